"""Alerts and their histories."""

import uuid
from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import Row, insert, select, update

from sarqa.health._alerts import Alert, AlertEvent, AlertKind, AlertState, EventType
from sarqa.store.database import Transaction, now
from sarqa.store.paging import Page, matching, page, public_values
from sarqa.store.patches import IN_ORDER
from sarqa.store.tables import alert_events, alert_products, alerts, products


@dataclass(frozen=True)
class Subject:
    """What an alert is about. At most one alert fires for a subject."""

    kind: AlertKind
    radar_id: str
    mode: str = ""
    scene_id: str = ""
    pass_id: str | None = ""
    """None matches any, in a search."""


def latest(tx: Transaction, subject: Subject, state: AlertState | None = None) -> int | None:
    query = select(alerts.c.id).where(*matching(alerts, state=state, **asdict(subject)))
    key: int | None = tx.scalar(query.order_by(alerts.c.id.desc()).limit(1))
    return key


def create(tx: Transaction, subject: Subject) -> int:
    """A blank alert, for `set_state` to complete in the same transaction."""
    row = {
        **asdict(subject),
        "alert_id": f"alert_{uuid.uuid4().hex}",
        "state": "resolved",
        "summary": "",
        "fired_at": now(),
        "updated_at": now(),
    }
    key: int = tx.execute(insert(alerts).returning(alerts.c.id), row).scalar_one()
    return key


def lock(tx: Transaction, key: int) -> AlertState:
    """Hold off the delivery of an alert's messages until it has been changed."""
    query = select(alerts.c.state).where(alerts.c.id == key).with_for_update(key_share=True)
    state: AlertState = tx.execute(query).scalar_one()
    return state


def set_state(tx: Transaction, key: int, event: EventType, summary: str) -> None:
    """A run of updates is one entry in the history, showing the last."""
    at = now()
    resolved = event == "alert.resolved"
    values = {
        "state": "resolved" if resolved else "firing",
        "summary": summary,
        "updated_at": at,
        "resolved_at": at if resolved else None,
    }
    tx.execute(update(alerts).where(alerts.c.id == key), values)

    own = select(alert_events).where(alert_events.c.alert == key)
    last = tx.execute(own.order_by(alert_events.c.id.desc()).limit(1)).first()
    entry = {"alert": key, "type": event, "at": at, "summary": summary}
    if last and last.type == event:
        tx.execute(update(alert_events).where(alert_events.c.id == last.id), entry)
    else:
        tx.execute(insert(alert_events), entry)


def get(tx: Transaction, key: int) -> Alert:
    return _alert(tx, tx.execute(select(alerts).where(alerts.c.id == key)).one())


def with_history(tx: Transaction, alert_id: str) -> tuple[Alert, list[AlertEvent]] | None:
    row = tx.execute(select(alerts).where(alerts.c.alert_id == alert_id)).first()
    if row is None:
        return None
    query = select(alert_events).where(alert_events.c.alert == row.id).order_by(alert_events.c.id)
    events = [AlertEvent(event.type, event.at, event.summary) for event in tx.execute(query)]
    return _alert(tx, row), events


def search(
    tx: Transaction, *, cursor: int | None = None, limit: int, **equal: str | None
) -> Page[Alert]:
    query = select(alerts).where(*matching(alerts, **equal))
    return page(
        tx, query, lambda row: _alert(tx, row), cursor=cursor, limit=limit, newest_first=True
    )


def _alert(tx: Transaction, row: Row[*tuple[Any, ...]]) -> Alert:
    cited = select(products.c.product_id).join(alert_products)
    cited = cited.where(alert_products.c.alert == row.id).order_by(*IN_ORDER)
    return Alert(product_ids=list(tx.scalars(cited)), **public_values(row))
