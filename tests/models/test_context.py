import numpy as np
import pytest
import torch

from ecgnet.features.context import ContextFeatures
from ecgnet.inference.labeller import lead_tensor
from ecgnet.models.context.blocks import in_blocks
from ecgnet.models.context.net import IDEAS, ContextNet
from ecgnet.models.context.tachycardia import extend_tachycardias
from ecgnet.records.simulator import simulate

RECORD = simulate(0, 60)
SIGNAL, BEATS = lead_tensor(RECORD.recording.signal), torch.tensor(RECORD.beats.sample)


def logits(signal, **settings):
    torch.manual_seed(0)
    net = ContextNet(ContextFeatures.size, "NSVFQ", **settings).eval()
    return net(ContextFeatures()(signal, BEATS, 360)[None])[-1, 0].detach()


@pytest.mark.parametrize(
    "change",
    [
        lambda signal: signal.flip(0),
        lambda signal: signal * torch.tensor([[-1000], [0.001]]),
        lambda signal: signal + 3,
        lambda signal: signal.repeat(3, 1),
        lambda signal: torch.cat([signal, torch.ones_like(signal[:1])]),
    ],
    ids=["order", "sign_and_unit", "offset", "repeated_leads", "a_dead_lead"],
)
def test_even_untrained_it_ignores(change):
    torch.testing.assert_close(logits(change(SIGNAL)), logits(SIGNAL), atol=2e-3, rtol=0)


@pytest.mark.parametrize("idea", IDEAS)
def test_each_ablation_changes_the_net(idea):
    assert (logits(SIGNAL, without=[idea]) - logits(SIGNAL)).abs().max() > 1e-3


def test_it_runs_on_another_device():
    net = ContextNet(ContextFeatures.size, "NSVFQ").to("meta")
    assert net(torch.empty(2, 50, 3, ContextFeatures.size, device="meta")).shape == (3, 2, 50, 5)


@pytest.mark.parametrize("beats", [1, 191, 192, 193, 1000])
def test_blocks_give_each_beat_its_own_score(beats):
    share = np.random.default_rng(0).random(beats, dtype=np.float32)
    scores = np.column_stack([share, 1 - share])
    np.testing.assert_allclose(in_blocks(beats, lambda blocks: scores[blocks]), scores, atol=1e-6)


def carried(rr, called_s):
    probability = np.tile([0.9, 0.05, 0.05], (len(rr), 1))
    probability[called_s] = [0.15, 0.8, 0.05]
    probability[400] = [0.05, 0.05, 0.9]
    result = extend_tachycardias(probability, np.array(rr), "NSV")
    np.testing.assert_allclose(result.sum(1), 1)
    return "".join(np.array(list("NSV"))[result.argmax(1)])


SUDDEN = [0.8] * 100 + [0.4] * 600 + [0.8] * 100


@pytest.mark.parametrize("end", [slice(100, 110), slice(690, 700)])
def test_a_verdict_on_either_end_carries_through_a_sudden_tachycardia(end):
    assert carried(SUDDEN, end) == "N" * 100 + "S" * 300 + "V" + "S" * 299 + "N" * 100


@pytest.mark.parametrize(
    ("rr", "called_s"),
    [
        (SUDDEN, slice(0, 0)),
        (SUDDEN, slice(300, 310)),
        ([*np.linspace(0.8, 0.4, 100), *[0.4] * 700], slice(100, 110)),
        ([0.66] * 100 + [0.46] * 8 + [0.58] * 692, slice(100, 110)),
        ([1.4] * 100 + [0.7] * 700, slice(100, 110)),
        ([0.8] * 100 + [0.38, 0.42, 0.4] * 233, slice(100, 110)),
    ],
    ids=[
        "no_verdict",
        "not_at_an_end",
        "gradual",
        "a_short_run_in_fast_sinus",
        "not_fast",
        "uneven",
    ],
)
def test_nothing_else_is_carried(rr, called_s):
    assert carried(rr, called_s).count("S") == called_s.stop - called_s.start
