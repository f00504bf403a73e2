import numpy as np
import pytest
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis

from ecgnet.errors import EcgnetError
from ecgnet.models.base import Examples
from ecgnet.models.discriminant import Lda, Qda


def gaussians():
    rng = np.random.default_rng(0)
    target = np.repeat([0, 1, 2], [3000, 1500, 1000])
    mixing, means = np.eye(4) + 0.3 * rng.normal(size=(3, 4, 4)), rng.normal(size=(3, 4))
    features = np.einsum("bij,bj->bi", mixing[target], rng.normal(size=(len(target), 4)))
    return (features + means[target]).astype(np.float32), target


def posteriors(model, features, target):
    model.prepare([Examples("", torch.tensor(features), torch.tensor(target))])
    return model(torch.tensor(features)).softmax(-1).numpy()


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Lda(4, "NSV", ridge=0), LinearDiscriminantAnalysis()),
        (Qda(4, "NSV", ridge=0, pooled_beats=0), QuadraticDiscriminantAnalysis()),
    ],
)
def test_posteriors_agree_with_scikit_learn(ours, theirs):
    features, target = gaussians()
    expected = theirs.fit(features, target).predict_proba(features)
    np.testing.assert_allclose(posteriors(ours, features, target), expected, atol=2e-3)


@pytest.mark.parametrize("kind", [Lda, Qda])
def test_collinear_and_constant_features_and_an_absent_class_do_no_harm(kind):
    features, target = gaussians()
    padded = np.column_stack([features, features[:, 0] - features[:, 1], np.ones_like(target, "f")])
    plain = posteriors(kind(4, "NSV"), features, target)
    found = posteriors(kind(6, "NSVQ"), padded, target)
    assert not found[:, 3].any()
    assert (found.argmax(1) == plain.argmax(1)).mean() > 0.99


@pytest.mark.parametrize("model", [Lda(5, "NSV", ridge=0), Qda(5, "NSV", ridge=0, pooled_beats=0)])
def test_without_a_ridge_collinear_features_are_refused(model):
    features, target = gaussians()
    with pytest.raises(EcgnetError, match="singular"):
        posteriors(model, np.column_stack([features, features[:, 0]]), target)


def test_without_a_ridge_an_absent_class_is_never_chosen():
    found = posteriors(Qda(4, "NSVQ", ridge=0, pooled_beats=0), *gaussians())
    assert not found[:, 3].any()
