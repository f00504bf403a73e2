"""Every name, flag, config key and stored file of a release keeps working."""

import inspect
import json
import os
import shutil
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

import ecgnet
from ecgnet.cli import main
from ecgnet.experiments.origin import read_origin
from ecgnet.experiments.program import CONF
from ecgnet.readers.labelled import read_recording

MODELS = (
    *("andreao", "basil_ann", "basil_lda", "basil_qda", "chow_ann2", "chow_ann3", "context"),
    *("inan", "phm_parallel", "phm_single"),
)


@pytest.fixture(scope="module", params=["315b0a6", "f24d774", "30ac771"])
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


@pytest.mark.parametrize("model", MODELS)
def test_config_keys_exist(release, model):
    config, absent = config_of(model), object()
    keys = read(release / "config.json")[model]
    assert [key for key in keys if OmegaConf.select(config, key, default=absent) is absent] == []


@pytest.mark.parametrize("model", MODELS)
def test_stored_runs_label_the_same(release, database, model):
    recording = read_recording(database("mitdb") / "200")
    signal = recording.signal[: round(300 * recording.fs)]
    beats = ecgnet.annotate(signal, recording.fs, model=release / "runs" / model, detector="li")
    found = [f"{sample}:{label}" for sample, label in zip(beats.sample, beats.label, strict=True)]
    assert found == read(release / "labels.json")[model].split()


def test_stored_runs_open_for_init_from(release):
    assert all(read_origin(str(release / "runs" / m)).labeller.training_records for m in MODELS)


def test_stored_runs_are_compared(release, capsys):
    assert main(["compare", str(release / "runs")]) == 0
    table = capsys.readouterr().out
    assert all(model in table for model in MODELS)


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
