"""What a map needs of each product. It is little, so that a whole flight can be read at once."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import select

from sarqa.health.product import Status
from sarqa.health.quality import Quality
from sarqa.health.reading import ProductKind
from sarqa.store.database import Transaction
from sarqa.store.paging import Page, page_in_time
from sarqa.store.products import filters_of
from sarqa.store.tables import products


class Mapped(NamedTuple):
    id: int
    product_id: str
    radar_id: str
    scene_id: str
    patch_id: str
    pass_id: str
    mode: str
    polarization: str
    kind: ProductKind
    collected_at: datetime
    status: Status
    quality: Quality
    quality_reason: str
    footprint: list[list[float]] | None


_ALL = select(*products.c[Mapped._fields[:-1]], products.c.metadata["footprint"])


def newest(
    tx: Transaction,
    *,
    since: datetime | None,
    until: datetime | None,
    limit: int,
    **equal: str | tuple[str, ...] | None,
) -> Page[Mapped]:
    """List the products that `products.search` would, newest first."""
    return page_in_time(
        tx,
        _ALL,
        Mapped._make,
        time=products.c.collected_at,
        since=since,
        until=until,
        cursor=None,
        limit=limit,
        filters=filters_of(equal),
        newest_first=True,
    )
