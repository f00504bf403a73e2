"""The third stage: labelling beats in batches that count from the first, whatever the chunks."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ecgnet.decoding.decoder import DecoderOutput
from ecgnet.pipeline.protocols import BeatClassifier, Labels

BATCH_BEATS = 4096
BATCH_MARGIN = 128


class BeatBatch(NamedTuple):
    features: np.ndarray
    own: slice  # the rest is context


def in_batches(features: Iterable[np.ndarray]) -> Iterator[BeatBatch]:
    """A batch comes as soon as another full one follows, so that none is short."""
    waiting, done = None, 0
    for rows in features:
        waiting = rows if waiting is None else np.concatenate([waiting, rows])
        while len(waiting) - done >= 2 * BATCH_BEATS:
            stop = done + BATCH_BEATS
            yield BeatBatch(waiting[: stop + BATCH_MARGIN], slice(done, stop))
            waiting, done = waiting[stop - BATCH_MARGIN :], BATCH_MARGIN
    if waiting is not None:
        yield BeatBatch(waiting, slice(done, None))


def label_batch(batch: BeatBatch, classifier: BeatClassifier, embed: bool) -> Labels:
    label, confidence, decoded = classifier.classify(batch.features, len(batch.features))
    if not embed:  # a day's would take much memory
        decoded = decoded._replace(embedding=None)
    return Labels(label, confidence, decoded).take(batch.own)


def joined(batches: Sequence[Labels], classifier: BeatClassifier) -> Labels:
    if not batches:
        return no_labels(classifier)
    label, confidence, outputs = zip(*batches, strict=True)
    columns = (None if c[0] is None else np.concatenate(c) for c in zip(*outputs, strict=True))
    return Labels(np.concatenate(label), np.concatenate(confidence), DecoderOutput(*columns))  # type: ignore[arg-type]


def no_labels(classifier: BeatClassifier) -> Labels:
    """Of a recording without beats."""
    none = np.zeros(0, dtype=np.float32)
    decoded = DecoderOutput(none.reshape(0, len(classifier.classes)))
    if classifier.screener:
        decoded = decoded._replace(no_beat=none, af=none)
    if classifier.names_rhythms:
        decoded = decoded._replace(rhythm=none.astype(np.int8), rhythm_confidence=none)
    return Labels.likeliest(decoded, classifier.classes)
