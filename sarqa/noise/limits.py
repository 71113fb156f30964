"""Where a noise reading ought to lie, and the verdict on one."""

import math
from dataclasses import dataclass
from typing import Literal

NerVerdict = Literal["ok", "high", "low", "unknown"]


@dataclass(frozen=True)
class Limits:
    """An expectation with its tolerance, a plain maximum, both or neither."""

    expected_db: float | None
    tolerance_db: float
    max_db: float | None = None

    @property
    def high_db(self) -> float:
        by_tolerance = (
            math.inf if self.expected_db is None else self.expected_db + self.tolerance_db
        )
        return by_tolerance if self.max_db is None else min(by_tolerance, self.max_db)

    @property
    def low_db(self) -> float:
        return -math.inf if self.expected_db is None else self.expected_db - self.tolerance_db

    def verdict(self, ner_db: float) -> NerVerdict:
        if self.high_db == math.inf:
            return "unknown"
        return "high" if ner_db > self.high_db else "low" if ner_db < self.low_db else "ok"

    def compare(self, ner_db: float) -> str:
        """As in "5.1 dB above the expected −35.0 dB", against whichever limit is the stricter."""
        under_maximum = self.high_db == self.max_db and ner_db >= self.low_db
        name, mark_db = (
            ("maximum of", self.max_db) if under_maximum else ("expected", self.expected_db)
        )
        if mark_db is None:
            return "with no expected_ner_db to compare it with"
        side = "above" if ner_db > mark_db else "below"
        return f"{abs(ner_db - mark_db):.1f} dB {side} the {name} {mark_db:.1f} dB"
