"""Alerts and their histories."""

import functools
import uuid
from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import Row, Select, bindparam, func, insert, select, update

from sarqa.health._alerts import Alert, AlertEvent, AlertKind, AlertState, EventType
from sarqa.store.database import Transaction, now
from sarqa.store.paging import Page, page, public_values
from sarqa.store.patches import IN_ORDER
from sarqa.store.tables import alert_events, alert_products, alerts, products


@dataclass(frozen=True)
class Subject:
    """What an alert is about. At most one alert fires for a subject."""

    kind: AlertKind
    radar_id: str | None
    mode: str = ""
    scene_id: str = ""
    pass_id: str | None = ""
    """None matches any, in a search."""


def latest(tx: Transaction, subject: Subject, state: AlertState | None = None) -> int | None:
    given = {key: it for key, it in (vars(subject) | {"state": state}).items() if it is not None}
    key: int | None = tx.scalar(_latest_by(*given), given)
    return key


@functools.cache
def _latest_by(*keys: str) -> Select[int | None]:
    return select(func.max(alerts.c.id + 0)).where(
        *(alerts.c[key] == bindparam(key) for key in keys)
    )


def radars_firing(tx: Transaction, kind: AlertKind) -> set[str]:
    firing = alerts.c.state == "firing", alerts.c.kind + "" == kind
    return set(tx.scalars(select(alerts.c.radar_id).where(*firing)))


def count_firing(tx: Transaction) -> dict[AlertKind, int]:
    query = select(alerts.c.kind, func.count()).where(alerts.c.state == "firing")
    return {row.kind: row[1] for row in tx.execute(query.group_by(alerts.c.kind))}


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
    tx: Transaction, *, cursor: str | None = None, limit: int, **equal: str | None
) -> Page[Alert]:
    few_fire = ("state",) if equal.get("state") == "firing" else ()
    filters = {alerts.c[key]: equal.get(key) for key in (*few_fire, "radar_id", "kind", "state")}
    make = functools.partial(_alert, tx)
    return page(
        tx, select(alerts), make, cursor=cursor, limit=limit, filters=filters, newest_first=True
    )


def firing_summaries(tx: Transaction, radar_id: str, limit: int) -> dict[AlertKind, list[str]]:
    """The latest few of each kind."""
    summaries: dict[AlertKind, list[str]] = {}
    firing = alerts.c.radar_id == radar_id, alerts.c.state == "firing"
    query = select(alerts.c.kind, alerts.c.summary).where(*firing)
    for kind, summary in tx.execute(query.order_by((alerts.c.id + 0).desc())):
        summaries.setdefault(kind, []).append(summary)
    return {kind: latest_first[:limit] for kind, latest_first in summaries.items()}


def _alert(tx: Transaction, row: Row[*tuple[Any, ...]]) -> Alert:
    cited = select(products.c.product_id).join(alert_products)
    cited = cited.where(alert_products.c.alert == row.id).order_by(*IN_ORDER)
    return Alert(product_ids=list(tx.scalars(cited)), **public_values(row))
