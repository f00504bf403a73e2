"""Time the making of the shipped model's batches, beside the step that learns from them.

All is on the CPU, with one thread in each process. It needs the databases of `data=shipped`.
"""

import os
import time
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

os.environ["OMP_NUM_THREADS"] = "1"  # NumPy reads it on import

import torch
from hydra import compose, initialize_config_dir
from hydra.utils import instantiate
from omegaconf import OmegaConf

from ecgnet.checkpoints.labeller import load_labeller
from ecgnet.data.study import Study
from ecgnet.experiments.beat_task import open_study
from ecgnet.experiments.program import CONF
from ecgnet.pipeline.shipped import WEIGHTS

WARM_UP, TIMED = 20, 60  # batches
FILLING = 400  # batches that fill the caches of donors' beats, as the first minute of training does


def shipped_study(folder: Path) -> Study:
    with initialize_config_dir(str(CONF), version_base=None):
        config: Any = OmegaConf.to_container(
            compose("config", ["model=context", "data.test=[100]"]), resolve=True
        )
    study = open_study(config, folder)
    study.labeller = load_labeller(WEIGHTS)  # an untrained detector would find other beats
    return study


def ms_each(steps: Iterable[Any]) -> float:
    steps = iter(steps)
    sum(1 for _ in islice(steps, WARM_UP))
    start = time.perf_counter()
    count = sum(1 for _ in islice(steps, TIMED))
    return 1000 * (time.perf_counter() - start) / count


def row(study: Study, feed: dict[str, Any], net: Any) -> list[float]:
    settings = feed | {"_partial_": True, "passes": 1}
    data = instantiate(settings, _convert_="all")(study)
    for step in range(FILLING):
        data.batch_at(2, step)
    batches = list(islice(data.train_dataloader(), WARM_UP + TIMED))
    times = [ms_each(net.loss(net(inputs), target).backward() for inputs, target in batches)]
    times.append(ms_each(data.finish(data.batch_at(1, step)) for step in range(data.steps)))
    data.finish = lambda batch: batch  # what is left is the workers' part
    for data.num_workers in (0, 2):
        times.append(ms_each(data.train_dataloader()))
    return times


def main() -> None:
    torch.set_num_threads(1)
    with TemporaryDirectory() as folder:
        study = shipped_study(Path(folder))
        config, labeller = study.config, study.labeller
        assert labeller.detector
        nets: dict[str, tuple[Any, Any]] = {
            "Detector": (config["detector"]["training"], labeller.detector.net),
            "Atrial net": (config["features"]["training"], labeller.features.net),
            "Classifier": (config, labeller.model),
        }
        parts = "The workers' part | The same with two workers"
        print(f"| | Learning from a batch | Making it | {parts} |")
        print("| --- " * 5 + "|")
        for name, (settings, net) in nets.items():
            cells = " | ".join(f"{each:.0f}" for each in row(study, settings["feed"], net))
            print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
