from copy import deepcopy

import torch
from torch import nn

from ecgnet.optim.muon import Muon


def steps(net, optimizer, count):
    inputs = torch.randn(64, 16, 9, generator=torch.Generator().manual_seed(0))

    def closure():
        optimizer.zero_grad()
        loss = (net(inputs) - inputs[:, :1, 1:-1].abs()).square().mean()
        loss.backward()
        return loss.detach()

    return [float(optimizer.step(closure)) for _ in range(count)]


def new_net():
    torch.manual_seed(0)
    return nn.Sequential(nn.Conv1d(16, 24, 3), nn.ReLU(), nn.Conv1d(24, 1, 1))


def test_a_matrix_steps_about_equally_in_all_directions():
    net = new_net()
    before = net[0].weight.detach().clone()
    steps(net, Muon(net, weight_decay=0).optimizer, 1)
    sizes = torch.linalg.svdvals((net[0].weight - before).flatten(1))
    assert sizes.max() < 2 * sizes.median()


def test_it_learns_and_resumes_exactly():
    net = new_net()
    optimizer = Muon(net, lr=0.02).optimizer
    first = steps(net, optimizer, 30)
    twin = deepcopy(net)
    resumed = Muon(twin, lr=0.02).optimizer
    resumed.load_state_dict(deepcopy(optimizer.state_dict()))
    rest = steps(net, optimizer, 30)
    assert rest == steps(twin, resumed, 30)
    assert rest[-1] < 0.1 * first[0]
