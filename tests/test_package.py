import ast
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

from ecgnet.features.base import FeatureSet
from ecgnet.inference.labeller import build
from ecgnet.records.simulator import simulate

ROOT = Path(__file__).parents[1]
FLOW = (  # noqa: SIM905
    "_moved errors files terminal records dsp detection features models optim scoring inference "
    "nn report data training experiments commands cli _retired __main__"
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
    assert against == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("conf/features/*.yaml")), ids=lambda p: p.stem)
def test_features_are_computed_on_the_signals_device(path):
    recipe = yaml.safe_load(path.read_text(encoding="utf-8"))
    recipe.pop("search", None)
    features = build(recipe, FeatureSet).to("meta")
    signal, beats = torch.empty(2, 5000, device="meta"), torch.arange(300, 4000, 300, device="meta")
    found = features.describe(signal, beats)
    assert found.is_meta
    assert (len(found), found.shape[-1]) == (len(beats), features.size)


def test_the_wheel_trains_and_labels_outside_the_checkout(tmp_path):
    def run(*command, **more):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **more)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", ".", ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "-t", "site", wheel)
    site = tmp_path / "site"
    env = os.environ | {"PYTHONPATH": str(site), "ECGNET_DATA": str(tmp_path / "none")}
    assert str(site) in run(sys.executable, "-c", "import ecgnet; print(ecgnet)", env=env)
    assert sum(p.stat().st_size for p in (site / "ecgnet/inference/weights").iterdir()) < 2e6

    command = site / "bin" / "ecgnet"
    assert "Run folder" in run(command, "train", "model=inan", "features=wt4_ir", env=env)
    np.save(tmp_path / "ecg.npy", simulate(0, 30).recording.signal)
    run(command, "annotate", "ecg.npy", "--fs", "360", "--out", "out", "--report", env=env)
    assert json.loads((tmp_path / "out" / "ecg.summary.json").read_text())["format"] == 2
    assert (tmp_path / "out" / "ecg.html").is_file()
