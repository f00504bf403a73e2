"""A trained method, and the checkpoint that holds it."""

import importlib
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from ecgnet.checkpoints.migration import migrated
from ecgnet.checkpoints.source_code import source_file
from ecgnet.detection.base import Detector
from ecgnet.detection.delineator import WaveNet
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.features.base import NEEDS_LABELS, FeatureSet
from ecgnet.files import replacing
from ecgnet.models.base import Classifier
from ecgnet.models.net import Net, foreign_targets
from ecgnet.models.onnx_graph import OnnxGraph, graph_of
from ecgnet.records.labels import label_set
from ecgnet.records.recording import Recording, lead_order

CHECKPOINT = "model.ckpt"
FORMAT = 2
Part = TypeVar("Part")
_NEEDS_CLASS = "this run labels only through ecgnet.nn.load(RUN_DIR, net=YourNet())"


class Labeller(nn.Module):
    """Features, a model, and perhaps a detector and a delineator, built from plain values.

    The recipe has `labels` and `lead`, and a `_target_` with its arguments for each part.
    """

    def __init__(self, recipe: dict[str, Any]) -> None:
        super().__init__()
        self.recipe = recipe
        self.labels = label_set(recipe["labels"])
        self.features = build(recipe["features"], FeatureSet)
        self.model = self.new_model(self.features.size)
        self.detector = build(recipe["detector"], Detector) if recipe["detector"] else None
        delineator = recipe.get("delineator")
        self.delineator = build(delineator, WaveNet) if delineator else None
        self.training_records: list[str] = []  # whose labels went into the weights

    def note_training(self, records: Iterable[str]) -> None:
        self.training_records = list(dict.fromkeys([*self.training_records, *records]))

    def new_model(self, n_features: int) -> Classifier:
        part = self.recipe["model"]
        sizes: dict[str, Any] = {"n_features": n_features}
        if issubclass(target_class(part["_target_"], Classifier), Net):
            sizes |= {"shape": (*self.features.shape[:-1], n_features)}
        return build(part, Classifier, classes=self.labels.classes, **sizes)

    @torch.no_grad()
    def label(self, recording: Recording, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The class name and the confidence of the beats at `samples`."""
        if not len(samples):
            return np.array([], dtype=str), np.array([], dtype=np.float32)
        recording = recording.with_leads(lead_order(recording.leads, self.recipe["lead"]))
        device = self.device
        signal = lead_tensor(recording.signal, device)
        features = self.features(signal, torch.as_tensor(samples, device=device), recording.fs)
        index, confidence = self.model.predict(features)
        return self.labels.decode(index.cpu().numpy()), confidence.cpu().numpy()

    @property
    def device(self) -> torch.device:
        return next(iter(self.state_dict().values()), torch.empty(0)).device

    def save(self, run: Path) -> None:
        state = {name: value.cpu() for name, value in self.state_dict().items()}
        stored = {"format": FORMAT, "recipe": self.recipe, "state_dict": state}
        if isinstance(self.model, Net) and self.model.is_foreign:
            try:
                stored["graph"] = graph_of(self.model.net, self.model.shape)
            except EcgnetError as error:
                warnings.warn(f"{error}, so {_NEEDS_CLASS}", EcgnetWarning, stacklevel=1)
        with replacing(run / CHECKPOINT) as draft, draft.open("wb") as file:
            torch.save(stored | {"training_records": self.training_records}, file)

    def load_stored(self, stored: dict[str, Any]) -> None:
        """Take the weights of what `save` wrote, or for a net `from_graph`, its graph."""
        state, net = stored["state_dict"], getattr(self.model, "net", None)
        if isinstance(net, OnnxGraph):
            net.graph = stored.get("graph")
            state = {key: value for key, value in state.items() if not key.startswith("model.net.")}
        self.load_state_dict(state)
        self.note_training(stored.get("training_records", []))

    @property
    def labels_recordings(self) -> bool:
        return self.model.layout == "recording"

    @property
    def lacks_its_net(self) -> bool:
        net = getattr(self.model, "net", None)
        return isinstance(net, OnnxGraph) and net.graph is None


def lead_tensor(signal: np.ndarray, device: torch.device | str = "cpu") -> Tensor:
    """(samples, leads) as the (leads, samples) that features and detectors take; NaN as 0."""
    leads = torch.tensor(np.ascontiguousarray(signal.T), dtype=torch.float32, device=device)
    return leads.nan_to_num_(0.0, 0.0, 0.0)


def load_labeller(run: Path) -> Labeller:
    """Load a run that labels beats, or the checkpoint in one. No code from the file is run."""
    labeller = read_labeller(run)
    check_labels_alone(labeller, run)
    if labeller.labels_recordings:
        raise EcgnetError(
            f"{run}: labels whole recordings, not beats; apply it with `ecgnet annotate --model`, "
            "or ecgnet.nn.load"
        )
    return labeller


def check_labels_alone(labeller: Labeller, run: Path) -> None:
    """That it needs neither reference labels nor the user's class."""
    if labeller.features.reads_labels or labeller.lacks_its_net:
        reason = f"holds no graph, so {_NEEDS_CLASS}" if labeller.lacks_its_net else NEEDS_LABELS
        raise EcgnetError(f"{run / CHECKPOINT if run.is_dir() else run}: {reason}")


def read_labeller(run: Path, net: nn.Module | None = None) -> Labeller:
    """Also one that can label only annotated records. A `net` gets the weights of the run's."""
    return read_model_file(run, net)[0]


def read_model_file(run: Path, net: nn.Module | None = None) -> tuple[Labeller, dict[str, Any]]:
    """The labeller, and all that the file holds."""
    path = run / CHECKPOINT if run.is_dir() else run
    if not path.is_file():
        raise EcgnetError(f"{path}: no such checkpoint; name the folder of a training run")
    try:
        stored = torch.load(path, map_location="cpu", weights_only=True)
        if "pytorch-lightning_version" in stored:
            raise EcgnetError("it is Lightning's own, for ckpt_path=; here name the run's folder")
        if stored["format"] > FORMAT:
            raise EcgnetError(f"it has the newer format {stored['format']}; upgrade ecgnet")
        stored["recipe"] = migrated(stored["recipe"])
        labeller = Labeller(without_foreign_code(stored["recipe"], net))
        try:
            labeller.load_stored(stored)
        except RuntimeError as error:
            detail = str(error).strip().splitlines()[-1].strip()
            raise EcgnetError(
                f"its weights do not fit the model as it is built: {detail}"
            ) from error
    except EcgnetError as error:
        raise EcgnetError(f"{path}: {error}") from error
    except Exception as error:
        raise EcgnetError(f"{path}: damaged, or not a checkpoint of ecgnet; train anew") from error
    return labeller.eval(), stored


def without_foreign_code(recipe: dict[str, Any], net: nn.Module | None = None) -> dict[str, Any]:
    """A net of anybody's own classes is never imported: its graph stands in, or else `net`."""
    model = recipe["model"]
    if net is not None:
        if "net" not in model:
            raise EcgnetError("is no run of model=net; leave out net=")
        return recipe | {"model": model | {"net": net, "from_graph": False}}
    if issubclass(target_class(model["_target_"], Classifier), Net) and foreign_targets(
        model["net"]
    ):
        return recipe | {"model": model | {"from_graph": True}}
    return recipe


def build(part: dict[str, Any], kind: type[Part], **more: Any) -> Part:
    arguments = {key: value for key, value in part.items() if key != "_target_"}
    return target_class(part["_target_"], kind)(**arguments, **more)


def target_class(target: str, kind: type[Part]) -> type[Part]:
    """Unlike Hydra's instantiate, this yields only a subclass of `kind`: a checkpoint from a
    stranger must not be able to call a function, or import a module that has side effects.
    """
    module, _, name = target.rpartition(".")
    found = None
    if module in sys.modules or _builds_on_ecgnet(module):
        found = getattr(importlib.import_module(module), name, None)
    if not (isinstance(found, type) and issubclass(found, kind)):
        raise EcgnetError(
            f"{target} is not a {kind.__name__} that can be imported; check the name and PYTHONPATH"
        )
    return found


def _builds_on_ecgnet(module: str) -> bool:
    """Read the module's source without running it."""
    path = source_file(module)
    return bool(path and path.stem != "__main__" and b"ecgnet" in path.read_bytes())
