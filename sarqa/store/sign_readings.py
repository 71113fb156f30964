"""What each image showed about its radar, by its patch and by its channel."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, cast

from sqlalchemy import Row, bindparam, func, literal, or_, select, true, tuple_, update

from sarqa.health.evidence.finding import Evidence, Finding, Rule
from sarqa.health.evidence.usual import BASELINE_PRODUCTS, Values
from sarqa.health.history import AS_ANOTHER_PASS, Uncleared
from sarqa.health.pooling import Reading
from sarqa.health.product import Channel, Product
from sarqa.health.reference import ChosenPair
from sarqa.store.baselines import RESET_BEFORE_PRODUCT
from sarqa.store.database import Transaction, insert_or_replace, with_limit
from sarqa.store.maintenance import (
    ACCEPTED_BEFORE_PRODUCT,
    MAINTAINED_AT,
    MAINTAINED_BEFORE_PRODUCT,
)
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
# No pool holds readings from both sides of a maintenance.
_SINCE_MAINTENANCE = table.c.collected_at > MAINTAINED_BEFORE_PRODUCT
_BEFORE = tuple_(*_ORDER) < position(table), _SINCE_MAINTENANCE
_AFTER = (
    tuple_(*_ORDER) > position(table),
    table.c.collected_at
    <= func.coalesce(_NEXT_MAINTENANCE.scalar_subquery(), literal(LATEST, UtcTime)),
)
_OF_PATCH = (
    same(table, "radar_id", "scene_id", "patch_id", "polarization"),
    # Adding "" keeps SQLite off the channel's index, with which it would read every patch.
    table.c.mode + "" == bindparam("the_mode"),
    tuple_(*_ORDER) < position(table),
    table.c.collected_at > ACCEPTED_BEFORE_PRODUCT,
    table.c.collected_at >= RESET_BEFORE_PRODUCT,
)
_IMPROVED = table.c.improvements.is_not(None)
_LAST_IMPROVED_AT = select(func.max(table.c.collected_at)).where(
    same_series(table), _IMPROVED, tuple_(*_ORDER) < position(table)
)
_HEALTHY = (
    select(table.c.signs)
    .where(*_OF_PATCH, table.c.in_baseline == true())
    .where(
        table.c.collected_at
        >= func.coalesce(
            _LAST_IMPROVED_AT.correlate(None).scalar_subquery(), literal(EARLIEST, UtcTime)
        )
    )
    .order_by(*_ORDER)
)
_AT_USUAL_LEVEL = (" " + table.c.cleared + " ").contains(" level ")
_COMPARED = select(table.c.product_id).where(
    *_OF_PATCH, _SINCE_MAINTENANCE, or_(_IMPROVED, _AT_USUAL_LEVEL)
)
_UNCLEARED = (
    select(table.c.uncleared, ~_SINCE_MAINTENANCE).where(*_OF_PATCH).order_by(*_LATEST_FIRST)
)
_IMPROVEMENTS = select(table.c.improvements).where(
    same(table, "radar_id"), _IMPROVED, table.c.collected_at > MAINTAINED_AT
)
_OTHER_PASS = table.c.pass_id != bindparam("the_pass_id")
_LONG_BEFORE = table.c.collected_at < bindparam("long_before", type_=UtcTime)
_PREVIOUS = (
    select(table.c.finding)
    .where(*_OF_PATCH, or_(_OTHER_PASS, _LONG_BEFORE))
    .order_by(*_LATEST_FIRST)
)
_OF_CHANNEL = select(
    *table.c["product_id", "scene_id", "patch_id", "collected_at"],
    *table.c["finding", "cleared", "reference_at"],
).where(same(table, "radar_id", "mode", "polarization"))
_EARLIER = _OF_CHANNEL.where(*_BEFORE).order_by(*_LATEST_FIRST)
_LATER = _OF_CHANNEL.where(*_AFTER).order_by(*_ORDER)
_LATEST = _OF_CHANNEL.where(_SINCE_MAINTENANCE).order_by(*_LATEST_FIRST)
_LATEST_AFTER = _LATEST.where(_AFTER[0])
_DARKER = select(*_ORDER).where(
    same(table, "radar_id", "mode", "polarization"),
    table.c.collected_at >= bindparam("since", type_=UtcTime),
    tuple_(*_ORDER) < position(table),
    table.c.over_noise_limit_db < bindparam("over_limit_db"),
)
_LAST_DARKER = with_limit(_DARKER.order_by(*_LATEST_FIRST), 1)
_OF_PRODUCT = table.c.product_id == bindparam("the_product_id")


def save(tx: Transaction, product: Product, chosen: ChosenPair, *, in_baseline: bool) -> None:
    improvements = chosen.improvements
    row = {
        key: getattr(product, key)
        for key in (*SERIES_KEYS, "pass_id", "collected_at", "product_id")
    }
    row |= {
        "finding": dump_finding(product.finding),
        "cleared": " ".join(sorted(chosen.assessment.cleared)),
        "uncleared": " ".join(sorted(chosen.uncleared)),
        "in_baseline": in_baseline,
        "signs": chosen.values,
        "reference_at": chosen.trusted_reference_at,
        "over_noise_limit_db": chosen.assessment.over_noise_limit_db,
        "improvements": None if improvements is None else list(map(vars, improvements)),
    }
    tx.execute(insert_or_replace(tx, table), row)


def set_finding(tx: Transaction, product_id: str, finding: Finding) -> None:
    row = {"the_product_id": product_id, "finding": dump_finding(finding)}
    tx.execute(update(table).where(_OF_PRODUCT), row)


def healthy_before(tx: Transaction, product: Product) -> list[Values]:
    return list(tx.scalars(with_limit(_HEALTHY, BASELINE_PRODUCTS), parameters_of(product)))


def compared_since_maintenance(tx: Transaction, product: Product) -> bool:
    return tx.scalar(with_limit(_COMPARED, 1), parameters_of(product)) is not None


def uncleared(tx: Transaction, product: Product) -> Uncleared:
    row = tx.execute(with_limit(_UNCLEARED, 1), parameters_of(product)).first()
    if row is None:
        return Uncleared()
    rules, before_maintenance = row
    return Uncleared(frozenset(cast(list[Rule], rules.split())), before_maintenance)


def improvements(tx: Transaction, radar_id: str) -> list[Evidence]:
    """Return the figures of every patch that has been better since the last maintenance."""
    of_patches = tx.scalars(_IMPROVEMENTS, {"the_radar_id": radar_id})
    return [Evidence(**figure) for figures in of_patches for figure in figures]


def last_darker(
    tx: Transaction, product: Product, over_limit_db: float, since: datetime
) -> tuple[datetime, str] | None:
    parameters = parameters_of(product) | {"over_limit_db": over_limit_db, "since": since}
    row = tx.execute(_LAST_DARKER, parameters).first()
    return None if row is None else (row.collected_at, row.product_id)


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
            reference_at=reference_at,
        )
        for product_id, scene_id, patch_id, collected_at, finding, cleared, reference_at in rows
    ]
