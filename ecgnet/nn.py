"""The wavelet layers and the trained models, for your own nets. Only this module needs torch.

The layers have no parameters and nothing in a state dict. They take any leading dimensions, pass
gradients, and compute in float32 or better, also under autocast, TF32 or `half()`.
"""

import os
from pathlib import Path

from torch import Tensor, nn

from ecgnet.dsp.mexican_hat import MexicanHatBank
from ecgnet.dsp.spline import SplineBank
from ecgnet.dsp.wavelets import DaubechiesDwt, HaarCwt
from ecgnet.errors import EcgnetError
from ecgnet.inference.labeller import Labeller, load_labeller
from ecgnet.inference.shipped import WEIGHTS

__all__ = ["DaubechiesDwt", "HaarCwt", "MexicanHatBank", "SplineBank", "load"]


def load(run: str | os.PathLike[str]) -> nn.Module:
    """Load a trained model, on the CPU and in evaluation mode. No code from the file is run.

    Parameters
    ----------
    run : str or Path
        A training run's folder, its `model.ckpt`, or "shipped".

    Returns
    -------
    torch.nn.Module
        Call it with a signal, (leads, samples); its beats' sample numbers, (beats,); and its rate
        in Hz. It gives each beat's index into `.classes`, or -1 for none, and its confidence.
        Its parts are modules too: `.features`, which takes the same arguments; `.model`, the
        classifier of those features; and `.detector`, or None if the run has none.

    Examples
    --------
    >>> net = ecgnet.nn.load("shipped")
    >>> recording = ecgnet.read("100.hea")
    >>> signal, beats = torch.tensor(recording.signal.T), torch.tensor(ecgnet.detect(recording))
    >>> index, confidence = net(signal, beats, recording.fs)
    >>> net.classes[index[1]]
    'N'
    """
    return _Trained(load_labeller(WEIGHTS if run == "shipped" else Path(run).expanduser()))


class _Trained(nn.Module):
    def __init__(self, labeller: Labeller) -> None:
        super().__init__()
        for name, part in {"detector": None, **dict(labeller.named_children())}.items():
            self.add_module(name, part)
        self.features, self.model = labeller.features, labeller.model
        self.classes = labeller.labels.classes
        self.eval()

    def forward(self, signal: Tensor, beats: Tensor, fs: float) -> tuple[Tensor, Tensor]:
        if signal.ndim != 2 or len(signal) > signal.shape[1] or beats.ndim != 1 or not len(beats):
            raise EcgnetError(
                f"the signal is {tuple(signal.shape)} and the beats are {tuple(beats.shape)}; "
                "give (leads, samples), and the sample numbers of one beat or more"
            )
        return self.model.predict(self.features(signal.float(), beats, fs))
