import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from ecgnet import EcgnetError, EcgnetWarning
from ecgnet.readers import open_recording

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")


def whole(source):
    return source.read(0, len(source))


def in_pieces(source, size=997):
    return np.vstack([source.read(at, at + size) for at in range(0, len(source), size)])


def write(folder, name, digital, names=("II", "V1"), fmt="16", unit="mV", gain=200):
    count = len(names)
    wfdb.wrsamp(
        name,
        250,
        [unit] * count,
        list(names),
        d_signal=digital,
        fmt=[fmt] * count,
        adc_gain=[gain] * count,
        baseline=[7] * count,
        write_dir=str(folder),
    )
    return folder / name


def counts(length, leads=2, seed=0):
    return np.random.default_rng(seed).integers(-100, 100, (length, leads))


@pytest.mark.parametrize("record", ["mitdb/100", "svdb/800", "nstdb/118e06", "ludb/data/1"])
def test_real_records_equal_the_wfdb_package(database, record):
    name, _, record = record.partition("/")
    source, expected = (
        open_recording(database(name) / record),
        wfdb.rdrecord(database(name) / record),
    )
    assert (source.fs, list(source.leads)) == (expected.fs, expected.sig_name)
    assert source.millivolts
    assert_allclose(whole(source), expected.p_signal, atol=1e-6)


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat"])
def test_a_record_has_three_names(tmp_path, suffix):
    source = open_recording(f"{write(tmp_path, '100', counts(600))}{suffix}")
    assert source.name == "100"
    assert_allclose(whole(source), (counts(600) - 7) / 200, atol=1e-6)


@pytest.mark.parametrize(
    ("fmt", "bits"),
    [
        ("16", 16),
        ("24", 24),
        ("32", 32),
        ("80", 8),
        ("212", 12),
        ("508", 8),
        ("516", 16),
        ("524", 24),
    ],
)
def test_invalid_samples_are_nan(tmp_path, fmt, bits):
    digital = counts(2001, 3)
    digital[500:510, 1] = -(2 ** (bits - 1))
    expected = (digital - 7) / 200
    expected[500:510, 1] = np.nan
    source = open_recording(write(tmp_path, "a", digital, ("I", "II", "III"), fmt))
    assert_allclose(in_pieces(source), expected, atol=1e-6)


@pytest.mark.parametrize("fmt", [8, 61, 160, 310, 311])
def test_rare_formats_equal_the_wfdb_package(tmp_path, fmt):
    data = np.random.default_rng(0).integers(0, 256, 300_000, dtype=np.uint8)
    data[3::4] &= 0x3F if fmt == 311 else 0xFF  # bits that the format leaves unused
    data[0::2] &= 0xFE if fmt == 310 else 0xFF
    (tmp_path / "a.dat").write_bytes(data.tobytes())
    lines = [f"a.dat {fmt} 200 10 0 {first} 0 0 {name}" for first, name in [(5, "I"), (-9, "II")]]
    (tmp_path / "a.hea").write_text("\n".join(["a 2 250 75000", *lines]))
    expected = wfdb.rdrecord(tmp_path / "a").p_signal
    assert_allclose(in_pieces(open_recording(tmp_path / "a"), 9973), expected, rtol=1e-6)


def test_several_samples_per_frame_keep_their_full_rate(tmp_path):
    fast, slow = counts(2000, 1)[:, 0], np.arange(1000)
    frames = np.column_stack([np.zeros(500), fast.reshape(-1, 4), slow.reshape(-1, 2)])
    (tmp_path / "a.dat").write_bytes(frames.astype("<i2").tobytes())
    lines = ["16 1/mmHg 16 0 0 0 0 ABP", "16x4 1 16 0 0 0 0 II", "16x2 1 16 0 0 0 0 V"]
    (tmp_path / "a.hea").write_text("a 3 125 500\n" + "".join(f"a.dat {s}\n" for s in lines))
    source = open_recording(tmp_path / "a")
    assert (source.fs, source.leads) == (500, ("II", "V"))
    assert_array_equal(in_pieces(source).T, [fast, np.minimum(np.arange(2000) / 2, 999)])


def test_skew_byte_offset_and_microvolts(tmp_path):
    digital = counts(600)
    (tmp_path / "a.mat").write_bytes(bytes(24) + digital.astype("<i2").tobytes())
    lines = ["a 2 250 600", "a.mat 16+24 1/µV 16 0 0 0 0 I", "a.mat 16:3+24 1/uV 16 0 0 0 0 II"]
    (tmp_path / "a.hea").write_text("\r\n".join(lines), encoding="utf-8")
    signal = in_pieces(open_recording(tmp_path / "a.mat"), 100) * 1000
    assert_allclose(signal.T, [digital[:, 0], [*digital[3:, 1], *[np.nan] * 3]], atol=1e-4)


def test_segments_of_fixed_layout_are_joined(tmp_path):
    write(tmp_path, "s1", counts(600))
    write(tmp_path, "s2", counts(700, seed=1), gain=100)
    (tmp_path / "m.hea").write_text("m/2 2 250 1300\ns1 600\ns2 700\n")
    expected = wfdb.rdrecord(tmp_path / "m").p_signal
    assert_allclose(in_pieces(open_recording(tmp_path / "m"), 250), expected, atol=1e-6)


def test_segments_of_variable_layout_have_gaps_where_a_lead_is_absent(tmp_path):
    write(tmp_path, "s1", counts(600), ("V1", "II"))
    write(tmp_path, "s2", counts(700, seed=1), ("RESP", "II"))
    layout = [f"~ 0 200/mV 16 0 0 0 0 {name}" for name in ("II", "RESP", "V1")]
    (tmp_path / "lay.hea").write_text("\n".join(["lay 3 250 0", *layout]))
    (tmp_path / "m.hea").write_text("m/5 3 250 1650\nlay 0\ns1 600\n~ 300\ns2 700\n~ 50\n")
    source = open_recording(tmp_path / "m")
    assert source.leads == ("II", "V1")
    expected = wfdb.rdrecord(tmp_path / "m").p_signal[:, [0, 2]]
    assert_allclose(in_pieces(source, 250), expected, atol=1e-6)


def test_a_header_that_claims_too_much_gives_what_is_there(tmp_path):
    header = write(tmp_path, "a", counts(600)).with_suffix(".hea")
    header.write_text(header.read_text().replace("250 600", f"250 {10**13}"))
    with pytest.warns(EcgnetWarning, match="cut short"):
        assert whole(open_recording(header)).shape == (600, 2)


@pytest.mark.parametrize(
    ("record", "gain", "scale"),
    [
        ("a 2 250 600", "1.052e+004(10)/mV", 10_520),
        ("a 2 2.5E+02 600.0", "200.0(10.0)/mV", 200),
        ("a 2 250/1000(0) 600", "2E-1(1.0e1)/µV", 200),
    ],
)
def test_numbers_as_other_programs_write_them(tmp_path, record, gain, scale):
    counts(600).astype("<i2").tofile(tmp_path / "a b.1.dat")
    lines = [record, f"a b.1.dat 16 {gain} 16 0 0 0 0 II", "a b.1.dat 16 5/°C 16 0 0 0 0 Temp"]
    (tmp_path / "a.hea").write_text("\n".join(lines), encoding="utf-8")
    source = open_recording(tmp_path / "a", leads=["II", "Temp"])
    assert source.fs == 250
    assert_allclose(whole(source), (counts(600) - [10, 0]) / [scale, 5], atol=1e-5)


def test_a_header_without_a_rate(tmp_path):
    counts(900, 1).astype("<i2").tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text("a 1\na.dat 16\n")
    with pytest.warns(EcgnetWarning, match="means 250 Hz"):
        assert open_recording(tmp_path / "a").fs == wfdb.rdheader(tmp_path / "a").fs
    assert open_recording(tmp_path / "a", fs=360).fs == 360


def test_the_rate_of_the_header_outranks_the_flag(tmp_path):
    with pytest.warns(EcgnetWarning, match="--fs 360 is ignored"):
        assert open_recording(write(tmp_path, "a", counts(600)), fs=360).fs == 250


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("", "not a valid WFDB header"),
        ("a 2 250 600\na.dat 16\n", "not a valid WFDB header"),
        ("a 1 fast 600\na.dat 16\n", "not a valid WFDB header"),
        ("a 0 250 600\n", "no signal"),
        ("a 1 250 600\na.dat 16 200,5 16\n", "not a valid WFDB header"),
        ("a 1 250 600\nb.dat 16\n", "b.dat.*missing"),
        ("a 1 250 600\na.dat 17\n", "format 17"),
        ("a 1 250 600\na.dat 516\n", "FLAC"),
        ("a 1 250 499\na.dat 16\n", "at least 2 s"),
        ("a 1 1e6 600\na.dat 16\n", "20,000 Hz"),
        ("a/1 1 250 600\nb 600\n", "b.hea is missing"),
        ("a/1 1 250 600\na 600\n", "no signal"),
    ],
)
def test_bad_records_get_a_message(tmp_path, header, message):
    (tmp_path / "a.dat").write_bytes(bytes(2400))
    (tmp_path / "a.hea").write_text(header)
    with pytest.raises(EcgnetError, match=message):
        open_recording(tmp_path / "a")
