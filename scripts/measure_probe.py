"""A linear probe on the shipped model's embedding, on cinc2017's four classes.

It learns from the recordings that `data=cinc2017` trains on, and is scored on those that it tests
on, which the shipped weights have not seen either.
"""

import argparse
import os
import warnings
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import ecgnet
from ecgnet.databases.locations import database_folder


def describe(path: Path) -> np.ndarray:
    rows = ecgnet.annotate(path, embed=True).embedding
    assert rows is not None
    return np.r_[rows.mean(0), rows.std(0)] if len(rows) else np.zeros(2 * rows.shape[1])


def show(title: str, truth: np.ndarray, called: np.ndarray) -> None:
    each = 100 * f1_score(truth, called, labels=[*"NAO~"], average=None)
    classes = ", ".join(f"{name} {f1:.1f}" for name, f1 in zip("NAO~", each, strict=True))
    print(f"{title}: macro F1 {each.mean():.1f} ({classes}) on {len(truth):,} recordings")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    warnings.simplefilter("ignore", ecgnet.EcgnetWarning)
    folder = database_folder("cinc2017")
    table = np.loadtxt(folder / "REFERENCE-v3.csv", str, delimiter=",")
    names, labels = table[[int(name[1:]) % 2 == 1 for name in table[:, 0]]].T
    features = np.array([describe(folder / name) for name in names])
    test = np.char.endswith(names, "9")
    probe = make_pipeline(StandardScaler(), LogisticRegression(C=0.03, max_iter=1000))
    probe.fit(features[~test], labels[~test])
    show("Trained on the others", labels[test], probe.predict(features[test]))
    folds = cross_val_predict(probe, features[test], labels[test], cv=5)
    show("In five folds of the test recordings alone", labels[test], folds)


if __name__ == "__main__":
    main()
