"""Choosing the training beats by trial, as Inan and others did: `data.search` in the config."""

from dataclasses import replace

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from ecgnet.data.draw import Masks, trainable
from ecgnet.data.study import Study
from ecgnet.errors import EcgnetError


def choose_doubtful_beats(
    study: Study, board: SummaryWriter, keep: float, rounds: int, doubtful: float, epochs: int
) -> None:
    """Keep a share of the drawn beats, and refill to their number over some rounds.

    Each round trains a net for `epochs` on the beats so far, and adds a draw from the `doubtful`
    share of the other beats about which it is least sure. Only training records are looked at.
    """
    if not (0 < keep <= 1 and 0 < doubtful <= 1 and rounds >= 1):
        raise EcgnetError("data.search: keep and doubtful lie in (0, 1], and rounds is at least 1")
    records, draw = study.corpus.train, study.draw
    rng = np.random.default_rng(study.config["seed"])
    ends = np.cumsum([len(record.beats) for record in records])

    def joined(masks: Masks) -> np.ndarray:
        return np.concatenate([masks[record.name] for record in records])

    def by_record(mask: np.ndarray) -> Masks:
        return dict(zip((record.name for record in records), np.split(mask, ends), strict=False))

    truth = torch.cat([study.target(record) for record in records]).cpu().numpy()
    labels, until_s = study.labeller.labels, study.config["data"]["draw"].get("train_until_s")
    allowed = np.concatenate([trainable(record, labels, until_s) for record in records])
    allowed &= ~joined(draw.validation) & ~joined(draw.sample)
    chosen = joined(draw.train)
    total = int(chosen.sum())
    chosen[rng.permutation(np.flatnonzero(chosen))[max(1, round(keep * total)) :]] = False

    for done in range(rounds):
        examples = study.examples(by_record(chosen))
        copies = study.jittered(examples, study.config["feed"].get("jittered", 0))
        model = study.trial(examples + copies, epochs)
        with torch.no_grad():
            verdicts = [model.predict(study.features(record)) for record in records]
        called, confidence = (torch.cat(part).cpu().numpy() for part in zip(*verdicts, strict=True))
        others = np.flatnonzero(allowed & ~chosen)
        if not len(others):
            break
        accuracy = 100 * (called == truth)[others].mean()
        board.add_scalar("view/search/accuracy_of_other_beats", accuracy, int(chosen.sum()))
        count = (total - int(chosen.sum())) // (rounds - done)
        least_sure = np.argsort(confidence[others], kind="stable")
        shortlist = others[least_sure[: max(count, round(doubtful * len(others)))]]
        chosen[rng.choice(shortlist, count, replace=False)] = True

    train, scored = by_record(chosen), draw.scored
    if study.config["data"]["draw"]["seen"] != "all":  # then no training beat may be scored
        scored = {name: mask & ~train.get(name, np.False_) for name, mask in scored.items()}
    study.draw = replace(draw, train=train, scored=scored)
