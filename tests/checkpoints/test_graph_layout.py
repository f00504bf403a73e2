import numpy as np
import onnxruntime
import torch

from ecgnet.checkpoints.graph_layout import long_axis_last
from ecgnet.checkpoints.onnx_graphs import _graph


def narrow_steps(values):
    first, rest = values[..., :1], values[..., 1:]
    earlier = torch.nn.functional.pad(rest, (0, 0, 1, 0))[:, :-1]
    mixed = (rest - earlier).square() * torch.tensor([1.0, 2, 3]) + values.sum(1, keepdim=True)[
        ..., :3
    ]
    likeness = (values @ values.transpose(1, 2)).softmax(-1) @ mixed
    return torch.cat([first.abs().sqrt(), mixed.amax(-1, keepdim=True), likeness], dim=-1)


def test_a_turned_graph_computes_the_same_for_any_number_of_beats():
    model = _graph(torch.nn.Identity(), narrow_steps, [torch.randn(2, 9, 4)], [(0, 1)])
    before = model.SerializeToString()
    after = long_axis_last(model).SerializeToString()
    assert after != before
    session = onnxruntime.InferenceSession(after)
    for beats in (1, 4, 50):
        values = torch.randn(3, beats, 4, generator=torch.Generator().manual_seed(beats))
        (found,) = session.run(None, {session.get_inputs()[0].name: values.numpy()})
        np.testing.assert_allclose(found, narrow_steps(values), atol=1e-4)
