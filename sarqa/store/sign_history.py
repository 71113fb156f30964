"""The signs of one patch from pass to pass, for the charts that people see."""

from dataclasses import dataclass

from sqlalchemy import select, tuple_

from sarqa.health.evidence.finding import Finding
from sarqa.health.evidence.usual import Values
from sarqa.health.product import Product
from sarqa.store.database import Transaction
from sarqa.store.results import load_finding
from sarqa.store.series import parameters_of, position, same_series
from sarqa.store.tables import products
from sarqa.store.tables import sign_readings as table

_ORDER = table.c.collected_at, table.c.product_id
_OF_PATCH = (
    select(*table.c["product_id", "pass_id", "finding", "signs"], products.c.ner)
    .join_from(table, products, products.c.product_id == table.c.product_id, isouter=True)
    .where(same_series(table))
)
_UP_TO = _OF_PATCH.where(tuple_(*_ORDER) <= position(table)).order_by(
    *(column.desc() for column in _ORDER)
)
_AFTER = _OF_PATCH.where(tuple_(*_ORDER) > position(table)).order_by(*_ORDER)


@dataclass(frozen=True, kw_only=True)
class PassReading:
    product_id: str
    pass_id: str
    finding: Finding | None
    values: Values
    """These are the product's figures, under the names that evidence gives them."""
    has_product: bool
    """This is False once retention has deleted the product."""


def around(tx: Transaction, product: Product, *, before: int, after: int) -> list[PassReading]:
    """Return a product's reading among its patch's earlier and later ones, in the order flown."""
    parameters = parameters_of(product)
    earlier = tx.execute(_UP_TO.limit(before + 1), parameters).all()
    later = tx.execute(_AFTER.limit(after), parameters).all()
    readings = []
    for row in (*reversed(earlier), *later):
        values = dict(row.signs)
        if "coherence" in values:
            values["mean_coherence"] = values.pop("coherence")
        if row.ner and row.ner["ner_db"] is not None:
            values["ner_db"] = row.ner["ner_db"]
        readings.append(
            PassReading(
                product_id=row.product_id,
                pass_id=row.pass_id,
                finding=load_finding(row.finding),
                values=values,
                has_product=row.ner is not None,
            )
        )
    return readings
