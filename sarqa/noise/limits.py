"""The limits that a noise reading must lie within, and the verdict on a reading."""

import math
from dataclasses import dataclass
from typing import Literal

NerVerdict = Literal["ok", "high", "low", "unknown"]

NO_EXPECTATION = "with no expected_ner_db to compare it with"
FAR_UNDER_DB = 5.0
"""A floor that lies this far under the stated NER may not be the radar's noise at all."""


def is_possible(ner_db: float) -> bool:
    """Whether an imaging radar can have this NER. A value that has lost its sign is not."""
    return -100 < ner_db < 0


def is_far_under(level_db: float, stated_db: float | None) -> bool:
    return stated_db is not None and level_db < stated_db - FAR_UNDER_DB


@dataclass(frozen=True)
class Limits:
    """An expected NER with its tolerance, and a fixed maximum. Either or both may be absent."""

    expected_db: float | None
    tolerance_db: float
    max_db: float | None = None

    @property
    def high_db(self) -> float:
        high_db = math.inf
        if self.expected_db is not None:
            high_db = self.expected_db + self.tolerance_db
        if self.max_db is not None:
            high_db = min(high_db, self.max_db)
        return high_db

    @property
    def clear_db(self) -> float:
        """The noise is back only once it is this low, so that an alert does not flap."""
        return self.high_db - self.tolerance_db / 3

    @property
    def usual_db(self) -> float | None:
        """The level that a reading is shown against."""
        return self.max_db if self.expected_db is None else self.expected_db

    @property
    def low_db(self) -> float:
        if self.expected_db is None:
            return -math.inf
        return self.expected_db - self.tolerance_db

    def verdict(self, ner_db: float) -> NerVerdict:
        if self.high_db == math.inf:
            return "unknown"
        if ner_db > self.high_db:
            return "high"
        if ner_db < self.low_db:
            return "low"
        return "ok"

    def compare(self, ner_db: float) -> str:
        """Return a phrase such as "5.1 dB above the expected −35.0 dB", for the stricter limit."""
        if self.high_db == self.max_db and ner_db >= self.low_db:
            name, level_db = "maximum of", self.high_db
        elif self.expected_db is not None:
            name, level_db = "expected", self.expected_db
        else:
            return NO_EXPECTATION
        side = "above" if ner_db > level_db else "below"
        return f"{abs(ner_db - level_db):.1f} dB {side} the {name} {level_db:.1f} dB"
