"""Whatever the text, the reader returns the right samples or a one-line message."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgnet import EcgnetError
from ecgnet.readers import open_recording

pytestmark = pytest.mark.filterwarnings("ignore::ecgnet.EcgnetWarning", "error::RuntimeWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
ROWS = 300


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("text") / "a.csv"


@st.composite
def tables(draw):
    """The bytes of a table as someone might save it, its samples, its rate, and --fs."""

    def one_of(*options):
        return draw(st.sampled_from(options))

    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    leads, fs, decimals = one_of(1, 2, 3), one_of(100, 128, 130.06), one_of(0, 3, 5)
    signal = rng.normal(one_of(0, 1024), 0.5 if decimals else 200, (ROWS, leads)).round(decimals)
    for row in draw(st.lists(st.integers(1, ROWS - 2), max_size=3)):
        signal[row, rng.integers(leads) if one_of(True, False) else slice(None)] = np.nan
    delimiter, point = one_of(",", ";", "\t"), one_of(".", ",")
    clock, missing = one_of(None, "time", "sample"), one_of("", "nan", "NA")

    rows = [[missing if np.isnan(v) else f"{v:.{decimals}f}" for v in row] for row in signal]
    titles, units = ["I", "II", "aVF"][:leads], ["µV"] * leads
    if clock:
        stamps = (f"{n / fs:.6f}" if clock == "time" else str(n) for n in range(ROWS))
        rows = [[stamp, *row] for stamp, row in zip(stamps, rows, strict=True)]
        titles, units = [clock, *titles], ["s" if clock == "time" else "", *units]
    rows = [[cell.replace(".", point) for cell in row] for row in rows]
    top = one_of([], [titles], [titles, units], [["Étude 7, day 2"], [], titles, []])
    quoted = (delimiter == point and len(titles) > 1) or one_of(False, False, True)
    spacer = delimiter + one_of("", " ")
    lines = [spacer.join(f'"{cell}"' if quoted else cell for cell in row) for row in top + rows]
    end = one_of("\n", "\r\n", "\r", "\r\r\n")
    text = end.join(lines) + end * one_of(0, 1, 3)
    data = text.encode(one_of("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"))
    return data, signal / (1000 if units in top else 1), fs, None if clock == "time" else fs


@seeded
@given(tables())
def test_a_table_gives_its_samples(path, table):
    data, signal, fs, flag = table
    path.write_bytes(data)
    source = open_recording(path, flag)
    assert source.fs == fs
    np.testing.assert_allclose(source.read(0, len(source)), signal, rtol=1e-6)


def opens_or_explains(path, data, fs):
    path.write_bytes(data)
    try:
        source = open_recording(path, fs)
    except EcgnetError as error:
        message = str(error)
    else:
        return source.read(0, 100).shape == (100, len(source.leads))
    return message.startswith(str(path)) and "\n" not in message


PIECES = [*'0123456789,;.\t\n\r "-+e:#µ\0', "nan", "1e999", "9" * 30, "time", "ecg", "12:00:01"]
scraps = st.lists(st.sampled_from(PIECES), max_size=20).map(lambda p: "".join(p).encode())


@seeded
@given(tables(), st.integers(0, 4000), st.integers(0, 30), scraps | st.binary(max_size=20))
def test_a_damaged_table_never_gives_a_traceback(path, table, at, cut, scrap):
    data, _, _, flag = table
    assert opens_or_explains(path, data[:at] + scrap + data[at + cut :], flag)


@seeded
@given(scraps, st.lists(scraps, min_size=1, max_size=4), st.sampled_from([1, 150]))
def test_any_text_never_gives_a_traceback(path, top, lines, repeats):
    assert opens_or_explains(path, b"\n".join([top, *lines * repeats]), 50)
