"""Conditions that select the series of a product, and the parameters that go with them.

A series is the products of one patch that share a mode and a polarization. The queries that every
job runs are built once, because building one costs more than running it.
"""

from typing import Any

from sqlalchemy import ColumnElement, Table, Tuple, and_, bindparam, tuple_

from sarqa.health.product import Channel, Product
from sarqa.store.tables import products

SERIES_KEYS = ("radar_id", "scene_id", "patch_id", "mode", "polarization")
_PRODUCT_KEYS = (*SERIES_KEYS, "pass_id", "collected_at", "product_id", "id")


def parameters_of(product: Product) -> dict[str, Any]:
    return {f"the_{key}": getattr(product, key) for key in _PRODUCT_KEYS}


def channel_parameters(channel: Channel) -> dict[str, Any]:
    return {f"the_{key}": value for key, value in vars(channel).items()}


def same(table: Table, *keys: str) -> ColumnElement[bool]:
    """Match the rows whose columns equal the parameters of the same names."""
    return and_(*(table.c[key] == bindparam(f"the_{key}") for key in keys))


def same_series(table: Table) -> ColumnElement[bool]:
    return same(table, *SERIES_KEYS)


def position(table: Table) -> Tuple:
    """Return the parameters that give a product's place in the order flown."""
    keys = ("collected_at", "product_id")
    return tuple_(*(bindparam(f"the_{key}", type_=table.c[key].type) for key in keys))


IN_ORDER = (products.c.collected_at, products.c.product_id)
LATEST_FIRST = tuple(column.desc() for column in IN_ORDER)
IN_SERIES = same_series(products)
BEFORE = tuple_(*IN_ORDER) < position(products)
AFTER = tuple_(*IN_ORDER) > position(products)
