"""The shipped detector and classifier, run by ONNX Runtime so that torch need not be imported."""

import json
import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.detection.frames import BLOCK, decode
from ecgnet.dsp.working_rate import locate
from ecgnet.inference.pipeline import Piece
from ecgnet.models.context.blocks import in_blocks
from ecgnet.models.context.tachycardia import extend_tachycardias

WEIGHTS = Path(__file__).with_name("weights")
FORMAT = 1
# Small parts stay in the processor's cache. The detector looks less than MARGIN_BLOCKS around.
PART_BLOCKS = 300
MARGIN_BLOCKS = 11


class OnnxFinder:
    def __init__(self, folder: Path = WEIGHTS) -> None:
        self.folder = folder

    def __call__(self, piece: Piece) -> tuple[np.ndarray, np.ndarray]:
        working = piece.working
        # With no leads to weigh, the same net is a third quicker.
        net = _graph(self.folder / f"detector{'_one_lead' if len(working) == 1 else ''}.onnx")
        blocks = np.pad(working, ((0, 0), (0, -working.shape[1] % BLOCK)), "edge")
        blocks = blocks.reshape(len(working), -1, BLOCK)
        parts = []
        for start in range(0, blocks.shape[1], PART_BLOCKS):
            before = min(start, MARGIN_BLOCKS)
            part = blocks[:, start - before : start + PART_BLOCKS + MARGIN_BLOCKS]
            outputs = (each.reshape(part.shape[1], -1) for each in net(part))
            parts.append([each[before : before + PART_BLOCKS].ravel() for each in outputs])
        presence, offset, noise = map(np.concatenate, zip(*parts, strict=True))
        return decode(presence, offset, noise, piece.fs, piece.signal.shape[1])


class OnnxEngine:
    lead: str | None = None

    def __init__(self, folder: Path = WEIGHTS) -> None:
        self.classes = tuple(json.loads((folder / "weights.json").read_text())["classes"])
        self.features = _graph(folder / "features.onnx")
        self.classifier = _graph(folder / "classifier.onnx")

    def describe(self, piece: Piece, beats: np.ndarray) -> np.ndarray:
        return self.features(piece.working, *locate(beats, piece.fs))[0]

    def predict(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def score(blocks: np.ndarray) -> np.ndarray:
            parts = np.array_split(blocks, -(-len(blocks) * features.shape[1] // 8))
            return np.concatenate([self.classifier(features[p])[0] for p in parts if len(p)])

        rr_before = features[:, 0, -2]
        probability = extend_tachycardias(in_blocks(len(features), score), rr_before, self.classes)
        return np.array(self.classes)[probability.argmax(1)], probability.max(1)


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
