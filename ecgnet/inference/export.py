"""Turning a run of the context model into the ONNX files that ship.

The exporter drops `+ 1e-9` as if it were `+ 0`. So the nets guard their divisions with `clamp`.
"""

import json
import logging
import warnings
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from torch import Tensor, nn
from torch.export import Dim

from ecgnet.detection.atrial import TRACKS
from ecgnet.detection.frames import BLOCK
from ecgnet.detection.learned import LearnedDetector
from ecgnet.detection.wave_frames import COARSE, STRIDE
from ecgnet.errors import EcgnetError
from ecgnet.features.context import ContextFeatures
from ecgnet.files import write_text
from ecgnet.inference.labeller import Labeller
from ecgnet.inference.shipped import FORMAT
from ecgnet.models.context.net import ContextNet


class _Graph(nn.Module):
    def __init__(self, owner: nn.Module, function: Callable[..., Any]) -> None:
        super().__init__()
        self.owner, self.function = owner, function

    def forward(self, inputs: tuple[Tensor, ...]) -> Any:
        return self.function(*inputs)


def export(labeller: Labeller, folder: Path, about: dict[str, Any]) -> None:
    """Write the graphs, the checkpoint, and weights.json, which also holds `about`.

    The weights are rounded to 16 bits, alike in the graphs and the checkpoint, to halve the files.
    """
    labeller = deepcopy(labeller).eval()
    for weight in labeller.parameters():
        weight.data = weight.data.half().float()
    detector, features, model = labeller.detector, labeller.features, labeller.model
    if not (
        isinstance(detector, LearnedDetector)
        and isinstance(features, ContextFeatures)
        and isinstance(model, ContextNet)
    ):
        raise EcgnetError("only a run of model=context with detector=learned can be exported")
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", ".*LeafSpec", FutureWarning)

    free = Dim.DYNAMIC
    described = [torch.randn(3, 900), torch.arange(1, 8) * 100, torch.zeros(7)]
    described += [torch.rand(TRACKS, 120)] if features.net else []
    sizes = ({0: free, 1: free}, {0: free}, {0: free}, {1: free})[: len(described)]
    graphs: dict[str, tuple[Any, ...]] = {
        "features": (features.at, tuple(described), sizes),
        "classifier": (
            model.evidence,
            (torch.rand(4, 9, 3, features.size),),
            ({0: free, 1: free, 2: free},),
        ),
    }
    readers: dict[str, Any] = {"detector": lambda signal: detector.net.frames(signal.flatten(1))}
    if atria := features.net:
        readers["atria"] = lambda signal: atria.tracks(signal.flatten(1)[None])[0]
    for name, read in readers.items():
        graphs[name] = (read, (torch.randn(3, 5, BLOCK),), ({0: free, 1: free},))
        graphs[f"{name}_one_lead"] = (read, (torch.randn(1, 5, BLOCK),), ({1: free},))
    if delineator := labeller.delineator:
        graphs["delineator"] = (
            lambda inputs: delineator.frames(inputs.flatten(1)),
            (torch.randn(4, 50, COARSE * STRIDE),),
            ({0: free, 1: free},),
        )
    folder.mkdir(parents=True, exist_ok=True)
    for name, (function, inputs, dimensions) in graphs.items():
        program = torch.onnx.export(
            _Graph(labeller, function).eval(),  # type: ignore[arg-type]
            (inputs,),
            dynamic_shapes=(dimensions,),
            external_data=False,
            verbose=False,
        )
        assert program is not None
        onnx.save(_narrowed(_without_notes(program.model_proto)), folder / f"{name}.onnx")
    for weight in labeller.parameters():
        weight.data = weight.data.half()
    labeller.save(folder)  # for fine-tuning
    facts = {"format": FORMAT, "classes": model.classes, "rhythms": model.rhythms}
    facts |= {"atria": model.has_atria, "knows_vf": bool(detector.net.knows_vf)} | about
    write_text(folder / "weights.json", json.dumps(facts, indent=1) + "\n")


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
