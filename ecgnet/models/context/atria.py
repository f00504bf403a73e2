"""Reading the atria in the strip around each beat. Shapes: (batch, leads, beats, ...)."""

import torch
from torch import Tensor, nn

from ecgnet.dsp.working_rate import WORKING_FS
from ecgnet.features.context import PATCHES, STRIP, STRIP_LAGS

_P_WAVE = slice(5, 19)  # of the strip: where a conducted one can lie
_USUAL = 15  # and where its peak usually does
# Working samples after a beat, and before one, that its T wave and its P wave take up.
_T_END, _P_ONSET = 48, 36
_CHANNELS = 16
_HERTZ = (3.2, 3.7, 4.2, 4.7, 5.2, 5.8, 6.8, 8.0)  # of flutter and fibrillation waves


class AtrialReader(nn.Module):
    """Looks for P waves as a cardiologist does: by their shape, by what is left when the similar
    beats' T wave is taken away, and by their likeness to the patient's usual P wave.
    """

    lags: Tensor
    toeplitz: Tensor
    fourier: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.register_buffer("lags", torch.tensor(STRIP_LAGS, dtype=torch.float32), False)
        taps = torch.arange(_P_WAVE.start, _P_WAVE.stop)[:, None, None] - _USUAL
        place = torch.arange(STRIP)
        self.register_buffer("toeplitz", (place[:, None] - place == taps).flatten(1).float(), False)
        phase = 2 * torch.pi / WORKING_FS * self.lags[:, None] * torch.tensor(_HERTZ)
        self.register_buffer("fourier", torch.cat([phase.cos(), phase.sin()], dim=1) / 4, False)
        self.layers = nn.Sequential(
            nn.Conv2d(4 * STRIP // PATCHES, 32, (1, 3), padding=(0, 1)),
            nn.ReLU(),
            nn.Conv2d(32, _CHANNELS, (1, 3), padding=(0, 1)),
            nn.ReLU(),
        )
        self.p_wave = nn.Linear(_CHANNELS, 1)
        self.out = nn.Linear(PATCHES * _CHANNELS, width)
        self.measures = nn.Linear(6 + len(_HERTZ), width)

    def forward(
        self, strip: Tensor, rr: Tensor, kinship: Tensor, normal: Tensor
    ) -> tuple[Tensor, Tensor]:
        """`width` numbers for each lead and beat, and the logit of a P wave in each patch.

        `rr` is (batch, beats, 2) seconds, and `normal` each beat's weight as a normal one.
        """
        before, after = (WORKING_FS * torch.where(rr > 0, rr, 2.0))[:, None].split(1, dim=-1)
        room = torch.minimum(before - _T_END + self.lags, after - _P_ONSET - self.lags)
        room = torch.where(self.lags < -_P_ONSET, room, room.maximum(_T_END - 18 - self.lags))
        own = (room / 6).clamp(0.0, 1.0)  # where no wave of the beats beside it is
        own_part = strip * own
        rest = strip - (kinship @ own_part) / (kinship @ own).clamp(min=0.05) * (strip != 0)

        usual = (normal.transpose(2, 3) @ own_part[..., _P_WAVE]) / normal.sum(2, keepdim=True)
        energy = usual.square().sum(-1, keepdim=True) + 2e-4
        matched = ((usual / energy) @ self.toeplitz).unflatten(-1, (STRIP, STRIP))[:, :, 0]
        likeness = (0.7 * strip @ matched).tanh()
        waves = [(9 * strip).tanh(), (14 * rest).tanh(), likeness, (0.7 * rest @ matched).tanh()]
        patches = torch.cat([each.unflatten(-1, (PATCHES, -1)) for each in waves], dim=-1)
        h = self.layers(patches.flatten(0, 1).permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        h = h.unflatten(0, strip.shape[:2])

        # A P wave that was blocked lies halfway between two that were not.
        halfway = (-((self.lags - self.lags[_USUAL] - after / 2) / 6).square()).exp()
        is_diastole = own * (self.lags > _T_END)
        real, imaginary = (waves[0] @ self.fourier).square().chunk(2, dim=-1)
        measures = [
            (real + imaginary + 1e-4).sqrt(),
            (halfway * likeness.relu().square()).sum(-1, keepdim=True),
            (is_diastole * likeness.relu().square()).amax(-1, keepdim=True),
            2 * likeness[..., _USUAL : _USUAL + 1],
            0.3 * ((own * waves[1].square()).mean(-1, keepdim=True) + 1e-4).log() + 1,
            (is_diastole * waves[0].abs()).amax(-1, keepdim=True),
            (0.5 * energy.log() + 3).expand(-1, -1, strip.shape[2], -1),
        ]
        read = self.out(h.flatten(3)) + self.measures(torch.cat(measures, dim=-1))
        return read, self.p_wave(h)[..., 0]
