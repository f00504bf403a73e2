"""No key is silently ignored."""

import pytest

from ecgnet.cli import main

MISTAKES = {
    "model.hiden=3": "did you mean model.hidden?",
    "+model.hiden=3": "did you mean model.hidden?",
    "model.hidden=0": "leaves no neuron",
    "model.hidden=wide": "must be a whole number, or a list of them",
    "model.standardise=maybe": "model.standardise=maybe must be true or false",
    "model=andreao features.scales=3": "must be a list",
    "data.draw=3": "must be a mapping",
    "data.draw.train=1.5": "or a number of beats",
    "loss.class_weights=even": "must be balanced, or a weight",
    "model=chow_ann3 model.hidden=[3,2]": "must be a whole number",
    "+optimizer.lr=0.1": "no argument of optimizer=bfgs; it takes weight_decay, iterations",
    "optimizer=adam optimizer.lr=-1": "at least 0",
    "+feed.batch_size=8": "data.batch_size cannot apply to optimizer=bfgs",
    "optimizer=adam data.batch_size=0": "at least 1",
    "+trainer.gradient_clip_val=1": "line search",
    "optimizer=lm +trainer.gradient_clip_val=1": "exact Jacobian",
    "optimizer=lm +trainer.accumulate_grad_batches=2": "exact Jacobian",
    "+trainer.precision=16-mixed": "line search",
    "optimizer=adam +trainer.precision=bf16-true": "use bf16-mixed",
    "model=context optimizer=bfgs": "optimizer",
    "model=net": "model.net._target_ has no value",
    "model=resnet optimizer=as_published": "its paper",
    "data.sampler=balanced": "needs mini-batches",
    "data.sampler=even": "must be balanced, or null",
    "model=andreao loss.class_weights=balanced": "objective of its own",
    "loss.class_weights={S:2}": "none of the classes N, V, other",
    "loss.class_weights=[1,2]": "a weight for each of N, V, other",
    "optimizer=lm loss.focal_gamma=2": "squared errors",
    "data.validation=1.5": "between 0 and 1",
    "+trainer.max_epoch=3": "did you mean trainer.max_epochs?",
    "trainer.max_epochs=many": "must be a whole number",
    "+trainer.val_check_interval=50": "val_check_interval",
    "+trainer.callbacks=early_stopping": "callbacks=NAME",
    "+callbacks=early_stop": "choose from default, early_stopping",
    "+callbacks.early_stopping.patience=3": "callbacks=NAME",
    "callbacks=early_stopping callbacks.early_stopping.patients=3": "early_stopping.patience?",
    "callbacks=early_stopping callbacks.early_stopping.monitor=val_loss": "did you mean val/loss?",
    "callbacks=early_stopping callbacks.early_stopping.mode=least": "min, max",
    "+callbacks.stop._target_=lightning.pytorch.callbacks.EarlyStopping": "'monitor'",
    "+callbacks.mine._target_=no.Such": "cannot be imported",
    "+callbacks.mine._target_=torch.nn.ReLU": "is no Callback",
    "optimizer=adam optimizer._target_=torch.optim.SGD optimizer.nesterov=true": "Nesterov",
    "model=context model.dropout=2": "dropout",
    "+data.draw.train={N:9,v:9}": "none of the classes N, V, other",
    "+logger=nowhere": "choose from csv",
    "data.bach_size=3": "did you mean data.batch_size?",
    "batch_size=3": "batch_size?",
    "sed=3": "did you mean seed?",
    "train=false": "init_from",
    "train=maybe": "true or false",
    "optimized_metric=val/S/f1": "val/V/f1",
    "stress=[{noise:em}]": "snr_db",
    "+ckpt_path=absent.ckpt": "no such checkpoint",
    "init_from=absent": "no such checkpoint",
}


@pytest.mark.parametrize("overrides", MISTAKES)
def test_a_wrong_argument_is_refused_in_one_line(overrides, brief, refused):
    assert MISTAKES[overrides] in refused(*brief, *overrides.split())


def test_a_key_that_nothing_reads_gets_a_warning(train, brief, capsys):
    tags = ["+tag=first", "+data.bach_size=8", "+width=4", "model.hidden=${width}"]
    _, metrics = train(*brief, *tags)
    misspelt, tag = capsys.readouterr().err.splitlines()
    assert "nothing reads tag" in tag
    assert "did you mean data.batch_size?" in misspelt
    assert metrics["config"]["tag"] == "first"


def test_a_key_that_has_no_effect_gets_a_warning(train, brief, capsys):
    keys = ["data.draw.evenness=1", "data.folds=5", "data.ludb=true", "feed.jittered=3"]
    keys += ["data.lead=V5", "fine_tuning.rehearsal=2"]
    train(*brief, "model=basil_lda", *keys)
    warned = capsys.readouterr().err
    assert warned.count("has no effect") == len(keys)
    assert all(key.partition("=")[0] in warned for key in keys)


def test_adam_on_the_whole_set_gets_a_warning(train, brief, capsys):
    train(*brief, "optimizer=adam", "data.batch_size=null")
    assert "one step an epoch" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("model=inam", "choose from andreao"),
        ("model=chow_ann2 features=wt4_ir", "it can with features=chow"),
        ("model=basil_lda optimizer=lm", "it can with optimizer=none"),
        ("features.length=40", "21, 25"),
        ("seed=-1", "whole number"),
        ("data=custom data.folder=own data.test=all", "no patient to train"),
        ("data=custom data.folder=own data.train=[a] data.test=[a,b]", "allow_overlap"),
        ("data=custom data.folder=own data.train=[a] data.test=[c]", "c.hea"),
        ("data=custom data.folder=own data.train=[a] data.test=[b]", "b.hea: holds"),
    ],
)
def test_a_wrong_option_or_record_is_refused_in_one_line(
    overrides, words, write_records, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    write_records(tmp_path / "own", {"a": 0, "b": 1}, 10)
    (tmp_path / "own" / "b.dat").write_bytes(b"short")
    data = [] if "data=" in overrides else ["data=simulated"]
    assert main(["train", *data, *overrides.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
