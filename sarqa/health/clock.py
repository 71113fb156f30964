"""Where a product belongs in the order flown, if the time that it states cannot be right.

Every history is kept in that order. A product that is dated years ahead would stay the latest for
good, and those from a clock that was reset would never be. So such a product is *misdated*, and is
placed after those that came before it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Self

from sarqa.health.alerts import AlertChange, Fire, Resolve, Subject
from sarqa.health.product import Product

MOST_AHEAD = timedelta(days=1)
"""A time may lie this far after its arrival, because it may be in the wrong time zone."""
WARNING_LASTS = timedelta(days=1)

_RESET = timedelta(days=3653)
"""A time that lies this far before all of a radar's products is from a clock that was reset."""
_SET_BACK = timedelta(days=30)
"""This much will do if the passes are numbered on. Otherwise it may be an earlier flight."""
_LATE = timedelta(minutes=10)
"""A wrong clock that goes back by more than this has jumped again."""
_INSTANT = timedelta(microseconds=1)


@dataclass(frozen=True, kw_only=True)
class Arrival:
    flight_id: str
    scene_id: str
    pass_id: str
    received_at: datetime
    collected_at: datetime
    misdated_at: datetime | None = None
    """This is the time that was stated, if `collected_at` has taken its place."""

    @classmethod
    def of(cls, product: Product) -> Self:
        return cls(**{name: getattr(product, name) for name in cls.__dataclass_fields__})


@dataclass(frozen=True, kw_only=True)
class RadarClock:
    """What a radar's dated products have shown of its clock so far."""

    earliest_at: datetime | None = None
    latest: Arrival | None = None
    last_misdated: Arrival | None = None
    maintained_at: datetime | None = None

    def place(self, arrival: Arrival, *, vouched: bool = False) -> Arrival:
        """Return the arrival at its place. A time that a person has `vouched` for may be old."""
        stated_at = arrival.collected_at
        if not is_ahead(stated_at, arrival.received_at) and (
            vouched or not self._is_reset(arrival)
        ):
            return arrival
        placed_at = self._on_the_same_clock(arrival) or self._after_the_latest(arrival)
        return replace(arrival, collected_at=placed_at, misdated_at=stated_at)

    def after(self, placed: Arrival) -> Self:
        is_latest = self.latest is None or placed.collected_at >= self.latest.collected_at
        return replace(
            self,
            earliest_at=min(placed.collected_at, self.earliest_at or placed.collected_at),
            latest=placed if is_latest else self.latest,
            last_misdated=placed if placed.misdated_at else self.last_misdated,
        )

    def _is_reset(self, arrival: Arrival) -> bool:
        if self.earliest_at is None or self.latest is None:
            return False
        limit = _SET_BACK if _is_numbered_on(self.latest, arrival) else _RESET
        return self.earliest_at - arrival.collected_at > limit

    def _on_the_same_clock(self, arrival: Arrival) -> datetime | None:
        """A wrong clock that runs steadily still gives the time between two products."""
        before = self.last_misdated
        if before is None or before.misdated_at is None or self.latest is None:
            return None
        step = arrival.collected_at - before.misdated_at
        least = self.latest.collected_at - before.collected_at - _LATE
        most = arrival.received_at - before.collected_at + MOST_AHEAD
        if not step or not least <= step <= most:
            return None
        placed_at = before.collected_at + step
        return None if self.maintained_at and placed_at <= self.maintained_at else placed_at

    def _after_the_latest(self, arrival: Arrival) -> datetime:
        if self.latest is None:
            return arrival.received_at
        elapsed = max(arrival.received_at - self.latest.received_at, _INSTANT)
        placed_at = self.latest.collected_at + elapsed
        if self.maintained_at and not is_ahead(self.maintained_at, arrival.received_at):
            return max(placed_at, self.maintained_at + _INSTANT)
        return placed_at


def is_ahead(stated_at: datetime, current_time: datetime) -> bool:
    return stated_at - current_time > MOST_AHEAD


def may_be_misdated(arrivals: Sequence[Arrival], earliest_at: datetime | None) -> bool:
    """This quick test spares most products the look-up of their radar's whole clock."""
    start_at = earliest_at or arrivals[0].collected_at
    return any(
        is_ahead(arrival.collected_at, arrival.received_at)
        or start_at - arrival.collected_at > _SET_BACK
        for arrival in arrivals
    )


def describe_misdating(product: Product) -> str:
    assert product.misdated_at is not None
    where = "in the future"
    if product.misdated_at < product.collected_at:
        where = "long before the radar's other products"
    return (
        f"collected_at is {product.misdated_at.date()}, which is {where}, so it is taken to be "
        f"{product.collected_at:%F %T} UTC"
    )


def clock_warning(product: Product) -> Fire:
    subject = Subject("clock_jump", product.radar_id)
    summary = subject.says(
        f"its clock has jumped. On product {product.product_id}, "
        f"{describe_misdating(product)}. The radar is still watched. Check its clock, and then "
        "recheck those products with their true times."
    )
    return Fire(subject, summary, [product.product_id])


def clock_recovery(
    radar_id: str, last_misdated: Arrival | None, current_time: datetime
) -> list[AlertChange]:
    if last_misdated and current_time - last_misdated.received_at < WARNING_LASTS:
        return []
    subject = Subject("clock_jump", radar_id)
    return [Resolve(subject, subject.says("no product of the last day is misdated."))]


def _is_numbered_on(latest: Arrival, arrival: Arrival) -> bool:
    """Whether a product is of the latest pass or the next. Any flight may have a pass 1."""
    if (latest.flight_id, latest.scene_id) != (arrival.flight_id, arrival.scene_id):
        return False
    if not (latest.pass_id.isdecimal() and arrival.pass_id.isdecimal()):
        return False
    return int(arrival.pass_id) > 1 and int(arrival.pass_id) - int(latest.pass_id) in (0, 1)
