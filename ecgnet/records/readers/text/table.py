"""From the parsed rows of a table to its signals, at their rate and with their gaps."""

from collections.abc import Iterable, Sequence

import numpy as np

from ecgnet.records.limits import check_duration, check_rate
from ecgnet.records.readers.signals import Request, Signals, with_gaps
from ecgnet.records.readers.text.columns import Layout
from ecgnet.records.readers.text.rate import rate_from_clock
from ecgnet.records.readers.text.rows import Rows
from ecgnet.records.readers.text.spool import Spool
from ecgnet.records.readers.text.timeline import Timeline


def from_rows(
    request: Request, layout: Layout, chosen: Sequence[int], rows: Iterable[Rows]
) -> Signals:
    channels = [layout.channels[index] for index in chosen]
    if layout.clock is None or layout.clock.counts:
        check_rate(layout.fs or request.rate(None), request.path)  # before the long parse

    samples, timeline, counter = Spool(len(chosen)), Timeline(), _WrappingCounter()
    scales = np.array([channel.scale for channel in channels])
    for values, stamps in rows:
        samples.append(values * scales)
        if layout.clock and stamps is not None:
            timeline.append(counter.unwrapped(stamps) if layout.clock.wraps else stamps)
    if len(samples) < 2:
        check_duration(0, request.path)
    fs, gaps = rate_from_clock(request, layout, timeline)
    return with_gaps(Signals(channels, fs, len(samples), samples.read), gaps)


class _WrappingCounter:
    """A counter of a few bits. Its period is the power of two that its values span."""

    def __init__(self) -> None:
        self._last = self._total = 0.0
        self._period = 2.0

    def unwrapped(self, stamps: np.ndarray) -> np.ndarray:
        known = np.abs(stamps) < 2**53
        if not known.any():
            return stamps
        values, counts = stamps[known], np.full(len(stamps), np.nan)
        self._period = max(self._period, 2 ** np.ceil(np.log2(np.ptp(values) + 1)))
        counts[known] = self._total + np.cumsum(np.diff(values, prepend=self._last) % self._period)
        self._last, self._total = values[-1], counts[known][-1]
        return counts
