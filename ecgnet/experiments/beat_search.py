"""Choosing few training beats well: `data.search` in the config."""

from dataclasses import replace

import numpy as np
import torch
from hydra.utils import instantiate
from torch import Tensor
from torch.utils.tensorboard import SummaryWriter

from ecgnet.data.draw import Masks, beat_kinds, trainable
from ecgnet.data.study import Study
from ecgnet.errors import EcgnetError
from ecgnet.records.labels import label_set

CLUSTERED = 300  # beats of one kind in one record, at the least; more would only take longer
CLUSTERING_STEPS = 5


def choose_beats(
    study: Study,
    board: SummaryWriter,
    typical: bool,
    keep: float,
    rounds: int,
    doubtful: float,
    epochs: int,
) -> None:
    """Start from `typical` beats or else from the draw, and replace all but `keep` by trial."""
    if typical:
        choose_typical_beats(study)
    if keep != 1:
        choose_doubtful_beats(study, board, keep, rounds, doubtful, epochs)


def choose_typical_beats(study: Study) -> None:
    """As many beats as were drawn, but with less left to chance.

    Each kind of beat in each record gets the number that `data.draw.evenness` gives it on average,
    and fills it with the beats nearest to as many k-means centres of its features.
    """
    records, rules = study.corpus.train, study.config["data"]["draw"]
    rng = np.random.default_rng(study.config["seed"])
    allowed, drawn = _allowed(study), _joined(study, study.draw.train)
    symbols = np.concatenate([record.beats.symbol for record in records])
    kind = beat_kinds(records)
    # A draw that counts its beats by class keeps those counts.
    counted = label_set(rules["labels"]).encode(symbols) * isinstance(rules["train"], dict)
    quotas = np.zeros(kind.max() + 1, int)
    for each in np.unique(counted[drawn]):
        sizes = np.bincount(kind[allowed & (counted == each)], minlength=len(quotas))
        quotas += _apportion(int(drawn[counted == each].sum()), sizes, rules["evenness"])

    train, own = {}, slice(0)
    for record in records:
        own = slice(own.stop, own.stop + len(record.beats))
        features = study.features(record).flatten(1).cpu()
        train[record.name] = np.zeros(len(record.beats), bool)
        for each in np.unique(kind[own]):
            beats = rng.permutation(np.flatnonzero(allowed[own] & (kind[own] == each)))
            if quotas[each] > CLUSTERED:  # so many cover their kind without help
                beats = beats[: quotas[each]]
            else:
                beats = beats[: max(CLUSTERED, 2 * quotas[each])]
                beats = beats[_nearest_to_centres(features[beats], quotas[each])]
            train[record.name][beats] = True
    _train_on(study, train)


def choose_doubtful_beats(
    study: Study, board: SummaryWriter, keep: float, rounds: int, doubtful: float, epochs: int
) -> None:
    """Keep a share of the drawn beats, and refill to their number over some rounds.

    Each round trains a net for `epochs` on the beats so far, and adds a draw from the `doubtful`
    share of the other beats about which it is least sure. Only training records are looked at.
    """
    if not (0 < keep <= 1 and 0 < doubtful <= 1 and rounds >= 1):
        raise EcgnetError("data.search: keep and doubtful lie in (0, 1], and rounds is at least 1")
    records, feed = study.corpus.train, study.config["feed"]
    rng = np.random.default_rng(study.config["seed"])
    ends = np.cumsum([len(record.beats) for record in records])

    def by_record(mask: np.ndarray) -> Masks:
        return dict(zip((record.name for record in records), np.split(mask, ends), strict=False))

    truth = torch.cat([study.target(record) for record in records]).cpu().numpy()
    allowed, chosen = _allowed(study), _joined(study, study.draw.train)
    total = int(chosen.sum())
    chosen[rng.permutation(np.flatnonzero(chosen))[max(1, round(keep * total)) :]] = False

    for done in range(rounds):
        examples = study.examples(by_record(chosen))
        copies = study.jittered(
            examples, feed.get("jittered", 0), instantiate(feed.get("distortion"))
        )
        model = study.trial(examples + copies, epochs)
        with torch.no_grad():
            predictions = [model.predict(study.features(record)) for record in records]
        called, confidence = (
            torch.cat(part).cpu().numpy() for part in zip(*predictions, strict=True)
        )
        others = np.flatnonzero(allowed & ~chosen)
        if not len(others):
            break
        accuracy = 100 * (called == truth)[others].mean()
        board.add_scalar("view/search/accuracy_of_other_beats", accuracy, int(chosen.sum()))
        count = (total - int(chosen.sum())) // (rounds - done)
        least_sure = np.argsort(confidence[others], kind="stable")
        shortlist = others[least_sure[: max(count, round(doubtful * len(others)))]]
        chosen[rng.choice(shortlist, count, replace=False)] = True
    _train_on(study, by_record(chosen))


def _apportion(total: int, sizes: np.ndarray, evenness: float) -> np.ndarray:
    """Share `total` out in proportion to size^(1 − evenness) by Sainte-Laguë's rule, which here
    gives no kind more than its size."""
    kind = np.repeat(np.arange(len(sizes)), sizes)
    rank = np.arange(len(kind)) - (sizes.cumsum() - sizes)[kind]
    claim = sizes[kind] ** (1.0 - evenness) / (rank + 0.5)
    return np.bincount(kind[np.argsort(-claim, kind="stable")[:total]], minlength=len(sizes))


def _nearest_to_centres(points: Tensor, count: int) -> list[int]:
    """`count` distinct rows, each near a centre that k-means finds from the first rows."""
    centres = points[:count]
    for _ in range(CLUSTERING_STEPS if count else 0):
        members = (torch.cdist(points, centres).argmin(1) == torch.arange(count)[:, None]).float()
        sizes = members.sum(1, keepdim=True)
        centres = torch.where(sizes > 0, members @ points / sizes, centres)
    chosen: list[int] = []
    for distances in torch.cdist(centres, points):
        distances[chosen] = torch.inf
        chosen.append(int(distances.argmin()))
    return chosen


def _joined(study: Study, masks: Masks) -> np.ndarray:
    return np.concatenate([masks[record.name] for record in study.corpus.train])


def _allowed(study: Study) -> np.ndarray:
    """The beats that may train."""
    labels, until_s = study.labeller.labels, study.config["data"]["draw"].get("train_until_s")
    allowed = np.concatenate([trainable(each, labels, until_s) for each in study.corpus.train])
    return allowed & ~_joined(study, study.draw.validation) & ~_joined(study, study.draw.sample)


def _train_on(study: Study, train: Masks) -> None:
    scored = study.draw.scored
    if study.config["data"]["draw"]["seen"] != "all":  # then no training beat may be scored
        scored = {name: mask & ~train.get(name, np.False_) for name, mask in scored.items()}
    study.draw = replace(study.draw, train=train, scored=scored)
