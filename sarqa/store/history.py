"""A radar's past, as its health and the charts show it."""

from dataclasses import dataclass
from datetime import datetime

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Table, Text, cast, select, tuple_

from sarqa.health.evidence.finding import Evidence
from sarqa.health.indicators import IndicatorReading
from sarqa.health.liveness import PairOutcome
from sarqa.health.noise.reading import NoiseReading
from sarqa.health.product import Product
from sarqa.health.reading import EARLIEST, LATEST, Judged
from sarqa.health.status import RecentPair
from sarqa.store.checkpoints import ChannelPast
from sarqa.store.database import Transaction
from sarqa.store.readings import JUDGED, LATEST_FIRST, ORDER, STANDING, load_judged
from sarqa.store.series import Mode, position, same_series
from sarqa.store.tables import products, readings

_INDICATORS = TypeAdapter(list[IndicatorReading])


@dataclass(frozen=True)
class SinceMaintenance:
    """A radar's products since its last maintenance."""

    tx: Transaction
    radar_id: str
    maintained_at: datetime | None

    def pairs(self, limit: int) -> list[RecentPair]:
        """The latest comes first."""
        judged = readings.c.judged
        columns = (
            products.c.ccd_verdict,
            products.c.ccd["mean_coherence"].as_float(),
            judged["judgement"]["in_baseline"].as_boolean(),
            judged["uncleared"][0].as_string().is_not(None),
        )
        query = select(*columns).join_from(products, readings, isouter=True)
        query = query.where(*self._of(products), products.c.ccd_verdict.is_not(None))
        rows = self.tx.execute(query.order_by(products.c.collected_at.desc()).limit(limit))
        return list(map(RecentPair._make, rows))

    def any_done(self) -> bool:
        # Adding "" keeps the planner off the index of statuses, where most products are done.
        query = select(products.c.id).where(*self._of(products), products.c.status + "" == "done")
        return self.tx.scalar(query.limit(1)) is not None

    def improvements(self) -> list[Evidence]:
        """Return the figures of every patch that has been better."""
        improved = readings.c.improvements.is_not(None), STANDING
        found = self.tx.scalars(
            select(readings.c.improvements).where(*self._of(readings), *improved)
        )
        return [Evidence(**figure) for figures in found for figure in figures]

    def _of(self, table: Table) -> list[ColumnElement[bool]]:
        after = self.maintained_at or EARLIEST
        return [table.c.radar_id == self.radar_id, table.c.collected_at > after]


def latest_pairs(tx: Transaction, mode: Mode, limit: int) -> list[PairOutcome]:
    """The latest comes first."""
    ccd = products.c.ccd
    failed = ccd["duplicate"].as_boolean().is_not(False)  # A pair with no figures lacks the key.
    query = select(products.c.product_id, failed, ccd["reason"].as_string()).where(
        products.c.radar_id == mode.radar_id,
        products.c.mode + "" == mode.mode,  # Adding "" keeps the planner on the judged products.
        products.c.ccd_verdict.is_not(None),
    )
    latest = query.order_by(products.c.collected_at.desc()).limit(limit)
    return list(map(PairOutcome._make, tx.execute(latest)))


def last_flown(tx: Transaction, radar_id: str) -> tuple[datetime, datetime] | None:
    """Return when the radar's latest usable product was collected and received."""
    query = select(products.c.collected_at, products.c.received_at).where(
        products.c.radar_id == radar_id,
        products.c.status.not_in(["failed", "withdrawn"]),
    )
    row = tx.execute(query.order_by(products.c.collected_at.desc()).limit(1)).first()
    return None if row is None else (row.collected_at, row.received_at)


def noise_between(
    past: ChannelPast, since: datetime | None, until: datetime | None, limit: int
) -> list[NoiseReading]:
    """Return the latest readings in a span of time, oldest first."""
    return past.latest_noise(EARLIEST, limit, *_between(since, until))


def indicator_between(
    past: ChannelPast, indicator: str, since: datetime | None, until: datetime | None, limit: int
) -> list[IndicatorReading]:
    """Return the latest readings in a span of time that have a value, oldest first."""
    column = readings.c.indicators
    has_it = column.is_not(None), cast(column, Text).contains(f'"indicator": "{indicator}"')
    query = past.narrow(select(column), EARLIEST, *has_it, *_between(since, until))
    rows = past.run(query.order_by(*LATEST_FIRST), limit)
    found = _INDICATORS.validate_python([item for row in rows[::-1] for item in row.indicators])
    return [item for item in found if item.indicator == indicator and item.value is not None][
        -limit:
    ]


def around(tx: Transaction, product: Product, *, before: int, after: int) -> list[Judged]:
    """Return a product's reading among its series' earlier and later ones, in the order flown."""
    series, place = JUDGED.where(same_series(readings), STANDING), tuple_(*ORDER[:2])
    earlier = series.where(place <= position(readings)).order_by(*LATEST_FIRST).limit(before + 1)
    later = series.where(place > position(readings)).order_by(*ORDER).limit(after)
    parameters = Mode(product.radar_id, product.mode).parameters(product)
    rows = [*tx.execute(earlier, parameters).all()[::-1], *tx.execute(later, parameters)]
    return [load_judged(row).confirmed(row.confirmed_by is not None) for row in rows]


def _between(since: datetime | None, until: datetime | None) -> list[ColumnElement[bool]]:
    return [
        readings.c.collected_at >= (since or EARLIEST),
        readings.c.collected_at < (until or LATEST),
    ]
