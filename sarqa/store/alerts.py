"""Alerts, their histories and their evidence. Only `sarqa.monitor.alerts` changes them."""

import functools
import uuid
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Row,
    Select,
    bindparam,
    delete,
    exists,
    func,
    insert,
    literal,
    or_,
    select,
    update,
)

from sarqa.health.alerts import (
    EPISODE_KINDS,
    KINDS,
    PAGE_KINDS,
    Alert,
    AlertEvent,
    AlertKind,
    AlertState,
    Subject,
    advice_for,
)
from sarqa.health.episodes import Told
from sarqa.health.evidence.finding import Evidence
from sarqa.health.product import Product
from sarqa.store.clock import now
from sarqa.store.database import Transaction, insert_or_skip
from sarqa.store.paging import Page, matching, page, public_values
from sarqa.store.products import ALL, from_row
from sarqa.store.scenes import Scope
from sarqa.store.series import IN_ORDER, Mode
from sarqa.store.tables import UtcTime, alert_events, alert_products, alerts, products, public_url

_MOST_LISTED = 1000
_ALL = select(alerts, select(func.max(public_url.c.url)).scalar_subquery().label("url"))

_NAMED = products.c.product_id == bindparam("named")
_MERGED_EVENTS = ("alert.updated", "alert.reminder")
"""Of a run of these, the history keeps only the last."""


@dataclass(frozen=True)
class AlertStatus:
    """What decides whether an alert's next event is sent, and to whom."""

    kind: AlertKind
    radar_id: str | None
    component: str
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
    """Store where alerts' links lead, because workers write messages too."""
    tx.execute(delete(public_url))
    tx.execute(insert_or_skip(tx, public_url), {"url": url})


def key_of(tx: Transaction, alert_id: str) -> int | None:
    key: int | None = tx.scalar(select(alerts.c.id).where(alerts.c.alert_id == alert_id))
    return key


def firing_key(tx: Transaction, subject: Subject) -> int | None:
    """Return the key of a subject's firing alert."""
    wanted = vars(subject) | {"state": "firing"}
    parameters = {name: value for name, value in wanted.items() if value is not None}
    key: int | None = tx.scalar(_latest_by(*parameters), parameters)
    return key


@functools.cache
def _latest_by(*columns: str) -> Select[int | None]:
    # Adding 0 or '' to a column keeps the planner from choosing its index, here and below.
    return select(func.max(alerts.c.id + 0)).where(
        *(alerts.c[column] == bindparam(column) for column in columns)
    )


def firing(tx: Transaction, *kinds: AlertKind, radar_id: str | None = None) -> dict[Subject, str]:
    """Return the subject and the summary of each firing alert of some kinds."""
    query = select(*alerts.c["kind", "radar_id", "mode", "cause", "component", "summary"]).where(
        *matching(alerts, state="firing", radar_id=radar_id), (alerts.c.kind + "").in_(kinds)
    )
    return {subject_of(row): row.summary for row in tx.execute(query)}


def subject_of(alert: Any) -> Subject:
    """Take an alert or its row. Only a page's cause is part of its subject."""
    cause = alert.cause if alert.kind in PAGE_KINDS else None
    return Subject(alert.kind, alert.radar_id, alert.mode or "", cause, alert.component or "")


def count_firing(tx: Transaction) -> dict[Subject, int]:
    """Count the firing alerts by kind, radar and cause."""
    columns = alerts.c["kind", "radar_id", "cause"]
    query = select(*columns, func.count()).where(alerts.c.state == "firing").group_by(*columns)
    return {Subject(row.kind, row.radar_id, cause=row.cause): row[-1] for row in tx.execute(query)}


def lock(tx: Transaction, key: int) -> AlertStatus:
    """Hold off the delivery of an alert's messages until it has been changed."""
    columns = (alerts.c[field.name] for field in fields(AlertStatus))
    query = select(*columns).where(alerts.c.id == key).with_for_update(key_share=True)
    return AlertStatus(*tx.execute(query).one())


def due_for_reminder(tx: Transaction, before: datetime | None, key: int | None = None) -> list[int]:
    """Return the unacknowledged alerts last sent before a time, or whose silence has ended."""
    silenced_until = alerts.c.silenced_until
    due = [silenced_until > alerts.c.reminded_at]
    if before:
        due.append(alerts.c.reminded_at < before)
    query = select(alerts.c.id).where(
        *matching(alerts, state="firing", id=key),
        alerts.c.acknowledged_at.is_(None),
        or_(silenced_until.is_(None), silenced_until <= now()),
        or_(*due),
    )
    return list(tx.scalars(query))


def get(tx: Transaction, key: int, *, with_products: bool = True) -> Alert:
    return _from_row(tx, with_products, tx.execute(_ALL.where(alerts.c.id == key)).one())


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
    since: datetime | None = None,
    until: datetime | None = None,
    severity: str | None = None,
    cause: str | None = None,
    **equal: str | None,
) -> Page[Alert]:
    """List alerts, newest first. `since` and `until` apply to the time at which they fired."""
    # Alerts are few beside products, so these filters have no index.
    query = _ALL.where(*matching(alerts, cause=cause))
    if severity:
        kinds = [kind for kind, of_kind in KINDS.items() if of_kind.severity == severity]
        query = query.where((alerts.c.kind + "").in_(kinds))
    if since:
        query = query.where(alerts.c.fired_at >= since)
    if until:
        query = query.where(alerts.c.fired_at < until)
    narrowest_first = ["radar_id", "kind", "state"]
    if equal.get("state") == "firing":
        narrowest_first = ["state", "radar_id", "kind"]
    filters = {alerts.c[key]: equal.get(key) for key in narrowest_first}
    make = functools.partial(_from_row, tx, with_products)
    return page(tx, query, make, cursor=cursor, limit=limit, filters=filters, newest_first=True)


def citing(tx: Transaction, *chosen: ColumnElement[bool], limit: int) -> list[Alert]:
    """Return the latest alerts that rest on any of some products, without their `product_ids`."""
    cited = select(alert_products.c.alert).join(products).where(*chosen)
    query = _ALL.where(alerts.c.id.in_(cited)).order_by(alerts.c.id.desc()).limit(limit)
    return [_from_row(tx, False, row) for row in tx.execute(query).all()]


def spans_cited(tx: Transaction, scope: Scope) -> list[tuple[int, datetime, datetime, int]]:
    """Return the key of each episode's alert, with the span and the count of what it cites."""
    of_radar = alerts.c.radar_id == scope.radar_id, (alerts.c.kind + "").in_(EPISODE_KINDS)
    at = products.c.collected_at
    spans = []
    for key in tx.scalars(select(alerts.c.id).where(*of_radar)).all():
        query = select(func.min(at), func.max(at), func.count()).where(*_cited_in(key, scope))
        first_at, last_at, count = tx.execute(query).one()
        if count:
            spans.append((key, first_at, last_at, count))
    return sorted(spans, key=lambda span: span[1])


def ids_cited(tx: Transaction, key: int, scope: Scope, limit: int) -> list[str]:
    query = select(products.c.product_id).where(*_cited_in(key, scope))
    return list(tx.scalars(query.order_by(*IN_ORDER).limit(limit)))


def _cited_in(key: int, scope: Scope) -> list[ColumnElement[bool]]:
    """Without the radar's id, no index tempts the planner to read products that are not cited."""
    cited = select(alert_products.c.product).where(alert_products.c.alert == key)
    return [products.c.id.in_(cited), *scope.conditions[1:]]


def earliest_cited(tx: Transaction, key: int, limit: int | None) -> list[Product]:
    query = ALL.join(alert_products).where(alert_products.c.alert == key)
    return list(map(from_row, tx.execute(query.order_by(*IN_ORDER).limit(limit))))


def last_cited(tx: Transaction, key: int) -> Product | None:
    """Return the product that was last added to an alert, whose figures the alert states."""
    query = ALL.join(alert_products).where(alert_products.c.alert == key)
    latest_first = alert_products.c.cited_at.desc(), *(column.desc() for column in IN_ORDER)
    row = tx.execute(query.order_by(*latest_first).limit(1)).first()
    return None if row is None else from_row(row)


def citations(tx: Transaction, key: int) -> tuple[datetime | None, dict[str, datetime | None]]:
    """Return when an alert's episode began, and when each of its products was added to that."""
    cited = select(products.c.product_id, alert_products.c.cited_at).join(alert_products)
    rows = tx.execute(cited.where(alert_products.c.alert == key)).all()
    return tx.scalar(select(alerts.c.since).where(alerts.c.id == key)), dict(rows)


def count_cited(tx: Transaction, key: int) -> int:
    return tx.execute(select(func.count()).where(alert_products.c.alert == key)).scalar_one()


def citing_product(tx: Transaction, product: Product) -> list[Alert]:
    return citing(tx, products.c.id == product.id, limit=20)


def told(tx: Transaction, mode: Mode, since: datetime, starts: Collection[datetime]) -> list[Told]:
    """Return the alerts that may stand for a mode's episodes from a time on.

    Those episodes have begun at the times in `starts`.
    """
    own, cited_at = alert_products.c.alert == alerts.c.id, alert_products.c.cited_at
    concerned = or_(
        alerts.c.state == "firing",
        alerts.c.since.in_(starts),
        exists().where(own, cited_at >= since),
    )
    query = select(alerts, exists().where(own, cited_at < since).label("cites_earlier")).where(
        *matching(alerts, **vars(mode)),
        (alerts.c.kind + "").in_(EPISODE_KINDS),
        ~alerts.c.retracted,
    )
    found = []
    for row in tx.execute(query.where(concerned).order_by(alerts.c.id)).all():
        cited = select(products.c.product_id, cited_at).join(alert_products)
        cited = cited.where(alert_products.c.alert == row.id, cited_at >= since)
        found.append(
            Told(
                key=row.id,
                subject=subject_of(row),
                since=row.since,
                firing=row.state == "firing",
                summary=row.summary,
                cited=dict(tx.execute(cited).all()),
                cites_earlier=row.cites_earlier,
            )
        )
    return found


def firing_summaries(tx: Transaction, radar_id: str, limit: int) -> dict[AlertKind, list[str]]:
    """Return the summaries of the latest few firing alerts of each kind."""
    summaries: dict[AlertKind, list[str]] = {}
    firing = alerts.c.radar_id == radar_id, alerts.c.state == "firing"
    query = select(alerts.c.kind, alerts.c.summary).where(*firing)
    for kind, summary in tx.execute(query.order_by((alerts.c.id + 0).desc())):
        summaries.setdefault(kind, []).append(summary)
    return {kind: latest_first[:limit] for kind, latest_first in summaries.items()}


def _from_row(tx: Transaction, with_products: bool, row: Row[*tuple[Any, ...]]) -> Alert:
    values = public_values(row)
    values["url"] = f"{row.url or ''}/alerts/{row.alert_id}"
    del values["reminded_at"], values["since"]
    of_kind = KINDS[row.kind]
    product_ids = _product_ids(tx, row.id) if with_products else []
    values["cause"] = row.cause
    values["evidence"] = [Evidence(**figure) for figure in row.evidence or ()]
    values["advice"] = advice_for(row.kind, row.cause)
    return Alert(severity=of_kind.severity, title=of_kind.title, product_ids=product_ids, **values)


def _product_ids(tx: Transaction, key: int) -> list[str]:
    cited = select(products.c.product_id).join(alert_products)
    cited = cited.where(alert_products.c.alert == key).order_by(*IN_ORDER)
    return list(tx.scalars(cited.limit(_MOST_LISTED)))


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
