"""The remedies for rare classes."""

from ecgnet.training import fitting

FEW = ["data.train=[0,1,2]", "data.test=[12]"]


def test_each_remedy_has_more_beats_called_rare(train, brief, predictions):
    def called_rare(*remedy):
        words = [*brief, *FEW, "model=basil_ann", "optimizer=adam", "trainer.max_epochs=4"]
        return sum(row["predicted"] != "N" for row in predictions(train(*words, *remedy)[0]))

    plain = called_rare()
    assert called_rare("loss.class_weights=balanced") > plain
    assert called_rare("loss.class_weights={S:30}") > plain
    assert called_rare("data.sampler=balanced") > plain


def test_a_searchs_trials_have_the_runs_loss(train, brief, monkeypatch):
    gammas = []

    def trial(*arguments):
        model = fitting.fit_trial(*arguments)
        gammas.append(model.criterion.focal_gamma)
        return model

    monkeypatch.setattr("ecgnet.experiments.beat_task.fit_trial", trial)
    search = "_target_:ecgnet.experiments.beat_search.choose_beats,_partial_:true,typical:false"
    search = f"data.search={{{search},keep:0.5,rounds:1,doubtful:0.1,epochs:1}}"
    train(*brief, *FEW, "data.draw.train=40", search, "loss.focal_gamma=2")
    assert set(gammas) == {2}
