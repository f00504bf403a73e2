"""No label of a test record reaches a model."""

import numpy as np
import pytest

from ecgnet.experiments.program import CONF

MODELS = sorted(path.stem for path in (CONF / "model").glob("*.yaml"))
# data=inan chooses typical beats, and as published it chooses them by trial.
SEARCHES = ["data=inan data.draw.train=90", "experiment=inan_as_published data.draw.train=90"]


@pytest.mark.usefixtures("simulated_noise")
@pytest.mark.parametrize("method", [*(f"model={model}" for model in MODELS), *SEARCHES])
def test_shuffled_test_labels_change_no_prediction(
    method, beside, train, write_records, predictions, tmp_path
):
    found, shuffle = [], np.random.default_rng(0).permutation
    for name, relabel in (("true", list), ("shuffled", shuffle)):
        write_records(tmp_path / name, {f"a{k}": k for k in range(12)}, 40)
        write_records(tmp_path / name, {"b1": 13, "b2": 14}, 60, relabel)
        data = [f"data.folder={tmp_path / name}", f"data.train={[f'a{k}' for k in range(12)]}"]
        data += ["data.database=custom" if method in SEARCHES else "data=custom"]
        data += ["data.test=[b1,b2]", *beside(*method.split(), "detector=reference")]
        brief = ["trainer.max_epochs=1", "pictures=false", "detector=reference"]
        folder, _ = train(*method.split(), *data, *brief)
        assert ("Searching" in (folder / "ecgnet.log").read_text()) == (method in SEARCHES)
        called = [path.read_bytes() for path in sorted(folder.rglob("*.ecgnet"))]
        found.append(([row["truth"] for row in predictions(folder)], called))
    assert len(found[0][1]) == 2
    assert found[0][0] != found[1][0]
    assert found[0][1] == found[1][1]
