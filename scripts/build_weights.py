"""Train the context model, its detector and the delineator, and export them as the shipped weights.

An interrupted training goes on where it stopped. Afterwards run scripts/model_figures.py.
"""

import argparse
import sys
from pathlib import Path

from ecgnet.checkpoints.labeller import load_labeller
from ecgnet.checkpoints.onnx_graphs import write_graphs
from ecgnet.databases.locations import DATABASES
from ecgnet.experiments import program
from ecgnet.pipeline.shipped import WEIGHTS
from ecgnet.training.runs import read_run

RUN = Path(__file__).resolve().parents[1] / "outputs" / "weights"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run", type=Path, metavar="DIR", help="a finished run of that recipe")
    parser.add_argument("--out", type=Path, default=WEIGHTS, metavar="DIR")
    args = parser.parse_args()
    if not args.run:
        overrides = ["experiment=shipped", f'hydra.run.dir="{RUN.as_posix()}"']
        if code := program.main(overrides):
            return code
    metrics = read_run(args.run or RUN).metrics
    if metrics["config"].get("init_from") or not metrics["config"]["data"].get("pinned"):
        parser.error(f"{args.run} is no run of experiment=shipped; use `ecgnet export` for it")
    about = {key: metrics[key] for key in ("training_records", "seed", "versions")}
    data = metrics["config"]["data"]
    databases = [*metrics["database"].split("+"), "nstdb", *["ludb"] * data["ludb"]]
    databases += data.get("auxiliary", [])
    about["credit"] = [DATABASES[name].credit for name in databases]
    write_graphs(load_labeller(args.run or RUN), args.out, about, half=True)
    size = sum(path.stat().st_size for path in args.out.iterdir())
    print(f"{args.out}: {size / 1e6:.2f} MB")
    return 0


if __name__ == "__main__":
    sys.exit(main())
