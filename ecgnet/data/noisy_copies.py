"""Noise-stressed copies of training records, for the `copies` of a feed."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ecgnet.dsp.noise import add_noise, training_noise
from ecgnet.readers.labelled import LabelledRecord
from ecgnet.records.recording import Recording


class NoisyCopies:
    """A copy for each entry of `stress`, such as {noise: em, snr_db: 6, alternate: true}.

    They get only noise that the stress test never uses, and get it from their first second on.
    """

    def __init__(self, stress: Sequence[dict[str, Any]]) -> None:
        self.stress = stress
        self.noises: dict[str, Recording] = {}

    def __call__(
        self, record: LabelledRecord, noise: Callable[[str], Recording]
    ) -> Iterator[LabelledRecord]:
        for entry in self.stress:
            kind = entry["noise"]
            if kind not in self.noises:
                self.noises[kind] = training_noise(noise(kind))
            alternate = entry.get("alternate", False)
            yield add_noise(record, self.noises[kind], entry["snr_db"], alternate, start_s=0)
