"""Databases as a sweep's axis, and who counts as seen."""

import numpy as np
import pytest
import wfdb
from hydra import compose, initialize_config_dir

from ecgnet.data.patients import SAME_PATIENT
from ecgnet.databases.simulator import simulate
from ecgnet.experiments.program import CONF

LEADS = ["I", "II", "III", "AVR", "AVL", "AVF", *(f"V{k}" for k in range(1, 7))]


def data_config(*overrides):
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return compose("config", list(overrides)).data


@pytest.mark.parametrize(
    ("name", "records", "patients"), [("mitdb", 43, 43), ("svdb", 39, 39), ("incartdb", 75, 32)]
)
def test_a_database_is_split_by_patient(name, records, patients):
    data = data_config(f"data={name}")
    train, test = (
        {SAME_PATIENT.get(f"{name}/{each}", f"{name}/{each}") for each in part}
        for part in (data.train, data.test)
    )
    assert (data.database, len({*data.train, *data.test})) == (name, records)
    assert (train & test, len(train | test)) == (set(), patients)


def test_the_model_brings_its_own_draw():
    assert data_config("model=inan", "data=svdb").draw.train == 540
    assert data_config("model=phm_single", "data=mitdb").draw.train.L == 800
    assert data_config("model=context", "data=svdb").draw.train == "all"
    assert data_config("model=inan", "data=svdb", "data.draw.train=9").draw.train == 9


@pytest.mark.usefixtures("simulated_noise")
@pytest.mark.parametrize("model", ["inan", "phm_parallel", "chow_ann2", "context"])
def test_twelve_leads_at_incarts_rate_train(model, train, tmp_path):
    folder = tmp_path / "incartdb"
    folder.mkdir()
    mix = np.random.default_rng(0).normal(size=(2, 12))
    for number in range(1, 7):
        record, name = simulate(number, 40), f"I{number:02}"
        times = np.arange(40 * 257) * 360 / 257
        pair = [np.interp(times, np.arange(len(lead)), lead) for lead in record.recording.signal.T]
        wfdb.wrsamp(
            name,
            257,
            ["mV"] * 12,
            LEADS,
            np.stack(pair, 1) @ mix,
            fmt=["16"] * 12,
            write_dir=folder,
        )
        wfdb.wrann(
            name,
            "atr",
            record.beats.sample * 257 // 360,
            list(record.beats.symbol),
            write_dir=folder,
        )
    few = [f"data.root={tmp_path}", "data.train=[I01,I03,I04]", "data.test=[I02,I06]"]
    brief = ["trainer.max_epochs=1", "pictures=false", "detector=reference"]
    brief += ["data.draw.validation=5"] * (model == "phm_parallel")
    _, metrics = train(f"model={model}", "data=incartdb", *few, *brief)
    assert metrics["database"] == "incartdb"
    assert [metrics["figures"][split]["records"] for split in ("seen", "unseen")] == [1, 1]


def test_202_is_seen_and_stays_in_the_figure(train, database, predictions):
    database("mitdb")
    folder, metrics = train(
        "model=basil_lda", "data.train=[201,106]", "data.test=[202,100]", "pictures=false"
    )
    assert {(row["record"], row["split"]) for row in predictions(folder)} == {
        ("202", "seen"),
        ("100", "unseen"),
    }
    assert metrics["figures"]["all"]["records"] == 2


def test_own_records_of_one_person_are_seen_together(train, brief, predictions):
    folder, _ = train(*brief, "data.same_patient=[[13,3],[14,15]]")
    assert {row["record"] for row in predictions(folder) if row["split"] == "seen"} == {"sim13"}


@pytest.mark.usefixtures("simulated_noise")
@pytest.mark.parametrize("model", ["inan", "chow_ann3", "context"])
def test_labels_after_the_training_time_change_no_prediction(
    model, train, write_records, predictions, tmp_path
):
    def shuffled_late(symbols):  # no patient's first 80 s hold 160 beats
        return [*symbols[:160], *np.random.default_rng(0).permutation(symbols[160:])]

    found = []
    for name, relabel in (("true", list), ("shuffled", shuffled_late)):
        write_records(tmp_path / name, {f"a{k}": k for k in range(6)}, 200, relabel)
        data = ["data=custom", f"data.folder={tmp_path / name}", "data.allow_overlap=true"]
        data += [f"data.train={[f'a{k}' for k in range(6)]}", "data.test=${data.train}"]
        data += ["data.draw.train_until_s=80", "data.draw.seen=rest"]
        brief = ["trainer.max_epochs=1", "pictures=false", "detector=reference"]
        folder, _ = train(f"model={model}", *data, *brief)
        rows = predictions(folder)
        assert min(int(row["sample"]) for row in rows) >= 80 * 360
        called = [path.read_bytes() for path in sorted(folder.rglob("*.ecgnet"))]
        found.append(([row["truth"] for row in rows], called))
    assert found[0][0] != found[1][0]
    assert found[0][1] == found[1][1]
