"""When the findings of successive products add up to a fault, and when a fault has ended.

A *pool* is the latest judged readings of a channel, in the order flown.
"""

import math
from collections.abc import Collection, Sequence
from datetime import datetime
from itertools import takewhile

from sarqa.causes import CAUSES, Cause
from sarqa.health.evidence.finding import NEED_A_HEALTHY_REFERENCE, Finding, Rule, Strength
from sarqa.health.evidence.levels import APART
from sarqa.health.evidence.usual import FEW, POOL_SIZE
from sarqa.health.reading import Judged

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
_ON_ANY_GROUND: tuple[Rule, ...] = ("noise_step", "filled", "echoes", "resolution")
"""These hold a product to what no patch has taught, so any ground can end their page."""
_MOST_CLEAR_NEEDED = 200
_SCATTERED = 6
"""Findings of any causes page once their sum is this. A product without one takes two off."""


def confirmed_by_last(pool: Sequence[Judged]) -> list[Judged]:
    """Return the readings whose findings a pool's last one confirms."""
    finding = pool[-1].finding
    if finding is None or finding.strength != "radar":
        return []
    supporters = _supporters(pool, ("radar", "pending")) or _scattered(pool)
    return _of_the_fault_behind(supporters, pool) if supporters else []


def worth_a_warning(readings: Sequence[Judged]) -> list[Judged]:
    """Return the readings that justify a warning about the last one's finding, if any do."""
    finding = readings[-1].finding
    if finding is None or finding.strength == "radar" or finding.pooling == "never":
        return []
    return _supporters(readings[-POOL_SIZE:], ("radar", "pending", "doubtful"))


def has_ended(last_cited: Judged, recent: Sequence[Judged]) -> bool:
    """Whether healthy products have followed a fault. Products that cannot tell do not count."""
    assert last_cited.finding is not None
    cause, rule = last_cited.finding.cause, last_cited.finding.rule
    last, occurrences, longest_gap = last_cited, 0, 0
    clear: list[Judged] = []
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
    if occurrences < FEW and last_cited.finding.confirmed and last.flight_id:
        # Products that are ruined one at a time share one alert, which waits for the next flight.
        clear = [reading for reading in clear if reading.flight_id != last.flight_id]
    needed = max(1, min(occurrences, _CLEAR_TO_END), _GAPS_TO_END * longest_gap)
    if len(clear) < min(needed, _MOST_CLEAR_NEEDED):
        return False
    if rule in _ON_ANY_GROUND or any(reading.series == last.series for reading in clear):
        return True
    if len(clear) < _CLEAR_ELSEWHERE:
        return False
    if not last_cited.finding.confirmed:
        return True
    if rule in NEED_A_HEALTHY_REFERENCE:
        return _agree_with_healthy_images(clear, _seen_healthy_at(cause, rule, recent))
    return rule not in _ONLY_AGAINST_THE_PAST


def _seen_healthy_at(cause: Cause, rule: Rule, recent: Sequence[Judged]) -> datetime | None:
    """Return when a rule last cleared the radar before a fault first showed."""
    healthy_at = None
    for reading in recent:
        if reading.finding and reading.finding.confirmed and reading.finding.cause == cause:
            return healthy_at
        if rule in reading.cleared:
            healthy_at = reading.collected_at
    return None


def _agree_with_healthy_images(clear: Sequence[Judged], healthy_at: datetime | None) -> bool:
    """On a patch that was first flown during a fault, both images of a pair may have it."""
    if healthy_at is None:
        return False
    return any(
        at and at <= healthy_at for at in (reading.healthy_reference_at for reading in clear)
    )


def _is_like(finding: Finding, cited: Judged) -> bool:
    """A finding that may be the ground's doing can prolong a warning, but not a page."""
    if finding.confirmed or not finding.may_be_healthy:
        return True
    if finding.pooling == "never":
        return False
    return cited.finding is not None and cited.finding.strength != "radar"


def _supporters(pool: Sequence[Judged], strengths: Collection[Strength]) -> list[Judged]:
    """Return the readings that agree with the pool's last finding, or none if they are too few."""
    newest = pool[-1].finding
    assert newest is not None
    alike = {
        index: finding
        for index, reading in enumerate(pool)
        if (finding := reading.finding)
        and (finding.cause, finding.direction) == (newest.cause, newest.direction)
        and finding.strength in strengths
        and finding.pooling != "never"
    }
    if newest.pooling == "alone":
        return [pool[-1]]
    if newest.pooling == "run":
        return _since_last_clear(pool, newest.rule)
    flown = len({reading.series for reading in pool})

    def count_cleared(start: int) -> int:
        return sum(
            newest.rule in reading.cleared and index not in alike
            for index, reading in enumerate(pool[start:], start)
        )

    def spread_out(indices: Sequence[int]) -> bool:
        """One patch may have troubles of its own, so the findings must not all be on one."""
        as_strong = {
            pool[index].series for index in indices if alike[index].strength == newest.strength
        }
        contested = flown >= _MANY_PATCHES and count_cleared(indices[0]) > 0
        return len(as_strong) >= min(flown, 3 if contested else 2)

    clear_cut = [index for index, finding in alike.items() if finding.pooling != "most"]
    if len(clear_cut) >= FEW and (spread_out(clear_cut) or _is_only_witness(pool)):
        return [pool[index] for index in alike]
    for start in alike:
        found = [index for index in alike if index >= start]
        if len(found) >= max(_MOST, 2 * count_cleared(start)) and spread_out(found):
            return [pool[index] for index in found]
    return []


def _is_only_witness(pool: Sequence[Judged]) -> bool:
    """Whether the last patch keeps showing a clear-cut fault, and no other patch can tell."""
    last = pool[-1]
    assert last.finding is not None
    rule = last.finding.rule
    if any(rule in other.cleared for other in pool if other.series != last.series):
        return False
    own = _since_last_clear([other for other in pool if other.series == last.series], rule)
    clear_cut = [found for found in _findings(own) if found.pooling == "few"]
    return sum(found.strength == "radar" for found in clear_cut) >= _MOST


def _since_last_clear(pool: Sequence[Judged], rule: Rule) -> list[Judged]:
    """Return a rule's findings since it last cleared the radar."""
    unbroken = takewhile(lambda reading: rule not in reading.cleared, reversed(pool))
    found = [reading for reading in unbroken if reading.finding and reading.finding.rule == rule]
    return found[::-1]


def _by_cause(pool: Sequence[Judged]) -> dict[Cause, list[Judged]]:
    by_cause: dict[Cause, list[Judged]] = {}
    for reading in pool:
        if reading.finding and reading.finding.strength != "doubtful":
            by_cause.setdefault(reading.finding.cause, []).append(reading)
    return by_cause


def _scattered(pool: Sequence[Judged]) -> list[Judged]:
    """Add up the findings of all causes. If they are enough, return those of the likeliest."""
    total, start = 0, 0
    for index, reading in enumerate(pool):
        if total <= 0:
            total, start = 0, index
        finding = reading.finding
        if finding is None or finding.strength == "doubtful":
            total -= 2 if reading.cleared else 0
        else:
            total += finding.strength == "radar"
    by_cause = _by_cause(pool[start:])
    patches = {reading.series for found in by_cause.values() for reading in found}
    flown = {reading.series for reading in pool}
    if total < _SCATTERED or len(by_cause) < 2 or len(patches) < min(len(flown), 2):
        return []

    def explained(cause: Cause) -> tuple[int, int]:
        symptoms = sum(len(by_cause.get(other, ())) for other in CAUSES[cause].symptoms)
        own = len(by_cause[cause])
        return own + symptoms * (own > 1), own

    return by_cause[max(by_cause, key=explained)]


def _of_the_fault_behind(supporters: list[Judged], pool: Sequence[Judged]) -> list[Judged]:
    """If some findings are only symptoms, return the readings that show what is behind them."""
    finding = _findings(supporters)[-1]
    by_cause = _by_cause(pool)
    own = by_cause[finding.cause]

    def explains(cause: Cause) -> bool:
        found = _findings(by_cause[cause])
        # Only patches that have a shadow show that the noise has risen, which lost power cannot do.
        noise_rose = sum(item.direction == APART for item in _findings(pool)) > 1
        if noise_rose and {cause, finding.cause} == {"gain", "low_power"}:
            return cause == "gain"
        if len(found) < max(_ROOT_SHARE * len(own), 2):
            return False
        if finding.distortion and _distortion(found):
            return _distortion(found) > _distortion(_findings(own))
        return finding.cause in CAUSES[cause].symptoms

    fault = max(filter(explains, by_cause), key=lambda cause: len(by_cause[cause]), default=None)
    if fault is None:
        return supporters
    # An emitter on the ground has the symptoms of interference too.
    is_outside = fault == "interference" and all(
        item.strength == "pending" for item in _findings(by_cause[fault])
    )
    return [] if is_outside else by_cause[fault]


def _findings(readings: Sequence[Judged]) -> list[Finding]:
    return [reading.finding for reading in readings if reading.finding]


def _distortion(findings: Sequence[Finding]) -> float:
    return math.hypot(*(finding.distortion for finding in findings))


def began_later(found: Judged, since: datetime, recent: Sequence[Judged]) -> bool:
    """Whether the radar was cleared of a reading's fault after a time, before that fault showed."""
    assert found.finding is not None
    cause, rule = found.finding.cause, found.finding.rule
    later = (reading for reading in recent if reading.collected_at > since)
    before_it = takewhile(lambda item: not (item.finding and item.finding.cause == cause), later)
    return sum(rule in reading.cleared for reading in before_it) >= _CLEAR_TO_END
