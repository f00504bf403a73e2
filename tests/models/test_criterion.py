import torch
from torch.nn.functional import cross_entropy

from ecgnet.models.criterion import Criterion

LOGITS = torch.tensor([[2.0, 0], [0.5, 1], [0, 3], [9, 0]])
TARGET = torch.tensor([0, 0, 1, -1])


def test_class_weights_are_torchs_own():
    expected = cross_entropy(LOGITS[:3], TARGET[:3], torch.tensor([1.0, 5]))
    torch.testing.assert_close(Criterion([1, 5])(LOGITS, TARGET), expected)


def test_the_focal_loss_follows_its_formula():
    p = LOGITS.softmax(1)[[0, 1, 2], TARGET[:3]]
    expected = -((1 - p) ** 2 * p.log()).mean()
    torch.testing.assert_close(Criterion(focal_gamma=2)(LOGITS, TARGET), expected)
