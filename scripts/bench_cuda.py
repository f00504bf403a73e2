"""Try ecgnet on a machine with CUDA, and time it beside that machine's CPU. Prints Markdown.

The untimed parts run side by side, and each timed one alone. A failure is shown with its
traceback, and the rest goes on. The main job needs mitdb; without it, that part fails.
"""

import argparse
import json
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import joblib
import torch
from hydra import compose, initialize_config_dir
from torch.utils.benchmark import Timer

from ecgnet.experiments.overrides import CONF
from ecgnet.nn import DaubechiesDwt, HaarCwt, MexicanHatBank, SplineBank

ROOT = Path(__file__).resolve().parents[1]
MODELS = sorted(path.stem for path in (CONF / "model").glob("*.yaml"))
PRECISIONS = ("32", "16-mixed", "bf16-mixed")
TESTS = ("tests/training/test_devices.py", "tests/dsp/test_precision.py")
BRIEF = ("data=simulated", "data.seconds=40", "pictures=false", "trainer.max_epochs=1")
STEPS = 8  # of each net; 16-mixed skips its first steps while it seeks the loss's scale
BANKS = {
    "SplineBank(5)": lambda: SplineBank(5),
    "MexicanHatBank([4, 8, 16])": lambda: MexicanHatBank([4, 8, 16]),
    "DaubechiesDwt(4, 3)": lambda: DaubechiesDwt(4, 3),
    "HaarCwt(6)": lambda: HaarCwt(6),
}
RECORD = (2, 650_000)  # one of MIT-BIH


@dataclass
class Bench:
    device: str
    models: list[str]
    limit_s: float
    folder: Path
    cores: int = field(default_factory=joblib.cpu_count)
    failures: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.pool = ThreadPoolExecutor(self.cores)

    def python(self, name: str, *words: str) -> tuple[str, bool]:
        """The output of `python -m`, with an empty cache, and whether it succeeded."""
        own = {"ECGNET_CACHE": tempfile.mkdtemp(dir=self.folder), "OMP_NUM_THREADS": "1"}
        with tempfile.TemporaryFile("w+") as output:
            try:
                code = subprocess.call(
                    [sys.executable, "-m", *words],
                    cwd=ROOT,
                    env=os.environ | own,
                    stdout=output,
                    stderr=output,
                    timeout=self.limit_s,
                )
            except subprocess.TimeoutExpired:
                code = 1
                print(f"stopped after {self.limit_s:g} s", file=output)
            output.seek(0)
            said = output.read().strip()
        if code:
            self.failures[name] = said
        return said, not code

    def train(self, name: str, *words: str) -> list[dict[str, Any] | None]:
        """The metrics of each job of a sweep, whose jobs keep their tracebacks; None if failed."""
        sweep = self.folder / name.replace(" ", "_")
        self.python(name, "ecgnet", "train", "-m", *words, f"hydra.sweep.dir={sweep}")
        for error in sorted(sweep.glob("*/error.txt")):
            self.failures.pop(name, None)
            self.failures[f"{name}, job {error.parent.name}"] = error.read_text("utf-8")
        jobs = sorted(sweep.glob("[0-9]*"), key=lambda job: int(job.name))
        found = (job / "metrics.json" for job in jobs)
        return [json.loads(path.read_bytes()) if path.is_file() else None for path in found]


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows))


def tests(bench: Bench) -> str:
    def run(name: str, chosen: str) -> list[str]:
        words = ("-q", "--tb=short", "-rs", "-p", "no:cacheprovider", "-k", chosen, *TESTS)
        said, _ = bench.python(f"tests of {name}", "pytest", *words)
        return [name, said.splitlines()[-1]]

    groups = {"the main job": "cuda and main_job", "the rest": "cuda and not main_job"}
    return table(["CUDA tests of", "Result"], bench.pool.map(run, groups, groups.values()))


def precisions(bench: Bench) -> str:
    """A cell is the last training loss, or "trained" for a fit that has none."""

    def run(job: tuple[str, Sequence[str], list[str]]) -> dict[tuple[str, str], str]:
        model, kinds, words = job
        name = f"{model} in {' '.join(kinds)}"
        swept = f"++trainer.precision={','.join(kinds)}"
        runs = bench.train(name, *words, f"trainer.accelerator={bench.device}", swept)
        cells = {}
        for kind, metrics in zip(kinds, runs, strict=False):
            losses = {k: v for k, v in (metrics or {}).get("training", {}).items() if "loss" in k}
            if not all(map(math.isfinite, losses.values())):
                bench.failures[f"{model} in {kind}"] = f"a loss is not finite: {losses}"
            elif metrics:
                cells[model, kind] = f"{losses['loss']:.3f}" if "loss" in losses else "trained"
        return cells

    jobs: list[tuple[str, Sequence[str], list[str]]] = []
    cells: dict[tuple[str, str], str] = {}
    for model in bench.models:
        words = _brief(model)
        if "optimizer=none" in words:
            jobs.append((model, PRECISIONS[:1], words))
            cells |= {(model, kind): "closed form" for kind in PRECISIONS[1:]}
        elif any(".training." in word for word in words):  # several nets take longest, so go first
            jobs[:0] = [(model, [kind], words) for kind in PRECISIONS]
        else:
            jobs.append((model, PRECISIONS, words))
    cells |= {key: cell for found in bench.pool.map(run, jobs) for key, cell in found.items()}
    rows = ([f"`{m}`", *(cells.get((m, p), "FAILED") for p in PRECISIONS)] for m in bench.models)
    return table(["Training loss of", *PRECISIONS], rows)


def _brief(model: str) -> list[str]:
    words = [f"model={model}"]
    with initialize_config_dir(str(CONF), version_base="1.3"):
        config = compose("config", words)
    words += [*BRIEF, f"++trainer.limit_train_batches={STEPS}"]
    if model == "net":
        words.append("model.net._target_=ecgnet.nn.ResNet")
    if config.optimizer["_target_"].endswith("NoSteps"):
        words.append("optimizer=none")
    elif "lr" not in config.optimizer:
        words += ["optimizer=adam", "data.batch_size=64"]  # second-order ones need float32
    for part in ("detector", "delineator", "features"):
        if "training" in config[part]:
            words.append(f"{part}.training.trainer.max_epochs=1")
    return words


def wavelets(bench: Bench) -> str:
    """The median time for one record of two leads and 30 minutes, already on the device."""
    signal = torch.randn(RECORD)

    def ms(bank: torch.nn.Module, device: str, threads: int) -> float:
        names = {"bank": bank.to(device), "signal": signal.to(device)}
        timer = Timer("bank(signal)", globals=names, num_threads=threads)  # it waits for CUDA
        return 1000 * timer.blocked_autorange(min_run_time=0.2).median

    rows = []
    for name, make in BANKS.items():
        one, every, there = (
            ms(make(), *place) for place in (("cpu", 1), ("cpu", bench.cores), (bench.device, 1))
        )
        rows.append([f"`{name}`", *(f"{t:.2f}" for t in (one, every, there)), f"{one / there:.0f}"])
    head = ["ms a record", "One core", f"{bench.cores} cores", bench.device, "Times one core"]
    return table(head, rows)


def main_job(bench: Bench) -> str:
    """From the command's start to its end, with no cached features."""
    rows = []
    for place, device in (("One core", "cpu"), (bench.device, bench.device)):
        start = time.perf_counter()
        words = ("model=inan", "features=wt4_ir", f"trainer.accelerator={device}")
        for metrics in filter(None, bench.train(f"main job on {place}", *words)):
            accuracy = metrics["figures"]["all"]["mean_accuracy"]
            rows.append([place, f"{time.perf_counter() - start:.1f}", f"{accuracy:.2f}"])
    return table(["The main job on", "Seconds", "Mean accuracy"], rows)


def sweep(bench: Bench) -> str:
    """The main job for several seeds, by joblib, from the command's start to its end."""
    seeds = min(bench.cores, 8)
    words = ("model=inan", f"seed=range({seeds})", "hydra/launcher=joblib")
    on_card = f"trainer.accelerator={bench.device}"
    ways = {
        "A core each": ["trainer=cpu"],
        "Sharing the card": [on_card],
        "`jobs_per_gpu=1`": [on_card, "jobs_per_gpu=1"],
    }
    rows = []
    for number, (way, more) in enumerate(ways.items()):
        start = time.perf_counter()
        done = sum(map(bool, bench.train(f"sweep {number}", *words, *more)))
        rows.append([way, f"{time.perf_counter() - start:.1f}", str(done)])
    return table([f"{seeds} jobs", "Seconds", "Finished"], rows)


UNTIMED = {"tests": tests, "precisions": precisions}
TIMED = {"wavelets": wavelets, "main": main_job, "sweep": sweep}


def main() -> int:
    parts = UNTIMED | TIMED
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; by default all but sweep")
    add("--models", nargs="+", default=MODELS, choices=MODELS, metavar="NAME", help="to train")
    add("--device", default="cuda", choices=["cuda", "cpu"], help="cpu only tries this script")
    add("--limit", type=float, default=600, metavar="SECONDS", help="for any one process")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no part is called {min(unknown)}; choose from {', '.join(parts)}")
    if args.device == "cuda" and not torch.cuda.is_available():
        parser.error(f"torch {torch.__version__} finds no CUDA device; see docs/sweeps.md")
    chosen = args.parts or [name for name in parts if name != "sweep"]  # it takes minutes

    def show(name: str) -> None:
        start = time.perf_counter()
        try:
            text = parts[name](bench)
        except Exception:
            text, bench.failures[name] = "FAILED", traceback.format_exc()
        print(f"## {name} ({time.perf_counter() - start:.0f} s)\n\n{text}\n", flush=True)

    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(args.device, args.models, args.limit, Path(folder))
        card = torch.cuda.get_device_name() if args.device == "cuda" else "No GPU"
        versions = f"Python {platform.python_version()}, torch {torch.__version__}"
        print(f"{card}, {bench.cores} cores, {versions}\n", flush=True)
        with ThreadPoolExecutor() as side_by_side:
            side_by_side.map(show, [name for name in UNTIMED if name in chosen])
        for name in TIMED:
            if name in chosen:
                show(name)
    for name, said in bench.failures.items():
        print(f"## Failed: {name}\n\n```", *said.splitlines()[-30:], "```\n", sep="\n")
    return int(bool(bench.failures))


if __name__ == "__main__":
    sys.exit(main())
