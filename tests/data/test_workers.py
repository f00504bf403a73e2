from ecgnet.cli import main
from ecgnet.training.module import LitModel
from tests.run_fixtures import assert_same_weights

FEW = ["data.train=[0,1]", "data.test=[12]", "model=resnet", "trainer.max_epochs=3"]


def test_workers_change_no_weight_even_in_a_resumed_run(train, brief, monkeypatch, tmp_path):
    alone, _ = train(*brief, *FEW)
    begun = []

    def interrupt(module):
        begun.append(module.current_epoch)
        if begun == [0, 1]:
            raise KeyboardInterrupt

    monkeypatch.setattr(LitModel, "on_train_epoch_start", interrupt)
    command = ["train", *brief, *FEW, "data.num_workers=2", f"hydra.run.dir={tmp_path}/cut"]
    assert (main(command), main(command), begun) == (130, 0, [0, 1, 1, 2])
    assert_same_weights(tmp_path / "cut", alone)
