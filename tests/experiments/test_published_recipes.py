"""The papers' recipes, and our departures from them."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf, open_dict

from ecgnet.experiments.beat_search import _apportion, _nearest_to_centres, choose_typical_beats
from ecgnet.experiments.beat_task import open_study
from ecgnet.experiments.program import CONF
from ecgnet.experiments.settings import _apply_only_with
from ecgnet.features.distortion import Distortion
from ecgnet.models.mlp import Mlp
from ecgnet.training.runs import settings_of

ROOT = Path(__file__).parents[2]
OURS = ("context", "net", "resnet")
MODELS = sorted(p.stem for p in (CONF / "model").glob("*.yaml") if p.stem not in OURS)


def paper_of(model):
    return model.partition("_")[0]


def composed(*overrides):
    with initialize_config_dir(str(CONF), version_base="1.3"):
        config = compose("config", list(overrides), return_hydra_config=True)
    with open_dict(config):
        _apply_only_with(config, config.pop("hydra").runtime.choices, set())
    return OmegaConf.to_container(config, resolve=True)


@pytest.mark.parametrize("model", MODELS)
def test_as_published_sets_the_switches_that_the_page_lists_and_no_others(model):
    page = (ROOT / "docs" / "methods" / f"{paper_of(model)}.md").read_text(encoding="utf-8")
    departures = page.partition("## Departures")[2].partition("\n## ")[0]
    switches = " ".join(row.split("|")[-2] for row in departures.splitlines() if row[:1] == "|")
    listed = dict(re.findall(r"`([\w.]+)=([^`]+)`", switches))
    default = settings_of(composed(f"model={model}"))
    published = settings_of(
        composed(f"model={model}", f"experiment={paper_of(model)}_as_published")
    )
    changed = {key for key in published if published[key] != default.get(key)}
    follows = ("optimizer.", "detector.", "model.claims.", "data.batch_size", "feed.batch_size")
    follows += ("trainer.max_epochs",)
    assert changed
    assert {key for key in changed - set(listed) if not key.startswith(follows)} == set()
    for key in listed.keys() & published.keys():
        assert published[key] == yaml.safe_load(listed[key]), key


@pytest.mark.parametrize("model", ["phm_parallel", "basil_lda", "chow_ann2"])
def test_as_published_goes_with_the_papers_other_models(model, train, brief):
    _, metrics = train(f"experiment={paper_of(model)}_as_published", f"model={model}", *brief)
    assert metrics["figures"]["all"]["accuracy"] > 0
    assert metrics["options"]["optimizer"] == "as_published"


def test_the_wrapper_as_published_goes_by_accuracy(train, brief):
    words = ["experiment=basil_as_published", "model=basil_lda", "features=basil_wrapper"]
    folder, _ = train(*words, "features.search.most=1", "model.ridge=1e-4", *brief)
    assert ": accuracy " in (folder / "features" / "selected.yaml").read_text()


def test_the_first_weights_can_have_a_given_variance():
    weights = Mlp(100, "NV", 100, initial_variance=0.2).net[0].weight
    assert weights.var().item() == pytest.approx(0.2, rel=0.05)
    assert weights.abs().max() <= 0.6**0.5


def test_beats_are_shared_out_by_evenness_and_within_each_kinds_size():
    sizes = np.array([900, 100, 0, 4])
    assert _apportion(100, sizes, 0).tolist() == [90, 10, 0, 0]
    assert _apportion(42, sizes, 0.5).tolist() == [30, 10, 0, 2]
    assert _apportion(100, sizes, 1).tolist() == [48, 48, 0, 4]


def test_typical_beats_are_the_middle_of_each_cluster_and_distinct():
    points = torch.tensor([[0.0], [9], [1], [2], [10], [11]])
    assert _nearest_to_centres(points, 2) == [2, 4]
    assert sorted(_nearest_to_centres(torch.zeros(4, 2), 3)) == [0, 1, 2]


def simulated_study(folder, *overrides):
    return open_study(composed("data=simulated", "data.seconds=40", *overrides), folder)


def symbols_of(study):
    return Counter(
        (record.name, symbol)
        for record in study.corpus.train
        for symbol in record.beats.symbol[study.draw.train[record.name]]
    )


def test_every_seed_gets_as_many_typical_beats_of_each_kind_and_none_that_is_kept_back(tmp_path):
    counts = []
    for seed in (0, 1):
        study = simulated_study(tmp_path, "data.draw.train=90", "data.draw.train_until_s=30")
        study.config["seed"] = seed
        choose_typical_beats(study)
        counts.append(symbols_of(study))
        for record in study.corpus.train:
            assert (record.beats.sample[study.draw.train[record.name]] < 30 * 360).all()
    assert counts[0] == counts[1]
    assert counts[0].total() == 90


def test_typical_beats_keep_the_counts_of_a_draw_by_class(tmp_path):
    study = simulated_study(tmp_path, "data.draw.train={N: 30, V: 12}")
    choose_typical_beats(study)
    assert Counter(symbol for _, symbol in symbols_of(study).elements()) == {"N": 30, "V": 12}


def test_copies_are_of_the_drawn_beats_and_no_more_than_the_most(tmp_path):
    study = simulated_study(tmp_path, "data.draw.train=60")
    drawn = study.examples(study.draw.train)
    (made,) = study.jittered(drawn, 3, Distortion())
    own = torch.cat([each.features[each.target >= 0] for each in drawn])
    targets = torch.cat([each.target[each.target >= 0] for each in drawn])
    distance, nearest = torch.cdist(made.features, own).min(1)
    assert (distance < 0.02).float().mean() > 0.9  # the others reach past a record's end
    assert nearest.bincount().tolist() == [3] * 60
    assert torch.equal(made.target, targets[nearest])
    (few,) = study.jittered(drawn, 30, Distortion(most=100))
    assert 80 < len(few.target) <= 100
