"""Turning a trained model into ONNX files, like those that ship.

The exporter drops `+ 1e-9` as if it were `+ 0`. So the nets guard their divisions with `clamp`.
"""

import json
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from torch import Tensor, nn
from torch.export import Dim

from ecgnet.checkpoints.graph_layout import long_axis_last
from ecgnet.checkpoints.labeller import Labeller, load_labeller
from ecgnet.decoding.frames import BLOCK
from ecgnet.decoding.wave_frames import COARSE, STRIDE
from ecgnet.detection.atrial import TRACKS
from ecgnet.detection.learned import LearnedDetector
from ecgnet.dsp.pacing_spikes import ZONES
from ecgnet.errors import EcgnetError
from ecgnet.features.base import FeatureSet
from ecgnet.features.context import ContextFeatures
from ecgnet.files import write_text
from ecgnet.models import onnx_graph
from ecgnet.models.base import Classifier
from ecgnet.models.context.net import ContextNet
from ecgnet.models.net import Net
from ecgnet.pipeline.onnx_folder import PLAIN_FS
from ecgnet.pipeline.shipped import FACTS, FORMAT, WEIGHTS

Graphs = dict[str, onnx.ModelProto]
_GRAPHS_OF = {
    "detector": ["detector", "detector_one_lead"],
    "features": ["features", "atria", "atria_one_lead"],
    "delineator": ["delineator"],
}


class _Function(nn.Module):
    def __init__(self, owner: nn.Module, function: Callable[..., Any]) -> None:
        super().__init__()
        self.owner, self.function = owner, function

    def forward(self, inputs: tuple[Tensor, ...]) -> Any:
        return self.function(*inputs)


def write_graphs(
    labeller: Labeller, folder: Path, about: dict[str, Any], half: bool = False
) -> None:
    """Write the graphs, the checkpoint, and weights.json, which also holds `about`.

    With `half`, as for shipping, the weights are rounded to 16 bits, alike in the graphs and the
    checkpoint, and no graph is taken from the shipped ones.
    """
    labeller = deepcopy(labeller).eval()
    for weight in labeller.parameters() if half else ():
        weight.data = weight.data.half().float()
    detector, model = labeller.detector, labeller.model
    graphs = {} if half else _as_shipped(labeller)
    facts: dict[str, Any] = {"format": FORMAT, "classes": model.classes}
    if isinstance(labeller.features, ContextFeatures) and isinstance(model, ContextNet):
        if "features" not in graphs:
            graphs |= _feature_graphs(labeller.features)
        blocks = [torch.rand(4, 9, 3, labeller.features.size)]
        graphs["classifier"] = long_axis_last(_graph(model, model.evidence, blocks, [(0, 1, 2)]))
        facts |= {"rhythms": model.rhythms, "atria": model.has_atria, "spikes": model.spikes}
        facts["thresholds"] = asdict(model.thresholds)
    else:
        graphs |= _plain_graphs(labeller.features, model)
        facts["plain"] = {key: labeller.recipe[key] for key in ("labels", "lead")}
        facts["plain"] |= {"leads": labeller.features.leads}
        facts["plain"] |= {"batch": onnx_graph.BATCH if isinstance(model, Net) else None}
    if isinstance(detector, LearnedDetector):
        if "detector" not in graphs:
            graphs |= _by_leads("detector", detector, lambda x: detector.net.frames(x.flatten(1)))
        facts["knows_vf"] = bool(detector.net.knows_vf)
        facts["detector_thresholds"] = asdict(detector.thresholds)
    elif detector:
        facts["needs_torch"] = True
    if (net := labeller.delineator) and "delineator" not in graphs:
        inputs = [torch.randn(4, 50, COARSE * STRIDE)]
        graphs["delineator"] = _graph(net, lambda x: net.frames(x.flatten(1)), inputs, [(0, 1)])
    folder.mkdir(parents=True, exist_ok=True)
    for name, graph in graphs.items():
        onnx.save(_narrowed(_without_notes(graph)), folder / f"{name}.onnx")
    for weight in labeller.parameters() if half else ():
        weight.data = weight.data.half()
    labeller.save(folder)  # for fine-tuning
    write_text(folder / FACTS, json.dumps(facts | about, indent=1) + "\n")


def _as_shipped(labeller: Labeller) -> Graphs:
    """The graphs of the parts that fine-tuning left alone. Exporting them again takes a minute."""
    shipped, names = load_labeller(WEIGHTS), []
    for part, own in _GRAPHS_OF.items():
        if labeller.recipe.get(part) == shipped.recipe.get(part):
            ours, theirs = (each.get_submodule(part).state_dict() for each in (labeller, shipped))
            names += own * all(torch.equal(ours[key], theirs[key]) for key in theirs)
    return {name: onnx.load(WEIGHTS / f"{name}.onnx") for name in names}


def _feature_graphs(features: ContextFeatures) -> Graphs:
    described = [torch.randn(3, 900), torch.arange(1, 8) * 100, torch.zeros(7)]
    described += [torch.rand(TRACKS, 120)] * bool(features.net or features.spikes)
    described += [torch.rand(7, ZONES)] * features.spikes
    free = [(0, 1), (0,), (0,), (1,), (0,)][: len(described)]
    graphs = {"features": _graph(features, features.at, described, free)}
    if net := features.net:
        graphs |= _by_leads("atria", net, lambda x: net.tracks(x.flatten(1)[None]).squeeze(0))
    return graphs


def _plain_graphs(features: FeatureSet, model: Classifier) -> Graphs:
    if features.leads is None or (isinstance(model, Net) and model.sequence):
        raise EcgnetError(
            "a model that reads any number of leads, or sequences, cannot be exported"
        )
    signal, beats = torch.randn(features.leads, 9000), torch.arange(1, 30) * 290
    describe = partial(features, fs=PLAIN_FS)
    graphs = {"features": _graph(features, describe, [signal, beats], [(1,), (0,)])}
    if isinstance(model, Net):  # far more nets export with a fixed batch
        stored = onnx_graph.graph_of(model.net, model.shape).numpy().tobytes()
        return graphs | {"classifier": onnx.load_from_string(stored)}
    return graphs | {"classifier": _graph(model, model.predict, [describe(signal, beats)], [(0,)])}


def _by_leads(name: str, owner: nn.Module, read: Callable[..., Any]) -> Graphs:
    return {
        name: _graph(owner, read, [torch.randn(3, 5, BLOCK)], [(0, 1)]),
        f"{name}_one_lead": _graph(owner, read, [torch.randn(1, 5, BLOCK)], [(1,)]),
    }


def _graph(
    owner: nn.Module,
    function: Callable[..., Any],
    inputs: list[Tensor],
    free: Sequence[tuple[int, ...]],
) -> onnx.ModelProto:
    """`free` has the axes of each input that may have any size."""
    sizes = tuple(dict.fromkeys(axes, Dim.DYNAMIC) for axes in free)
    module = _Function(owner, function).eval()
    try:
        with onnx_graph.silence():
            program = torch.onnx.export(
                module, (tuple(inputs),), dynamic_shapes=(sizes,), external_data=False
            )
    except torch.onnx.OnnxExporterError as error:
        name = type(owner).__name__
        raise EcgnetError(f"{name} takes steps that ONNX cannot express") from error
    assert program is not None
    return program.model_proto


def _narrowed(model: onnx.ModelProto) -> onnx.ModelProto:
    """Store each large constant in the narrowest type that holds it. Loading casts it back."""
    for stored in model.graph.initializer:
        name, values = stored.name, onnx.numpy_helper.to_array(stored)
        if values.dtype != np.float32 or values.size < 256:
            continue
        for narrow in (values.astype(np.int8), values.astype(np.float16)):
            if np.array_equal(narrow, values):
                stored.CopyFrom(onnx.numpy_helper.from_array(narrow, f"{name}_stored"))
                cast = onnx.helper.make_node("Cast", [stored.name], [name], to=stored.FLOAT)
                model.graph.node.insert(0, cast)
                break
    return model


def _without_notes(model: onnx.ModelProto) -> onnx.ModelProto:
    """The exporter's notes hold stack traces, with the paths of the machine that ran it."""
    graph = model.graph
    parts: tuple[Any, ...] = (
        model,
        graph,
        *graph.node,
        *graph.input,
        *graph.output,
        *graph.initializer,
    )
    graph.ClearField("value_info")  # the runtime infers the shapes again
    for part in parts:
        part.ClearField("metadata_props")
        part.ClearField("doc_string")
    return model
