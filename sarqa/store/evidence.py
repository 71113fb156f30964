"""The products that an alert rests on."""

from collections.abc import Iterable

from sqlalchemy import bindparam, delete, distinct, false, func, literal, select, update

from sarqa.health.alerts import Alert
from sarqa.store.alerts import Subject, citing
from sarqa.store.database import Transaction, adding
from sarqa.store.patches import BEFORE, IN_ORDER, IN_SERIES, same, series
from sarqa.store.products import ALL, Product
from sarqa.store.tables import alert_products, alerts, products

_FIRING = select(alerts.c.id, alerts.c.pass_id).where(
    same(alerts, "radar_id"),
    alerts.c.state == "firing",
    alerts.c.kind == "ccd_deviation",
    alerts.c.scene_id + "" == bindparam("the_scene_id"),
    alerts.c.pass_id != bindparam("the_pass_id"),
)
_CITED = select(products.c.id).where(products.c.id == alert_products.c.product, IN_SERIES, BEFORE)
_RECOVER = (
    update(alert_products)
    .where(
        alert_products.c.alert == bindparam("the_alert"),
        alert_products.c.recovered == false(),
        same(alert_products, "patch_id"),
        _CITED.exists(),
    )
    .values(recovered=True)
)


def cite(
    tx: Transaction, alert: int, product_keys: Iterable[int], *, recovered: bool = False
) -> bool:
    """Whether any of the products is new to the alert."""
    rows = select(literal(alert), literal(recovered), products.c.id, products.c.patch_id)
    statement = adding(tx, alert_products).from_select(
        ["alert", "recovered", "product", "patch_id"], rows.where(products.c.id.in_(product_keys))
    )
    return bool(tx.execute(statement.returning(alert_products.c.product)).all())


def withdraw(tx: Transaction, alert: int, product: Product) -> None:
    own = alert_products.c.alert == alert, alert_products.c.product == product.id
    tx.execute(delete(alert_products).where(*own))


def recover(tx: Transaction, healthy: Product) -> dict[int, Subject]:
    """Note that a series is well again, and return the alerts that were waiting for it."""
    given = series(healthy)
    return {
        alert: pass_of(healthy, pass_id)
        for alert, pass_id in tx.execute(_FIRING, given).all()
        if tx.execute(_RECOVER, given | {"the_alert": alert}).rowcount
    }


def pass_of(product: Product, pass_id: str | None = None) -> Subject:
    return Subject(
        "ccd_deviation",
        product.radar_id,
        scene_id=product.scene_id,
        pass_id=pass_id or product.pass_id,
    )


def unrecovered(tx: Transaction, alert: int) -> bool:
    query = select(alert_products).where(
        alert_products.c.alert == alert, alert_products.c.recovered == false()
    )
    return tx.execute(query.limit(1)).first() is not None


def earliest(tx: Transaction, alert: int, limit: int | None) -> list[Product]:
    query = ALL.join(alert_products).where(alert_products.c.alert == alert)
    return [Product.of(row) for row in tx.execute(query.order_by(*IN_ORDER).limit(limit))]


def patch_count(tx: Transaction, alert: int) -> int:
    query = select(func.count(distinct(alert_products.c.patch_id)))
    return tx.execute(query.where(alert_products.c.alert == alert)).scalar_one()


def count(tx: Transaction, alert: int) -> int:
    return tx.execute(select(func.count()).where(alert_products.c.alert == alert)).scalar_one()


def alerts_citing(tx: Transaction, product: Product) -> list[Alert]:
    return citing(tx, products.c.id == product.id, limit=20)
