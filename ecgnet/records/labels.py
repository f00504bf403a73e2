"""Label sets: how WFDB's beat symbols are grouped into classes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgnet.errors import EcgnetError

UNSCORED = -1  # a reference beat that belongs to no class of the set
UNCLASSIFIED = -1  # a beat on which a model makes no prediction


@dataclass(frozen=True)
class LabelSet:
    symbols: Mapping[str, Sequence[str]]  # class name: its WFDB symbols, or its recordings' labels

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.symbols)

    def encode(self, symbols: np.ndarray) -> np.ndarray:
        """The class index of each WFDB symbol, or `UNSCORED`."""
        indices = np.full(len(symbols), UNSCORED, dtype=np.int64)
        for index, members in enumerate(self.symbols.values()):
            indices[np.isin(symbols, list(members))] = index
        return indices

    def decode(self, indices: np.ndarray) -> np.ndarray:
        """The class name of each predicted index."""
        return np.array([*self.classes, "unclassified"])[indices]


EC57 = LabelSet({"N": "NLRB", "S": "AaJSejn", "V": "VrE", "F": "F", "Q": "Q/f?"})
BEAT_SYMBOLS = "".join(map("".join, EC57.symbols.values()))

LABEL_SETS = {
    "ec57": EC57,
    # Papers on DS1 and DS2 follow de Chazal, who counts the escape beats e and j as normal.
    "de_chazal": LabelSet({"N": "NLRej", "S": "AaJS", "V": "VE", "F": "F", "Q": "/fQ"}),
    "n_v": LabelSet({"N": "N", "V": "V"}),
    "n_v_other": LabelSet(
        {"N": "N", "V": "V", "other": BEAT_SYMBOLS.replace("N", "").replace("V", "")}
    ),
    "n_v_l_r": LabelSet({"N": "N", "V": "V", "L": "L", "R": "R"}),
    # V against the rest. As in EC57, fusion and paced beats count neither way.
    "veb": LabelSet({"N": (*EC57.symbols["N"], *EC57.symbols["S"]), "V": EC57.symbols["V"]}),
}


def label_set(named: Any) -> LabelSet:
    """One of LABEL_SETS by its name; a map from each class to its members; or a list of members
    that are a class each.
    """
    if isinstance(named, list | tuple):
        return LabelSet({str(each): (str(each),) for each in named})
    if isinstance(named, Mapping):
        return LabelSet({str(name): _members(each) for name, each in named.items()})
    if named not in LABEL_SETS:
        raise EcgnetError(
            f"labels={named} is unknown; choose from {', '.join(LABEL_SETS)}, or give a map, as "
            "labels={N:NLR,V:VE}"
        )
    return LABEL_SETS[named]


def beat_label_set(named: Any) -> LabelSet:
    """`label_set`, if it parts WFDB's beat symbols into two classes or more."""
    labels = label_set(named)
    members = [symbol for each in labels.symbols.values() for symbol in each]
    for symbol in members:
        if symbol not in set(BEAT_SYMBOLS):
            raise EcgnetError(f"labels: '{symbol}' is none of WFDB's beat symbols, {BEAT_SYMBOLS}")
        if members.count(symbol) > 1:
            raise EcgnetError(f"labels: '{symbol}' is there twice; a beat has one class")
    if len(labels.classes) < 2 or "unclassified" in labels.classes:
        raise EcgnetError("labels needs two classes or more, and none named unclassified")
    return labels


def _members(named: Any) -> tuple[str, ...]:
    return tuple(map(str, named if isinstance(named, str | list | tuple) else [named]))


def wfdb_symbols(labels: np.ndarray) -> np.ndarray:
    """Class names as WFDB symbols. Those that have none (other, unclassified) become Q."""
    return np.where(np.isin(labels, list(BEAT_SYMBOLS)), labels, "Q").astype("U1")
