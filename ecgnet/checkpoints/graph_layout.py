"""Turning the narrow tensors of an ONNX graph so that their long axis comes last.

The classifier works on (..., beats, a few numbers). ONNX Runtime takes a step for each row of such
a tensor, which makes a sum or a slice some ten times slower than on (..., a few numbers, beats).
"""

import numpy as np
import onnx
from onnx import helper, numpy_helper

WIDEST = 60
_ELEMENTWISE = (
    *("Abs", "Add", "Cast", "Clip", "Div", "Exp", "Greater", "Less", "LessOrEqual", "Log", "Max"),
    *("Mul", "Neg", "Pow", "Reciprocal", "Relu", "Sign", "Sqrt", "Sub", "Tanh", "Where"),
)
_REDUCING = ("ReduceL2", "ReduceMax", "ReduceMean", "ReduceSum")


def long_axis_last(model: onnx.ModelProto) -> onnx.ModelProto:
    """In place. The graph must have the exporter's shapes; its inputs and outputs stay the same."""
    graph = model.graph
    rewriter = _Rewriter(graph)
    for node in graph.node:
        rewriter.add(node)
    for output in graph.output:
        rewriter.plain(output.name)
    nodes, used = list(rewriter.nodes), {name for node in rewriter.nodes for name in node.input}
    constants = [each for each in graph.initializer if each.name in used]
    for field, values in ((graph.node, nodes), (graph.initializer, constants)):
        del field[:]
        field.extend(values)
    return model


class _Rewriter:
    """A value is made in the layout that suits its node, and in the other only when asked for."""

    def __init__(self, graph: onnx.GraphProto) -> None:
        self.graph = graph
        self.nodes: list[onnx.NodeProto] = []
        self.constants = {each.name: numpy_helper.to_array(each) for each in graph.initializer}
        self.shapes = {name: list(values.shape) for name, values in self.constants.items()}
        for value in (*graph.input, *graph.value_info, *graph.output):  # 0 stands for any size
            self.shapes[value.name] = [dim.dim_value for dim in value.type.tensor_type.shape.dim]
        self.turned_as: dict[str, str] = {}
        self.only_turned: set[str] = set()

    def add(self, original: onnx.NodeProto) -> None:
        node = onnx.NodeProto()
        node.CopyFrom(original)
        if node.op_type == "Pow" and self.constants.get(node.input[1]) == 2:
            node.op_type, node.input[1] = "Mul", node.input[0]  # twice as quick
        source, result = node.input[0], node.output[0]
        swap = _swap(len(self.shapes.get(result, ())))
        if node.op_type == "Transpose" and list(node.attribute[0].ints) == swap:
            if source in self.turned_as:
                self.nodes.append(helper.make_node("Identity", [self.turned_as[source]], [result]))
            else:
                self.only_turned.add(result)
            if source not in self.only_turned:
                self.turned_as[result] = source
            return
        if self._is_narrow(node) and (inputs := self._turned_inputs(node, swap)):
            self.turned_as |= {name: f"{name}_turned" for name in node.output}
            self.only_turned |= set(node.output)
            node.output[:] = [self.turned_as[name] for name in node.output]
        else:
            inputs = [self.plain(name) for name in node.input]
        node.input[:] = inputs
        self.nodes.append(node)

    def plain(self, name: str) -> str:
        if name in self.only_turned:
            self.only_turned.remove(name)
            self._transpose(self.turned_as[name], name, len(self.shapes[name]))
        return name

    def turned(self, name: str) -> str:
        if name not in self.turned_as and self.shapes.get(name):
            if name in self.constants:
                values = np.atleast_2d(self.constants[name]).swapaxes(-1, -2)
                self.turned_as[name] = self._constant(values)
            else:
                self.turned_as[name] = f"{name}_turned"
                self._transpose(name, self.turned_as[name], len(self.shapes[name]))
        return self.turned_as.get(name, name)

    def _is_narrow(self, node: onnx.NodeProto) -> bool:
        shapes = [self.shapes[name] for name in (*node.input, *node.output) if name in self.shapes]
        wide = max((each[-1] or np.inf for each in shapes if len(each) > 2), default=np.inf)
        result = self.shapes.get(node.output[0], [])
        is_joining = node.op_type == "Concat" and node.input[-1] in self.only_turned
        return len(result) > 2 and not result[-2] and (wide <= WIDEST or is_joining)

    def _turned_inputs(self, node: onnx.NodeProto, swap: list[int]) -> list[str] | None:
        """None if the node must stay as it is. Otherwise its axes are swapped too."""
        kind, (first, *rest) = node.op_type, node.input
        attributes = {each.name: each for each in node.attribute}
        if kind in ("Concat", "Split"):
            attributes["axis"].i = swap[attributes["axis"].i]
        if kind in (*_ELEMENTWISE, "Concat"):
            return [self.turned(name) for name in node.input]
        keeps_axes = "keepdims" not in attributes or attributes["keepdims"].i
        if kind == "Slice" or (kind in _REDUCING and keeps_axes):
            place = 2 if kind == "Slice" else 0
            rest[place] = self._constant(np.take(swap, self.constants[rest[place]]))
        elif kind == "Pad":
            rest[0] = self._constant(self.constants[rest[0]].reshape(2, -1)[:, swap].ravel())
        elif kind == "Expand":
            order, sizes = self._constant(np.array(swap)), f"{node.output[0]}_sizes"
            self.nodes.append(helper.make_node("Gather", [rest[0], order], [sizes]))
            rest[0] = sizes
        elif kind == "Unsqueeze":
            if self.constants[rest[0]].item() % len(swap) >= len(swap) - 2:
                return None
        elif kind != "Split":
            return None
        return [self.turned(first), *rest]

    def _constant(self, values: np.ndarray) -> str:
        name = f"turned_{len(self.graph.initializer)}"
        self.graph.initializer.append(numpy_helper.from_array(np.ascontiguousarray(values), name))
        return name

    def _transpose(self, source: str, result: str, rank: int) -> None:
        self.nodes.append(helper.make_node("Transpose", [source], [result], perm=_swap(rank)))


def _swap(rank: int) -> list[int]:
    return [*range(rank - 2), rank - 1, rank - 2]
