"""A product as the rules see it: where and when it was flown, its results, and its verdict."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, Self

from sarqa.ccd import CcdResult
from sarqa.ccd.result import Cause
from sarqa.checks.check import CheckResults
from sarqa.health.baseline import Baseline
from sarqa.health.causes import SPOIL_A_REFERENCE
from sarqa.health.evidence.finding import Finding
from sarqa.health.verdict import CcdVerdict, Judgement
from sarqa.noise import NerResult
from sarqa.signs.sign import Signs

Status = Literal["queued", "running", "measured", "done", "failed", "withdrawn"]
"""A product stays `measured` until every earlier product of its patch has a later status."""

ProductKind = Literal["complex", "detected", "raw"]


@dataclass(frozen=True, kw_only=True)
class JudgedPair:
    """A product's pair, with the verdict that is shown."""

    reference_id: str | None
    """The earlier product of the pair. The radar's own CCD image may have none."""
    verdict: CcdVerdict
    """`radar_issue` blames the radar for a loss of coherence, and `phenomenology` the ground."""
    reason: str
    """Why the pair has this verdict, in words."""
    cause: Cause | None
    """What is wrong with the pair, or None if nothing is."""
    baseline: Baseline | None
    """The pair was judged against this baseline."""
    result: CcdResult | None
    """This is None if the images cannot be compared."""


@dataclass(frozen=True, kw_only=True)
class Results:
    ner: NerResult | None = None
    ccd: JudgedPair | None = None
    signs: Signs | None = None
    """These are the image's own signs. They are None for raw echoes and before schema 0002."""
    checks: CheckResults = field(default_factory=dict)

    @property
    def has_failed_check(self) -> bool:
        verdicts = (result.verdict for results in self.checks.values() for result in results)
        return "fault" in verdicts


@dataclass(frozen=True, kw_only=True)
class Product:
    id: int
    """This is the product's key in the database. `product_id` is the sender's id."""
    product_id: str
    radar_id: str
    scene_id: str
    patch_id: str
    pass_id: str
    mode: str
    polarization: str
    kind: ProductKind
    collected_at: datetime
    """This orders the products. It is the stated time, unless that is absent or cannot be right."""
    request: dict[str, Any]
    """This is what was posted, with the path made absolute."""
    metadata: dict[str, Any]
    """The request wins over the sidecar, and the sidecar over the header once that is read."""
    status: Status
    received_at: datetime
    finished_at: datetime | None
    error: str | None
    warnings: list[str]
    results: Results
    bearing_deg: float | None
    reference: int | None
    """This is the key of the product that it was judged against."""
    finding: Finding | None
    """This is what the product's signs show to be wrong."""
    first_judgement: Judgement | None
    """This judgement rests on earlier products alone. The verdict that is shown adds hindsight."""
    scene_change: bool
    """An operator has said that the ground changed."""

    # These repeat the first judgement's flags, except that a failed product is never trusted.
    in_baseline: bool
    trusted: bool
    early: bool

    flight_id: str = ""
    misdated_at: datetime | None = None
    """This is the stated time, if it cannot be right."""
    corrections: dict[str, Any] | None = None
    """These values win over the request's. A value of None takes one of its keys away."""
    recheck: dict[str, Any] | None = None
    """If this is not None, the file is to be read again, with these further corrections."""
    sidecar_digest: str | None = None
    """This shows whether the sidecar has changed since it was read."""
    derived: dict[str, str] | None = None
    """These ids were not given, and were derived from the header."""

    @property
    def derived_keys(self) -> list[str]:
        """An id that has since been corrected no longer counts as derived."""
        return [key for key, value in (self.derived or {}).items() if getattr(self, key) == value]

    @property
    def is_outer_cell(self) -> bool:
        """It was cut from an image, and is not the one cell that stands for the whole of that."""
        is_cell = "patch_id" in (self.derived or {}) and "region" in self.request
        return is_cell and self.request.get("track_swath") is False

    @property
    def corrected_request(self) -> dict[str, Any]:
        merged = self.request | (self.corrections or {})
        return {key: value for key, value in merged.items() if value is not None}

    @property
    def path(self) -> str:
        return str(self.corrected_request["path"])

    @property
    def has_results(self) -> bool:
        return self.results.ner is not None or bool(self.results.checks)

    @property
    def unread(self) -> bool:
        """Its file has still to be read, for the first time or for a recheck."""
        return self.recheck is not None or not self.has_results

    @property
    def cause(self) -> Cause | None:
        if self.finding and self.finding.strength != "doubtful":
            return self.finding.cause
        return self.first_judgement.cause if self.first_judgement else None

    @property
    def judged_by_earlier_version(self) -> bool:
        """Its signs were never measured, so the verdict that it was given stays."""
        unmeasured = self.results.signs is None and not self.scene_change
        return unmeasured and self.first_judgement is not None

    @property
    def agrees_with_reference(self) -> bool:
        return self.first_judgement is not None and self.first_judgement.agrees

    @property
    def may_show_new_ground(self) -> bool:
        """It is in doubt, but shows no fault that would spoil it as a reference."""
        return not self.trusted and self.cause not in (*SPOIL_A_REFERENCE, "geometry")

    @property
    def in_doubt(self) -> bool:
        """Its first judgement could not clear it."""
        return self.first_judgement is not None and (self.early or not self.trusted)

    @property
    def blamed(self) -> bool:
        return self.results.ccd is not None and self.results.ccd.verdict == "radar_issue"


@dataclass(frozen=True)
class Pair:
    """A product's comparison with one reference, or the reason why there is none."""

    reference: Product
    result: CcdResult | None = None
    error: str | None = None


def coherent_share_of(pair: Pair | JudgedPair | None) -> float | None:
    """Return the share of the noise box's power that repeats from the reference."""
    repeated = pair.result.signs.get("box_repeated_pct") if pair and pair.result else None
    return repeated.value / 100 if repeated else None


@dataclass(frozen=True)
class Channel:
    """One mode and polarization of a radar. Each channel has histories of its own."""

    radar_id: str
    mode: str
    polarization: str

    @classmethod
    def of(cls, product: Product) -> Self:
        return cls(product.radar_id, product.mode, product.polarization)
