"""Basil and Lakshminarayan: 32 clinical measurements of each beat."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cosine_similarity

from ecgnet.dsp.delineate import FS, T_SAMPLES, Delineator, Waves
from ecgnet.dsp.filters import remove_baseline, remove_mains
from ecgnet.dsp.windows import beat_windows, rr_intervals
from ecgnet.errors import EcgnetError
from ecgnet.features.base import FeatureSet
from ecgnet.features.normal_beats import (
    fibrillating,
    local_mean,
    normal_interval,
    on_time,
    on_time_interval,
    probably_normal,
    usual,
)
from ecgnet.records.labels import label_set

NAMES = (
    *("pre_rr", "post_rr", "average_rr", "local_rr", "normalised_pre_rr"),
    *(f"{part}_duration" for part in ("qrs", "qr", "rs", "t")),
    *(f"{part}_energy" for part in ("qrs", "qr", "rs", "t")),
    *(f"{part}_fourier" for part in ("qrs", "qr", "rs")),
    *(f"qrs_shape_{k}" for k in range(1, 6)),
    *(f"t_shape_{k}" for k in range(1, 10)),
    "r_amplitude",
    "p_wave",
)
NORMAL_BEATS = ("estimated", "on_time", "reference")
QRS_SAMPLES = 128  # holds the widest complex that the delineator gives
QRS_LIKENESS = 0.8
LONGEST_RR_S = 3.0  # a longer interval is more likely a gap in the signal
EARLINESS = (0.75, 1.1)  # further out, the normalised pre-RR tells no more about a beat's class


class BasilFeatures(FeatureSet):
    """The features in `names`, by default all; docs/methods/basil.md gives meanings and units.

    The paper names its features and defines few. These choices are ours:

    - The T wave runs from the QRS end, and shapes are evenly spaced samples (as de Chazal's).
    - With `relative`, a wave's measurements are compared with the recording's usual beat, so that
      unit, polarity and patient matter less. Without, they are in the signal's own unit.
    - The normalised pre-RR divides by the interval of nearby normal beats, and is bounded.
      `normal_beats` says which those are. "on_time" takes any that is not premature. "estimated"
      also leaves out ectopic runs, and gives the value 1 to a beat of the usual shape in atrial
      fibrillation, where none is early. "reference" is that, but dividing by the beats that the
      true labels call neither S nor V: an upper bound.
    """

    fs = FS

    def __init__(
        self,
        names: Sequence[str] | None = None,
        relative: bool = True,
        normal_beats: str = "estimated",
        mains_hz: float | None = None,
    ) -> None:
        super().__init__()
        self.names = _checked(NAMES if names is None else names)
        if normal_beats not in NORMAL_BEATS:
            raise EcgnetError(
                f"features.normal_beats={normal_beats} is not one of {', '.join(NORMAL_BEATS)}"
            )
        if mains_hz not in (None, 50, 60):
            raise EcgnetError(f"features.mains_hz={mains_hz} is not 50, 60 or null (find it)")
        self.size = len(self.names)
        self.relative = relative
        self.normal_beats = normal_beats
        self.reads_labels = normal_beats == "reference"
        self.mains_hz = mains_hz
        self.delineator = Delineator()

    def describe(self, signal: Tensor, beats: Tensor) -> Tensor:
        return self._measure(signal[0], beats, None)

    def describe_labelled(self, signal: Tensor, beats: Tensor, symbols: np.ndarray) -> Tensor:
        labels = label_set("de_chazal")
        normal = ~np.isin(labels.decode(labels.encode(symbols)), ["S", "V"])
        known = torch.as_tensor(normal, device=beats.device) if normal.any() else None
        return self._measure(signal[0], beats, known)

    def _measure(self, lead: Tensor, beats: Tensor, known_normal: Tensor | None) -> Tensor:
        if not len(beats):
            return lead.new_zeros(0, self.size)
        lead = remove_mains(remove_baseline(lead, FS), FS, self.mains_hz)
        waves = self.delineator(lead, beats)
        pre_rr, post_rr = (rr.clamp(max=LONGEST_RR_S) for rr in rr_intervals(beats, FS))
        plain = self.normal_beats == "on_time"
        normal = on_time(pre_rr) if plain else probably_normal(pre_rr, waves.has_p)

        around = beat_windows(lead, beats, torch.arange(-24, 37, 2, device=beats.device))
        template = usual(around, normal)  # the usual QRS complex, from −67 to 100 ms
        peak = template.gather(0, template.abs().argmax(0, keepdim=True))
        peak = torch.where(peak.abs() > 1e-12, peak, 1.0)

        if plain:
            earliness = pre_rr / on_time_interval(pre_rr)
        else:
            yardstick = normal if known_normal is None else known_normal
            earliness = pre_rr / normal_interval(pre_rr, yardstick)
            conducted = cosine_similarity(around / peak, (template / peak)[None]) > QRS_LIKENESS
            earliness = earliness.where(~(conducted & fibrillating(pre_rr, waves.has_p)), 1)

        if self.relative:
            found = _relative(_wave_features(lead / peak, beats, waves), normal)
        else:
            found = _wave_features(lead, beats, waves, polarity=peak.sign())
        found |= {
            "pre_rr": pre_rr,
            "post_rr": post_rr,
            "average_rr": pre_rr.mean().expand_as(pre_rr),
            "local_rr": local_mean(pre_rr, 5),
            "normalised_pre_rr": earliness.clamp(*EARLINESS),
            "p_wave": waves.has_p.to(lead.dtype),
        }
        return torch.stack([found[name] for name in self.names], dim=1)


def _wave_features(
    lead: Tensor, beats: Tensor, waves: Waves, polarity: Tensor | float = 1.0
) -> dict[str, Tensor]:
    """Durations, energies, spectra, shapes and the R amplitude, in seconds and `lead`'s unit."""
    found = {}
    for part, (start, stop, longest, points) in {
        "qrs": (waves.qrs_onset, waves.qrs_end, QRS_SAMPLES, 5),
        "qr": (waves.qrs_onset, beats, QRS_SAMPLES, 0),
        "rs": (beats, waves.qrs_end, QRS_SAMPLES, 0),
        "t": (waves.qrs_end, waves.t_end, T_SAMPLES, 9),
    }.items():
        steps, length = torch.arange(longest, device=beats.device), stop - start
        wave = beat_windows(lead, start, steps) * (steps < length[:, None])
        found[f"{part}_duration"] = length / FS
        found[f"{part}_energy"] = wave.square().sum(1) / FS
        if part != "t":
            found[f"{part}_fourier"] = torch.fft.rfft(wave).abs().amax(1) / FS
        if part == "qrs":
            found["r_amplitude"] = polarity * (polarity * wave).amax(1)
        for k in range(1, points + 1):
            found[f"{part}_shape_{k}"] = wave.gather(1, length[:, None] * k // (points + 1))[:, 0]
    return found


def _relative(found: dict[str, Tensor], normal: Tensor) -> dict[str, Tensor]:
    """Against the usual beat, and bounded: an artefact must not be the most telling beat."""
    compared = {}
    for name, values in found.items():
        typical = usual(values, normal)
        ratio = (values + 1e-9) / (typical + 1e-9)
        if "_shape_" in name:
            # Without its sign, which a linear classifier could not see past.
            compared[name] = (values - typical).abs().clamp(max=3)
        elif name == "r_amplitude":
            compared[name] = ratio.clamp(max=3)
        else:
            most = 100 if name.endswith("_energy") else 10
            compared[name] = ratio.clamp(1 / most, most).log()
    return compared


def _checked(names: Sequence[str]) -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or not names:
        raise EcgnetError("features.names takes a list, as features.names=[pre_rr,qrs_duration]")
    for name, count in Counter(map(str, names)).items():
        if name not in NAMES:
            raise EcgnetError(f"features.names: {name} is unknown; choose from {', '.join(NAMES)}")
        if count > 1:
            raise EcgnetError(f"features.names holds {name} more than once; name it once")
    return tuple(names)
