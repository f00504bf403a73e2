from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
import torch

from ecgnet.checkpoints.labeller import Labeller
from ecgnet.data.cache import record_features
from ecgnet.databases.simulator import simulate
from ecgnet.features.inan import InanFeatures

RECORD = simulate(0, 20)


def features(record=RECORD, scale=4):
    recipe = {
        "labels": "n_v",
        "features": {"_target_": "ecgnet.features.inan.InanFeatures", "scale": scale},
        "model": {"_target_": "ecgnet.models.mlp.Mlp"},
        "detector": None,
    }
    return record_features(Labeller(recipe), record, torch.device("cpu"))


@pytest.fixture
def computed(monkeypatch, tmp_path):
    """Grows by one whenever features are computed."""
    monkeypatch.setenv("ECGNET_CACHE", str(tmp_path))
    calls, describe = [], InanFeatures.describe
    monkeypatch.setattr(InanFeatures, "describe", lambda *a: calls.append(1) or describe(*a))
    return calls


def test_an_entry_goes_by_content_and_settings_not_by_name(computed):
    first = features()
    renamed = replace(RECORD, recording=replace(RECORD.recording, name="other"))
    assert torch.equal(features(renamed), first)
    assert len(computed) == 1
    inverted = replace(RECORD, recording=replace(RECORD.recording, signal=-RECORD.recording.signal))
    assert not torch.equal(features(inverted), first)
    assert not torch.equal(features(scale=3), first)


def test_a_damaged_entry_is_computed_anew(computed, tmp_path):
    first = features()
    (entry,) = tmp_path.rglob("output.pkl")
    entry.write_bytes(entry.read_bytes()[:-200])
    assert torch.equal(features(), first)
    assert len(computed) == 2


def test_a_cache_that_cannot_be_written_only_costs_time(computed, tmp_path):
    (tmp_path / "features").touch()
    assert torch.equal(features(), features())
    assert len(computed) == 2


def test_parallel_writers_leave_one_whole_entry(computed, tmp_path):
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda _: features(), range(16)))
    computed.clear()
    assert all(torch.equal(each, features()) for each in results)
    assert not computed
    assert len(list(tmp_path.rglob("output.pkl*"))) == 1
