"""What is expected of one radar."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sarqa.ccd import CcdThresholds
from sarqa.noise._ner import MIN_CELLS, TOLERANCE_DB
from sarqa.products._fields import Decibels, Label, Number


class RadarProfile(CcdThresholds):
    """Expectations, tolerances and thresholds. Every key has a default."""

    expected_ner_db: Decibels | None = None
    """For products that state none. It wins over a file's noise polynomial."""
    expected_ner_db_by_mode: dict[Label, Decibels] = Field(default_factory=dict)
    """Wins over `expected_ner_db` in the modes that it names."""
    ner_tolerance_db: Annotated[Number, Field(gt=0, le=100)] = TOLERANCE_DB
    """How far the noise floor may lie from its expectation, either way."""
    min_cells: Annotated[int, Field(ge=1, le=10**8)] = MIN_CELLS
    """The size of the box that noise is measured in, in resolution cells."""
    min_baseline_pairs: Annotated[int, Field(ge=1, le=1000)] = 3
    """With fewer earlier pairs of a patch, a suspect pair is `undecided`."""
    max_baseline_pairs: Annotated[int, Field(ge=1, le=1000)] = 20
    """A baseline rests on this many of the latest pairs at most."""
    max_pair_gap_h: Annotated[Number, Field(gt=0)] = 14 * 24
    """All ground decorrelates in time, so a pair further apart is never blamed."""

    @model_validator(mode="after")
    def _baseline_can_fill(self) -> Self:
        if self.min_baseline_pairs > self.max_baseline_pairs:
            raise ValueError("min_baseline_pairs must not exceed max_baseline_pairs")
        return self

    def expected_ner_db_in(self, mode: str | None) -> float | None:
        return self.expected_ner_db_by_mode.get(mode or "", self.expected_ner_db)
