import numpy as np
import pytest
import torch

from ecgnet.checkpoints.labeller import lead_tensor
from ecgnet.databases.simulator import simulate
from ecgnet.decoding.blocks import in_blocks
from ecgnet.decoding.decoder import decode_beats
from ecgnet.decoding.tachycardia import extend_tachycardias, warmed_up
from ecgnet.features.context import ATRIA, P_LAGS, ContextFeatures
from ecgnet.models.context.net import IDEAS, ContextNet

RECORD = simulate(0, 60)
SIGNAL, BEATS = lead_tensor(RECORD.recording.signal), torch.tensor(RECORD.beats.sample)


FEATURES = ContextFeatures(roughness=True, atria=True, spikes=True)


def logits(signal, **settings):
    torch.manual_seed(0)
    net = ContextNet(FEATURES.size, "NSVFQ", rhythms=True, **settings).eval()
    return net(FEATURES(signal, BEATS, 360)[None])[-1, 0].detach()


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
    net = ContextNet(FEATURES.size, "NSVFQ", rhythms=True).to("meta")
    assert net(torch.empty(2, 50, 3, FEATURES.size, device="meta")).shape == (
        3,
        2,
        50,
        5 + 1 + 7,
    )


@pytest.mark.parametrize("size", [1e-3, 1, 1e3])
def test_float16_has_the_range_for_a_step_on_a_spoilt_signal(size):
    torch.manual_seed(0)
    signal = size * SIGNAL
    signal[0, 3000:9000], signal[1, 12000:12200] = 0, 300 * signal[1, 12000:12200]
    features = FEATURES(signal, BEATS, 360)[None]
    net = ContextNet(FEATURES.size, "NSVFQ", rhythms=True, dropout=0)
    target = torch.eye(13)[[0, 6]].sum(0).expand(1, len(BEATS), 13)
    expected = net.loss(net(features), target)
    with torch.autocast("cpu", torch.float16):
        loss = net.loss(net(features), target)
    loss.backward()
    torch.testing.assert_close(loss, expected, rtol=0.02, atol=0)
    assert all(each.grad.isfinite().all() for each in net.parameters())


def test_a_partial_label_is_met_by_any_of_its_classes():
    net = ContextNet(FEATURES.size, "NSVFQ", rhythms=True)
    rhythms = [1, 0, 0, 0, 1, 0, 0]  # sinus or junctional
    normal_or_no_beat = torch.tensor([[[1.0, 0, 0, 0, 0, 1, *rhythms]]])

    def loss(*called):
        return net.loss(
            20 * torch.eye(13)[list(called)].sum(0).expand(3, 1, 1, 13), normal_or_no_beat
        )

    assert max(loss(0, 6), loss(5, 10)) < 1e-3 < 10 < min(loss(2, 6), loss(0, 7))


def test_a_net_without_the_atria_learns_af_from_the_same_labels():
    net = ContextNet(ContextFeatures(roughness=True).size, "NSVFQ", rhythms=True)

    def loss(af, rhythm):
        target = torch.cat([torch.ones(6), torch.eye(7)[rhythm].sum(0)])
        return net.loss(af * torch.eye(7)[-1].expand(3, 1, 1, 7), target[None, None])

    assert loss(20, [1, 2]) < 1e-3 < 10 < min(loss(-20, [1, 2]), loss(20, [0]))
    assert loss(-20, [0]) < loss(0, [0])


def test_each_beat_is_shown_the_p_waves_between_its_neighbours():
    beats, tracks = torch.tensor([200, 296, 500, 600]), torch.zeros(8, 150)
    tracks[0, 45] = 1  # at sample 360
    found = FEATURES.at(SIGNAL[:, :1200], beats, torch.zeros(4), tracks)[:, 0, -ATRIA - 2 :]
    assert found[:, : len(P_LAGS)].nonzero().tolist() == [[1, P_LAGS.index(8)]]


def called_v(*beliefs):
    outputs = np.zeros((180, 5), dtype="f")
    outputs[20 : 20 + len(beliefs), 2] = beliefs
    outputs[:, 0] = 1 - outputs[:, 2]
    found = decode_beats(np.ones((180, 1, 2), dtype="f"), lambda blocks: outputs[None], "NSV", True)
    return (found.probability.argmax(1) == 2).sum()


def test_a_long_ventricular_run_needs_more_than_the_better_odds():
    assert called_v(0.9, 0, *[0.7] * 60) == 1
    assert called_v(0.9, 0, *[0.7] * 5) == 6
    assert called_v(*[0.9] * 60) == 60


def test_a_run_that_starts_as_plainly_ventricular_stays_so():
    assert called_v(*[0.9] * 20, *[0.7] * 100) == 120
    assert called_v(*[0.7] * 100, *[0.9] * 20) == 0


def test_a_doubtful_v_beat_needs_a_likely_one_nearby():
    assert called_v(0.7) == 0
    assert called_v(0.7, *[0] * 50, 0.9) == 2
    assert called_v(0.7, *[0] * 150, 0.9) == 1


def test_no_beat_is_s_within_af_and_a_few_uneven_beats_are_no_episode():
    outputs = np.tile(np.float32([0.3, 0.6, 0.1, 0, 0.02]), (150, 1))
    outputs[20:26, -1] = outputs[60:120, -1] = 0.99
    features = np.zeros((150, 1, 3), dtype="f")
    features[:, 0, 0], features[:, 0, 1] = np.arange(150), 0.8
    found = decode_beats(
        features, lambda blocks: outputs[blocks[..., 0, 0].astype(int)], "NSV", True
    )
    assert np.abs(np.flatnonzero(found.af)[[0, -1]] - [60, 119]).max() <= 2
    assert np.array_equal(found.probability.argmax(1), found.af == 0)


@pytest.mark.parametrize("beats", [1, 191, 192, 193, 1000])
def test_blocks_give_each_beat_its_own_score(beats):
    share = np.random.default_rng(0).random(beats, dtype=np.float32)
    scores = np.column_stack([share, 1 - share])
    np.testing.assert_allclose(in_blocks(beats, lambda blocks: scores[blocks]), scores, atol=1e-6)


def carried(rr, called_s, belief=(0.15, 0.8, 0.05)):
    probability = np.tile([0.93, 0.02, 0.05], (len(rr), 1))
    probability[called_s] = belief
    probability[400] = [0.05, 0.05, 0.9]
    result = extend_tachycardias(probability, np.array(rr), "NSV", (0.3, 0.04))
    np.testing.assert_allclose(result.sum(1), 1)
    return "".join(np.array(list("NSV"))[result.argmax(1)])


SUDDEN = [0.8] * 100 + [0.4] * 600 + [0.8] * 100


def test_a_hint_of_s_is_enough_only_if_a_tachycardia_both_starts_and_stops_suddenly():
    hint = slice(100, 110), (0.85, 0.1, 0.05)
    assert carried(SUDDEN, *hint).count("S") > 590
    assert "S" not in carried(SUDDEN[:700], *hint)


def test_a_rate_that_is_reached_gradually_is_sinus_but_an_early_beat_in_it_is_not():
    rr = np.r_[np.linspace(0.8, 0.4, 100), [0.4] * 200]
    rr[200] = 0.3
    assert np.flatnonzero(~warmed_up(rr)[60:]).tolist() == [200 - 60]
    assert not warmed_up(np.array(SUDDEN)).any()
    assert not warmed_up(np.r_[[0.7] * 100, np.geomspace(0.7, 0.42, 10), [0.42] * 50]).any()
    assert not warmed_up(np.full(300, 0.35)).any()


@pytest.mark.parametrize("end", [slice(100, 110), slice(690, 700)])
def test_an_s_label_on_either_end_carries_through_a_sudden_tachycardia(end):
    assert carried(SUDDEN, end) == "N" * 100 + "S" * 300 + "V" + "S" * 299 + "N" * 100


def test_doubt_between_s_and_v_at_its_start_does_not_make_a_tachycardia_sinus():
    assert carried(SUDDEN[:700], slice(100, 110), (0.3, 0.25, 0.45))[110:400] == "S" * 290
    assert "S" not in carried(SUDDEN[:700], slice(100, 110), (0.5, 0.05, 0.45))
    assert "S" not in carried(SUDDEN, slice(100, 110), (0, 0, 1))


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
        "no_s_label",
        "not_at_an_end",
        "gradual",
        "a_short_run_in_fast_sinus",
        "not_fast",
        "uneven",
    ],
)
def test_nothing_else_is_carried(rr, called_s):
    assert carried(rr, called_s).count("S") == called_s.stop - called_s.start
