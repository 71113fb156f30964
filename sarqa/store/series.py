"""Conditions that select a mode or a series of a radar, and the parameters that go with them.

The queries that every product needs are built once, as building one costs more than running it.
"""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Table, Tuple, and_, bindparam, tuple_

from sarqa.health.reading import Place
from sarqa.store.tables import products

SERIES_KEYS = ("radar_id", "scene_id", "patch_id", "mode", "polarization")


@dataclass(frozen=True)
class Mode:
    """One mode of one radar. Each is folded by itself."""

    radar_id: str
    mode: str

    def parameters(self, place: Place | None = None, **more: object) -> dict[str, Any]:
        values = vars(self) | (place.place if place else {}) | more
        return {f"the_{key}": value for key, value in values.items()}


def the(table: Table, key: str) -> ColumnElement[Any]:
    """Return the parameter that has a column's name."""
    return bindparam(f"the_{key}", type_=table.c[key].type)


def same(table: Table, *keys: str) -> ColumnElement[bool]:
    return and_(*(table.c[key] == the(table, key) for key in keys))


def same_series(table: Table) -> ColumnElement[bool]:
    # Adding "" to a column keeps the planner off its indexes, with which it would read every patch.
    others = (table.c[key] + "" == the(table, key) for key in ("mode", "polarization"))
    return and_(same(table, "radar_id", "scene_id", "patch_id"), *others)


def position(table: Table) -> Tuple:
    """Return the parameters that give a product's place in the order flown."""
    return tuple_(the(table, "collected_at"), the(table, "product_id"))


IN_ORDER = (products.c.collected_at, products.c.product_id)
