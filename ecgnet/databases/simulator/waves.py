"""What beats look like: sums of Gaussian waves, as in McSharry and others (2003)."""

import numpy as np

from ecgnet.databases.simulator.heart import Heartbeat

# A row per wave: its time from the QRS mark and its sigma in ms, then its height in mV in MLII
# and in V1. The last two rows of a ventricular shape make its T wave, which rises slowly.
# fmt: off
_NARROW = [(-24, 7, -0.10, 0.18), (0, 10, 1.30, -0.25), (22, 10, -0.28, -0.85),
           (215, 52, 0.14, 0.05), (260, 32, 0.20, 0.06)]
_LEFT_BLOCK = [(-26, 17, 0.55, -0.45), (0, 15, 0.70, -1.00), (36, 19, 0.68, -0.70),
               (215, 62, -0.15, 0.30), (290, 38, -0.15, 0.32)]
_RIGHT_BLOCK = [(-22, 7, -0.08, 0.10), (0, 10, 1.05, 0.30), (24, 10, -0.15, -0.45),
                (60, 19, -0.42, 0.95), (235, 50, 0.12, -0.12), (280, 33, 0.18, -0.16)]
_PACED = [(-58, 3, 0.70, -0.50), (-14, 20, -0.75, -0.55), (14, 27, -0.95, -0.90),
          (225, 66, 0.30, 0.28), (300, 42, 0.32, 0.28)]
_FOCI = [
    [(-28, 20, 0.45, -0.30), (0, 22, 1.50, -1.30), (42, 22, 0.30, -0.55),
     (190, 60, -0.35, 0.35), (265, 42, -0.40, 0.35)],
    [(-42, 15, 0.25, 0.30), (0, 25, -1.45, 1.10), (44, 22, -0.45, 0.55),
     (190, 60, 0.30, -0.25), (265, 42, 0.42, -0.32)],
    [(-30, 18, 0.35, 0.35), (0, 19, 1.25, 1.15), (56, 25, -0.75, 0.30),
     (200, 58, -0.18, -0.25), (270, 42, -0.30, -0.30)],
]
_SINUS_P = [(-14, 17, 0.09, 0.06), (14, 17, 0.09, -0.05)]
_ECTOPIC_P = [(12, 15, -0.07, 0.04), (36, 15, -0.05, 0.08)]
# fmt: on
_SPAN_S = (-0.3, 0.55)


def draw_heartbeats(
    beats: list[Heartbeat], length: int, fs: float, rng: np.random.Generator
) -> np.ndarray:
    """The clean signal of one patient, (length, 2) in mV."""
    body = _Body(rng)
    time, symbol, rhythm, focus = map(np.array, zip(*beats, strict=True))
    interval = np.diff(time, prepend=time[0] - 0.8)
    breathing = np.sin(2 * np.pi * rng.uniform(0.18, 0.3) * time[:, None] + rng.uniform(0, 6, 2))
    gain = 1 + 0.06 * breathing + rng.normal(0, 0.02, (len(time), 2))
    ventricular = np.where(symbol == "F", rng.uniform(0.35, 0.6, len(time)), symbol == "V")
    fibrillating = rhythm == "(AFIB"
    shares = [
        (body.conducted.get(symbol[0], body.conducted["N"]), 1 - ventricular),
        (body.foci[0], ventricular * (focus == 0)),
        (body.foci[1], ventricular * (focus == 1)),
        (body.sinus_p, np.isin(symbol, list("NLRF")) & ~fibrillating),
        (body.ectopic_p, symbol == "A"),
    ]
    signal = np.zeros((length, 2))
    for waves, share in shares:
        has = share > 0
        _add(signal, fs, waves, time[has], interval[has], gain[has] * share[has, None])
    if fibrillating.any():
        t = np.arange(length) / fs
        phase = 2 * np.pi * 6 * t + 2.5 * np.sin(3.1 * t) + 1.5 * np.sin(7.3 * t)
        f_waves = np.interp(t, time, fibrillating) * (np.sin(phase) + 0.3 * np.sin(2 * phase))
        signal += f_waves[:, None] * [0.025, 0.05]
    return signal


class _Body:
    """One patient's version of each shape."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        tilt = rng.normal(0, 0.12, (2, 2)) * (1 - np.eye(2))
        self.electrodes = (np.eye(2) + tilt) * rng.uniform(0.7, 1.35, 2)
        shapes = {"N": _NARROW, "L": _LEFT_BLOCK, "R": _RIGHT_BLOCK, "/": _PACED}
        self.conducted = {symbol: self._own(shape) for symbol, shape in shapes.items()}
        self.foci = [self._own(_FOCI[index]) for index in rng.permutation(len(_FOCI))[:2]]
        pr_s = rng.uniform(0.135, 0.19)
        self.sinus_p = self._own(_SINUS_P) - [pr_s, 0, 0, 0]
        self.ectopic_p = self._own(_ECTOPIC_P) - [pr_s, 0, 0, 0]

    def _own(self, shape: list) -> np.ndarray:
        waves = np.array(shape, dtype=float)
        waves[:, :2] *= self.rng.uniform(0.9, 1.12) / 1000
        waves[:, 2:] = waves[:, 2:] * self.rng.lognormal(0, 0.18, (len(waves), 2)) @ self.electrodes
        return waves


def _add(
    signal: np.ndarray,
    fs: float,
    waves: np.ndarray,
    time: np.ndarray,
    interval: np.ndarray,
    gain: np.ndarray,
) -> None:
    """Add `waves` at each `time`, times that beat's `gain` in each lead."""
    offsets = np.arange(round(_SPAN_S[0] * fs), round(_SPAN_S[1] * fs))
    index = np.rint(time * fs).astype(int)[:, None] + offsets  # (beats, samples)
    t = (index / fs - time[:, None]).astype(np.float32)
    # The T wave comes sooner after a short interval.
    qt_scale = (interval.clip(0.35, 1.3) / 0.8) ** 0.25
    centre = waves[:, 0] * np.where(waves[:, 0] > 0.12, qt_scale[:, None], 1)  # (beats, waves)
    z = (t[:, :, None] - centre[:, None].astype(np.float32)) / waves[:, 1].astype(np.float32)
    shapes = np.exp(-0.5 * np.minimum(z * z, 60)) @ waves[:, 2:] * gain[:, None]
    inside = (index >= 0) & (index < len(signal))
    for lead in range(2):
        signal[:, lead] += np.bincount(index[inside], shapes[..., lead][inside], len(signal))
