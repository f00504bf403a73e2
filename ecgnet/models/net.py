"""Any nn.Module as a classifier of beats."""

import inspect
import re
from collections.abc import Iterator, Sequence
from pkgutil import resolve_name
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from ecgnet.errors import EcgnetError
from ecgnet.models.base import (
    Batch,
    Classifier,
    Examples,
    check_beats_are_independent,
    labelled_beats,
)
from ecgnet.models.criterion import OwnLoss
from ecgnet.models.onnx_graph import OnnxGraph
from ecgnet.records.labels import UNSCORED

BEATS_AT_ONCE = 256
_KNOWN_LAYER = re.compile(r"(torch|ecgnet)\.nn\.[A-Z]\w*")


class Net(Classifier):
    """`net` takes (batch, *shape) and gives (batch, classes) logits. It is a module, or the
    `_target_` block of one, whose class may ask for `n_leads`, `n_samples` and `n_classes`. If it
    has a `loss(logits, targets)`, it trains by that.

    With `sequence`, it takes that many consecutive beats, (batch, sequence, *shape), and gives
    (batch, sequence, classes). With `from_graph`, no class is imported: a checkpoint's ONNX graph
    stands in for the net.
    """

    layout = "window"
    other_layouts: ClassVar[tuple[str, ...]] = ("vector",)
    methods = ("gradient",)
    shaped_by = "features.leads, features.fs and model.sequence"

    def __init__(
        self,
        n_features: int,
        classes: Sequence[str],
        net: nn.Module | dict[str, Any],
        sequence: int | None = None,
        from_graph: bool = False,
        shape: Sequence[int] = (),
    ) -> None:
        super().__init__(n_features, classes)
        if sequence is not None and sequence < 2:
            raise EcgnetError(f"model.sequence={sequence} must be 2 or more beats, or null")
        self.sequence = sequence
        self.shape = (*([sequence] if sequence else []), *(shape or [n_features]))
        self.is_foreign = bool(foreign_targets(net))
        self.net: nn.Module
        if isinstance(net, nn.Module):
            self.net = net
        elif from_graph:
            self.net = OnnxGraph()
        else:
            leads = shape[0] if len(shape) > 1 else 1
            self.net = _build(net, n_leads=leads, n_samples=n_features, n_classes=len(classes))
            self._try_out(net["_target_"])
        self.has_own_loss = callable(loss := getattr(self.net, "loss", None))
        if callable(loss):
            self.criterion = OwnLoss(loss)

    def forward(self, inputs: Tensor) -> Tensor:
        return self.net(inputs)

    def prepare(self, records: Sequence[Examples]) -> Batch:
        if not self.sequence:
            return labelled_beats(records)
        inputs, targets = [], []
        for each in records:
            for first in range(0, len(each.target), self.sequence):
                found = sequence_rows(first, self.sequence, len(each.target))
                rows, own = (torch.as_tensor(a, device=each.target.device) for a in found)
                if (target := each.target[rows].where(own, UNSCORED)).max() != UNSCORED:
                    inputs.append(each.features[rows])
                    targets.append(target)
        return Batch(torch.stack(inputs), torch.stack(targets))

    def batch(self, records: Sequence[Examples]) -> Batch:
        return self.prepare(records)

    def probabilities(self, features: Tensor) -> Tensor:
        if self.sequence:
            return self._in_sequences(features, self.sequence)
        return torch.cat([self(x) for x in features.split(BEATS_AT_ONCE)]).softmax(-1)

    def _in_sequences(self, features: Tensor, length: int) -> Tensor:
        """Sequences overlap by half. A beat takes the mean of those that hold it."""
        beats, device = len(features), features.device
        starts = {min(at, max(beats - length, 0)) for at in range(0, beats, length // 2)}
        total = features.new_zeros(max(beats, length), len(self.classes))
        ordered, step = sorted(starts), max(BEATS_AT_ONCE // length, 1)
        for some in (ordered[at : at + step] for at in range(0, len(ordered), step)):
            rows = torch.tensor(some, device=device)[:, None] + torch.arange(length, device=device)
            found = self(features[rows.clamp(max=beats - 1)]).softmax(-1)
            for start, each in zip(some, found, strict=True):
                total[start : start + length] += each
        return total[:beats] / total[:beats].sum(1, keepdim=True)

    @torch.no_grad()
    def _try_out(self, name: str) -> None:
        """So that a wrong size is told before training. Lazy layers get theirs here."""
        inputs = torch.randn(3, *self.shape, generator=torch.Generator().manual_seed(0))
        wanted = (3, *self.shape[: bool(self.sequence)], len(self.classes))
        try:
            outputs = self.eval()(inputs)
        except Exception as error:
            raise EcgnetError(
                f"{name} fails on a batch of shape {tuple(inputs.shape)}: {error}; "
                f"{self.shaped_by} change that shape"
            ) from error
        if (found := getattr(outputs, "shape", None)) != wanted:
            raise EcgnetError(
                f"{name} gives {tuple(found) if found else 'a ' + type(outputs).__name__} for a "
                f"batch of shape {tuple(inputs.shape)}; it must give {wanted}, a logit for each of "
                f"{', '.join(self.classes)}"
            )
        check_beats_are_independent(self, inputs, name)
        self.train()


def sequence_rows(first: int, length: int, beats: int) -> tuple[np.ndarray, np.ndarray]:
    """The beats of the sequence from `first` on, and which of them are its own: the last one of
    a record reaches back, and a record that is too short repeats its last beat.
    """
    wanted = np.arange(length) + max(min(first, beats - length), 0)
    rows = wanted.clip(max=beats - 1)
    return rows, (wanted >= first) & (wanted == rows)


def foreign_targets(block: Any) -> set[str]:
    """The `_target_`s in a net's block that are no layers of torch's or of ours."""
    return {name for name in _targets(block) if not _KNOWN_LAYER.fullmatch(name)}


def _targets(block: Any) -> Iterator[str]:
    if isinstance(block, dict):
        yield from [str(block["_target_"])] if "_target_" in block else []
        block = list(block.values())
    for each in block if isinstance(block, list | tuple) else ():
        yield from _targets(each)


def _build(block: Any, **sizes: int) -> Any:
    """Hydra's instantiate would resolve ${...}, by which a checkpoint could name any function."""
    if isinstance(block, list):
        return [_build(each) for each in block]
    if not isinstance(block, dict):
        return block
    arguments = {key: _build(value) for key, value in block.items() if key != "_target_"}
    if "_target_" not in block:
        return arguments
    name = block["_target_"]
    try:
        make = resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise EcgnetError(
            f"model.net: {name} cannot be imported ({error}); check the name and PYTHONPATH"
        ) from error
    asked = inspect.signature(make).parameters
    sizes = {key: value for key, value in sizes.items() if key in asked}
    built = make(*arguments.pop("_args_", ()), **(sizes | arguments))
    if not isinstance(built, nn.Module):
        raise EcgnetError(f"model.net: {name} gives no torch.nn.Module")
    return built
