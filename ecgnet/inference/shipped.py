"""The shipped detector and classifier, run by ONNX Runtime so that torch need not be imported."""

import json
import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.detection.frames import BLOCK, Frames
from ecgnet.detection.wave_frames import COARSE, STRIDE
from ecgnet.dsp.working_rate import locate
from ecgnet.errors import EcgnetError
from ecgnet.inference.scan import Judge, Piece, Scan, read_frames
from ecgnet.models.context.readout import Readout, read_out
from ecgnet.records.rhythms import ATRIAL_RHYTHMS

WEIGHTS = Path(__file__).with_name("weights")
FORMAT = 3  # of weights.json; 2 has no `atria`, and 1 neither `rhythms` nor `knows_vf`
# Small parts stay in the processor's cache. The nets look less than MARGIN_BLOCKS around.
PART_BLOCKS = 320
MARGIN_BLOCKS = 12
BEATS_AT_ONCE = 1536  # times leads


class OnnxFinder:
    def __init__(self, folder: Path = WEIGHTS) -> None:
        self.folder = folder
        self.knows_vf = _facts(folder).get("knows_vf", False)

    def __call__(self, piece: Piece) -> tuple[np.ndarray, np.ndarray]:
        scan = self.scan(piece)
        return scan.beats, scan.noisy

    def scan(self, piece: Piece, judge: Judge | None = None) -> Scan:
        """Without a `judge`, the classifier that came with this detector screens its beats."""
        own = OnnxEngine(self.folder)
        return read_frames(self.frames(piece), piece, judge or (own if own.rhythms else None))

    def frames(self, piece: Piece) -> Frames:
        return Frames(*_frame_by_frame(self.folder / "detector", piece.working))


class OnnxEngine:
    lead: str | None = None

    def __init__(self, folder: Path = WEIGHTS) -> None:
        self.folder = folder
        self.classes = tuple(_facts(folder)["classes"])
        self.rhythms = _facts(folder).get("rhythms", False)
        self.has_atria = _facts(folder).get("atria", False)
        self.names_rhythms = self.rhythms and self.has_atria

    def describe(self, piece: Piece, beats: np.ndarray, atria: bool = True) -> np.ndarray:
        inputs = [piece.working, *locate(beats, piece.fs)]
        if self.has_atria and atria:
            inputs += _frame_by_frame(self.folder / "atria", piece.working)
        elif self.has_atria:
            inputs.append(np.zeros((1 + len(ATRIAL_RHYTHMS), 1), dtype=np.float32))
        return _graph(self.folder / "features.onnx")(*inputs)[0]

    def score(self, blocks: np.ndarray) -> np.ndarray:
        net = _graph(self.folder / "classifier.onnx")
        parts = np.array_split(blocks, -(-blocks[..., 0].size // BEATS_AT_ONCE))
        return np.concatenate([net(part)[0] for part in parts if len(part)])

    def read_out(self, features: np.ndarray) -> Readout:
        return read_out(features, self.score, self.classes, self.rhythms, self.names_rhythms)

    def predict(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        probability = self.read_out(features).probability
        return np.array(self.classes)[probability.argmax(1)], probability.max(1)


def _frame_by_frame(stem: Path, working: np.ndarray) -> list[np.ndarray]:
    """The outputs of a net that reads whole blocks. Time is the last axis of each."""
    # With no leads to weigh, the same net is a third quicker.
    net = _graph(stem.with_name(f"{stem.name}{'_one_lead' if len(working) == 1 else ''}.onnx"))
    blocks = np.pad(working, ((0, 0), (0, -working.shape[1] % BLOCK)), "edge")
    blocks = blocks.reshape(len(working), -1, BLOCK)
    parts = []
    for start in range(0, blocks.shape[1], PART_BLOCKS):
        before = min(start, MARGIN_BLOCKS)
        part = blocks[:, start - before : start + PART_BLOCKS + MARGIN_BLOCKS]
        outputs = [(each, each.shape[-1] // part.shape[1]) for each in net(part)]
        parts.append([each[..., before * n : (before + PART_BLOCKS) * n] for each, n in outputs])
    return [np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)]


def delineate(inputs: np.ndarray, folder: Path = WEIGHTS) -> np.ndarray:
    """The shipped delineator. It serves any model, since it needs only the beats."""
    return _graph(folder / "delineator.onnx")(inputs.reshape(len(inputs), -1, COARSE * STRIDE))[0]


@cache
def _facts(folder: Path) -> dict[str, Any]:
    facts = json.loads((folder / "weights.json").read_text(encoding="utf-8"))
    if facts["format"] > FORMAT:
        raise EcgnetError(f"{folder}: has the newer format {facts['format']}; upgrade ecgnet")
    return facts


@cache
def _graph(path: Path) -> Any:
    """A function from arrays to a list of arrays."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # nothing leaves the user's machine
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # in case the user's program imported it first
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # files, not operators, are spread over the cores
    options.log_severity_level = 3
    session = onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])
    names = [each.name for each in session.get_inputs()]
    return lambda *inputs: session.run(None, dict(zip(names, inputs, strict=True)))
