"""Label sets: how WFDB's beat symbols are grouped into classes."""

from dataclasses import dataclass

import numpy as np

from ecgnet.errors import EcgnetError

UNSCORED = -1  # a reference beat that belongs to no class of the set
UNCLASSIFIED = -1  # a beat on which a model makes no prediction


@dataclass(frozen=True)
class LabelSet:
    symbols: dict[str, str]  # class name: its WFDB symbols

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
BEAT_SYMBOLS = "".join(EC57.symbols.values())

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
    "veb": LabelSet({"N": EC57.symbols["N"] + EC57.symbols["S"], "V": EC57.symbols["V"]}),
}


def label_set(name: str) -> LabelSet:
    if name not in LABEL_SETS:
        raise EcgnetError(f"labels={name} is unknown; choose from {', '.join(LABEL_SETS)}")
    return LABEL_SETS[name]


def wfdb_symbols(labels: np.ndarray) -> np.ndarray:
    """Class names as WFDB symbols. Those that have none (other, unclassified) become Q."""
    return np.where(np.isin(labels, list(BEAT_SYMBOLS)), labels, "Q").astype("U1")
