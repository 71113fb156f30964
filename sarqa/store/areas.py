"""The areas that radars have imaged, from which scenes and patches are derived."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from pydantic import TypeAdapter
from sqlalchemy import func, select

from sarqa.products.areas import Area
from sarqa.store.database import Transaction, insert_or_replace
from sarqa.store.tables import areas, products

_AREA = TypeAdapter(Area)
_POSITION = ("x_m", "y_m", "z_m")


def near(tx: Transaction, radar_id: str, centre: Sequence[float], reach_m: float) -> list[Area]:
    """Return the areas that may come within `reach_m` of a point, oldest first."""
    within = (
        func.abs(areas.c[name] - value) <= areas.c.reach_m + reach_m
        for name, value in zip(_POSITION, centre, strict=True)
    )
    query = select(areas.c.area).where(areas.c.radar_id == radar_id, *within).order_by(areas.c.id)
    return list(map(_AREA.validate_python, tx.scalars(query)))


def count(tx: Transaction, radar_id: str, scene_id: str) -> int:
    of_scene = areas.c.radar_id == radar_id, areas.c.scene_id == scene_id
    return tx.execute(select(func.count()).where(*of_scene)).scalar_one()


def save(tx: Transaction, radar_id: str, area: Area) -> None:
    key = {"radar_id": radar_id, "scene_id": area.scene_id, "name": area.name}
    row = dict(zip(_POSITION, area.centre, strict=True)) | {"reach_m": area.reach_m}
    stored = {"area": _AREA.dump_python(area, mode="json")}
    tx.execute(insert_or_replace(tx, areas, *key), key | row | stored)


def passes_near(
    tx: Transaction, radar_id: str, scene_id: str, at: datetime, within: timedelta
) -> list[tuple[datetime, str]]:
    """Return the times and the passes of a scene's products that were flown near a time."""
    query = select(products.c.collected_at, products.c.pass_id).where(
        products.c.radar_id == radar_id,
        products.c.scene_id + "" == scene_id,  # Its index would mislead the planner.
        products.c.collected_at.between(at - within, at + within),
    )
    return [(row.collected_at, row.pass_id) for row in tx.execute(query.distinct())]
