"""Where a measurement becomes a finding."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from ecgnet.errors import EcgnetError


@dataclass(frozen=True)
class Limits:
    """The usual ones for adults. docs/report.md says how each is applied."""

    pr_ms: float = 200
    qrs_ms: float = 120
    qtc_ms: float = 480
    tachycardia_bpm: float = 100
    bradycardia_bpm: float = 50
    sustained_s: float = 30
    pause_s: float = 3

    def __post_init__(self) -> None:
        if self.bradycardia_bpm >= self.tachycardia_bpm:
            raise EcgnetError("limits: bradycardia_bpm must be below tachycardia_bpm")

    def changed(self, settings: Sequence[str]) -> "Limits":
        """By a user's NAME=VALUE settings."""
        values = asdict(self)
        for setting in settings:
            name, _, text = setting.partition("=")
            if name not in values:
                raise EcgnetError(f"the limit {setting}: give NAME=VALUE, of {', '.join(values)}")
            try:
                value = float(text)
            except ValueError:
                value = math.nan
            # Below this, a value was most likely given in seconds.
            least = 10 if name.endswith("_ms") else 0
            if not least < value < math.inf:
                raise EcgnetError(f"the limit {setting}: give {name} a number above {least}")
            values[name] = value
        return Limits(**values)
