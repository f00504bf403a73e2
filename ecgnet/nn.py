"""The wavelet layers and the trained models, for your own nets. Only this module needs torch.

The layers have no parameters and nothing in a state dict. They take any leading dimensions, pass
gradients, and compute in float32 or better, also under autocast, TF32 or `half()`.
"""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

from torch import Tensor, nn

from ecgnet.checkpoints.labeller import Labeller, check_labels_alone, read_labeller
from ecgnet.checkpoints.recording_labeller import RecordingLabeller
from ecgnet.dsp.mexican_hat import MexicanHatBank
from ecgnet.dsp.spline import SplineBank
from ecgnet.dsp.wavelets import DaubechiesDwt, HaarCwt
from ecgnet.errors import EcgnetError
from ecgnet.models.resnet import ResNet
from ecgnet.pipeline.shipped import WEIGHTS

__all__ = ["DaubechiesDwt", "HaarCwt", "LitModel", "MexicanHatBank", "ResNet", "SplineBank", "load"]  # noqa: F822


def __getattr__(name: str) -> Any:
    if name == "LitModel":  # on first use, as Lightning takes seconds to import
        return import_module("ecgnet.training.module").LitModel
    raise AttributeError(f"module 'ecgnet.nn' has no attribute '{name}'")


def load(run: str | os.PathLike[str], net: nn.Module | None = None) -> nn.Module:
    """Load a trained model, on the CPU and in evaluation mode. No code from the file is run.

    Parameters
    ----------
    run : str or Path
        A training run's folder, its `model.ckpt`, or "shipped".
    net : torch.nn.Module, optional
        For a run of your own net, an instance of it, which gets the weights. Without it, the net
        runs as the ONNX graph that the run stored, and passes no gradients.

    Returns
    -------
    torch.nn.Module
        Call it with a signal, (leads, samples); its beats' sample numbers, (beats,); and its rate
        in Hz. It gives each beat's index into `.classes`, or -1 for none, and its confidence.
        Its parts are modules too: `.features`, which takes the same arguments; `.model`, the
        classifier of those features; and `.detector`, or None if the run has none.

        A run on whole recordings takes a `Recording`, and gives each class's probability.

    Examples
    --------
    >>> net = ecgnet.nn.load("shipped")
    >>> recording = ecgnet.read("100.hea")
    >>> signal, beats = torch.tensor(recording.signal.T), torch.tensor(ecgnet.detect(recording))
    >>> index, confidence = net(signal, beats, recording.fs)
    >>> net.classes[index[1]]
    'N'
    """
    path = WEIGHTS if run == "shipped" else Path(run).expanduser()
    labeller = read_labeller(path, net)
    if labeller.labels_recordings:
        return RecordingLabeller(labeller, path)
    if net is None:
        check_labels_alone(labeller, path)
    return _Trained(labeller)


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
