"""The names that each radar's telemetry has, and its values from product to product."""

from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import ColumnElement, exists, select

from sarqa.health.product import Product
from sarqa.health.reading import LATEST
from sarqa.products import MetadataError
from sarqa.products.telemetry import KEY, as_features
from sarqa.store.clock import now
from sarqa.store.database import Transaction, insert_or_replace
from sarqa.store.paging import matching
from sarqa.store.series import IN_ORDER, Mode
from sarqa.store.tables import alert_products, products, readings, telemetry_names

MOST_NAMES_OF_A_RADAR = 2000
_IN_USE = timedelta(days=30)
"""A name counts towards the limit for this long, so that a sender's mistake does not for ever."""
_NOTED_AGAIN = timedelta(days=1)
_MOST_SEARCHED = 2000


class Sample(NamedTuple):
    """One product's telemetry, under the names of its features."""

    collected_at: datetime
    values: dict[str, float]


def admit(tx: Transaction, radar_id: str, names: Collection[str]) -> None:
    """Note a product's names, or raise `MetadataError` if its radar would have too many."""
    if not names:
        return
    in_use = _used_since(tx, radar_id, now() - _IN_USE)
    new = sorted(set(names) - in_use)
    if new and len(in_use) + len(new) > MOST_NAMES_OF_A_RADAR:
        raise MetadataError(
            f"telemetry: radar {radar_id!r} has used {len(in_use):,} names in the last "
            f"{_IN_USE.days} days, and may use {MOST_NAMES_OF_A_RADAR:,}. {len(new)} more are new, "
            f"such as {new[0]!r}"
        )
    note(tx, radar_id, names)


def note(tx: Transaction, radar_id: str, names: Collection[str]) -> None:
    if names and (due := set(names) - _used_since(tx, radar_id, now() - _NOTED_AGAIN)):
        rows = [{"radar_id": radar_id, "name": name, "used_at": now()} for name in sorted(due)]
        tx.execute(insert_or_replace(tx, telemetry_names), rows)


def features(tx: Transaction, radar_id: str | None) -> list[str]:
    """Return the features that one radar has reported, or any radar."""
    query = select(telemetry_names.c.name).where(*matching(telemetry_names, radar_id=radar_id))
    return sorted(as_features({KEY: dict.fromkeys(tx.scalars(query), 0)}))


def latest(
    tx: Transaction, radar_id: str, since: datetime | None, until: datetime | None, limit: int
) -> list[Sample]:
    """Return up to `limit` samples, spread over a span of time or over the latest products."""
    query = select(products.c.id).where(
        products.c.radar_id == radar_id,
        products.c.collected_at < (until or LATEST),
        products.c.status + "" == "done",  # Adding "" keeps the planner off that index.
    )
    query = query.order_by(products.c.collected_at.desc())
    query = query.where(products.c.collected_at >= since) if since else query.limit(_MOST_SEARCHED)
    return _spread_over(tx, tx.scalars(query).all(), limit)


def before(tx: Transaction, first: Product, limit: int) -> list[Sample]:
    """Return up to `limit` samples from before a product in its mode, that no alert cites."""
    query = select(readings.c.product).where(
        *matching(readings, **vars(Mode(first.radar_id, first.mode))),
        readings.c.collected_at < first.collected_at,
        readings.c.product.is_not(None),
    )
    keys = tx.scalars(query.order_by(readings.c.collected_at.desc()).limit(_MOST_SEARCHED)).all()
    return _spread_over(tx, keys, limit, ~exists().where(alert_products.c.product == products.c.id))


def _spread_over(
    tx: Transaction, keys: Sequence[int], limit: int, *conditions: ColumnElement[bool]
) -> list[Sample]:
    """The samples are in the order flown."""
    chosen = keys[:: len(keys) // limit + 1]
    query = select(products.c.collected_at, products.c.metadata[KEY])
    rows = tx.execute(query.where(products.c.id.in_(chosen), *conditions).order_by(*IN_ORDER))
    return [Sample(at, as_features({KEY: values})) for at, values in rows if values]


def _used_since(tx: Transaction, radar_id: str, since: datetime) -> set[str]:
    in_use = telemetry_names.c.radar_id == radar_id, telemetry_names.c.used_at > since
    return set(tx.scalars(select(telemetry_names.c.name).where(*in_use)))
