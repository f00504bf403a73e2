import gzip
import io
import warnings
import zipfile
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecgnet import EcgnetWarning

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")


def same(signal, expected):
    assert_allclose(signal, expected, atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"notes": b"odd"}, {"notes": b"odd", "offset": 0}])
def test_ishne(write, opened, options):
    source, signal = opened(write.ishne(**options) + b"\0")
    assert (source.fs, source.leads, source.millivolts) == (250, ("II", "V5"), True)
    same(signal, write.counts * [0.005, 0.0025])


def test_ishne_equals_ecgdatakit(write, opened, tmp_path):
    from ecgdatakit.parsing.parsers.ishne_holter import ISHNEHolterParser

    data = bytearray(write.ishne())
    data[14:18] = len(write.counts).to_bytes(4, "little")
    _, signal = opened(data, "a.ecg")
    with warnings.catch_warnings(action="ignore"):
        leads = (
            ISHNEHolterParser().parse(tmp_path / "a.ecg").to_physical().convert_units("mV").leads
        )
    same(signal.T, [lead.samples for lead in leads])


def test_ishne_that_states_little(write, opened, refusal):
    counts = write.counts.copy()
    counts[100:200, 1] = -32768
    data = write.ishne(counts, codes=(0, -9), nanovolts=(-9, 0), fs=-9)
    assert "--fs" in refusal(data)
    source, signal = opened(data, fs=250)
    assert (source.leads, source.millivolts) == (("ECG 1", "ECG 2"), False)
    same(signal, np.where(counts == -32768, np.nan, counts))


@pytest.mark.parametrize("ending", ["", ".1", ".1.99", ".2"])
def test_dicom_in_each_transfer_syntax(write, opened, ending):
    counts = write.counts.astype(">i2") if ending == ".2" else write.counts
    source, signal = opened(write.dicom([write.dicom_group(counts)], f"1.2.840.10008.1.2{ending}"))
    assert (source.fs, source.leads, source.millivolts) == (250, ("II", "V5"), True)
    same(signal, write.counts * 0.005 + 0.1)


@pytest.mark.parametrize("ending", ["", ".1"])
def test_dicom_without_its_preamble(write, opened, ending):
    data = write.dicom(syntax=f"1.2.840.10008.1.2{ending}")
    for start in (132, data.index(b"\x08\0\x16\0")):
        same(opened(data[start:])[1], write.counts * 0.005 + 0.1)


@pytest.mark.parametrize(
    ("length", "marks"),
    [
        (1000, {"MultiplexGroupLabel": "MEDIAN"}),
        (1000, {"WaveformOriginality": "DERIVED"}),
        (300, {}),
    ],
)
def test_dicom_median_beats_and_pressures_are_left_out(write, opened, length, marks):
    sources = [("2:2", "II"), ("2:1", "I")]
    median = write.dicom_group(np.ones((length, 2), "<i2"), sources, **marks)
    pressure = write.dicom_group(write.counts[:, :1], [("G-DB22", "Aorta")], "mm[Hg]")
    source, signal = opened(write.dicom([median, pressure, write.dicom_group()]))
    assert source.leads == ("II", "V5")
    same(signal, write.counts * 0.005 + 0.1)


def test_dicom_leads_are_named_by_word_or_code(write, opened):
    sources = [
        ("5.6.3-9-1", "Lead I (Einthoven)"),
        ("2:62", "aVR, augmented voltage, right"),
        ("2:64", "Ableitung"),
        ("5.6.3-9-3", "Lead III"),
        ("2:131", "EASI Lead ES"),
        ("2:0", "Unspecified lead"),
        ("2:0", "Unspecified lead"),
    ]
    source, _ = opened(write.dicom([write.dicom_group(np.ones((750, 7), "<i2"), sources)]))
    assert source.leads == ("I", "aVR", "aVF", "III", "EASI Lead ES", *["Unspecified lead"] * 2)


def test_dicom_groups_lie_at_their_times(write, opened):
    later = write.dicom_group(MultiplexGroupTimeOffset="4000")
    later.add_new("WaveformPaddingValue", "OW", write.counts[5, 0].tobytes())
    first = write.counts * 0.005 + 0.1
    padded = np.where(write.counts == write.counts[5, 0], np.nan, first)
    expected = np.vstack([first, np.full((250, 2), np.nan), padded])
    same(opened(write.dicom([later, write.dicom_group()]))[1], expected)


def test_dicom_without_a_rhythm_strip(write, refusal):
    assert "no waveform" in refusal(write.dicom([]))
    assert "PDF" in refusal(write.dicom([], EncapsulatedDocument=b"%PDF"))
    assert "only median" in refusal(write.dicom([write.dicom_group(MultiplexGroupLabel="MEDIAN")]))
    assert "claims" in refusal(write.dicom([write.dicom_group(NumberOfWaveformSamples=2**31)]))


@pytest.mark.parametrize(
    ("step", "fs"),
    [('value="0.004" unit="s"', 250), ('value="4" unit="ms"', 250), ('value="0.002778"', 360)],
)
def test_aecg(write, opened, step, fs):
    source, signal = opened(write.aecg(write.aecg_set(step=step)))
    assert (source.fs, source.leads, source.millivolts) == (fs, ("II", "aVF"), True)
    same(signal, write.counts * 0.005 + 0.1)


@pytest.mark.parametrize(
    "heads",
    [
        ('value="20260105093059.000"', 'value="20260105093102.000"'),
        ('value="0" unit="s"', 'value="3000" unit="ms"'),
    ],
)
def test_aecg_leads_in_turn_beside_a_rhythm_strip(write, opened, heads):
    strip = np.vstack([write.counts, -write.counts])[:, :1]
    sets = [
        write.aecg_set(leads=("I", "II"), head=heads[0]),
        write.aecg_set(leads=("V1", "V2"), head=heads[1]),
        write.aecg_set(strip, leads=("II",), head=heads[0]),
    ]
    source, signal = opened(write.aecg("".join(sets)))
    assert source.leads == ("I", "II", "V1", "V2")
    same(signal[:, 1], strip[:, 0] * 0.005 + 0.1)
    same(signal[750:, 2:], write.counts * 0.005 + 0.1)
    assert np.isnan([signal[750:, 0], signal[:750, 2]]).all()


@pytest.mark.parametrize("options", [{}, {"base": 25, "exponent": 1}, {"step": "5,0"}])
def test_muse(write, opened, options):
    source, signal = opened(write.muse(**options))
    assert (source.fs, source.leads, source.millivolts) == (250, ("I", "aVR"), True)
    same(signal, write.counts * 0.005)


@pytest.mark.parametrize(
    "change",
    [
        gzip.compress,
        lambda data: data.decode("latin-1").encode("utf-16"),
        lambda data: b"\xef\xbb\xbf\r\n" + data,
        lambda data: data.replace(b"ISO-8859-1", b"GB2312"),
        lambda data: data.replace(b" Mu", b" & \x01"),
    ],
)
def test_xml_as_it_is_found(write, opened, change):
    same(opened(change(write.muse()))[1], write.counts * 0.005)


def test_xml_without_a_rhythm_strip(write, refusal):
    assert "no rhythm" in refusal(write.muse(kinds=["Median"]))
    assert "no rhythm" in refusal(write.aecg(code="REPRESENTATIVE_BEAT"))
    assert "claims" in refusal(write.muse().replace(b">750<", b">2000000000<"))
    assert "cut short" in refusal(write.aecg()[:-100])


def test_xml_resolves_no_entity_and_reads_no_dtd(write, opened, refusal, tmp_path):
    (dtd := tmp_path / "restecg.dtd").write_text('<!ENTITY lead "II">')
    data = write.muse().replace(b"restecg.dtd", dtd.as_uri().encode())
    assert opened(data)[0].leads == ("I", "aVR")
    data = data.replace(b"<LeadID>I<", b"<LeadID>&lead;<")
    assert "not a valid" in refusal(data)
    for entity in ('"II"', f'SYSTEM "{dtd.as_uri()}"'):
        declared = data.replace(b'.dtd">', f'.dtd" [<!ENTITY lead {entity}>]>'.encode())
        assert "entities" in refusal(declared)


@pytest.mark.parametrize("kind", ["philips", "mortara", "scp", "mfer", "kardia"])
def test_the_librarys_formats_give_their_leads_in_millivolts(write, opened, kind):
    source, signal = opened(getattr(write, kind)())
    assert (source.leads, source.fs, source.millivolts) == (("I", "II"), 250, True)
    assert source.start == datetime(2026, 1, 5, 9, 30, 15)
    assert_allclose(signal, write.counts / 200, rtol=1e-6)


def test_philips_without_a_calibration_pulse_loses_nothing(write, opened):
    assert len(opened(write.philips(calibrated=False))[1]) == 750


def test_mfer_keeps_a_rate_that_is_no_whole_number(write, opened):
    assert opened(write.mfer(interval_us=3000))[0].fs == pytest.approx(1000 / 3)


@pytest.mark.parametrize("last", [749, 750])
def test_scp_samples_may_count_from_zero(write, opened, last):
    same(opened(write.scp(last, first_sample=0))[1], write.counts * 0.005)


def test_a_file_whose_checksums_hold_is_not_called_damaged(write, refusal):
    with zipfile.ZipFile(workbook := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.future", "")
    for message in (refusal(write.scp(last_sample=2**31)), refusal(workbook.getvalue(), "a.xlsx")):
        assert "dialect" in message
        assert "damaged" not in message


def test_the_librarys_formats_keep_our_limits(write, opened, refusal):
    entity = b'?><!DOCTYPE a [<!ENTITY e "x">]>'
    assert "entities" in refusal(write.philips().replace(b"?>", entity))
    assert "5 MB" in refusal(write.scp() + bytes(5 * 10**6))
    assert "not a valid SCP-ECG" in refusal(write.scp()[:-100])
    assert "at least 2 s" in refusal(write.philips(write.counts[:400]))
    with pytest.warns(EcgnetWarning, match="checksum"):
        opened(write.scp().replace(write.patient.encode(), b"Someone"))
