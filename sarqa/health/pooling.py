"""When the findings of successive products add up to a fault, and when a fault has ended.

Whether a finding is confirmed depends only on its neighbours in the order flown. So verdicts do not
depend on the order in which products arrive.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile

from sarqa.ccd.result import Cause
from sarqa.health.causes import MIMICKED_BY
from sarqa.health.evidence.finding import NEED_A_HEALTHY_REFERENCE, Finding, Rule, Strength
from sarqa.health.evidence.usual import FEW, POOL_SIZE

RECENT_READINGS = 300
"""Whether a fault has ended is judged on this many of the latest products."""

_MOST = 5
"""`most` means at least this many findings, and twice as many as products that clear the radar."""
_MANY_PATCHES = 6
"""Findings must lie on two patches, or on three if this many are flown and some are clear."""
_ROOT_SHARE = 1 / 3
"""Findings are symptoms if a fault that mimics them has this share as many, and at least two."""
_CLEAR_TO_END = 4
_GAPS_TO_END = 3
"""A fault that comes and goes has ended only after this many times its longest absence."""
_CLEAR_ELSEWHERE = 100
"""If the patch that last showed a fault is not flown again, this many other products will do."""
_ONLY_AGAINST_THE_PAST: tuple[Rule, ...] = ("line", "tilt", "level", "noise_rise", "bound_rise")
"""A patch that is first flown during such a fault takes it for usual, so it cannot end a page."""
_MOST_CLEAR_NEEDED = 200


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What one product showed about its radar."""

    product_id: str
    scene_id: str
    patch_id: str
    collected_at: datetime
    finding: Finding | None
    cleared: Collection[Rule]
    reference_at: datetime | None = None
    """The image was paired with a trusted one that was flown at this time."""

    @property
    def patch(self) -> tuple[str, str]:
        return self.scene_id, self.patch_id

    @property
    def position(self) -> tuple[datetime, str]:
        return self.collected_at, self.product_id


def confirmed_ids(readings: Sequence[Reading]) -> set[str]:
    """Return the products that the radar is blamed for. Readings are in the order flown."""
    confirmed: set[str] = set()
    for end, reading in enumerate(readings, 1):
        if reading.finding:
            pool = readings[max(end - POOL_SIZE, 0) : end]
            confirmed |= {blamed.product_id for blamed in confirmed_by_last(pool)}
    return confirmed


def confirmed_by_last(pool: Sequence[Reading]) -> list[Reading]:
    """Return the readings whose findings a pool's last one confirms."""
    finding = pool[-1].finding
    if finding is None or finding.strength != "radar":
        return []
    supporters = _supporters(pool, ("radar", "pending"))
    return supporters and (_underlying(finding.cause, pool) or supporters)


def worth_a_warning(readings: Sequence[Reading]) -> list[Reading]:
    """Return the readings that justify a warning about the last one's finding, if any do."""
    finding = readings[-1].finding
    if finding is None or finding.strength == "radar":
        return []
    return _supporters(readings[-POOL_SIZE:], ("radar", "pending", "doubtful"))


def has_ended(cause: Cause, rule: Rule, last_cited: Reading, recent: Sequence[Reading]) -> bool:
    """Whether healthy products have followed a fault. Products that cannot tell do not count."""
    last, occurrences, longest_gap = last_cited, 0, 0
    clear: list[Reading] = []
    for reading in recent:
        finding = reading.finding
        is_cited = reading.product_id == last_cited.product_id
        if is_cited or (finding and finding.cause == cause and _is_like(finding, last_cited)):
            if occurrences:
                longest_gap = max(longest_gap, len(clear))
            occurrences, clear = occurrences + 1, []
            last = max(last, reading, key=lambda either: either.position)
        elif rule in reading.cleared:
            clear.append(reading)

    clear = [reading for reading in clear if reading.position > last.position]
    needed = max(min(occurrences, _CLEAR_TO_END), _GAPS_TO_END * longest_gap)
    if len(clear) < min(needed, _MOST_CLEAR_NEEDED):
        return False
    # Noise is the same on any ground, and that rule holds it to a level that no patch has taught.
    if rule == "noise_step" or any(reading.patch == last.patch for reading in clear):
        return True
    if len(clear) < _CLEAR_ELSEWHERE:
        return False
    if not (last_cited.finding and last_cited.finding.confirmed):
        return True
    if rule in NEED_A_HEALTHY_REFERENCE:
        return _agree_with_healthy_images(clear, _seen_healthy_at(cause, rule, recent))
    return rule not in _ONLY_AGAINST_THE_PAST


def _seen_healthy_at(cause: Cause, rule: Rule, recent: Sequence[Reading]) -> datetime | None:
    """Return when a rule last cleared the radar before a fault first showed."""
    healthy_at = None
    for reading in recent:
        if reading.finding and reading.finding.confirmed and reading.finding.cause == cause:
            return healthy_at
        if rule in reading.cleared:
            healthy_at = reading.collected_at
    return None


def _agree_with_healthy_images(clear: Sequence[Reading], healthy_at: datetime | None) -> bool:
    """On a patch that was first flown during a fault, both images of a pair may have it."""
    if healthy_at is None:
        return False
    return any(reading.reference_at and reading.reference_at <= healthy_at for reading in clear)


def _is_like(finding: Finding, cited: Reading) -> bool:
    """A finding that may be the ground's doing can prolong a warning, but not a page."""
    if finding.confirmed or not finding.may_be_healthy:
        return True
    return cited.finding is not None and cited.finding.strength != "radar"


def _supporters(pool: Sequence[Reading], strengths: Collection[Strength]) -> list[Reading]:
    """Return the readings that agree with the pool's last finding, or none if they are too few."""
    newest = pool[-1].finding
    assert newest is not None
    alike = {
        index: finding
        for index, reading in enumerate(pool)
        if (finding := reading.finding)
        and (finding.cause, finding.direction) == (newest.cause, newest.direction)
        and finding.strength in strengths
    }
    if newest.pooling == "alone":
        return [pool[-1]]
    if newest.pooling == "run":
        return _since_last_clear(pool, newest.rule)
    flown = len({reading.patch for reading in pool})

    def count_cleared(start: int) -> int:
        return sum(
            newest.rule in reading.cleared and index not in alike
            for index, reading in enumerate(pool[start:], start)
        )

    def spread_out(indices: Sequence[int]) -> bool:
        """One patch may have troubles of its own, so the findings must not all be on one."""
        as_strong = {
            pool[index].patch for index in indices if alike[index].strength == newest.strength
        }
        contested = flown >= _MANY_PATCHES and count_cleared(indices[0]) > 0
        return len(as_strong) >= min(flown, 3 if contested else 2)

    clear_cut = [index for index, finding in alike.items() if finding.pooling != "most"]
    if len(clear_cut) >= FEW and spread_out(clear_cut):
        return [pool[index] for index in alike]
    for start in alike:
        found = [index for index in alike if index >= start]
        if len(found) >= max(_MOST, 2 * count_cleared(start)) and spread_out(found):
            return [pool[index] for index in found]
    return []


def _since_last_clear(pool: Sequence[Reading], rule: Rule) -> list[Reading]:
    """Return a rule's findings since it last cleared the radar."""
    unbroken = takewhile(lambda reading: rule not in reading.cleared, reversed(pool))
    found = [reading for reading in unbroken if reading.finding and reading.finding.rule == rule]
    return found[::-1]


def _underlying(cause: Cause, pool: Sequence[Reading]) -> list[Reading]:
    """If a cause is only a symptom, return the readings that show the fault behind it."""
    by_cause: dict[Cause, list[Reading]] = {}
    for reading in pool:
        if reading.finding and reading.finding.strength != "doubtful":
            by_cause.setdefault(reading.finding.cause, []).append(reading)
    faults = [found for other, found in by_cause.items() if other in MIMICKED_BY.get(cause, ())]
    commonest = max(faults, key=len, default=[])
    return commonest if len(commonest) >= max(_ROOT_SHARE * len(by_cause[cause]), 2) else []
