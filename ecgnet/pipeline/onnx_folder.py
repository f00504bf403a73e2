"""Finding and running what `ecgnet export` wrote, without torch."""

import hashlib
import warnings
from pathlib import Path

import numpy as np

from ecgnet.dsp.interpolation import resampled
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.pipeline.chunks import Chunk
from ecgnet.pipeline.protocols import BeatClassifier, Labels
from ecgnet.pipeline.shipped import FACTS, OnnxClassifier, facts_of, graph_at
from ecgnet.records.labels import label_set

EXPORT_FOLDER = "onnx"  # in a run folder
PLAIN_FS = 360.0  # the rate that the features of other models than ours are exported for


def find_export(run: Path) -> Path | None:
    """`run` itself if it is one; else the one in it, if that is of its present weights."""
    if (run / FACTS).is_file():
        return run
    folder, checkpoint = run / EXPORT_FOLDER, run / "model.ckpt"
    if not (folder / FACTS).is_file():
        return None
    made_from = facts_of(folder).get("checkpoint_sha256")
    if not checkpoint.is_file() or made_from == checkpoint_digest(checkpoint):
        return folder
    notice = f"{folder}: is of earlier weights, so torch runs the model; export the run again"
    warnings.warn(notice, EcgnetWarning, stacklevel=2)
    return None


def checkpoint_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def onnx_classifier(folder: Path) -> BeatClassifier:
    return PlainOnnxClassifier(folder) if "plain" in facts_of(folder) else OnnxClassifier(folder)


class PlainOnnxClassifier(BeatClassifier):
    """Of a model that gives only a class and a confidence."""

    def __init__(self, folder: Path) -> None:
        plain = facts_of(folder)["plain"]
        self.folder, self.labels = folder, label_set(plain["labels"])
        self.classes = self.labels.classes
        self.lead = plain["lead"]
        self.leads: int = plain["leads"]
        self.batch: int | None = plain["batch"]  # if the graph takes just so many, and gives logits

    def describe(self, chunk: Chunk, beats: np.ndarray) -> np.ndarray:
        if len(chunk.signal) < self.leads:
            raise EcgnetError(
                f"these features need {self.leads} leads and the recording has {len(chunk.signal)}"
            )
        signal = resampled(chunk.signal[: self.leads], chunk.fs, PLAIN_FS)
        beats = np.floor(beats * PLAIN_FS / chunk.fs + 0.5).astype(np.int64)
        # The graph needs an interval. A lone beat gets a twin, which gives it a usual one.
        shown = beats if len(beats) > 1 else beats + np.array([0, round(PLAIN_FS)])
        return graph_at(self.folder / "features.onnx")(signal, shown)[0][: len(beats)]

    def classify(self, features: np.ndarray, beats_so_far: int) -> Labels:
        net, count = graph_at(self.folder / "classifier.onnx"), len(features)
        if self.batch is None:
            index, confidence = net(features)
            return Labels.called(self.labels.decode(index), confidence, self.classes)
        rows = np.arange(count + -count % self.batch).reshape(-1, self.batch) % count
        logits = np.concatenate([net(features[some])[0] for some in rows])[:count]
        odds = np.exp(logits - logits.max(1, keepdims=True))
        return Labels.called(self.labels.decode(logits.argmax(1)), 1 / odds.sum(1), self.classes)
