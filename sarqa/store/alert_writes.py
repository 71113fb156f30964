"""Writing alerts, their histories and their evidence. Only `sarqa.monitor.alerts` does that."""

import uuid
from collections.abc import Collection, Mapping
from datetime import datetime

from sqlalchemy import bindparam, delete, insert, literal, select, update

from sarqa.health.alerts import AlertEvent, Subject
from sarqa.store.clock import now
from sarqa.store.database import Transaction, insert_or_skip
from sarqa.store.tables import UtcTime, alert_events, alert_products, alerts, products

_NAMED = products.c.product_id == bindparam("named")
_MERGED_EVENTS = ("alert.updated", "alert.reminder")
"""Of a run of these, the history keeps only the last."""


def create(tx: Transaction, subject: Subject) -> int:
    """Add a blank alert, for `record` to complete in the same transaction."""
    row = {
        **vars(subject),
        "scene_id": "",
        "pass_id": "",
        "alert_id": f"alert_{uuid.uuid4().hex}",
        "state": "resolved",
        "summary": "",
        "fired_at": now(),
        "updated_at": now(),
        "reminded_at": now(),
    }
    key: int = tx.execute(insert(alerts).returning(alerts.c.id), row).scalar_one()
    return key


def change(tx: Transaction, alert: int, **columns: object) -> None:
    tx.execute(update(alerts).where(alerts.c.id == alert), columns)


def record(tx: Transaction, alert: int, event: AlertEvent, **columns: object) -> None:
    """Set some of an alert's columns, and add an event to its history."""
    if columns:
        change(tx, alert, **columns)
    history = select(alert_events).where(alert_events.c.alert == alert)
    last = tx.execute(history.order_by(alert_events.c.id.desc()).limit(1)).first()
    entry = {"alert": alert} | vars(event)
    if last and last.type == event.type and event.type in _MERGED_EVENTS:
        tx.execute(update(alert_events).where(alert_events.c.id == last.id), entry)
    else:
        tx.execute(insert(alert_events), entry)


def cite(tx: Transaction, alert: int, cited: Mapping[str, datetime | None]) -> None:
    """Products that are cited already, or have been deleted, are passed over."""
    rows = select(literal(alert), products.c.id, bindparam("at", type_=UtcTime)).where(_NAMED)
    statement = insert_or_skip(tx, alert_products).from_select(
        ["alert", "product", "cited_at"], rows
    )
    if cited:
        tx.execute(statement, [{"named": name, "at": at} for name, at in cited.items()])


def uncite(tx: Transaction, alert: int, product_ids: Collection[str]) -> None:
    key = select(products.c.id).where(_NAMED).scalar_subquery()
    citation = alert_products.c.alert == alert, alert_products.c.product == key
    if product_ids:
        tx.execute(
            delete(alert_products).where(*citation), [{"named": name} for name in product_ids]
        )


def move_citations(tx: Transaction, source: int, target: int, before: datetime) -> None:
    chosen = alert_products.c.alert == source, alert_products.c.cited_at < before
    rows = select(literal(target), *alert_products.c["product", "cited_at"]).where(*chosen)
    tx.execute(
        insert_or_skip(tx, alert_products).from_select(["alert", "product", "cited_at"], rows)
    )
    tx.execute(delete(alert_products).where(*chosen))
