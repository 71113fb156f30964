"""Writing alerts, their histories and their evidence. Only `sarqa.monitor.alerts` does that."""

import uuid
from collections.abc import Sequence

from sqlalchemy import ColumnElement, delete, false, insert, literal, select, update

from sarqa.health.alerts import AlertEvent, Subject
from sarqa.store.database import Transaction, insert_or_skip, now
from sarqa.store.tables import alert_events, alert_products, alerts, products

_MERGED_EVENTS = ("alert.updated", "alert.reminder")
"""Of a run of these, the history keeps only the last."""


def create(tx: Transaction, subject: Subject) -> int:
    """Add a blank alert, for `record` to complete in the same transaction."""
    row = {
        **vars(subject),
        "alert_id": f"alert_{uuid.uuid4().hex}",
        "state": "resolved",
        "summary": "",
        "fired_at": now(),
        "updated_at": now(),
        "reminded_at": now(),
    }
    key: int = tx.execute(insert(alerts).returning(alerts.c.id), row).scalar_one()
    return key


def record(tx: Transaction, alert: int, event: AlertEvent, **columns: object) -> None:
    """Set some of an alert's columns, and add an event to its history."""
    if columns:
        tx.execute(update(alerts).where(alerts.c.id == alert), columns)
    history = select(alert_events).where(alert_events.c.alert == alert)
    last = tx.execute(history.order_by(alert_events.c.id.desc()).limit(1)).first()
    entry = {"alert": alert} | vars(event)
    if last and last.type == event.type and event.type in _MERGED_EVENTS:
        tx.execute(update(alert_events).where(alert_events.c.id == last.id), entry)
    else:
        tx.execute(insert(alert_events), entry)


def cite(tx: Transaction, alert: int, product_ids: Sequence[str]) -> None:
    """Products that are cited already, or have been deleted, are passed over."""
    if product_ids:
        rows = select(literal(alert), false(), products.c.id, products.c.patch_id)
        chosen = rows.where(products.c.product_id.in_(product_ids))
        columns = ["alert", "recovered", "product", "patch_id"]
        tx.execute(insert_or_skip(tx, alert_products).from_select(columns, chosen))


def withdraw(tx: Transaction, alert: int, product_ids: Sequence[str]) -> None:
    if product_ids:
        tx.execute(delete(alert_products).where(*_citations(alert, product_ids)))


def mark_recovered(tx: Transaction, alert: int, product_ids: Sequence[str]) -> None:
    tx.execute(update(alert_products).where(*_citations(alert, product_ids)).values(recovered=True))


def _citations(alert: int, product_ids: Sequence[str]) -> list[ColumnElement[bool]]:
    keys = select(products.c.id).where(products.c.product_id.in_(product_ids))
    return [alert_products.c.alert == alert, alert_products.c.product.in_(keys)]
