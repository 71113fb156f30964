"""What is expected of one radar."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sarqa.ccd import CcdThresholds
from sarqa.noise import NoiseBudget
from sarqa.noise.ner import MIN_CELLS, TOLERANCE_DB
from sarqa.processor import ProcessorThresholds
from sarqa.products import Metadata, Reflector
from sarqa.products.fields import Decibels, Label, Number
from sarqa.products.metadata import require_distinct


class SceneReflector(Reflector):
    """A reflector, and the patch whose images show it."""

    scene_id: Label
    patch_id: Label


class RadarProfile(ProcessorThresholds, CcdThresholds):
    """Expectations, tolerances and thresholds. Every key has a default."""

    expected_ner_db: Decibels | None = None
    """For products that state none. It wins over a file's noise polynomial."""
    expected_ner_db_by_mode: dict[Label, Decibels] = Field(default_factory=dict)
    """Wins over the budget and `expected_ner_db` in the modes that it names."""
    budget: NoiseBudget | None = None
    """Wins over `expected_ner_db` for products that state their range."""
    max_ner_db: Decibels | None = None
    """A plain maximum, which holds beside any expectation. With it, none is learned."""
    mnr_db: Annotated[Number, Field(ge=-100, le=0)] | None = None
    """The multiplicative noise ratio. If it is given, MNR·σ̄0 is subtracted from each reading."""
    noise_stale_h: Annotated[Number, Field(gt=0, le=1e6)] = 2.0
    """With no reading for this long, the noise is `unknown`."""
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
    max_silence_s: Annotated[Number, Field(gt=0, le=1e9)] | None = None
    """If it is given, a radar that sends no product for this long raises `radar_silent`."""
    reflectors: Annotated[list[SceneReflector], Field(max_length=200)] = Field(default_factory=list)
    """Each has a `name`, `scene_id`, `patch_id`, `row`, `col` and perhaps `rcs_dbsm`."""
    track_texture: bool = False
    """Whether to follow the texture of every patch: true or false."""

    @model_validator(mode="after")
    def _baseline_can_fill(self) -> Self:
        if self.min_baseline_pairs > self.max_baseline_pairs:
            raise ValueError("min_baseline_pairs must not exceed max_baseline_pairs")
        return self

    @model_validator(mode="after")
    def _distinct_reflectors(self) -> Self:
        require_distinct((it.scene_id, it.patch_id, it.name) for it in self.reflectors)
        return self

    def reflectors_of(self, scene_id: str, patch_id: str) -> list[Reflector]:
        return [it for it in self.reflectors if (it.scene_id, it.patch_id) == (scene_id, patch_id)]

    def expected_ner_db_for(self, metadata: Metadata) -> float | None:
        if metadata.mode in self.expected_ner_db_by_mode:
            return self.expected_ner_db_by_mode[metadata.mode]
        if self.budget and not self.budget.lacks(metadata):
            return self.budget.ner_db(metadata)
        return self.expected_ner_db
