"""Alerts and their histories."""

import functools
import uuid
from dataclasses import asdict, dataclass, fields
from datetime import datetime
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Row,
    Select,
    bindparam,
    delete,
    func,
    insert,
    or_,
    select,
    update,
)

from sarqa.health.alerts import KINDS, Alert, AlertEvent, AlertKind, AlertState
from sarqa.store.database import Transaction, adding, now
from sarqa.store.paging import Page, matching, page, public_values
from sarqa.store.patches import IN_ORDER
from sarqa.store.tables import alert_events, alert_products, alerts, products, public_url

_ALL = select(alerts, select(func.max(public_url.c.url)).scalar_subquery().label("url"))
_ONE_ENTRY_A_RUN = ("alert.updated", "alert.reminder")


@dataclass(frozen=True)
class Subject:
    """What an alert is about. At most one alert fires for a subject."""

    kind: AlertKind
    radar_id: str | None
    mode: str = ""
    scene_id: str = ""
    pass_id: str | None = ""
    """None matches any, in a search."""


@dataclass(frozen=True)
class AlertStatus:
    """What decides whether, and whom, an alert's next event is told."""

    kind: AlertKind
    radar_id: str | None
    state: AlertState
    summary: str
    acknowledged_at: datetime | None
    silenced_until: datetime | None

    @property
    def firing(self) -> bool:
        return self.state == "firing"

    @property
    def silenced(self) -> bool:
        return self.silenced_until is not None and self.silenced_until > now()


def set_public_url(tx: Transaction, url: str) -> None:
    """Where alerts' links lead. It is stored, since workers write messages too."""
    tx.execute(delete(public_url))
    tx.execute(adding(tx, public_url), {"url": url})


def key_of(tx: Transaction, alert_id: str) -> int | None:
    key: int | None = tx.scalar(select(alerts.c.id).where(alerts.c.alert_id == alert_id))
    return key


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
    """A blank alert, for `record` to complete in the same transaction."""
    row = {
        **asdict(subject),
        "alert_id": f"alert_{uuid.uuid4().hex}",
        "state": "resolved",
        "summary": "",
        "fired_at": now(),
        "updated_at": now(),
        "reminded_at": now(),
    }
    key: int = tx.execute(insert(alerts).returning(alerts.c.id), row).scalar_one()
    return key


def lock(tx: Transaction, key: int) -> AlertStatus:
    """Hold off the delivery of an alert's messages until it has been changed."""
    query = select(*(alerts.c[field.name] for field in fields(AlertStatus))).where(
        alerts.c.id == key
    )
    return AlertStatus(*tx.execute(query.with_for_update(key_share=True)).one())


def record(tx: Transaction, key: int, event: AlertEvent, **changes: object) -> None:
    """Change an alert, and add the event to its history."""
    if changes:
        tx.execute(update(alerts).where(alerts.c.id == key), changes)
    own = select(alert_events).where(alert_events.c.alert == key)
    last = tx.execute(own.order_by(alert_events.c.id.desc()).limit(1)).first()
    entry = {"alert": key} | vars(event)
    if last and last.type == event.type and event.type in _ONE_ENTRY_A_RUN:
        tx.execute(update(alert_events).where(alert_events.c.id == last.id), entry)
    else:
        tx.execute(insert(alert_events), entry)


def to_remind_of(tx: Transaction, before: datetime | None, key: int | None = None) -> list[int]:
    """Unacknowledged alerts that were last told of before a time, or whose silence has ended."""
    silence, at = alerts.c.silenced_until, now()
    due = [silence > alerts.c.reminded_at, *([alerts.c.reminded_at < before] if before else [])]
    query = select(alerts.c.id).where(
        *matching(alerts, state="firing", id=key),
        alerts.c.acknowledged_at.is_(None),
        or_(silence.is_(None), silence <= at),
        or_(*due),
    )
    return list(tx.scalars(query))


def get(tx: Transaction, key: int, *, with_products: bool = True) -> Alert:
    return _alert(tx, with_products, tx.execute(_ALL.where(alerts.c.id == key)).one())


def history(tx: Transaction, key: int) -> list[AlertEvent]:
    query = select(*(alert_events.c[field.name] for field in fields(AlertEvent)))
    query = query.where(alert_events.c.alert == key).order_by(alert_events.c.id)
    return [AlertEvent(*row) for row in tx.execute(query)]


def search(
    tx: Transaction,
    *,
    cursor: str | None = None,
    limit: int,
    with_products: bool = True,
    **equal: str | None,
) -> Page[Alert]:
    few_fire = ("state",) if equal.get("state") == "firing" else ()
    filters = {alerts.c[key]: equal.get(key) for key in (*few_fire, "radar_id", "kind", "state")}
    make = functools.partial(_alert, tx, with_products)
    return page(tx, _ALL, make, cursor=cursor, limit=limit, filters=filters, newest_first=True)


def citing(tx: Transaction, *chosen: ColumnElement[bool], limit: int) -> list[Alert]:
    """The latest alerts that rest on any of some products, without their `product_ids`."""
    cited = select(alert_products.c.alert).join(products).where(*chosen)
    query = _ALL.where(alerts.c.id.in_(cited)).order_by(alerts.c.id.desc()).limit(limit)
    return [_alert(tx, False, row) for row in tx.execute(query).all()]


def firing_summaries(tx: Transaction, radar_id: str, limit: int) -> dict[AlertKind, list[str]]:
    """The latest few of each kind."""
    summaries: dict[AlertKind, list[str]] = {}
    firing = alerts.c.radar_id == radar_id, alerts.c.state == "firing"
    query = select(alerts.c.kind, alerts.c.summary).where(*firing)
    for kind, summary in tx.execute(query.order_by((alerts.c.id + 0).desc())):
        summaries.setdefault(kind, []).append(summary)
    return {kind: latest_first[:limit] for kind, latest_first in summaries.items()}


def _alert(tx: Transaction, with_products: bool, row: Row[*tuple[Any, ...]]) -> Alert:
    values = public_values(row)
    values["url"] = f"{row.url or ''}/alerts/{row.alert_id}"
    del values["reminded_at"]
    severity, title = KINDS[row.kind]
    product_ids = _product_ids(tx, row.id) if with_products else []
    return Alert(severity=severity, title=title, product_ids=product_ids, **values)


def _product_ids(tx: Transaction, key: int) -> list[str]:
    cited = select(products.c.product_id).join(alert_products)
    return list(tx.scalars(cited.where(alert_products.c.alert == key).order_by(*IN_ORDER)))
