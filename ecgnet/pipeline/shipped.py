"""The shipped nets, or others exported like them, run by ONNX Runtime without torch."""

import json
import os
import threading
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.decoding.frames import Frames
from ecgnet.decoding.thresholds import ClassifierThresholds, DetectorThresholds
from ecgnet.decoding.wave_frames import COARSE, STRIDE
from ecgnet.dsp.pacing_spikes import find_spikes, spikes_before
from ecgnet.dsp.working_rate import locate
from ecgnet.errors import EcgnetError
from ecgnet.pipeline.chunks import Chunk
from ecgnet.pipeline.context_classifier import ContextClassifier
from ecgnet.pipeline.detections import Detections, Screener, read_frames
from ecgnet.pipeline.protocols import BeatDetector
from ecgnet.records.rhythms import ATRIAL_RHYTHMS

WEIGHTS = Path(__file__).with_name("weights")
FACTS = "weights.json"
FORMAT = 4  # of that file
# Small parts stay in the processor's cache. The nets look less than MARGIN_BLOCKS around.
PART_BLOCKS = 600  # times leads
MARGIN_BLOCKS = 13
BEATS_AT_ONCE = 1536  # times leads
_LOADING = threading.Lock()  # or each thread would load its own


class OnnxDetector(BeatDetector):
    is_thread_safe = True

    def __init__(self, folder: Path = WEIGHTS) -> None:
        self.folder = folder
        self.knows_vf = facts_of(folder).get("knows_vf", False)
        self.thresholds = DetectorThresholds(**facts_of(folder).get("detector_thresholds", {}))

    def detect(self, chunk: Chunk, screener: Screener | None = None) -> Detections:
        """Without a `screener`, the classifier that came with this detector screens its beats."""
        screener = screener or OnnxClassifier(self.folder).screener
        return read_frames(self.frames(chunk), chunk, screener, self.thresholds)

    def frames(self, chunk: Chunk) -> Frames:
        return Frames(*_frame_by_frame(self.folder / "detector", chunk.blocks))


class OnnxClassifier(ContextClassifier):
    is_thread_safe = True

    def __init__(self, folder: Path = WEIGHTS) -> None:
        self.folder, facts = folder, facts_of(folder)
        rhythms, self.has_atria = facts.get("rhythms", False), facts.get("atria", False)
        self.has_spikes = facts.get("spikes", False)
        thresholds = ClassifierThresholds(**facts.get("thresholds", {}))
        super().__init__(tuple(facts["classes"]), rhythms, rhythms and self.has_atria, thresholds)

    def describe(self, chunk: Chunk, beats: np.ndarray, atria: bool = True) -> np.ndarray:
        inputs = [chunk.working, *locate(beats, chunk.fs)]
        if self.has_atria and atria:
            inputs += _frame_by_frame(self.folder / "atria", chunk.blocks)
        elif self.has_atria or self.has_spikes:
            inputs.append(np.zeros((1 + len(ATRIAL_RHYTHMS), 1), dtype=np.float32))
        if self.has_spikes:
            spikes = find_spikes(chunk.signal, chunk.fs) if atria else np.empty(0)
            inputs.append(spikes_before(beats, spikes, chunk.fs))
        return graph_at(self.folder / "features.onnx")(*inputs)[0]

    def score(self, blocks: np.ndarray) -> np.ndarray:
        net = graph_at(self.folder / "classifier.onnx")
        parts = np.array_split(blocks, -(-blocks[..., 0].size // BEATS_AT_ONCE))
        return np.concatenate([net(part)[0] for part in parts if len(part)])


def _frame_by_frame(stem: Path, blocks: np.ndarray) -> list[np.ndarray]:
    """The outputs of a net that reads whole blocks. Time is the last axis of each."""
    # With no leads to weigh, the same net is a third quicker.
    net = graph_at(stem.with_name(f"{stem.name}{'_one_lead' if len(blocks) == 1 else ''}.onnx"))
    length, parts = max(PART_BLOCKS // len(blocks), 20 * MARGIN_BLOCKS), []
    for start in range(0, blocks.shape[1], length):
        before = min(start, MARGIN_BLOCKS)
        part = blocks[:, start - before : start + length + MARGIN_BLOCKS]
        outputs = [(each, each.shape[-1] // part.shape[1]) for each in net(part)]
        parts.append([each[..., before * n : (before + length) * n] for each, n in outputs])
    return [np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)]


def delineate(inputs: np.ndarray, folder: Path = WEIGHTS) -> np.ndarray:
    """The shipped delineator. It serves any model, since it needs only the beats."""
    return graph_at(folder / "delineator.onnx")(inputs.reshape(len(inputs), -1, COARSE * STRIDE))[0]


def facts_of(folder: Path) -> dict[str, Any]:
    return _facts(folder / FACTS, (folder / FACTS).stat().st_mtime_ns)


def graph_at(path: Path) -> Callable[..., list[np.ndarray]]:
    with _LOADING:
        return _graph(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=32)
def _facts(path: Path, _changed: int) -> dict[str, Any]:
    try:
        facts = json.loads(path.read_text(encoding="utf-8"))
        is_newer = facts["format"] > FORMAT
    except (ValueError, KeyError, TypeError) as error:
        raise EcgnetError(f"{path}: is damaged; export the run again") from error
    if is_newer:
        raise EcgnetError(f"{path.parent}: has the newer format {facts['format']}; upgrade ecgnet")
    return facts


@lru_cache(maxsize=32)
def _graph(path: Path, _changed: int) -> Callable[..., list[np.ndarray]]:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # nothing leaves the user's machine
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # in case the user's program imported it first
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # chunks, not operators, are spread over the cores
    options.enable_mem_reuse = False  # its plan is slower than taking what was just freed
    options.log_severity_level = 3
    try:
        session = onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])
    except Exception as error:  # the runtime has a class for each cause
        raise EcgnetError(f"{path}: cannot be loaded; export the run again") from error
    names = [each.name for each in session.get_inputs()]
    return lambda *inputs: session.run(None, dict(zip(names, inputs, strict=True)))
