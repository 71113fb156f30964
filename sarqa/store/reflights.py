"""The patches that must be flown again."""

from collections.abc import Sequence

from sqlalchemy import exists, select, tuple_, update

from sarqa.health.product import Product
from sarqa.store.database import Transaction
from sarqa.store.paging import Page, page_in_time
from sarqa.store.products import ALL, filters_of, from_row
from sarqa.store.series import IN_ORDER, SERIES_KEYS, position, same_series
from sarqa.store.tables import products, radars

_LATER = products.alias()
# Joined to '', a column has no index that could mislead the planner.
_IS_REPLACED = exists().where(
    *(_LATER.c[key] == products.c[key] for key in ("radar_id", "scene_id", "patch_id")),
    *(_LATER.c[key] + "" == products.c[key] + "" for key in ("mode", "polarization")),
    tuple_(*_LATER.c["collected_at", "product_id"]) > tuple_(*IN_ORDER),
    _LATER.c.quality + "" != "unknown",
)
_MARK_EARLIER = (
    update(products)
    .where(same_series(products), tuple_(*IN_ORDER) < position(products))
    .where(products.c.quality + "" == "spoiled", ~products.c.flown_again)
    .values(flown_again=True)
)


def search(
    tx: Transaction, *, cursor: str | None, limit: int, **equal: str | None
) -> Page[Product]:
    """List in the order flown the spoiled products that no later one has replaced.

    A product of unknown quality replaces none, since it does not show that the patch is done.
    """
    retired = select(radars.c.radar_id).where(radars.c.retired_at.is_not(None))
    return page_in_time(
        tx,
        ALL.where(~products.c.flown_again, ~_IS_REPLACED, products.c.radar_id.not_in(retired)),
        from_row,
        time=products.c.collected_at,
        since=None,
        until=None,
        cursor=cursor,
        limit=limit,
        filters=filters_of(equal | {"quality": "spoiled"}),
    )


def keep(tx: Transaction, keys: Sequence[int]) -> None:
    """Before some products are deleted, mark the spoiled ones that they have replaced.

    An alert may keep those for longer, and their patches must not return to the list.
    """
    place = products.c[*SERIES_KEYS, "collected_at", "product_id"]
    going = select(*place).where(products.c.id.in_(keys), products.c.quality + "" != "unknown")
    latest = {row[: len(SERIES_KEYS)]: row for row in tx.execute(going.order_by(*IN_ORDER))}
    if places := [
        {f"the_{key}": value for key, value in row._mapping.items()} for row in latest.values()
    ]:
        tx.execute(_MARK_EARLIER, places)
