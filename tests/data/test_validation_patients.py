from statistics import fmean

import pytest

from ecgnet.training.runs import find_runs, optimized_metric

QUICK = ["model=basil_ann", "data.train=[0,1,2,3,4,5]", "data.test=[12]"]


def test_named_patients_validate_and_never_train(train, brief, curves, capsys):
    held = ["data.validation=[1]", "data.same_patient=[[1,3]]", "callbacks=early_stopping"]
    folder, metrics = train(*brief, *QUICK, *held)
    found = metrics["validation"]
    assert metrics["training_records"] == ["sim0", "sim2", "sim4", "sim5"]
    assert (found["new_patients"], found["absent"]) == (["sim1", "sim3"], ["F", "Q"])
    assert curves(folder)["val/f1"][-1] == pytest.approx(optimized_metric(metrics), abs=0.01)
    assert "no validation beat is F or Q" in capsys.readouterr().err
    _, without = train(*brief, *QUICK, "data.train=[0,2,4,5]")
    assert metrics["figures"] == without["figures"]


def test_a_share_is_the_same_patients_for_every_seed(train, brief):
    runs = [train(*brief, *QUICK, "data.validation=0.34", f"seed={k}")[1] for k in (0, 1)]
    first, second = (each["validation"]["new_patients"] for each in runs)
    assert first == second
    assert len(first) == 2
    assert not {*first} & {*runs[0]["training_records"]}


def test_the_objective_is_the_mean_over_folds(train, brief):
    folder, metrics = train(*brief, *QUICK, "data.validation=folds", "data.folds=2")
    folds = metrics["validation"]["folds"]
    assert [each["new_patients"] for each in folds] == [
        ["sim0", "sim2", "sim4"],
        ["sim1", "sim3", "sim5"],
    ]
    assert optimized_metric(metrics) == fmean(each["f1"] for each in folds)
    assert folds[1]["f1"] == train(*brief, *QUICK, "data.validation=[1,3,5]")[1]["validation"]["f1"]
    assert (len(metrics["training_records"]), len(find_runs([folder]))) == (6, 1)


def test_a_test_patient_cannot_validate(train, refused, brief):
    assert "test patients of 12" in refused(*brief, *QUICK, "data.validation=[12]")
    overlap = ["data.test=[0,12]", "data.allow_overlap=true", "data.validation=[0]"]
    assert list(train(*brief, *QUICK, *overlap)[1]["records"]) == ["sim12"]
