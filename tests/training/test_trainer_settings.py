"""What a Lightning user types means what it means elsewhere."""

import csv
import sys

import pytest
import torch
from lightning import Callback

from ecgnet.checkpoints.labeller import load_labeller

ADAM = ["optimizer=adam", "data.batch_size=200", "feed.jittered=3"]
LM = ["optimizer=lm", "model.hidden=3", "feed.jittered=0"]


class Spy(Callback):
    """Notes what Lightning does."""

    def __init__(self):
        self.steps, self.batches, self.norms, self.kinds, self.hooks = 0, [], [], set(), []
        Spy.last = self

    def on_train_start(self, trainer, module):
        module.model.register_forward_hook(lambda _, __, out: self.kinds.add(out.dtype))

    def on_train_batch_end(self, trainer, module, outputs, batch, index):
        self.batches.append(batch.inputs)
        gradients = [each.grad for each in module.parameters() if each.grad is not None]
        self.norms.append(float(torch.nn.utils.get_total_norm(gradients)))
        self.steps = trainer.global_step

    def on_validation_batch_end(self, trainer, *_):
        self.hooks.append("sanity" if trainer.sanity_checking else "val")

    def on_test_batch_end(self, *_):
        self.hooks.append("test")


@pytest.fixture
def spied(train, brief, monkeypatch):
    monkeypatch.setitem(sys.modules, "spies", sys.modules[__name__])

    def run(*overrides):
        folder, metrics = train(*brief, "+callbacks.spy._target_=spies.Spy", *overrides)
        return Spy.last, folder, metrics

    return run


@pytest.mark.parametrize("optimizer", [[], ADAM, LM], ids=["bfgs", "adam", "lm"])
def test_max_steps_ends_an_endless_run(optimizer, spied):
    spy, _, metrics = spied(*optimizer, "+trainer.max_steps=3", "trainer.max_epochs=-1")
    assert spy.steps == len(spy.batches) == metrics["training"]["global_step"] == 3


@pytest.mark.parametrize("key", ["data.batch_size", "+data.batch_size", "+feed.batch_size"])
def test_mini_batches_show_each_beat_once_an_epoch_in_a_new_order(key, spied):
    spy, _, _ = spied("optimizer=adam", f"{key}=500", "trainer.max_epochs=2")
    half = len(spy.batches) // 2
    assert half > 1
    assert {len(batch) for batch in spy.batches[: half - 1]} == {500}
    first, second = torch.cat(spy.batches[:half]), torch.cat(spy.batches[half:])
    assert not torch.equal(first, second)
    assert torch.equal(first.sort(0).values, second.sort(0).values)


def test_clipping_accumulation_and_limits(spied):
    limits = ["+trainer.limit_train_batches=6", "trainer.limit_test_batches=2"]
    spy, _, metrics = spied(
        *ADAM, *limits, "+trainer.accumulate_grad_batches=3", "+trainer.gradient_clip_val=0.001"
    )
    assert (len(spy.batches), spy.steps, spy.hooks.count("test")) == (6, 2, 2)
    assert spy.norms[2] == pytest.approx(0.001, rel=0.01)
    assert spy.norms[1] > 0.01  # still accumulating
    assert (len(metrics["records"]), metrics["records_left_unscored"]) == (2, 6)


@pytest.mark.parametrize(("precision", "kind"), [("bf16-mixed", "bfloat16"), ("64", "float64")])
def test_precision_holds_for_training_alone(precision, kind, spied):
    spy, folder, _ = spied(*ADAM, f"+trainer.precision={precision}")
    assert getattr(torch, kind) in spy.kinds
    stored = torch.load(folder / "model.ckpt")["state_dict"]
    assert {each.dtype for each in stored.values()} == {torch.float32}


def test_fast_dev_run_takes_one_batch_of_each_kind(spied, capsys):
    spy, folder, _ = spied(*ADAM, "+trainer.fast_dev_run=true")
    assert (len(spy.batches), spy.hooks) == (1, ["val", "test"])
    assert not (folder / "checkpoints").exists()
    assert "PARTIAL" in capsys.readouterr().out


def test_a_run_can_leave_the_test_records_alone(spied):
    spy, _, metrics = spied("+trainer.limit_test_batches=0", "pictures=true")
    assert ("test" in spy.hooks, metrics["figures"]) == (False, {})
    assert metrics["validation"]["f1"] > 0


def test_the_rate_warms_up_and_falls_or_follows_a_scheduler(train, brief, curves):
    common = [*brief, *ADAM, "trainer.max_epochs=4", "+trainer.log_every_n_steps=1"]
    folder, _ = train(*common, "callbacks=lr_monitor")
    rates = curves(folder)["lr-AdamW"]
    assert rates[0] == pytest.approx(0.001)
    assert max(rates) == pytest.approx(0.01, rel=0.05)
    assert rates[-1] < 0.0001
    scheduler = "scheduler={_target_:torch.optim.lr_scheduler.StepLR,step_size:1,gamma:0.5}"
    folder, _ = train(*common, scheduler, "optimizer._target_=torch.optim.RMSprop")
    assert curves(folder)["train/lr"] == pytest.approx([0.01, 0.005, 0.0025, 0.00125])


@pytest.mark.parametrize(
    "logger",
    [
        "logger=csv",
        "+logger=csv",
        "logger=[csv,tensorboard]",
        "logger._target_=lightning.pytorch.loggers.CSVLogger",
        "+logger.mine._target_=lightning.pytorch.loggers.CSVLogger",
    ],
)
def test_loggers(logger, train, brief):
    folder, _ = train(*brief, "trainer.max_epochs=2", logger)
    (path,) = folder.rglob("metrics.csv")
    rows = list(csv.DictReader(path.read_text().splitlines()))
    counts = [sum(bool(row[key]) for row in rows) for key in ("train/loss", "val/loss", "test/f1")]
    assert counts == [2, 2, 1]
    assert any(folder.glob("events.*")) == ("tensorboard" in logger or "mine" in logger)


@pytest.mark.parametrize(
    "stopping",
    [
        "callbacks=early_stopping callbacks.early_stopping.min_delta=9",
        "+callbacks=early_stopping +callbacks.early_stopping.min_delta=9",
        "+trainer.callbacks=[{_target_:lightning.pytorch.callbacks.EarlyStopping,"
        "monitor:val/loss,min_delta:9}]",
    ],
    ids=["group", "added", "trainer"],
)
def test_early_stopping_comes_beside_the_last_checkpoint(stopping, train, brief):
    folder, metrics = train(*brief, "trainer.max_epochs=20", *stopping.split())
    assert metrics["training"]["epochs"] == 4
    assert (folder / "checkpoints" / "last.ckpt").is_file()


def test_the_best_checkpoint_is_the_one_that_is_kept(train, brief, curves):
    worst = "callbacks.model_checkpoint.mode=max"  # so that it is not the last
    folder, metrics = train(*brief, "trainer.max_epochs=4", "callbacks=model_checkpoint", worst)
    losses = curves(folder)["val/loss"]
    assert metrics["validation"]["loss"] == pytest.approx(max(losses), rel=1e-4)
    assert max(losses) > losses[-1]


@pytest.mark.parametrize("draw", ["all", "100"])
def test_beats_that_steer_neither_train_nor_are_scored(draw, train, brief):
    same = [*brief, "data.test=${data.train}", "data.allow_overlap=true", f"data.draw.train={draw}"]
    (_, watched), (_, steered) = train(*same), train(*same, "callbacks=early_stopping")
    beats = steered["validation"]["beats"]
    assert steered["figures"]["all"]["beats"] == watched["figures"]["all"]["beats"] - beats
    assert steered["training_beats"] == watched["training_beats"] - beats * (draw == "all")
    assert steered["validation"]["held_out"]
    assert watched["validation"]["held_out"] == (draw != "all")


@pytest.mark.parametrize("model", ["inan", "andreao"])
def test_a_list_gives_hidden_layers(model, train, brief):
    folder, _ = train(*brief, f"model={model}", "model.hidden=[5,4]")
    layers = load_labeller(folder).model.net[::2]
    assert [layer.out_features for layer in layers[:-1]] == [5, 4]


def test_adam_trains_an_mlp_as_it_stands(train, database):
    database("mitdb")
    _, metrics = train("model=inan", "optimizer=adam", "pictures=false")
    assert metrics["figures"]["all"]["mean_accuracy"] > 85
