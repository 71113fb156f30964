"""What each image showed about its radar, by its patch and by its channel."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import Row, bindparam, func, literal, or_, select, true, tuple_, update

from sarqa.health.evidence.finding import Finding, Rule
from sarqa.health.evidence.usual import BASELINE_PRODUCTS, POOL_SIZE, Values
from sarqa.health.history import AS_ANOTHER_PASS, FormerFault
from sarqa.health.pooling import Reading
from sarqa.health.product import Channel, Product
from sarqa.store.baselines import RESET_BEFORE_PRODUCT
from sarqa.store.database import Transaction, insert_or_replace, with_limit
from sarqa.store.maintenance import MAINTAINED_BEFORE_PRODUCT
from sarqa.store.paging import EARLIEST, LATEST
from sarqa.store.results import dump_finding, load_finding
from sarqa.store.series import (
    SERIES_KEYS,
    channel_parameters,
    parameters_of,
    position,
    same,
    same_series,
)
from sarqa.store.tables import UtcTime, maintenance
from sarqa.store.tables import sign_readings as table

_ORDER = table.c.collected_at, table.c.product_id
_LATEST_FIRST = [column.desc() for column in _ORDER]
_AT = bindparam("the_collected_at", type_=UtcTime)


_NEXT_MAINTENANCE = select(func.min(maintenance.c.history_after)).where(
    same(maintenance, "radar_id"), maintenance.c.history_after >= _AT
)
# No baseline and no pool holds readings from both sides of a maintenance.
_SINCE_MAINTENANCE = table.c.collected_at > MAINTAINED_BEFORE_PRODUCT
_BEFORE = tuple_(*_ORDER) < position(table), _SINCE_MAINTENANCE
_AFTER = (
    tuple_(*_ORDER) > position(table),
    table.c.collected_at
    <= func.coalesce(_NEXT_MAINTENANCE.scalar_subquery(), literal(LATEST, UtcTime)),
)
_IN_BASELINE_PERIOD = same_series(table), *_BEFORE, table.c.collected_at >= RESET_BEFORE_PRODUCT
_HEALTHY = (
    select(table.c.signs)
    .where(*_IN_BASELINE_PERIOD, table.c.in_baseline == true())
    .order_by(*_ORDER)
)
_OTHER_PASS = table.c.pass_id != bindparam("the_pass_id")
_LONG_BEFORE = table.c.collected_at < bindparam("long_before", type_=UtcTime)
_PREVIOUS = (
    select(table.c.finding)
    .where(*_IN_BASELINE_PERIOD, or_(_OTHER_PASS, _LONG_BEFORE))
    .order_by(*_LATEST_FIRST)
)
_OF_CHANNEL = select(
    *table.c["product_id", "scene_id", "patch_id", "collected_at", "finding", "cleared"]
).where(same(table, "radar_id", "mode", "polarization"))
_EARLIER = _OF_CHANNEL.where(*_BEFORE).order_by(*_LATEST_FIRST)
_LATER = _OF_CHANNEL.where(*_AFTER).order_by(*_ORDER)
_LATEST = _OF_CHANNEL.where(_SINCE_MAINTENANCE).order_by(*_LATEST_FIRST)
_LATEST_AFTER = _LATEST.where(_AFTER[0])
_BEFORE_MAINTENANCE = _OF_CHANNEL.where(table.c.collected_at <= MAINTAINED_BEFORE_PRODUCT).order_by(
    *_LATEST_FIRST
)
_LAST_HEALTHY = (
    select(*_ORDER)
    .where(same_series(table), table.c.in_baseline == true())
    .where(table.c.collected_at.between(RESET_BEFORE_PRODUCT, MAINTAINED_BEFORE_PRODUCT))
    .order_by(*_LATEST_FIRST)
)
_HEALTHY_UP_TO = (
    select(table.c.signs)
    .where(same_series(table), table.c.in_baseline == true(), _SINCE_MAINTENANCE)
    .where(table.c.collected_at.between(RESET_BEFORE_PRODUCT, _AT))
    .order_by(*_ORDER)
)
_OF_PRODUCT = table.c.product_id == bindparam("the_product_id")


def save(
    tx: Transaction,
    product: Product,
    cleared: Collection[Rule],
    values: Values,
    *,
    in_baseline: bool,
) -> None:
    row = {
        key: getattr(product, key)
        for key in (*SERIES_KEYS, "pass_id", "collected_at", "product_id")
    }
    row |= {
        "finding": dump_finding(product.finding),
        "cleared": " ".join(sorted(cleared)),
        "in_baseline": in_baseline,
        "signs": values,
    }
    tx.execute(insert_or_replace(tx, table), row)


def set_finding(tx: Transaction, product_id: str, finding: Finding) -> None:
    row = {"the_product_id": product_id, "finding": dump_finding(finding)}
    tx.execute(update(table).where(_OF_PRODUCT), row)


def healthy_before(tx: Transaction, product: Product) -> list[Values]:
    return list(tx.scalars(with_limit(_HEALTHY, BASELINE_PRODUCTS), parameters_of(product)))


def former_fault(tx: Transaction, product: Product) -> FormerFault | None:
    parameters = parameters_of(product)
    last_healthy = tx.execute(with_limit(_LAST_HEALTHY, 1), parameters).first()
    if last_healthy is None:
        return None
    pool = _readings(tx.execute(with_limit(_BEFORE_MAINTENANCE, POOL_SIZE), parameters).all())
    findings = [item.finding for item in pool if item.finding and item.finding.confirmed]
    if not findings:
        return None
    then = parameters | {"the_collected_at": last_healthy.collected_at}
    return FormerFault(
        findings, list(tx.scalars(with_limit(_HEALTHY_UP_TO, BASELINE_PRODUCTS), then))
    )


def previous_finding(tx: Transaction, product: Product) -> Finding | None:
    long_before = max(product.collected_at, EARLIEST + AS_ANOTHER_PASS) - AS_ANOTHER_PASS
    parameters = parameters_of(product) | {"long_before": long_before}
    return load_finding(tx.scalar(with_limit(_PREVIOUS, 1), parameters))


def earlier(tx: Transaction, product: Product, limit: int) -> list[Reading]:
    """Return the readings of a product's channel that come just before it, in the order flown."""
    return _readings(tx.execute(with_limit(_EARLIER, limit), parameters_of(product)).all())[::-1]


def later(tx: Transaction, product: Product, limit: int) -> list[Reading]:
    return _readings(tx.execute(with_limit(_LATER, limit), parameters_of(product)).all())


def latest(tx: Transaction, product: Product, limit: int, *, only_later: bool) -> list[Reading]:
    """Return the latest readings of a product's channel, or of those that come after it."""
    query = with_limit(_LATEST_AFTER if only_later else _LATEST, limit)
    return _readings(tx.execute(query, parameters_of(product)).all())[::-1]


def channels(tx: Transaction, radar_id: str) -> list[Channel]:
    """Return the channels that have a reading. Each takes one step in the index."""
    names = table.c.mode, table.c.polarization
    query = select(*names).where(table.c.radar_id == radar_id).order_by(*names).limit(1)
    found = []
    row = tx.execute(query).first()
    while row:
        found.append(Channel(radar_id, *row))
        row = tx.execute(query.where(tuple_(*names) > tuple(row))).first()
    return found


def latest_of_channel(tx: Transaction, channel: Channel, limit: int) -> list[Reading]:
    """Return the latest readings since the last maintenance, in the order flown."""
    parameters = channel_parameters(channel) | {"the_collected_at": LATEST}
    return _readings(tx.execute(with_limit(_LATEST, limit), parameters).all())[::-1]


def around(
    tx: Transaction, channel: Channel, first_at: datetime, last_at: datetime, margin: int
) -> tuple[list[Reading], list[Reading], list[Reading]]:
    """Return some readings before a span of time, all those in it, and some after it."""
    at = table.c.collected_at
    queries = (
        _OF_CHANNEL.where(at < first_at).order_by(*_LATEST_FIRST).limit(margin),
        _OF_CHANNEL.where(at.between(first_at, last_at)).order_by(*_ORDER),
        _OF_CHANNEL.where(at > last_at).order_by(*_ORDER).limit(margin),
    )
    parameters = channel_parameters(channel)
    before, within, after = (_readings(tx.execute(query, parameters).all()) for query in queries)
    return before[::-1], within, after


def _readings(rows: Sequence[Row[*tuple[Any, ...]]]) -> list[Reading]:
    return [
        Reading(
            product_id=product_id,
            scene_id=scene_id,
            patch_id=patch_id,
            collected_at=collected_at,
            finding=load_finding(finding),
            cleared=cleared.split(),
        )
        for product_id, scene_id, patch_id, collected_at, finding, cleared in rows
    ]
