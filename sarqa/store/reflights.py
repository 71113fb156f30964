"""The patches that must be flown again."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, FromClause, exists, select, tuple_, update

from sarqa.health.product import Product
from sarqa.store.database import Transaction
from sarqa.store.paging import Page, page_in_time
from sarqa.store.products import ALL, filters_of, from_row
from sarqa.store.tables import products, radars

_OTHER = products.alias()


def search(
    tx: Transaction, *, cursor: str | None, limit: int, **equal: str | None
) -> Page[Product]:
    """List in the order flown the spoiled products that no later one has replaced.

    A product of unknown quality replaces none, since it does not show that the patch is done.
    """
    later = exists().where(*_follows(_OTHER, products), _OTHER.c.quality + "" != "unknown")
    retired = select(radars.c.radar_id).where(radars.c.retired_at.is_not(None))
    return page_in_time(
        tx,
        ALL.where(~products.c.flown_again, ~later, products.c.radar_id.not_in(retired)),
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
    going = _OTHER.c.id.in_(keys), _OTHER.c.quality + "" != "unknown"
    earlier = products.alias()
    replaced = select(earlier.c.id).where(
        *going, *_follows(_OTHER, earlier), earlier.c.quality + "" == "spoiled"
    )
    tx.execute(update(products).where(products.c.id.in_(replaced)), {"flown_again": True})


def _follows(later: FromClause, earlier: FromClause) -> list[ColumnElement[bool]]:
    """Both are of one series. Joined to '', a column has no index to mislead the planner."""
    of_patch = "radar_id", "scene_id", "patch_id"
    others = "mode", "polarization"
    order = "collected_at", "product_id"
    return [
        *(later.c[key] == earlier.c[key] for key in of_patch),
        *(later.c[key] + "" == earlier.c[key] + "" for key in others),
        tuple_(*later.c[*order]) > tuple_(*earlier.c[*order]),
    ]
