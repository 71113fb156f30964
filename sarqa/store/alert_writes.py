"""Writing alerts, their histories and their evidence. Only `sarqa.monitor.alerts` does that."""

import uuid
from collections.abc import Sequence

from sqlalchemy import bindparam, delete, insert, literal, select, update

from sarqa.health.alerts import AlertEvent, AlertKind, Subject
from sarqa.store.clock import now
from sarqa.store.database import Transaction, insert_or_skip
from sarqa.store.tables import alert_events, alert_products, alerts, products

_MERGED_EVENTS = ("alert.updated", "alert.reminder")
"""Of a run of these, the history keeps only the last."""


def create(tx: Transaction, subject: Subject, began: tuple[str, str] | None) -> int:
    """Add a blank alert, for `record` to complete in the same transaction."""
    scene_id, pass_id = began or ("", "")
    row = {
        **vars(subject),
        "scene_id": scene_id,
        "pass_id": pass_id,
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
        rows = select(literal(alert), products.c.id).where(products.c.product_id.in_(product_ids))
        tx.execute(insert_or_skip(tx, alert_products).from_select(["alert", "product"], rows))


def uncite(tx: Transaction, alert: int, product_ids: Sequence[str]) -> None:
    key = select(products.c.id).where(products.c.product_id == bindparam("cited")).scalar_subquery()
    citation = delete(alert_products).where(
        alert_products.c.alert == alert, alert_products.c.product == key
    )
    if product_ids:
        tx.execute(citation, [{"cited": product_id} for product_id in product_ids])


def withdraw(tx: Transaction, product_id: str, kinds: Sequence[AlertKind]) -> list[int]:
    """Take a product out of the alerts of some kinds. Return those that are left with none."""
    key = select(products.c.id).where(products.c.product_id == product_id).scalar_subquery()
    kind = select(alerts.c.kind).where(alerts.c.id == alert_products.c.alert).scalar_subquery()
    citations = delete(alert_products).where(alert_products.c.product == key, kind.in_(kinds))
    changed = tx.scalars(citations.returning(alert_products.c.alert)).all()
    remaining = select(alert_products.c.product).limit(1)
    return [
        alert
        for alert in changed
        if tx.scalar(remaining.where(alert_products.c.alert == alert)) is None
    ]
