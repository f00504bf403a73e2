"""Basil and Lakshminarayan: 32 clinical measurements of each beat."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cosine_similarity, pad

from ecgnet.dsp.delineate import FS, T_SAMPLES, Delineator, WaveBounds
from ecgnet.dsp.filters import remove_baseline, remove_mains
from ecgnet.dsp.windows import beat_windows, rr_intervals
from ecgnet.errors import EcgnetError
from ecgnet.features.base import FeatureSet
from ecgnet.features.normal_beats import (
    NEAR_REACH,
    NORMAL_REACH,
    fibrillating,
    local_mean,
    no_sinus_rhythm,
    normal_interval,
    of_nearest,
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
RR_FORMULAS = ("sinus", "bounded", "plain")
QRS_SAMPLES = 128  # holds the widest complex that the delineator gives
QRS_LIKENESS = 0.8
LONGEST_RR_S = 3.0  # a longer interval is more likely a gap in the signal
EARLINESS = (0.75, 1.1)  # further out, the normalised pre-RR tells no more about a beat's class
# The constants of rr_formula="sinus", from cross-validation over DS1 and svdb.
SINUS_EARLINESS = (0.78, 1.1)
SINUS_RUN_SHARE = 0.8
SINUS_SHORTEST = 4  # of the 11 nearest normal intervals
SINUS_LIKENESS, WIDE = 0.85, 1.28  # a beat is conducted if it is like the usual one, or not wide
UNLIKE = 0.7  # the usual one: probably ventricular


class BasilFeatures(FeatureSet):
    """The features in `names`, by default all; docs/methods/basil.md gives meanings and units.

    The paper names its features and defines few. These choices are ours:

    - The T wave runs from the QRS end, and shapes are evenly spaced samples (as de Chazal's).
    - With `relative`, a wave's measurements are compared with the usual beat, so that unit,
      polarity and patient matter less. That is the median of `usual_reach` normal beats on either
      side, or with None of all. Those named in `absolute` are only scaled by its peak, which leaves
      a duration in seconds. Without `relative`, all are in the signal's own unit.
    - `normal_beats` says which beats count as normal: "on_time" takes any that is not premature,
      and "estimated" also leaves out ectopic runs. With "reference", the normalised pre-RR
      divides by those that the true labels call neither S nor V, which is no test result.
    - `rr_formula` "plain" is the paper's normalised pre-RR: over the mean of nearby normal beats.
      The other two divide by the shorter of those intervals, bound the ratio, and set it to 1 for
      a conducted beat in atrial fibrillation, where none is early. "bounded" knows fibrillation
      by the P flag, and "sinus" by whether the normal beats' P waves repeat.
    - The baseline's medians are taken every `baseline_hop_s`; the paper's, with 0, everywhere.
    """

    fs = FS

    def __init__(
        self,
        names: Sequence[str] | None = None,
        relative: bool = True,
        normal_beats: str = "estimated",
        mains_hz: float | None = None,
        rr_formula: str = "bounded",
        usual_reach: int | None = None,
        baseline_hop_s: float = 0.025,
        absolute: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self.names = _checked(NAMES if names is None else names)
        for key, value, known in (
            ("normal_beats", normal_beats, NORMAL_BEATS),
            ("rr_formula", rr_formula, RR_FORMULAS),
        ):
            if value not in known:
                raise EcgnetError(f"features.{key}={value} is not one of {', '.join(known)}")
        if usual_reach is not None and not 1 <= usual_reach <= 10_000:
            raise EcgnetError(f"features.usual_reach={usual_reach} is not null or 1 to 10000 beats")
        if not 0 <= baseline_hop_s <= 0.1:
            raise EcgnetError(f"features.baseline_hop_s={baseline_hop_s} must be from 0 to 0.1")
        if mains_hz not in (None, 50, 60):
            raise EcgnetError(f"features.mains_hz={mains_hz} is not 50, 60 or null (find it)")
        self.size = len(self.names)
        self.relative = relative
        self.absolute = _checked(absolute, "absolute") if absolute else ()
        self.normal_beats = normal_beats
        self.reads_labels = normal_beats == "reference"
        self.mains_hz = mains_hz
        self.rr_formula = rr_formula
        self.usual_reach = usual_reach
        self.baseline_hop_s = baseline_hop_s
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
        lead = remove_mains(remove_baseline(lead, FS, self.baseline_hop_s), FS, self.mains_hz)
        waves = self.delineator(lead, beats)
        longest = torch.inf if self.rr_formula == "plain" else LONGEST_RR_S
        pre_rr, post_rr = (rr.clamp(max=longest) for rr in rr_intervals(beats, FS))
        if self.normal_beats == "on_time":
            normal = on_time(pre_rr)
        elif self.rr_formula == "sinus":
            normal = probably_normal(pre_rr, waves.has_p, SINUS_RUN_SHARE)
        else:
            normal = probably_normal(pre_rr, waves.has_p)

        around = beat_windows(lead, beats, torch.arange(-24, 37, 2, device=beats.device))
        template = usual(around, normal)  # the usual QRS complex, from −67 to 100 ms
        peak = template.gather(0, template.abs().argmax(0, keepdim=True))
        peak = torch.where(peak.abs() > 1e-12, peak, 1.0)
        likeness = cosine_similarity(around / peak, (template / peak)[None])
        scaled = lead / peak

        if self.relative:
            found = _wave_features(scaled, beats, waves)
            wanted = {
                name: found[name] for name in {*self.names} - {*self.absolute} if name in found
            }
            alike = normal if self.usual_reach is None else normal & (likeness > QRS_LIKENESS)
            found |= _relative(wanted, alike.where(alike.any(), normal), self.usual_reach)
        else:
            found = _wave_features(lead, beats, waves, polarity=peak.sign())

        yardstick = normal if known_normal is None else known_normal
        if self.rr_formula == "plain":
            earliness = pre_rr / of_nearest(pre_rr, yardstick, NEAR_REACH).nanmean(1)
        elif self.rr_formula == "sinus":
            width = (waves.qrs_end - waves.qrs_onset).to(lead.dtype)
            conducted = (likeness > SINUS_LIKENESS) | (width < WIDE * usual(width, normal))
            excused = conducted & no_sinus_rhythm(scaled, beats, pre_rr, normal)
            earliness = _sinus_earliness(pre_rr, yardstick, likeness)
            earliness = earliness.where(~excused, 1).clamp(*SINUS_EARLINESS)
        elif self.normal_beats == "on_time":
            earliness = (pre_rr / on_time_interval(pre_rr)).clamp(*EARLINESS)
        else:
            excused = (likeness > QRS_LIKENESS) & fibrillating(pre_rr, waves.has_p)
            earliness = pre_rr / normal_interval(pre_rr, yardstick)
            earliness = earliness.where(~excused, 1).clamp(*EARLINESS)

        found |= {
            "pre_rr": pre_rr,
            "post_rr": post_rr,
            "average_rr": pre_rr.mean().expand_as(pre_rr),
            "local_rr": local_mean(pre_rr, 5),
            "normalised_pre_rr": earliness,
            "p_wave": waves.has_p.to(lead.dtype),
        }
        return torch.stack([found[name] for name in self.names], dim=1)


def _sinus_earliness(pre_rr: Tensor, normal: Tensor, likeness: Tensor) -> Tensor:
    """The interval before each beat over the shortest of the nearest normal ones.

    A ventricular beat may fall between two sinus beats without delaying the second, whose
    interval therefore counts from the first.
    """
    shortest = (
        of_nearest(pre_rr, normal, NORMAL_REACH).sort(1).values[:, :SINUS_SHORTEST].nanmean(1)
    )
    earliness = pre_rr / shortest
    follows_ventricular = pad(likeness[:-1] < UNLIKE, (1, 0)) & (likeness > SINUS_LIKENESS)
    from_sinus = ((pre_rr + pre_rr.roll(1)) / shortest).clamp(max=1)
    return earliness.where(~follows_ventricular, earliness.maximum(from_sinus))


def _wave_features(
    lead: Tensor, beats: Tensor, waves: WaveBounds, polarity: Tensor | float = 1.0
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


def _relative(found: dict[str, Tensor], normal: Tensor, reach: int | None) -> dict[str, Tensor]:
    """Against the usual beat, and bounded: an artefact must not be the most telling beat."""
    compared = {}
    for name, values in found.items():
        typical = usual(values, normal, reach)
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


def _checked(names: Sequence[str], key: str = "names") -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or not names:
        raise EcgnetError(f"features.{key} takes a list, as features.{key}=[pre_rr,qrs_duration]")
    for name, count in Counter(map(str, names)).items():
        if name not in NAMES:
            raise EcgnetError(f"features.{key}: {name} is unknown; choose from {', '.join(NAMES)}")
        if count > 1:
            raise EcgnetError(f"features.{key} holds {name} more than once; name it once")
    return tuple(names)
