import json
import re

import pytest
import yaml

from ecgnet.databases.locations import DS2
from ecgnet.experiments.program import CONF
from ecgnet.pipeline.annotator import load_annotator
from ecgnet.pipeline.shipped import FORMAT, WEIGHTS
from ecgnet.readers.labelled import read_labelled
from ecgnet.scoring.ec57 import BeatComparison, compare


def test_the_weights_come_from_the_listed_records_and_no_patient_of_ds2():
    facts = json.loads((WEIGHTS / "weights.json").read_text(encoding="utf-8"))
    listed = yaml.safe_load((CONF / "data" / "shipped.yaml").read_text(encoding="utf-8"))["train"]
    assert facts["format"] == FORMAT
    assert facts["training_records"] == [str(name).removeprefix("svdb/") for name in listed]
    assert not {*DS2, "201"} & set(facts["training_records"])


def test_ds2_from_the_raw_signal_stays_at_the_model_cards_level(database):
    annotator, total = load_annotator(), BeatComparison()
    for name in DS2:
        record = read_labelled(database("mitdb") / name)
        total += compare(record.annotations, annotator(record.recording).as_annotations())
    assert total.counts("qrs").f1 >= 99.95
    assert total.counts("veb").f1 >= 98
    assert total.counts("sveb").f1 >= 84


def test_the_weights_hold_the_thresholds_of_the_recipe():
    facts = json.loads((WEIGHTS / "weights.json").read_text(encoding="utf-8"))
    model, detector = (
        yaml.safe_load((CONF / name).read_text(encoding="utf-8"))
        for name in ("model/context.yaml", "detector/learned.yaml")
    )
    assert model["model"]["thresholds"].items() <= facts["thresholds"].items()
    assert detector["thresholds"].items() <= facts["detector_thresholds"].items()


@pytest.mark.parametrize("page", ["README.md", "docs/model.md"])
def test_the_headline_figures_are_those_that_the_script_wrote(page):
    def figures(text):
        return set(re.findall(r"\d+\.\d+", text))

    text = (CONF.parent / page).read_text(encoding="utf-8")
    section = text.partition("## How well it does")[2].partition("\n## ")[0]
    quoted = figures(" ".join(line for line in section.splitlines() if line.startswith("|")))
    assert len(quoted) > 8
    written = (CONF.parent / "docs" / name for name in ("figures.md", "folds.md"))
    assert quoted <= figures(" ".join(path.read_text(encoding="utf-8") for path in written))
