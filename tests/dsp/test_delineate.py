import runpy
from pathlib import Path

import torch

from ecgnet.databases.simulator import simulate
from ecgnet.dsp.delineate import Delineator
from ecgnet.dsp.filters import remove_baseline


def test_boundaries_lie_near_the_cardiologists(database):
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "measure_delineator.py"))
    untuned = [database("ludb") / "data" / str(number) for number in range(2, 201, 2)]
    found = script["figures"]([script["measure"](record) for record in untuned])
    for name, share, error in (("QRS onset", 97, 15), ("QRS end", 97, 15), ("T end", 90, 30)):
        assert found[f"{name}, found %"] >= share
        assert found[f"{name}, mean absolute error ms"] <= error


def test_unit_and_sign_do_not_matter_and_a_flat_stretch_has_no_waves():
    record = simulate(0, 60)
    lead = remove_baseline(torch.tensor(record.recording.signal[:, 0]), 360)
    beats = torch.tensor(record.beats.sample)
    lead[beats[10] - 150 : beats[12] + 150] = 0
    waves, turned = Delineator()(lead, beats), Delineator()(-1024 * lead, beats)
    assert all(map(torch.equal, waves, turned))
    assert torch.where(~waves.has_qrs)[0].tolist() == [10, 11, 12]
    assert not (waves.has_t | waves.has_p)[10:13].any()
    assert (torch.stack([waves.qrs_onset, beats, waves.qrs_end, waves.t_end]).diff(dim=0) > 0).all()
