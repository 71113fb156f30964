"""A product as the service keeps it: what was posted, its results, and its verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal

from sarqa.causes import Cause
from sarqa.checks.check import CheckResults
from sarqa.checks.reflectors import surveyed_in
from sarqa.checks.registry import features_by_name
from sarqa.features import Feature, Source, features_of
from sarqa.health.evidence.finding import Finding
from sarqa.health.noise.channel import geometry_db_of
from sarqa.health.performance.figures import Figures
from sarqa.health.quality import Quality, Rating
from sarqa.health.reading import Pair, Place, Reading
from sarqa.health.verdict import JudgedPair
from sarqa.noise import NerResult
from sarqa.products.telemetry import as_features, corrected
from sarqa.signs.sign import Estimate, Signs

Status = Literal["queued", "running", "rechecked", "measured", "done", "failed", "withdrawn"]
"""A product is `measured` until it is judged. If it was `rechecked`, it first waits for the rest of
that recheck, because a flight that is half corrected could look like a fault."""

_UNRATED: dict[Status, str] = {
    "failed": "It could not be checked.",
    "withdrawn": "It has been withdrawn.",
    "done": "It was checked by an earlier version, and will be rated shortly.",
}
_NOT_OF_FIGURES = ("polarization", "kind")
_A_BOUND_WITHOUT = {
    "range_pslr_db": "range_islr_db",
    "azimuth_pslr_db": "azimuth_islr_db",
    "echo_db": "echo_offset_px",
}
"""Signs that were stored before schema 0010 mark no bounds, and their sidelobes include clutter."""


@dataclass(frozen=True, kw_only=True)
class Results:
    ner: NerResult | None = None
    measured_ner: NerResult | None = None
    """If `ner` is held to a learned NER, this is the result without that."""
    ccd: JudgedPair | None = None
    signs: Signs | None = None
    """These are the image's own signs. Raw echoes have none."""
    checks: CheckResults = field(default_factory=dict)

    def estimate_of(self, feature: Feature) -> Estimate | None:
        """Return a sign, or a figure of the noise or of the coherence."""
        pair = self.ccd.result if self.ccd else None
        if feature.source in ("image", "pair"):
            signs = self.signs if feature.source == "image" else pair and pair.signs
            return signs.get(feature.name) if signs else None
        result = self.ner if feature.source == "noise" else pair
        value = getattr(result, feature.name, None)
        if self.ner and value is not None and feature.name == "ner_db":
            return Estimate(value, (self.ner.uncertainty_db or 0) / 2)
        return None if value is None else Estimate(value)

    def figures(
        self, place: Place, metadata: Mapping[str, Any], finding: Finding | None
    ) -> list[Figures]:
        """Return the product's features, and then those of each of its reflectors."""
        sources: list[Source] = ["noise", "image"]
        if self.ccd and self.ccd.result and not self.ccd.result.duplicate:
            sources += ["coherence", "pair"]
        own = {
            item.name: read for item in features_of(*sources) if (read := self.estimate_of(item))
        }
        for name, companion in _A_BOUND_WITHOUT.items():
            if name in own and companion not in own:
                own[name] = replace(own[name], is_bound=True)
        if "peak_db" in own:
            own["interference_pct"] = Estimate(100.0 if _shows_interference(finding) else 0.0)
        own |= {name: Estimate(value) for name, value in as_features(metadata).items()}
        of_checks = features_by_name(self.checks)
        ids = {key: value for key, value in place.place.items() if key not in _NOT_OF_FIGURES}
        ids["fault"] = finding.cause if finding and finding.strength == "radar" else ""
        whole = Figures(
            **ids,
            calibrated=self.ner is None or self.ner.calibrated,
            values=own | of_checks.pop("", {}),
            floor_db=_floor_db(self.ner),
            geometry_db=geometry_db_of(metadata),
        )
        surveyed = surveyed_in(self.checks)
        return [
            whole,
            *(
                Figures(**ids, reflector=name, is_surveyed=name in surveyed, values=values)
                for name, values in of_checks.items()
            ),
        ]


def _shows_interference(finding: Finding | None) -> bool:
    """An emitter on the ground counts, but not a bright line that may be a fence."""
    if finding is None or finding.cause != "interference" or finding.pooling == "never":
        return False
    return finding.strength != "doubtful" or finding.rule != "line"


def _floor_db(ner: NerResult | None) -> float | None:
    """An uncalibrated floor cannot be held to a limit, but it can be compared with another."""
    if ner is None or not (ner.trustworthy if ner.calibrated else ner.shows_noise):
        return None
    return ner.upper_bound_db if ner.ner_db is None else ner.total_noise_db


@dataclass(frozen=True, kw_only=True)
class Product(Place):
    id: int
    """This is the product's key in the database. `product_id` is the sender's id."""
    radar_id: str
    mode: str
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
    scene_change: bool
    """An operator has said that the ground changed."""
    trusted: bool
    """Later passes are likely to be paired with it. Until it is judged, this is a guess."""
    revision: int = 0
    """This counts its rechecks, each of which makes its pairs stale."""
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
    file_key: int | None = None
    """Products with the same key name the same image of the same path."""
    file_version: int | None = None
    """This was the file's version when the product was posted, if the file was there."""
    fingerprint: str | None = None
    """This stands for the pixels that were measured."""
    quality: Quality = "unknown"
    """A product keeps its quality while it is being checked again."""
    quality_reason: str = ""
    """This is empty until it has been rated."""
    cause: Cause | None = None
    """This has spoiled the image, or may have if its quality is unknown."""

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
        merged = corrected(self.request, self.corrections or {})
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
    def blamed(self) -> bool:
        return self.results.ccd is not None and self.results.ccd.verdict == "radar_issue"

    @property
    def why(self) -> str:
        """Return the reason for its quality, or the reason why it has none."""
        return self.quality_reason or _UNRATED.get(self.status, "It has not been checked yet.")

    def rated(self, rating: Rating) -> "Product":
        return replace(
            self, quality=rating.quality, quality_reason=rating.reason, cause=rating.cause
        )

    def value_of(self, feature: Feature) -> float | None:
        read = self.results.estimate_of(feature)
        return read.value if read else None

    def figures(self) -> list[Figures]:
        return self.results.figures(self, self.metadata, self.finding)

    def reading(self, pairs: Mapping[str, Pair]) -> Reading:
        results = self.results
        return Reading(
            **self.place,
            metadata=self.metadata,
            ner=results.measured_ner or results.ner,
            signs=results.signs or {},
            checks=results.checks,
            pairs=pairs,
            scene_change=self.scene_change,
        )
