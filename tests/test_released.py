"""Every name, flag, config key and stored file of a release keeps working."""

import inspect
import json
import os
import re
import shutil
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir
from hydra.utils import get_object
from omegaconf import OmegaConf

import ecgnet
from ecgnet.cli import main
from ecgnet.experiments.origin import read_origin
from ecgnet.experiments.overrides import dotted_keys
from ecgnet.experiments.program import CONF
from ecgnet.readers.labelled import read_recording

RELEASES = ["315b0a6", "f24d774", "30ac771"]


@pytest.fixture(scope="module", params=RELEASES)
def release(request, need):
    root = os.environ.get("ECGNET_RELEASED")
    need(root and Path(root).is_dir(), "needs $ECGNET_RELEASED")
    return Path(root) / request.param


@pytest.fixture(scope="module")
def new_results(database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    assert main(["annotate", str(database("mitdb") / "200.hea"), "--out", str(folder)]) == 0
    return folder


@cache
def config_of(model):
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return compose("config", [f"model={model}"])


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def models_of(release):
    return list(read(release / "labels.json"))


def test_names_import_and_take_their_arguments(release):
    broken = []
    for path, arguments in read(release / "names.json").items():
        module, _, name = path.rpartition(".")
        try:
            found = getattr(import_module(module), name)
        except (ImportError, AttributeError) as error:
            broken.append(f"{path}: {error}")
            continue
        if arguments:
            parameters = inspect.signature(found).parameters.values()
            taken = [each.name for each in parameters if each.kind != each.VAR_POSITIONAL]
            if taken[: len(arguments)] != arguments:  # the order too, for calls by position
                broken.append(f"{path}: takes {taken}, not {arguments}")
    assert broken == []


def test_flags_are_accepted(release, capsys):
    for command, flags in read(release / "flags.json").items():
        with pytest.raises(SystemExit):
            main([command, "--help"])
        offered = capsys.readouterr().out.replace(",", " ").split()
        assert [flag for flag in flags if flag not in offered] == []


def test_config_options_exist(release):
    options = read(release / "config.json")["options"]
    assert [name for name in options if not (CONF / f"{name}.yaml").is_file()] == []


def test_config_keys_exist(release):
    for model in models_of(release):
        tree = OmegaConf.to_container(config_of(model))
        assert set(read(release / "config.json")[model]) - set(dotted_keys(tree)) == set()


def labels_by(run, database):
    recording = read_recording(database("mitdb") / "200")
    signal = recording.signal[: round(300 * recording.fs)]
    beats = ecgnet.annotate(signal, recording.fs, model=run, detector="li")
    return [f"{sample}:{label}" for sample, label in zip(beats.sample, beats.label, strict=True)]


def test_stored_runs_label_the_same(release, database):
    differing = [
        model
        for model, labels in read(release / "labels.json").items()
        if labels_by(release / "runs" / model, database) != labels.split()
    ]
    assert differing == []


@pytest.mark.parametrize("release", RELEASES[2:], indirect=True)
def test_a_stored_export_labels_as_its_checkpoint(release, database):
    run = release / "exported"
    graphs, weights = (labels_by(run / part, database) for part in ("onnx", "onnx/model.ckpt"))
    assert len(graphs) > 300
    assert labels_by(run, database) == graphs == weights


def test_every_class_that_a_stored_run_names_is_found(release):
    for model in models_of(release):
        origin = read_origin(str(release / "runs" / model))
        assert origin.labeller.training_records
        targets = re.findall(r'"_target_": "(.+?)"', json.dumps(origin.metrics["config"]))
        assert all(map(get_object, targets))


def test_stored_runs_are_compared(release, capsys):
    assert main(["compare", str(release / "runs")]) == 0
    table = capsys.readouterr().out
    assert all(model in table for model in models_of(release))


def test_stored_results_are_scored_and_new_ones_keep_their_keys(
    release, database, new_results, tmp_path, capsys
):
    old, mitdb = release / "results", database("mitdb")
    shutil.copy(old / "200.ecgnet", tmp_path)
    assert main(["score", str(mitdb), str(tmp_path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["records"]["200"]["qrs"]["tp"] > 2000

    new = new_results
    for table in old.glob("*.csv"):
        was, now = ((at / table.name).read_text().split()[0].split(",") for at in (old, new))
        assert now[: len(was)] == was

    def keys(tree, prefix=""):
        for key, value in tree.items() if isinstance(tree, dict) else ():
            yield prefix + key
            yield from keys(value, f"{prefix}{key}.")

    was, now = (set(keys(read(at / "200.summary.json"))) for at in (old, new))
    assert was - now == set()
