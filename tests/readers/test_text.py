import warnings
from datetime import datetime, timedelta

import dateutil.parser
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecgnet import EcgnetError, EcgnetWarning
from ecgnet.readers import open_recording
from ecgnet.readers.dates import TimeReader
from ecgnet.readers.text import lines as text_lines

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")
VALUES = np.random.default_rng(0).normal(0, 0.4, 4000).round(3)
MICROVOLTS = np.rint(VALUES * 1000).astype(int)


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(text_lines.Text.blocks, "__defaults__", (5000,))  # many blocks

    def read_lines(lines, **options):
        (tmp_path / "a.csv").write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        source = open_recording(tmp_path / "a.csv", **options)
        return source, source.read(0, len(source)).squeeze()

    return read_lines


def same(signal, expected):
    assert_allclose(signal, expected, atol=1e-6)


def timed(title, stamps):
    return [f"{title},ecg", *(f"{t},{v}" for t, v in zip(stamps, VALUES, strict=True))]


def dates(form, fs=250):
    start = datetime(2026, 1, 31, 23, 59, 55, 300_000)
    return [(start + timedelta(seconds=n / fs)).strftime(form) for n in range(4000)]


N = np.arange(4000)


@pytest.mark.parametrize(
    ("title", "stamps", "fs"),
    [
        ("time", (N / 360).round(3), 360),
        ("time", (N / 360).round(2), 360),
        ("Time (s)", (N / 130.06).round(6), 130.06),
        ("t [s]", (1.7e9 + N / 2000).round(3), 2000),
        ("time_ms", N, 1000),
        ("ecg_timestamp_ms", N * 2, 500),
        ("'Elapsed time'", [f"'0:{n / 360:06.3f}'" for n in N], 360),
        ("Zeit in ms", (N / 0.512).astype(int), 512),
        ("time_ms", N // 25 * 100, 250),
        ("timestamp [ns]", 1_700_000_000 * 10**9 + N * 2_000_000, 500),
        ("when", dates("%Y-%m-%dT%H:%M:%S.%f"), 250),
        ("when", dates("%Y-%m-%d %H:%M:%S.%f+01:00"), 250),
        ("when", dates("%d.%m.%Y %H:%M:%S.%f"), 250),
        ("when", dates("%m/%d/%Y %I:%M:%S.%f %p"), 250),
        ("when", dates("%H:%M:%S.%f"), 250),
        ("when", dates("%a %d %b %Y %H:%M:%S.%f"), 250),
        ("when", dates("%y/%m/%d %H:%M:%S:%f"), 250),
        ("when", dates("%Y-%m-%d %H:%M:%S"), 250),
    ],
)
def test_a_time_column_gives_the_rate(read, title, stamps, fs):
    source, signal = read(timed(title, stamps))
    assert source.fs == fs
    same(signal, VALUES)


def test_dates_that_are_read_at_once_are_dateutils():
    stamps = dates("%d %b %Y %I:%M:%S.%f %p +0100", fs=20)
    expected = np.array([dateutil.parser.parse(stamp).timestamp() for stamp in stamps[::9]])
    seconds = TimeReader().many(np.array(stamps, "S48"))[::9]
    assert_allclose(seconds - seconds[0], expected - expected[0], atol=1e-5)


@pytest.mark.parametrize(
    ("title", "encoding", "lead"),
    [
        ("Durée (s);Dérivation II (µV)", "cp1252", "Dérivation II"),
        ("Zeit;EKG [µV]", "cp1252", "EKG"),
        ("Время (s);ECG (µV)", "cp1251", "ECG"),
        ("時間 (s);心電図 ECG (uV)", "cp932", None),
        ("เวลา (s);คลื่น (uV)", "cp874", None),
        ("时间 (s);心电 (μV)", "utf-16", "心电"),
        ("Время (s);ЭКГ (мкВ)", "utf-8-sig", "ЭКГ"),
    ],
)
def test_a_table_in_any_language(opened, title, encoding, lead):
    rows = (f"{n / 250};{value}".replace(".", ",") for n, value in enumerate(MICROVOLTS))
    source, signal = opened("\r\n".join([title, *rows]).encode(encoding))
    assert (source.fs, source.leads[0]) == (250, lead or source.leads[0])
    same(signal, VALUES)


@pytest.mark.parametrize("minus", "−–")
def test_a_typographers_minus(read, minus):
    rows = zip(dates("%Y-%m-%d %H:%M:%S.%f"), VALUES, strict=True)
    lines = (f"{at},{str(value).replace('-', minus)},rest" for at, value in rows)
    same(read(["time,ecg,note", *lines])[1], VALUES)


def test_a_unit_of_time_is_not_inferred_silently(read):
    with pytest.warns(EcgnetWarning, match="time in ms.*250 Hz"):
        assert read(timed("time", N * 4))[0].fs == 250
    assert read(timed("time", N * 4), fs=250)[0].fs == 250
    with pytest.warns(EcgnetWarning, match="does not fit 360 Hz"):
        assert read(timed("time", N * 4), fs=360)[0].fs == 360


@pytest.mark.parametrize(
    ("title", "stamps"),
    [("sample", N), ("'sample #'", N + 1), ("", N), ("time", N), ("n", N % 256), ("index", N * 4)],
)
def test_a_counter_gives_no_rate(read, title, stamps):
    with pytest.raises(EcgnetError, match="--fs"):
        read(timed(title, stamps))
    same(read(timed(title, stamps), fs=360)[1], VALUES)


@pytest.mark.parametrize("lost", [[1000], range(1500, 2500), range(50, 3900, 40), range(3, 900)])
def test_lost_rows_become_a_gap(read, lost):
    lines = np.delete(timed("time", (N / 360).round(4)), np.array(lost) + 1)
    with pytest.warns(EcgnetWarning, match="rows are missing"):
        source, signal = read(lines)
    assert source.fs == 360
    same(signal, np.where(np.isin(N, lost), np.nan, VALUES))


@pytest.mark.parametrize("bursts", [1, 20])
def test_jitter_is_no_gap(read, bursts):
    late = np.random.default_rng(1).exponential(0.01, 4000 // bursts).repeat(bursts)
    source, signal = read(timed("time", (N // bursts * bursts / 250 + late + N % bursts * 1e-5)))
    assert source.fs == pytest.approx(250, rel=1e-3)
    same(signal, VALUES)


@pytest.mark.parametrize("cell", ["", '""', "NaN", "#DIV/0!"])
@pytest.mark.parametrize("gap", [slice(700, 701), slice(0, 2500), slice(300, 3000)])
@pytest.mark.parametrize("form", ["{}", "{},{}"])
def test_an_empty_cell_is_a_missing_sample(read, cell, gap, form):
    warnings.filterwarnings("ignore", ".*empty rows are taken as missing")
    cells, expected = VALUES.astype(object), VALUES.copy()
    cells[gap], expected[gap] = cell, np.nan
    _, signal = read([form.format("I", "II"), *(form.format(c, c) for c in cells)], fs=250)
    same(signal.reshape(4000, -1)[:, -1], expected)


def test_a_lead_that_starts_empty_is_kept(read):
    _, signal = read(
        ["I,II", *(f"{v},{v if n > 2000 else ''}" for n, v in enumerate(VALUES))], fs=250
    )
    same(signal.T, [VALUES, np.where(N > 2000, VALUES, np.nan)])


def test_titles_units_and_other_columns(read):
    top = ["Holter export;;;", "Patient;Test Person;;", "", "Zeit;EKG;Resp;Notiz", "ms;µV;%;", ""]
    source, signal = read([*top, *(f"{n * 4};{v};0,5;ok" for n, v in enumerate(MICROVOLTS)), ";;;"])
    assert (source.fs, source.leads, source.millivolts) == (250, ("EKG",), True)
    same(signal, VALUES)


@pytest.mark.parametrize(
    "title",
    [
        "# Sampling rate: 1,000 Hz",
        "# Sampling Rate (Hz):= 1000.00",
        "SampleRate=1 kHz",
        "Sample rate 1000 samples/sec",
        "Interval= .001 s",
        "Sampling period: 1000 µs",
        "1 msec/sample",
    ],
)
def test_a_title_row_may_state_the_rate(read, title):
    assert (
        read(["# Low-pass: 150 Hz", "# Interval: 800 ms", "# 4 ms", title, *VALUES])[0].fs == 1000
    )


@pytest.mark.parametrize(
    "title",
    [
        "Test Person",
        "Name,Test Person",
        "Surname,Person",
        "MRN,A123",
        "ECG of Test Person",
        "ECG (Test Person),",
    ],
)
@pytest.mark.parametrize("row", ["{1}", "{0},{1}"])
def test_a_person_is_not_taken_for_a_lead(read, title, row):
    source, signal = read([title, *(row.format(*pair) for pair in enumerate(VALUES))], fs=250)
    assert source.leads in [("signal 0",), ("ECG",)]
    same(signal, VALUES)


@pytest.mark.parametrize("mark", [",", ".", "\u202f", "'"])
def test_thousands_separators(read, mark):
    counts = MICROVOLTS + 900
    lines = [f"{n};" + f"{count:,}".replace(",", mark) for n, count in enumerate(counts)]
    same(read(["n;ecg", *lines], fs=250)[1], counts)


def test_a_comma_between_integers(read):
    same(read([str(v).replace(".", ",") for v in VALUES], fs=250)[1], VALUES)
    same(read([f"{v},{v + 2000}" for v in MICROVOLTS], fs=250, leads=[0])[1], MICROVOLTS)
    with pytest.raises(EcgnetError, match="two columns or one number"):
        read([f"{v},{v % 10}" for v in MICROVOLTS], fs=250)


def test_files_of_numpy_and_pandas(read):
    same(
        read(["# time ecg", *(f"{n / 250:.18e} {v:.18e}" for n, v in enumerate(VALUES))])[1], VALUES
    )
    same(read(["0,1", *(f"{v},{-v}" for v in VALUES)], fs=250, leads=[1])[1], -VALUES)
    same(read([",0", *(f"{n},{v}" for n, v in enumerate(VALUES))], fs=250)[1], VALUES)


@pytest.mark.parametrize("line", ["0.5,oops", "0.5,1,2", "0.5,1.2.3"])
@pytest.mark.parametrize("at", [2, 3000])
def test_a_bad_row_is_named(read, line, at):
    lines = timed("time", N / 250)
    lines[at] = line
    with pytest.raises(EcgnetError, match=f"line {at + 1} has"):
        read(lines)


def test_a_damaged_first_row_is_not_dropped_silently(read):
    with pytest.warns(EcgnetWarning, match="line 2 is neither"):
        same(read(["ecg", "about 0.1", *VALUES], fs=250)[1], VALUES)
    titles, *rows = timed("time", N / 250)
    with pytest.warns(EcgnetWarning, match="line 2 is neither"):
        assert read([titles, "about 0,0.1", *rows])[0].leads == ("ecg",)


def test_a_row_of_totals_is_no_sample(read):
    with pytest.warns(EcgnetWarning, match="line 4002"):
        same(read([*timed("sample", N), "Total,12.5"], fs=250)[1], VALUES)


def test_closing_text_is_left_out(read):
    with pytest.warns(EcgnetWarning, match="line 4001"):
        same(read([*VALUES, "End of data"], fs=250)[1], VALUES)


@pytest.mark.parametrize("lines", [[], ["ecg"], ["ecg", 0.1], VALUES[:400]])
def test_too_little_says_how_much_is_needed(read, lines):
    with pytest.raises(EcgnetError, match="at least 2 s"):
        read(lines, fs=250)


APPLE = """Name,Test Person
Date of Birth,"Jan 1, 1970"
Recorded Date,2026-01-05 09:14:40 +0100
Classification,Sinus Rhythm
Symptoms,
Software Version,1.90
Device,"Watch6,2"
{rate}

{lead}
{unit},µV
"""


@pytest.mark.parametrize(
    ("rate", "lead", "unit", "sample"),
    [
        ("Sample Rate,512.844 hertz", "Lead,Lead I", "Unit", "{}.{}"),
        ('Messrate,"512,844 Hertz"', "Ableitung,Ableitung I", "Einheit", "{},{}"),
        ("Sample Rate,512.844 hertz", "Lead,Lead I", "Unit", '"{}.{}",""'),
        ("Messrate,512,844 Hertz", "Ableitung,Ableitung I", "Einheit", "{},{}"),
        ('Fréquence,"512,844\xa0hertz"', "Dérivation,Dérivation I", "Unité", '"{},{}"'),
        ("サンプルレート,512.844ヘルツ", "リード,リードI", "単位", "{}.{}"),
    ],
)
def test_apple_watch(read, rate, lead, unit, sample):
    microvolts = VALUES * 1001
    samples = [sample.format(*f"{value:.3f}".split(".")) for value in microvolts]
    source, signal = read([APPLE.format(rate=rate, lead=lead, unit=unit), *samples])
    assert (source.fs, source.leads, source.millivolts) == (512.844, ("Lead I",), True)
    same(signal, microvolts / 1000)


def polar(stamps, keep=slice(None)):
    phone = dates("%Y-%m-%dT%H:%M:%S.%f", 130)
    lines = [
        f"{phone[n // 73 * 73][:-3]};{599_616_000_123_456_789 + t};{t / 1e6};{MICROVOLTS[n]}"
        for n, t in enumerate(stamps.tolist())
    ]
    return ["Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]", *np.array(lines)[keep]]


STAMPS = np.rint(N * 1e9 / 130.06).astype(np.int64)


@pytest.mark.parametrize(
    "stamps",
    [
        STAMPS,
        STAMPS[N // 73 * 73],
        np.where(N % 100 == 50, np.roll(STAMPS, 1), STAMPS),
        np.where(N // 73 == 20, STAMPS - 10**9, STAMPS),
        np.where(N // 1000 == 1, STAMPS - 10**9, STAMPS),
        np.where(N == 2000, STAMPS + 10**12, STAMPS),
    ],
    ids=["clean", "per packet", "repeats", "early packet", "early stretch", "spike"],
)
def test_polar_stamps_that_misbehave_move_no_sample(read, stamps):
    source, signal = read(polar(stamps))
    assert (source.fs, source.leads, source.millivolts) == (130.06, ("ecg",), True)
    same(signal, VALUES)


@pytest.mark.parametrize("jump", [-(10**9), 2 * 10**17])
def test_polar_clock_set_anew(read, jump):
    with pytest.warns(EcgnetWarning, match="set anew, first after 2,000 rows"):
        source, signal = read(polar(STAMPS + jump * (N >= 2000)))
    assert source.fs == 130.06
    same(signal, VALUES)


@pytest.mark.parametrize("stamps", [STAMPS, STAMPS[N // 73 * 73]])
def test_polar_lost_packet(read, stamps):
    with pytest.warns(EcgnetWarning, match="missing in 1 place, 0.561 s"):
        source, signal = read(polar(stamps, keep=N // 73 != 20))
    assert source.fs == 130.06
    same(signal, np.where(N // 73 == 20, np.nan, VALUES))
