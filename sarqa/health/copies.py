"""Which images of a patch keep a compact copy, for when their files have gone.

Every image gets one when it is read, since nobody knows yet whether it is healthy. A copy is spare
once a later pass on the same track has been judged to be at least as good a reference. So a healthy
patch has one copy, and a fault never pushes out the last healthy image.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum

from sarqa.ccd.geometry import angle_between
from sarqa.health.evidence.observation import SAME_BEARING_DEG
from sarqa.health.history import are_of_one_pass
from sarqa.health.product import Product, Status
from sarqa.health.reading import Place
from sarqa.health.reference import compare_looks
from sarqa.health.verdict import CcdVerdict

_TOLERANCE_DEG = 1.0
"""This is the tolerance in bearing if the metadata give none."""


class Worth(IntEnum):
    WITHDRAWN = 0
    DOUBTED = 1
    TRUSTED = 2
    SOUND = 3
    """It is trusted, and nothing about it or its pair was amiss."""


@dataclass(frozen=True, kw_only=True)
class Copy(Place):
    """What is known of a kept copy and its product, without the pixels."""

    product: int
    look: dict[str, float]
    part: str | None
    status: Status
    trusted: bool
    has_finding: bool
    verdict: CcdVerdict | None

    @property
    def worth(self) -> Worth:
        if self.status == "withdrawn":
            return Worth.WITHDRAWN
        if not self.trusted:
            return Worth.DOUBTED
        return Worth.TRUSTED if self.has_finding or self.verdict == "undecided" else Worth.SOUND


def needs_a_copy(product: Product, kept: Iterable[Copy]) -> bool:
    """Of a video's frames, one in each direction is enough. `kept` are the series' copies."""
    return not any(
        copy.product != product.id
        and copy.trusted
        and are_of_one_pass(*sorted((copy, product), key=lambda place: place.position))
        and _on_one_track(copy.look, product.metadata)
        for copy in kept
    )


def earlier_part(product: Product, kept: Iterable[Copy]) -> str | None:
    """Return the part of the patch that the latest copy from the same track holds."""
    alike = (copy for copy in kept if _on_one_track(copy.look, product.metadata))
    latest = max(alike, key=lambda copy: copy.position, default=None)
    return latest.part if latest else None


def stand_in(product: Product, kept: Iterable[Copy]) -> Copy | None:
    """Return the copy to pair a product with, if its reference has neither a file nor a copy."""
    usable = [
        copy
        for copy in kept
        if copy.trusted
        and copy.position < product.position
        and not are_of_one_pass(copy, product)
        and _on_one_track(copy.look, product.metadata)
    ]
    latest_first = sorted(usable, key=lambda copy: copy.position, reverse=True)
    return min(latest_first, key=lambda copy: _apart_deg(copy.look, product.metadata), default=None)


def spare(kept: Sequence[Copy], just_judged: Collection[int]) -> set[int]:
    """Return the products whose copies can go, now that some of a series have been judged."""
    judged = [copy for copy in kept if copy.status in ("done", "withdrawn")]
    pairs = (
        sorted((new, other), key=lambda copy: copy.position)
        for new in judged
        if new.product in just_judged
        for other in judged
    )
    return {
        earlier.product
        for earlier, later in pairs
        if later.worth >= earlier.worth
        and not are_of_one_pass(earlier, later)
        and _on_one_track(earlier.look, later.look)
    }


def _on_one_track(before: dict[str, float], after: dict[str, float]) -> bool:
    apart_deg = _apart_deg(before, after)
    if apart_deg > SAME_BEARING_DEG:  # This spares an orbit most comparisons.
        return False
    geometry = compare_looks(before, after)
    return geometry.within_tolerance if geometry else apart_deg <= _TOLERANCE_DEG


def _apart_deg(before: dict[str, float], after: dict[str, float]) -> float:
    return angle_between(before.get("bearing_deg"), after.get("bearing_deg")) or 0.0
