"""docs/results.md, and the script that writes it."""

import json
import runpy
from pathlib import Path
from statistics import fmean

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def reproduce():
    return runpy.run_path(str(ROOT / "scripts" / "reproduce.py"))


def test_the_results_page_is_made_of_the_stored_figures(reproduce):
    stored = json.loads((ROOT / "docs" / "results" / "figures.json").read_text(encoding="utf-8"))
    page = reproduce["Page"](stored)
    assert page.text == (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    assert reproduce["NOT_RUN"] not in page.text
    for setting in page.settings.values():
        assert {len(setting.values(path)) for path in set(setting.asked)} == {setting.seeds}
    assert {path.stem for path in (ROOT / "docs" / "results").glob("*.png")} == set(page.plots)


def test_the_main_jobs_note_and_the_readme_quote_the_stored_metrics():
    stored = json.loads((ROOT / "docs" / "results" / "figures.json").read_text(encoding="utf-8"))
    values = stored["experiment=inan_as_published"]["figures"]["figures.all.mean_accuracy"]
    notes = (ROOT / "ecgnet/experiments/published/inan.yaml").read_text(encoding="utf-8")
    assert f"records of {fmean(values):.1f}." in notes
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    on_ds2 = stored["model=inan data=mitdb"]["figures"]["figures.all.accuracy"]
    assert f"reaches {fmean(values):.1f}" in readme
    assert f"only {fmean(on_ds2):.0f}%" in readme


def test_reproduce_trains_one_part_and_fills_it_in(reproduce, tmp_path, brief):
    page = tmp_path / "results.md"
    more = ["data.draw.sample=20", "data.draw.train=60", "data.test=[0,12]"]
    words = ["phm", "--jobs", "1", "--runs", str(tmp_path / "runs"), "--page", str(page)]
    words += ["--set", *brief, *more, "data.train=[0,1,2]", "data.allow_overlap=true"]
    assert reproduce["main"](words) == 0
    parts = dict(part.split("\n", 1) for part in page.read_text(encoding="utf-8").split("\n## "))
    assert "not run" not in parts["PHM"]
    assert "not run" in parts["Basil"]
    assert "model=phm_single" in json.loads((tmp_path / "results" / "figures.json").read_text())
