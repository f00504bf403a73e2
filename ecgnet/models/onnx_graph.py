"""A user's net as an ONNX graph, so that its run can label without the user's code."""

import io
import logging
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ecgnet.errors import EcgnetError

BATCH = 16  # fixed, as far more nets export with fixed sizes than with free ones


class OnnxGraph(nn.Module):
    """Runs on the CPU, and passes no gradients."""

    def __init__(self) -> None:
        super().__init__()
        self.graph: Tensor | None = None  # the file's bytes
        self._session: Any = None

    def forward(self, inputs: Tensor) -> Tensor:
        assert self.graph is not None
        self._session = self._session or _session(self.graph)
        rows = inputs.detach().float().cpu().numpy()
        rows = rows[np.arange(len(rows) + -len(rows) % BATCH) % len(rows)]
        name = self._session.get_inputs()[0].name
        parts = [self._session.run(None, {name: x})[0] for x in np.split(rows, len(rows) // BATCH)]
        return torch.as_tensor(np.concatenate(parts)[: len(inputs)], device=inputs.device)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_session": None}


def graph_of(net: nn.Module, shape: Sequence[int]) -> Tensor:
    """The graph of a net whose input is (batch, *shape), once it gives what the net gives."""
    if isinstance(net, OnnxGraph) and net.graph is not None:
        return net.graph
    generator = torch.Generator().manual_seed(0)
    traced, other = torch.randn(2, BATCH, *shape, generator=generator)
    reason: object = None
    # Tracing takes a tenth of the time, but knows fewer operators.
    for dynamo in (False, True):
        try:
            copy, graph = deepcopy(net).cpu().eval(), OnnxGraph()
            graph.graph = torch.frombuffer(_onnx(copy, traced, dynamo), dtype=torch.uint8)
            with torch.no_grad():
                if torch.allclose(graph(other), copy(other), rtol=1e-2, atol=1e-2):
                    return graph.graph
            reason = "its graph gives other numbers"
        except Exception as error:  # the exporters and the runtime have many kinds
            logging.getLogger(__name__).exception("Could not export the net")
            reason = reason or str(error).strip().partition("\n")[0]
    raise EcgnetError(f"the net cannot be stored as an ONNX graph ({reason})")


@contextmanager
def silence() -> Iterator[None]:
    """The exporters log, warn and print at length."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            redirect_stdout(io.StringIO()),
            redirect_stderr(io.StringIO()),
        ):
            yield
    finally:
        logging.disable(before)


def _onnx(net: nn.Module, inputs: Tensor, dynamo: bool) -> bytearray:
    file: Any = io.BytesIO()
    with silence():
        program = torch.onnx.export(net, (inputs,), None if dynamo else file, dynamo=dynamo)
    return bytearray(program.model_proto.SerializeToString() if program else file.getvalue())


def _session(graph: Tensor) -> Any:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = torch.get_num_threads(), 4
    return onnxruntime.InferenceSession(graph.numpy().tobytes(), options, ["CPUExecutionProvider"])
