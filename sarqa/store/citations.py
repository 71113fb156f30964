"""What alerts cite, set against what those products now show."""

from collections.abc import Collection

from sqlalchemy import ColumnElement, Select, and_, false, func, or_, select, true

from sarqa.health import fault_alerts
from sarqa.health.alerts import Subject
from sarqa.health.replay import Citations
from sarqa.store.database import Transaction
from sarqa.store.maintenance import MAINTAINED_AT
from sarqa.store.tables import alert_products, alerts, products

_CITED = select(products.c.product_id).select_from(products.join(alert_products).join(alerts))


def of_alert(tx: Transaction, alert: Subject, replayed: Collection[str]) -> Citations:
    """Sort the products that a firing alert cites."""
    cited = _CITED.add_columns(_is_stale(alert)).where(alerts.c.alert_id == alert.alert_id)
    rows = tx.execute(cited, {"the_radar_id": alert.radar_id}).all()
    return Citations(
        replayed={name for name, _ in rows if name in replayed},
        stale={name for name, stale in rows if stale},
        has_older=any(not stale and name not in replayed for name, stale in rows),
    )


def dismissed(tx: Transaction, subject: Subject) -> set[str]:
    """Return the products of a subject's alerts that a person has resolved."""
    query: Select[str] = _CITED.where(
        alerts.c.radar_id == subject.radar_id,
        alerts.c.kind == subject.kind,
        alerts.c.dismissed == true(),
    )
    if subject.cause:
        query = query.where(alerts.c.cause == subject.cause)
    return set(tx.scalars(query))


def _is_stale(alert: Subject) -> ColumnElement[bool]:
    shows_none: ColumnElement[bool] = false()
    if alert.kind in fault_alerts.WARNING_KINDS:
        shows_none = products.c.finding.is_(None)
    elif alert.kind in fault_alerts.PAGE_KINDS:
        shows_it = and_(
            products.c.finding["confirmed"].as_boolean(),
            products.c.finding["cause"].as_string() == alert.cause,
        )
        shows_none = ~func.coalesce(shows_it, false(), type_=shows_it.type)
    return or_(
        products.c.status == "withdrawn",
        products.c.radar_id != alert.radar_id,
        products.c.mode != alert.mode,
        products.c.collected_at <= MAINTAINED_AT,
        # A product that an earlier version judged has neither signs nor a finding.
        and_(products.c.signs.is_not(None), shows_none),
    )
