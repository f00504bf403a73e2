import argparse
import ast
import json
import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
import torch
import yaml

from ecgnet.checkpoints.labeller import build
from ecgnet.cli import main
from ecgnet.databases.simulator import simulate
from ecgnet.features.base import FeatureSet

ROOT = Path(__file__).parents[1]
FLOW = (  # noqa: SIM905
    "errors files terminal threads records readers databases dsp decoding results pipeline scoring "
    "report review detection features models optim checkpoints nn data training experiments "
    "commands cli __main__"
).split()


def test_imports_point_up_the_flow():
    against = []
    for path in (ROOT / "ecgnet").rglob("*.py"):
        own = path.relative_to(ROOT / "ecgnet").with_suffix("").parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("ecgnet."):
                other = node.module.split(".")[1]
                if own != "__init__" and FLOW.index(other) > FLOW.index(own):
                    against.append(f"{path.name}: {node.module}")
    # Torch is imported only when the user names a run that was not exported.
    assert [each for each in against if not each.startswith("annotator.py")] == []


OF_BEATS = [path for path in sorted(ROOT.glob("conf/features/*.yaml")) if path.stem != "recording"]


@pytest.mark.parametrize("path", OF_BEATS, ids=lambda path: path.stem)
def test_features_are_computed_on_the_signals_device(path):
    recipe = yaml.safe_load(path.read_text(encoding="utf-8"))
    recipe = {key: value for key, value in recipe.items() if key not in ("search", "training")}
    features = build(recipe, FeatureSet).to("meta")
    signal, beats = torch.empty(2, 5000, device="meta"), torch.arange(300, 4000, 300, device="meta")
    found = features.describe(signal, beats)
    assert found.is_meta
    assert (len(found), found.shape[-1]) == (len(beats), features.size)


def test_an_install_trains_fine_tunes_and_labels_outside_the_checkout(tmp_path):
    def run(*command, **more):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **more)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def install(source, place):
        offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
        run(sys.executable, "-m", "pip", "install", *offline, "-t", place, source)
        files = (path for path in (tmp_path / place / "ecgnet").rglob("*") if path.is_file())
        return {path.relative_to(tmp_path / place): path.read_bytes() for path in files}

    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", ".", ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    # A repository of the files as they are now, committed or not. Both give the same install.
    run("git", "init", "--bare", "repository")
    git = ["git", f"--git-dir={tmp_path / 'repository'}", f"--work-tree={ROOT}"]
    run(*git, "add", "--all")
    run(*git, "-c", "user.name=test", "-c", "user.email=", "commit", "--no-gpg-sign", "-m", "All")
    assert install(wheel, "site") == install(f"git+{(tmp_path / 'repository').as_uri()}", "other")

    site = tmp_path / "site"
    env = os.environ | {"PYTHONPATH": str(site), "ECGNET_DATA": str(tmp_path / "none")}
    assert str(site) in run(sys.executable, "-c", "import ecgnet; print(ecgnet)", env=env)
    assert sum(p.stat().st_size for p in (site / "ecgnet/pipeline/weights").iterdir()) < 2.6e6

    command = site / "bin" / "ecgnet"
    assert "Run folder" in run(command, "train", "model=inan", "features=wt4_ir", env=env)
    brief = ["data=simulated", "data.seconds=40", "trainer.max_steps=2", "pictures=false"]
    assert "model=context" in run(command, "train", "init_from=shipped", *brief, env=env)
    np.save(tmp_path / "ecg.npy", simulate(0, 30).recording.signal)
    run(command, "annotate", "ecg.npy", "--fs", "360", "--out", "out", "--report", env=env)
    assert json.loads((tmp_path / "out" / "ecg.summary.json").read_text())["format"] == 4
    assert (tmp_path / "out" / "ecg.html").is_file()

    review = [command, "review", "ecg.npy", "--fs", "360", "--out", "out", "--no-browser"]
    with subprocess.Popen(review, cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True) as page:
        try:
            address = next(line for line in page.stdout if "http://127.0.0.1" in line).split()[-1]
            assert b"<script" in build_opener(ProxyHandler({})).open(address, timeout=60).read()
        finally:
            page.kill()


def test_what_the_package_imports_is_declared():
    imported = set()
    for path in (ROOT / "ecgnet").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    imported -= {"ecgnet", *sys.stdlib_module_names}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {re.split("[<>=]", each)[0] for each in project["dependencies"]}
    providers = packages_distributions()
    used = {providers[name][0].lower().replace("_", "-") for name in imported}
    assert used <= declared
    assert declared - used <= {
        "hydra-joblib-launcher",
        "hydra-submitit-launcher",
        "onnx",
        "onnxscript",
    }


def test_help_has_examples_and_options_where_argparse_checks_its_texts(monkeypatch, capsys):
    def as_in_python_3_14(parser, action):
        if action.help and not isinstance(action.help, str):
            raise ValueError("badly formed help string")

    if sys.version_info < (3, 14):
        add = argparse.ArgumentParser.add_argument

        def checked(parser, *names, **more):
            action = add(parser, *names, **more)
            parser._check_help(action)
            return action

        monkeypatch.setattr(argparse.ArgumentParser, "_check_help", as_in_python_3_14, False)
        monkeypatch.setattr(argparse.ArgumentParser, "add_argument", checked)
    assert main(["train", "--help"]) == 0
    shown = capsys.readouterr().out
    assert "python train.py model=inan features=wt4_ir" in shown
    assert "logger: csv, mlflow, none, tensorboard, wandb" in shown
