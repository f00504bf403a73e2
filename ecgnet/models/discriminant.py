"""Linear and quadratic discriminant analysis: a Gaussian for each class, fitted in closed form."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from ecgnet.errors import EcgnetError
from ecgnet.models.base import Batch, Classifier, Examples, labelled_beats
from ecgnet.models.mlp import Standardise

NEVER = -1e30  # the log prior of a class without training beats; finite, so that losses are too
SINGULAR = 1e-12  # a variance of standardised features that is only rounding


class _Gaussians(Classifier):
    """Outputs are log posteriors but for a constant; priors are the classes' training shares.

    `ridge` is added to the variance of each standardised feature, so that collinear and constant
    features do no harm. The paper has none.
    """

    methods = ("none",)
    means: Tensor  # (classes, features)
    whiten: Tensor  # (1 or classes, features, features): inverse Cholesky factors
    bias: Tensor  # (classes,)

    def __init__(self, n_features: int, classes: Sequence[str], ridge: float, shapes: int) -> None:
        super().__init__(n_features, classes)
        if not ridge >= 0:
            raise EcgnetError(f"model.ridge={ridge} must be 0 or more, such as 1e-4")
        self.ridge = ridge
        self.standardise = Standardise(n_features)
        self.register_buffer("means", torch.zeros(len(classes), n_features))
        self.register_buffer("whiten", torch.eye(n_features).repeat(shapes, 1, 1))
        self.register_buffer("bias", torch.zeros(len(classes)))

    def covariances(self, scatter: Tensor, counts: Tensor) -> Tensor:
        """From each class's sum of squares about its mean, and its number of beats."""
        raise NotImplementedError

    def prepare(self, records: Sequence[Examples]) -> Batch:
        batch = labelled_beats(records)
        self.standardise.fit(batch.inputs)
        # Nearly singular matrices need float64, which some GPUs lack.
        features, target = self.standardise(batch.inputs).cpu().double(), batch.target.cpu()
        members = one_hot(target, len(self.classes)).double()
        counts = members.sum(0)
        means = members.T @ features / counts.clamp(min=1)[:, None]
        centred = [features[target == k] - mean for k, mean in enumerate(means)]
        scatter = torch.stack([each.T @ each for each in centred])
        identity = torch.eye(self.n_features, dtype=scatter.dtype)
        covariances = self.covariances(scatter, counts) + self.ridge * identity
        if len(covariances) > 1 and not self.ridge:
            covariances[counts == 0] = identity  # such a class is never chosen
        if not self.ridge and torch.linalg.eigvalsh(covariances).min() < SINGULAR:
            raise EcgnetError(
                "a covariance is singular, as features are collinear or a class has too few "
                "beats; use fewer features, or model.ridge=1e-4"
            )
        factor = torch.linalg.cholesky(covariances)
        log_volume = factor.diagonal(dim1=1, dim2=2).log().sum(1)
        self.means.copy_(means)
        self.whiten.copy_(torch.linalg.solve_triangular(factor, identity, upper=False))
        self.bias.copy_(((counts / counts.sum()).log() - log_volume).clamp(min=NEVER))
        return batch


class Lda(_Gaussians):
    """All classes share one covariance, so the boundaries are planes."""

    def __init__(self, n_features: int, classes: Sequence[str], ridge: float = 1e-4) -> None:
        super().__init__(n_features, classes, ridge, shapes=1)

    def covariances(self, scatter: Tensor, counts: Tensor) -> Tensor:
        return scatter.sum(0, keepdim=True) / counts.sum()

    def forward(self, features: Tensor) -> Tensor:
        centres = self.means @ self.whiten[0].T
        weights = centres @ self.whiten[0]
        return self.standardise(features) @ weights.T + self.bias - centres.square().sum(1) / 2


class Qda(_Gaussians):
    """Each class has its own covariance, estimated as if `pooled_beats` more beats had the shared
    one. That matters only to a class with few beats, such as Q.

    The paper's QDA failed on its 11 collinear features; this one takes all 32.
    """

    def __init__(
        self, n_features: int, classes: Sequence[str], ridge: float = 1e-4, pooled_beats: float = 10
    ) -> None:
        super().__init__(n_features, classes, ridge, shapes=len(classes))
        if not pooled_beats >= 0:
            raise EcgnetError(f"model.pooled_beats={pooled_beats} must be 0 or more")
        self.pooled_beats = pooled_beats

    def covariances(self, scatter: Tensor, counts: Tensor) -> Tensor:
        borrowed = self.pooled_beats * scatter.sum(0) / counts.sum()
        return (scatter + borrowed) / (counts + self.pooled_beats).clamp(min=1)[:, None, None]

    def forward(self, features: Tensor) -> Tensor:
        offsets = self.standardise(features) - self.means[:, None]  # (classes, beats, features)
        return self.bias - (offsets @ self.whiten.mT).square().sum(2).T / 2
