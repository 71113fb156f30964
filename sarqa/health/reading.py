"""What the fold takes in (readings, pairs and what people did), and what it keeps of a reading.

A *series* is the images of one patch that share a mode and a polarization. A *channel* is all the
series of one mode and polarization.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import Field

from sarqa.causes import Cause
from sarqa.ccd import CcdResult
from sarqa.checks.registry import StoredResults
from sarqa.health.alerts import Subject
from sarqa.health.allowance import Allowance
from sarqa.health.evidence.finding import Evidence, Finding, Rule
from sarqa.health.indicators import IndicatorReading
from sarqa.health.noise.reading import NoiseReading
from sarqa.health.performance.figures import Figures
from sarqa.health.verdict import Judgement, PairFigures
from sarqa.noise import NerResult
from sarqa.signs.sign import Signs

ProductKind = Literal["complex", "detected", "raw"]

EARLIEST = datetime.min.replace(tzinfo=UTC)
LATEST = datetime.max.replace(tzinfo=UTC)

Position = tuple[datetime, str]
"""A time and a product's id. Positions give the order flown."""

_Item = TypeVar("_Item")
Reloaded = Annotated[list[_Item], Field(exclude=True)]
"""A state's checkpoint leaves such a list out, because the stored readings hold its items."""


class Series(NamedTuple):
    """A series within one mode of a radar."""

    scene_id: str
    patch_id: str
    polarization: str


@dataclass(frozen=True, kw_only=True)
class Place:
    """Where and when a product was flown, within one mode of a radar."""

    product_id: str
    collected_at: datetime
    """This orders the products. It is the stated time, unless that is absent or cannot be right."""
    scene_id: str = ""
    patch_id: str = ""
    pass_id: str = ""
    flight_id: str = ""
    polarization: str = ""
    kind: ProductKind = "complex"

    @property
    def position(self) -> Position:
        return self.collected_at, self.product_id

    @property
    def series(self) -> Series:
        return Series(self.scene_id, self.patch_id, self.polarization)

    @property
    def place(self) -> dict[str, Any]:
        """These fields alone, as keywords."""
        return {name: getattr(self, name) for name in _PLACE_FIELDS}


_PLACE_FIELDS = [item.name for item in fields(Place)]


@dataclass(frozen=True)
class Pair:
    """A product's comparison with one reference, or the reason why there is none."""

    result: CcdResult | None = None
    error: str | None = None
    stale: bool = False
    """One of the two products has been rechecked since, so the pair must be measured again."""


@dataclass(frozen=True, kw_only=True)
class Reading(Place):
    """All that was measured of one product."""

    metadata: dict[str, Any] = field(default_factory=dict)
    ner: NerResult | None = None
    signs: Signs = field(default_factory=dict)
    checks: StoredResults = field(default_factory=dict)
    pairs: Mapping[str, Pair] = field(default_factory=dict)
    """These are the pairs measured so far, by the id of their reference.

    The radar's own CCD image counts as the product's pair with itself.
    """
    scene_change: bool = False
    """An operator has said that the ground changed."""


@dataclass(frozen=True, kw_only=True)
class Judged(Place):
    """What later readings need to know of one that has been judged. It rests on earlier ones alone.

    It can outlive its product, because a baseline may rest on it.
    """

    values: dict[str, float] = field(default_factory=dict)
    """These are its signs, and the conditions that it was flown in."""
    look: dict[str, float] = field(default_factory=dict)
    """This holds what choosing it as a reference needs: its angles, resolutions and mean level."""
    noise: NoiseReading | None = None
    indicators: tuple[IndicatorReading, ...] = ()
    required: tuple[Figures, ...] = ()
    """These hold the features that the profile had requirements for."""

    finding: Finding | None = None
    other_findings: tuple[Finding, ...] = ()
    """These are taken for symptoms of its `finding`, unless a person has allowed that."""
    cleared: frozenset[Rule] = frozenset()
    """These rules have cleared the radar on this image."""
    uncleared: frozenset[Rule] = frozenset()
    """These rules have found a fault on the patch, and have not cleared the radar of it since."""
    paged_for: tuple[Cause, ...] = ()
    """When it was flown, the radar had these faults, which its patch had not just shown."""
    over_noise_limit_db: float | None = None
    """The image's darkest spots lie this far over the limit of the noise."""
    rules_out_high_noise: bool = False
    """It has no dark region, but has spots that are too dark for a high floor."""
    in_baseline: bool = False
    """Its values are part of its patch's baseline of signs."""
    at_its_bearing: tuple[dict[str, float], ...] = ()
    """If that baseline is of other bearings, it was held to these earlier images."""
    improvements: tuple[Evidence, ...] | None = None
    """If this is not None, maintenance has changed the radar, and a new baseline begins here."""

    judgement: Judgement | None = None
    """This is the judgement of its pair, without hindsight. It is None if it has no pair."""
    trusted: bool = True
    """Later passes may be paired with this image."""
    reference_id: str | None = None
    healthy_reference_at: datetime | None = None
    """If its reference was trusted, that was flown at this time."""
    baseline_pair: PairFigures | None = None
    """Its pair is part of its patch's baseline of coherence."""

    has_product: bool = field(default=True, compare=False)
    """This is False once retention has deleted the product."""

    def confirmed(self, confirmed: bool = True) -> Self:
        """Return it with its finding, if it has one, marked as confirmed or not."""
        return replace(self, finding=self.finding and replace(self.finding, confirmed=confirmed))

    @property
    def shown_finding(self) -> Finding | None:
        """What healthy ground often gives is kept only so that later products can confirm it."""
        return None if self.finding and self.finding.pooling == "never" else self.finding

    @property
    def lasts(self) -> bool:
        """Whether later readings are compared with it, however long ago it was flown."""
        is_first = any(reading.first for reading in self.indicators)
        return self.in_baseline or self.improvements is not None or is_first

    @property
    def cause(self) -> Cause | None:
        if self.finding and self.finding.strength != "doubtful":
            return self.finding.cause
        return self.judgement.cause if self.judgement else None

    @property
    def agrees(self) -> bool:
        return self.judgement is not None and self.judgement.agrees

    @property
    def early(self) -> bool:
        return self.judgement is not None and self.judgement.early

    @property
    def in_doubt(self) -> bool:
        """Its pair could not clear it, so later passes may change its verdict."""
        return self.judgement is not None and (self.early or not self.trusted)


@dataclass(frozen=True)
class Maintained:
    """Work was done on the radar, after the products up to a time and before all later ones."""

    after: datetime
    accepted: bool = False


@dataclass(frozen=True)
class Dismissed:
    """A person has ended an alert, knowing of the products up to a time."""

    after: datetime
    subject: Subject
    alert_id: str = ""
    allowance: Allowance | None = None
    """What its outcome lets pass from then on, in place of what any earlier outcome of it did."""
    afterwards: bool = False
    """The alert had ended already, and only its outcome has changed."""


@dataclass(frozen=True)
class Reset:
    """A series begins new baselines with the products from a time on."""

    at: datetime
    series: Series


Event = Maintained | Dismissed | Reset
