"""The peak memory of a training run, on a corpus and on one ten times as large.

Both are links to MIT-BIH's records under new names. Further arguments are overrides for the runs.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from itertools import cycle
from pathlib import Path

from ecgnet.databases.locations import DS1, database_folder

BRIEF = ["trainer.max_epochs=1", "trainer.limit_train_batches=100", "data.test=[r0,r1]"]


def peak_mb(records: int, overrides: list[str]) -> float:
    mitdb = database_folder("mitdb")
    with tempfile.TemporaryDirectory() as place:
        for number, name in zip(range(records), cycle(DS1), strict=False):
            header = (mitdb / f"{name}.hea").read_text(encoding="ascii")
            own = header.replace(f"{name} ", f"r{number} ", 1).replace(
                f"{name}.dat", f"r{number}.dat"
            )
            Path(place, f"r{number}.hea").write_text(own, encoding="ascii")
            for suffix in ("dat", "atr"):
                Path(place, f"r{number}.{suffix}").symlink_to(mitdb / f"{name}.{suffix}")
        words = ["data=custom", f"data.folder={place}", f"hydra.run.dir={place}/run"]
        command = [sys.executable, "-m", "ecgnet", "train", *words, *BRIEF, *overrides]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit("the run failed")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("overrides", nargs="*", default=["model=resnet"])
    parser.add_argument("--records", type=int, default=20, help="half an hour each")
    args = parser.parse_args()
    small, large = (peak_mb(times * args.records, args.overrides) for times in (1, 10))
    print(f"{args.records / 2:g} hours: {small:.0f} MB; ten times that: {large:.0f} MB")
    print(f"Ratio: {large / small:.2f}")


if __name__ == "__main__":
    main()
