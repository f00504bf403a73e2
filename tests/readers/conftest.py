"""Small files of each clinical and lab format, written from the formats' descriptions."""

import base64
import binascii
import io
import json
import struct
import wave
from types import SimpleNamespace

import numpy as np
import pytest

from ecgnet import EcgnetError
from ecgnet.readers import open_recording

COUNTS = np.random.default_rng(0).integers(-500, 500, (750, 2)).astype("<i2")  # 3 s at 250 Hz
PATIENT = "Quixote"


def ishne(counts=COUNTS, codes=(6, 15), nanovolts=(5000, 2500), fs=250, notes=b"", offset=None):
    header = bytearray(522)
    header[:8], header[28:35] = b"ISHNE1.0", PATIENT.encode()
    offset = 522 + len(notes) if offset is None else offset
    struct.pack_into("<4i", header, 10, len(notes), 2**31 - 1, 522, offset)
    struct.pack_into(f"<{1 + len(codes)}h", header, 156, len(codes), *codes)
    struct.pack_into(f"<{len(codes)}h", header, 206, *nanovolts)
    struct.pack_into("<h", header, 272, fs)
    return bytes(header) + notes + counts.tobytes()


def dicom_item(**elements):
    from pydicom import Dataset

    item = Dataset()
    item.update(elements)
    return item


def dicom_group(counts=COUNTS, sources=(("2:2", "II"), ("2:7", "V5")), unit="uV", **elements):
    channels = [
        dicom_item(
            ChannelSourceSequence=[dicom_item(CodeValue=code, CodeMeaning=meaning)],
            ChannelSensitivityUnitsSequence=[dicom_item(CodeValue=unit)],
            ChannelSensitivity="2.5",
            ChannelSensitivityCorrectionFactor="2",
            ChannelBaseline="100",
        )
        for code, meaning in sources
    ]
    usual = {
        "WaveformOriginality": "ORIGINAL",
        "NumberOfWaveformChannels": len(sources),
        "NumberOfWaveformSamples": len(counts),
        "SamplingFrequency": "250",
        "ChannelDefinitionSequence": channels,
        "WaveformBitsAllocated": 8 * counts.itemsize,
        "WaveformSampleInterpretation": "SS",
    }
    group = dicom_item(**usual | elements)
    group.add_new("WaveformData", "OW", counts.tobytes())
    return group


def dicom(groups=None, syntax="1.2.840.10008.1.2.1", **elements):
    from pydicom import FileMetaDataset, dcmwrite

    dataset = dicom_item(
        SOPClassUID="1.2.840.10008.5.1.4.1.1.9.1.2",
        SOPInstanceUID="1.2.3",
        Modality="ECG",
        PatientName=PATIENT,
        WaveformSequence=[dicom_group()] if groups is None else groups,
        **elements,
    )
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax
    dcmwrite(file := io.BytesIO(), dataset, enforce_file_format=True)
    return file.getvalue()


def aecg_set(counts=COUNTS, leads=("II", "AVF"), head='value="20260105093000"', step=None):
    step = step or 'value="0.004" unit="s"'
    code = "TIME_RELATIVE" if "unit" in head else "TIME_ABSOLUTE"
    sequences = [f'<code code="{code}"/><value><head {head}/><increment {step}/></value>']
    sequences += [
        f'<code code="MDC_ECG_LEAD_{lead}"/><value><origin value="0.1" unit="mV"/>'
        f'<scale value="5" unit="uV"/><digits>{" ".join(map(str, values))}</digits></value>'
        for lead, values in zip(leads, counts.T, strict=True)
    ]
    inner = "".join(f"<component><sequence>{s}</sequence></component>" for s in sequences)
    return f"<component><sequenceSet>{inner}</sequenceSet></component>"


def aecg(sets=None, code="RHYTHM"):
    median = f'<code code="REPRESENTATIVE_BEAT"/>{aecg_set(-COUNTS[:250])}'
    return (
        f'<?xml version="1.0"?>\n<AnnotatedECG xmlns="urn:hl7-org:v3"><name>{PATIENT}</name>'
        f'<component><series><code code="{code}"/>'
        f"<derivation><derivedSeries>{median}</derivedSeries></derivation>{sets or aecg_set()}"
        "</series></component></AnnotatedECG>"
    ).encode()


def muse(base=250, exponent=0, step="5", kinds=("Median", "Rhythm")):
    def waveform(kind):
        counts = COUNTS if kind == "Rhythm" else -COUNTS[:600]
        leads = "".join(
            f"<LeadData><LeadSampleCountTotal>{len(values)}</LeadSampleCountTotal>"
            f"<LeadAmplitudeUnitsPerBit>{step}</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{lead}</LeadID>"
            f"<WaveFormData>\n{base64.encodebytes(values.tobytes()).decode()}</WaveFormData>"
            "</LeadData>"
            for lead, values in zip(("I", "AVR"), counts.T, strict=True)
        )
        return (
            f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>{base}</SampleBase>"
            f"<SampleExponent>{exponent}</SampleExponent>{leads}</Waveform>"
        )

    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
        f"<RestingECG><PatientLastName>{PATIENT} Muñoz</PatientLastName>"
        f"{''.join(map(waveform, kinds))}</RestingECG>"
    ).encode("latin-1")


def philips(counts=COUNTS, calibrated=True):
    """Uncompressed. Each lead ends on half a second that holds a pulse of 1 mV."""
    tail = np.repeat([0, 200, 0], [50, 50, 25] if calibrated else 0).astype("<i2")
    data = base64.b64encode(b"".join(lead.tobytes() + tail.tobytes() for lead in counts.T)).decode()
    return (
        '<?xml version="1.0"?><restingecgdata><documentinfo><documenttype>PhilipsECG</documenttype>'
        "<documentversion>1.04</documentversion></documentinfo>"
        '<dataacquisition date="2026-01-05" time="09:30:15"><signalcharacteristics>'
        "<samplingrate>250</samplingrate><resolution>5</resolution>"
        "<numberchannelsallocated>2</numberchannelsallocated></signalcharacteristics>"
        f"</dataacquisition><patient><lastname>{PATIENT}</lastname></patient><waveforms>"
        '<parsedwaveforms dataencoding="Base64" numberofleads="2" leadlabels="I II" '
        f'bitspersample="16" durationperchannel="{4 * (len(counts) + len(tail))}">{data}'
        "</parsedwaveforms></waveforms></restingecgdata>"
    ).encode()


def mortara():
    leads = "".join(
        f'<CHANNEL NAME="{name}" SAMPLE_FREQ="250" UNITS_PER_MV="200" BITS="16" FORMAT="SIGNED" '
        f'ENCODING="BASE64" DATA="{base64.b64encode(values.tobytes()).decode()}"/>'
        for name, values in zip(("I", "II"), COUNTS.T, strict=True)
    )
    patient = f'<SUBJECT LAST_NAME="{PATIENT}" DOB="{PATIENT}"/>'
    return f'<ECG ACQUISITION_TIME="20260105093015">{patient}{leads}</ECG>'.encode()


def scp(last_sample=750, first_sample=1):
    """Uncompressed, with sections 0, 1 (the patient), 3 (the leads) and 6 (the samples)."""

    def sealed(data):
        return struct.pack("<H", binascii.crc_hqx(data, 0xFFFF)) + data

    def section(number, body):
        body += bytes(len(body) % 2)
        return sealed(struct.pack("<HIBB6s", number, 16 + len(body), 20, 20, b"SCPECG") + body)

    tags = {0: PATIENT.encode(), 25: struct.pack("<H2B", 2026, 1, 5), 26: b"\x09\x1e\x0f", 255: b""}
    bodies = {
        0: bytes(40),
        1: b"".join(struct.pack("<BH", tag, len(value)) + value for tag, value in tags.items()),
        3: b"\2\x14" + b"".join(struct.pack("<IIB", first_sample, last_sample, n) for n in (1, 2)),
        6: struct.pack("<HHBBHH", 5000, 4000, 0, 0, 1500, 1500) + COUNTS.T.tobytes(),
    }
    pointers, at = b"", 7
    for number, body in bodies.items():
        pointers += struct.pack("<HII", number, len(section(number, body)), at)
        at += len(section(number, body))
    content = b"".join(section(*pair) for pair in (bodies | {0: pointers}).items())
    return sealed(struct.pack("<I", 6 + len(content)) + content)


def mfer(interval_us=4000):
    def entry(tag, value):
        return bytes([tag, len(value)]) + value

    leads = (b"\x3f" + entry(index, entry(0x09, bytes([index + 1]))) for index in (0, 1))
    return b"".join(
        [
            entry(0x40, b"MFR " + PATIENT.encode().ljust(28)),
            entry(0x85, struct.pack(">H5B", 2026, 1, 5, 9, 30, 15)),
            entry(0x0B, struct.pack(">BbH", 1, -6, interval_us)),
            entry(0x0C, struct.pack(">BbH", 0, -6, 5)),
            entry(0x04, b"\1") + entry(0x05, b"\2"),
            *leads,
            b"\x1e\x82" + struct.pack(">H", COUNTS.nbytes) + COUNTS.astype(">i2").tobytes(),
        ]
    )


def kardia():
    samples = dict(zip(("leadI", "leadII"), COUNTS.T.tolist(), strict=True))
    raw = {"frequency": 250, "amplitudeResolution": 5000, "samples": samples}
    about = {"note": PATIENT, "recordedAt": "2026-01-05T09:30:15", "data": {"raw": raw}}
    return json.dumps(about).encode()


def wav(counts=COUNTS[:, :1], fs=250):
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((counts.shape[1], 2, fs, 0, "NONE", ""))
        sound.writeframes(counts.tobytes())
    return file.getvalue()


def parquet(columns=None, **metadata):
    from arro3.core import Array, Table
    from arro3.io import write_parquet

    columns = columns or {"ecg": COUNTS[:, 0].copy()}
    table = Table.from_pydict({k: Array(v) for k, v in columns.items()}, metadata=metadata)
    write_parquet(table, file := io.BytesIO(), compression="zstd(1)")
    return file.getvalue()


def biopac(claimed=750):
    """AcqKnowledge 3.8.1, uncompressed: breathing at 500 Hz, and an ECG at half that rate."""
    graph = bytearray(1944)
    struct.pack_into("<hiih", graph, 0, 0, 41, len(graph), 2)
    struct.pack_into("<d", graph, 16, 2.0)
    headers = b""
    for name, unit, count, divider in (
        (b"RSP100C", b"Volts", 1500, 1),
        (b"ECG", b"mV", claimed, 2),
    ):
        header = bytearray(256)
        struct.pack_into("<ih40s", header, 0, len(header), divider, name)
        struct.pack_into("<20siddh", header, 68, unit, count, 0.005, 0.1, divider)
        struct.pack_into("<h", header, 250, divider)
        headers += header
    frames = np.column_stack([COUNTS[:, 1], COUNTS[:, 0], COUNTS[:, 1]])
    return bytes(graph) + headers + struct.pack("<6h", 4, 0, 2, 2, 2, 2) + frames.tobytes()


def matlab(variables, version="5", **options):
    """Version 7.3 has strings as 16-bit codes, cells as references, and its axes in reverse."""
    file = io.BytesIO()
    if version != "7.3":
        from scipy.io import savemat

        savemat(file, variables, format=version, **options)
        return file.getvalue()

    import h5py

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, inner in value.items():
                field = put(node, key, inner)
                if name == "chanlocs":  # an array of structs, whose fields have no class
                    del field.attrs["MATLAB_class"]
            return node
        if isinstance(value, str):
            data, kind = np.array([[ord(c) for c in value]], np.uint16), "char"
        elif (data := np.atleast_2d(value)).dtype == object:
            refs = root.require_group("#refs#")
            cells = [put(refs, f"{name}{i}", cell).ref for i, cell in enumerate(data.flat)]
            data, kind = np.array([cells], h5py.ref_dtype), "cell"
        else:
            kind = data.dtype.name.replace("float64", "double")
        node = group.create_dataset(name, data=data.T)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(file, "w", userblock_size=512) as root:
        for name, value in variables.items():
            put(root, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


def npz(variables):
    np.savez_compressed(file := io.BytesIO(), **variables)
    return file.getvalue()


def workbook(sheets):
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def labchart(interval="0.004 s", days=46027.5, stamp="{:.3f}\t".format, units="*\tuV"):
    header = (
        f"Interval=\t{interval}\nExcelDateTime=\t{days:.16e}\t1/5/2026 12:00:00\n"
        "TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\tBelt\tECG\n"
        f"Range=\t10.000 V\t5.000 mV\nUnitName=\t{units}\nTopValue=\t*\t5\n"
    )
    rows = [f"{stamp(n / 250)}{b}\t{a * 5}" for n, (a, b) in enumerate(COUNTS)]
    for row in (0, 400):
        rows[row] += f"\t#* {PATIENT} sits up, 5"
    return (header + "\n".join(rows) + "\n").encode()


def acqknowledge(titles="min\tCH1\tCH2\t\n\t750\t750\t\n", row="{t:.5f}\t{b:.1f}\t{a:.3f}\t\n"):
    header = f"C:\\{PATIENT}.acq\n4 msec/sample\n2 channels\nTrigger\n\nECG (.5 - 35 Hz)\nmV\n"
    rows = (row.format(t=n / 15_000, a=a / 200, b=b) for n, (a, b) in enumerate(COUNTS))
    return (header + titles + "".join(rows)).encode()


def opensignals(sensors=("EDABITREV", "ECGBIT"), lost=()):
    about = (
        f'{{"20:16:04": {{"sensor": ["{sensors[0]}", "{sensors[1]}"], "label": ["A1", "A3"], '
        f'"column": ["nSeq", "I1", "A1", "A3"], "comments": "{PATIENT}", "sampling rate": 250}}}}'
    )
    rows = (f"{n % 16}\t0\t{b}\t{a}\t\n" for n, (a, b) in enumerate(COUNTS) if n not in lost)
    top = f"# OpenSignals Text File Format. Version 1\n# {about}\n# EndOfHeader\n"
    return (top + "".join(rows)).encode()


@pytest.fixture(scope="session")
def write():
    """write.ishne() and the like give a file's bytes. Most hold write.counts and a name."""
    writers = (ishne, dicom, dicom_group, aecg, aecg_set, muse, biopac, matlab, npz, workbook)
    writers += (philips, mortara, scp, mfer, kardia, wav, parquet)
    texts = (labchart, acqknowledge, opensignals)
    return SimpleNamespace(
        counts=COUNTS, patient=PATIENT, **{writer.__name__: writer for writer in writers + texts}
    )


@pytest.fixture
def opened(tmp_path):
    """The source and the samples of these bytes, in a file whose name tells nothing."""

    def open_bytes(data, name="recording", **options):
        (tmp_path / name).write_bytes(data)
        source = open_recording(tmp_path / name, **options)
        pieces = [source.read(start, start + 333) for start in range(0, len(source), 333)]
        return source, np.vstack(pieces).squeeze()

    return open_bytes


@pytest.fixture
def refusal(opened):
    def message(data, name="recording", **options):
        with pytest.raises(EcgnetError) as caught:
            opened(data, name, **options)
        assert PATIENT not in str(caught.value)
        assert "\n" not in str(caught.value)
        return str(caught.value).partition(f"{name}: ")[2]

    return message
