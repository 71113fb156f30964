"""Reading the products that an alert rests on."""

from sqlalchemy import func, select

from sarqa.health.alerts import Alert
from sarqa.health.product import Product
from sarqa.store.alerts import citing
from sarqa.store.database import Transaction
from sarqa.store.products import ALL, from_row
from sarqa.store.series import IN_ORDER
from sarqa.store.tables import alert_products, products


def earliest(tx: Transaction, alert: int, limit: int | None) -> list[Product]:
    query = ALL.join(alert_products).where(alert_products.c.alert == alert)
    return list(map(from_row, tx.execute(query.order_by(*IN_ORDER).limit(limit))))


def count(tx: Transaction, alert: int) -> int:
    return tx.execute(select(func.count()).where(alert_products.c.alert == alert)).scalar_one()


def alerts_citing(tx: Transaction, product: Product) -> list[Alert]:
    return citing(tx, products.c.id == product.id, limit=20)
