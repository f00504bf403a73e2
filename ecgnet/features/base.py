"""What every feature set has in common."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from torch import Tensor, nn

from ecgnet.dsp.resample import resample
from ecgnet.errors import EcgnetError
from ecgnet.features.distortion import Distortion, Originals

NEEDS_LABELS = (
    "these features read reference labels, so they cannot label new or detected beats; train "
    "with features that read none"
)


class FeatureSet(nn.Module):
    """A vector for each beat. Subclasses set `size` and write `describe`.

    They learn nothing with the model. A `net` in one is trained before it, by `features.training`.
    """

    layout: ClassVar[str] = "vector"  # a model takes the feature sets that share its layout
    size: int  # numbers per beat; per beat and lead if `leads` is None
    fs: float = 360.0  # other rates are resampled to this one
    leads: int | None = 1  # how many it reads, from the first on; None for all
    reads_labels: bool = False  # the true ones: its metrics are then no test result
    worth_caching: ClassVar[bool] = True  # false if they are quicker to compute than to read

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one beat's features, where that does not depend on the recording."""
        return (self.size,)

    def forward(
        self, signal: Tensor, beats: Tensor, fs: float, symbols: np.ndarray | None = None
    ) -> Tensor:
        """`signal` is (leads, samples) at `fs` Hz; `beats` are rising sample numbers in it."""
        self.check_leads(signal)
        resampled, beats = self._at_own_rate(signal[: self.leads], beats, fs)
        if not self.reads_labels:
            return self.describe(resampled, beats)
        if symbols is None:
            raise EcgnetError(NEEDS_LABELS)
        return self.describe_labelled(resampled, beats, symbols)

    def check_leads(self, signal: Tensor) -> None:
        if self.leads is not None and len(signal) < self.leads:
            raise EcgnetError(
                f"these features need {self.leads} leads and the recording has {len(signal)}"
            )

    def describe(self, signal: Tensor, beats: Tensor) -> Tensor:
        """At `self.fs`: (beats, size), or (beats, leads, size) if `leads` is None."""
        raise NotImplementedError

    def describe_labelled(self, signal: Tensor, beats: Tensor, symbols: np.ndarray) -> Tensor:
        """In place of `describe` if `reads_labels`; `symbols` are the beats' WFDB symbols."""
        raise NotImplementedError

    def jitter(self, features: Tensor) -> Tensor | None:
        """The features of other beats of the same classes, made up at random; if it knows how."""
        return None

    def distort(
        self, originals: Sequence[Originals], features: Tensor, target: Tensor, by: Distortion
    ) -> Tensor | None:
        """As `jitter`, but from the signal. `features` and `target` are those of the originals."""
        return None

    def _at_own_rate(self, signal: Tensor, beats: Tensor, fs: float) -> tuple[Tensor, Tensor]:
        resampled = resample(signal, fs, self.fs)
        if fs != self.fs:
            beats = rescale(beats, self.fs / fs).clamp(max=resampled.shape[-1] - 1)
        return resampled, beats


def rescale(samples: Tensor, ratio: float) -> Tensor:
    """Sample numbers at `ratio` times the rate; in fixed point, as float32 is too coarse."""
    return (samples * round(ratio * 2**30) + 2**29) // 2**30
