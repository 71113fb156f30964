"""The products that an alert rests on."""

from collections.abc import Iterable

from sqlalchemy import delete, distinct, func, select, update

from sarqa.store.alerts import Subject
from sarqa.store.database import Transaction, upsert
from sarqa.store.patches import IN_ORDER, before, series_of
from sarqa.store.products import Product, select_products
from sarqa.store.tables import alert_products, alerts, products


def cite(
    tx: Transaction, alert: int, product_keys: Iterable[int], *, recovered: bool = False
) -> bool:
    """Whether any of the products is new to the alert."""
    rows = [{"alert": alert, "product": key, "recovered": recovered} for key in product_keys]
    statement = upsert(tx, alert_products).on_conflict_do_nothing()
    return bool(tx.execute(statement.returning(alert_products.c.product), rows).all())


def withdraw(tx: Transaction, alert: int, product: Product) -> None:
    own = alert_products.c.alert == alert, alert_products.c.product == product.id
    tx.execute(delete(alert_products).where(*own))


def recover(tx: Transaction, healthy: Product) -> dict[int, Subject]:
    """Note that a series is well again, and return the alerts that were waiting for it."""
    waiting = (
        select(alerts.c.id, alerts.c.pass_id, alert_products.c.product)
        .select_from(alerts.join(alert_products).join(products))
        .where(
            alerts.c.radar_id == healthy.radar_id,
            alerts.c.state == "firing",
            alerts.c.kind == "ccd_deviation",
            alerts.c.pass_id != healthy.pass_id,
            ~alert_products.c.recovered,
            series_of(healthy),
            before(healthy),
        )
    )
    subjects = {}
    for alert, pass_id, product in tx.execute(waiting).all():
        own = alert_products.c.alert == alert, alert_products.c.product == product
        tx.execute(update(alert_products).where(*own).values(recovered=True))
        subjects[alert] = pass_of(healthy, pass_id)
    return subjects


def pass_of(product: Product, pass_id: str | None = None) -> Subject:
    return Subject(
        "ccd_deviation",
        product.radar_id,
        scene_id=product.scene_id,
        pass_id=pass_id or product.pass_id,
    )


def unrecovered(tx: Transaction, alert: int) -> bool:
    query = select(alert_products).where(
        alert_products.c.alert == alert, ~alert_products.c.recovered
    )
    return tx.execute(query.limit(1)).first() is not None


def earliest(tx: Transaction, alert: int, limit: int) -> list[Product]:
    query = select_products().join(alert_products).where(alert_products.c.alert == alert)
    return [Product.of(row) for row in tx.execute(query.order_by(*IN_ORDER).limit(limit))]


def patch_count(tx: Transaction, alert: int) -> int:
    query = select(func.count(distinct(products.c.patch_id))).join(alert_products)
    return tx.execute(query.where(alert_products.c.alert == alert)).scalar_one()
