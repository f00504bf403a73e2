"""The third stage: labelling beats in groups that count from the first, whatever the pieces."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ecgnet.decoding.readout import Readout
from ecgnet.pipeline.parts import Labels, Parts

GROUP_BEATS = 4096
GROUP_MARGIN = 128


class Group(NamedTuple):
    features: np.ndarray
    own: slice  # the rest is context


def in_groups(features: Iterable[np.ndarray]) -> Iterator[Group]:
    """A group comes as soon as another full one follows, so that none is short."""
    waiting, done = None, 0
    for rows in features:
        waiting = rows if waiting is None else np.concatenate([waiting, rows])
        while len(waiting) - done >= 2 * GROUP_BEATS:
            stop = done + GROUP_BEATS
            yield Group(waiting[: stop + GROUP_MARGIN], slice(done, stop))
            waiting, done = waiting[stop - GROUP_MARGIN :], GROUP_MARGIN
    if waiting is not None:
        yield Group(waiting, slice(done, None))


def label_group(group: Group, parts: Parts, embed: bool) -> Labels:
    label, confidence, readout = parts.label(group.features, len(group.features))
    hidden = readout.embedding
    readout = readout._replace(
        embedding=hidden.astype("f2") if embed and hidden is not None else None
    )
    columns = (None if each is None else each[group.own] for each in readout)
    return Labels(label[group.own], confidence[group.own], Readout(*columns))  # type: ignore[arg-type]


def joined(groups: Sequence[Labels]) -> Labels:
    label, confidence, readouts = zip(*groups, strict=True)
    columns = zip(*readouts, strict=True)
    readout = Readout(*(None if each[0] is None else np.concatenate(each) for each in columns))  # type: ignore[arg-type]
    return Labels(np.concatenate(label), np.concatenate(confidence), readout)
