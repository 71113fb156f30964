"""What is expected of one radar."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sarqa.ccd import CcdThresholds
from sarqa.checks.profile import CheckProfile, Tolerance
from sarqa.health.noise.reading import Learned
from sarqa.noise import NerResult, NoiseBudget, measure_ner
from sarqa.noise.limits import Limits, is_possible
from sarqa.noise.ner import FILTER_PX, MIN_CELLS, TOLERANCE_DB
from sarqa.products import Metadata
from sarqa.products.fields import Decibels, Label, Number
from sarqa.products.raster import Raster


class RadarProfile(CheckProfile, CcdThresholds):
    """Expectations, tolerances and thresholds. Every key has a default."""

    expected_ner_db: Decibels | None = None
    """This is the NER of products that state none. It wins over a file's noise polynomial."""
    expected_ner_db_by_mode: dict[Label, Decibels] = Field(default_factory=dict)
    """In the modes that it names, this wins over the budget and `expected_ner_db`.

    A mode such as `STRIPMAP/S3` that has no entry of its own takes that of `STRIPMAP`.
    """
    budget: NoiseBudget | None = None
    """For products that state their range, the budget wins over `expected_ner_db`."""
    max_ner_db: Decibels | None = None
    """This maximum holds beside any expected NER. While it is set, none is learned."""
    mnr_db: Annotated[Number, Field(ge=-100, le=0)] | None = None
    """If the multiplicative noise ratio is given, MNR·σ̄0 is subtracted from each reading."""
    noise_stale_h: Annotated[Number, Field(gt=0, le=1e6)] = 2.0
    """With no reading for this long, the noise is `unknown`."""
    ner_tolerance_db: Tolerance = TOLERANCE_DB
    """The noise floor may lie this far above or below the expected NER."""
    min_cells: Annotated[int, Field(ge=1, le=10**8)] = MIN_CELLS
    """Noise is measured in a box of this many resolution cells."""
    level_tolerance_db: Tolerance = 3.0
    """Ground and stable points may together lie this far from their usual levels."""
    tilt_tolerance_db: Tolerance = 3.0
    """The brightness may tilt by this much more than usual, from edge to edge."""
    doppler_tilt_tolerance_db: Tolerance = 1.25
    """One half of the Doppler band may have this much more power than usual, against the other."""
    max_echo_db: Annotated[Number, Field(ge=-100, le=100)] = -15.0
    """The paired echoes of bright points may reach this level, relative to the points."""
    defocus_tolerance_rad: Tolerance = 0.35
    """A smooth phase error may exceed its usual rms value by this much."""
    jitter_tolerance_rad: Tolerance = 0.15
    """The rms jitter of phase or timing may exceed its usual value by this much."""
    holes_tolerance_pct: Tolerance = 10.0
    """The azimuth spectrum may be this much more uneven than usual."""
    peak_tolerance_db: Tolerance = 3.0
    """The highest peak of the range spectrum may be this much higher than usual."""
    line_tolerance_db: Tolerance = 8.0
    """The brightest line at one range may be this much brighter than usual."""
    mirror_tolerance: Tolerance = 0.06
    """An image may correlate with its mirror image by this much more than usual."""
    kurtosis_tolerance: Tolerance = 0.125
    """The kurtosis of the phase history may lie this far under its usual value."""
    min_baseline_pairs: Annotated[int, Field(ge=1, le=1000)] = 3
    """With fewer earlier pairs of a patch, a suspect pair is `undecided`, and tolerances double."""
    max_baseline_pairs: Annotated[int, Field(ge=1, le=1000)] = 20
    """A baseline rests on this many of the latest pairs at most."""
    max_pair_gap_h: Annotated[Number, Field(gt=0)] = 14 * 24
    """All ground decorrelates in time, so a pair further apart is never blamed."""
    max_silence_s: Annotated[Number, Field(gt=0, le=1e9)] | None = None
    """If it is given, a radar that sends no product for this long raises `radar_silent`."""
    health_stale_h: Annotated[Number, Field(gt=0, le=1e6)] = 14 * 24
    """If its latest product arrived longer ago than this, the radar is not `ok`."""
    max_copies_gb: Annotated[Number, Field(ge=0, le=1e6)] = 5.0
    """The kept copies of its references take up this much at most. With 0, none is kept."""
    max_pictures_gb: Annotated[Number, Field(ge=0, le=1e6)] = 0.5
    """The kept pictures of its findings take up this much at most."""

    @model_validator(mode="after")
    def _require_baseline_can_fill(self) -> Self:
        if self.min_baseline_pairs > self.max_baseline_pairs:
            raise ValueError("min_baseline_pairs must not exceed max_baseline_pairs")
        return self

    def describe_impossible_values(self) -> list[str]:
        by_mode = self.expected_ner_db_by_mode
        stated = {"expected_ner_db": self.expected_ner_db, "max_ner_db": self.max_ner_db}
        stated |= {f"expected_ner_db_by_mode of {mode!r}": by_mode[mode] for mode in by_mode}
        return [
            f"{name} is {level_db:g} dB, which no imaging radar has, so it has no effect. "
            "Has it lost its sign?"
            for name, level_db in stated.items()
            if level_db is not None and not is_possible(level_db)
        ]

    def expected_ner_db_for(self, metadata: Metadata) -> float | None:
        mode = metadata.mode or ""
        for name in (mode, mode.partition("/")[0]):
            if name in self.expected_ner_db_by_mode:
                return self.expected_ner_db_by_mode[name]
        if self.budget and not self.budget.lacks(metadata):
            return self.budget.ner_db(metadata)
        return self.expected_ner_db


def noise_limits(
    profile: RadarProfile,
    stated_db: float | None,
    learned: Learned | None = None,
    geometry_db: float | None = None,
) -> Limits:
    """Return the limits that a noise reading is held to. Verdicts, alerts and charts all use these.

    A stated NER wins. A learned one is moved to the reading's geometry, and is not used while the
    profile has a maximum.
    """
    expected_db = stated_db
    if expected_db is None and learned and profile.max_ner_db is None:
        expected_db = learned.at(geometry_db)
    return Limits(expected_db, profile.ner_tolerance_db, profile.max_ner_db)


def measure_by_profile(
    image: Raster,
    profile: RadarProfile,
    method: Literal["guarded", "paper"] = "guarded",
    filter_px: int = FILTER_PX,
) -> NerResult:
    return measure_ner(
        image,
        min_cells=profile.min_cells,
        method=method,
        expected_ner_db=profile.expected_ner_db_for(image.metadata),
        tolerance_db=profile.ner_tolerance_db,
        max_ner_db=profile.max_ner_db,
        mnr_db=profile.mnr_db,
        filter_px=filter_px,
    )
