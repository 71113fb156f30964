"""The compact copies of references. They lie in the database, because every worker reaches that."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields
from datetime import datetime

from sqlalchemy import bindparam, delete, func, select

from sarqa.health.copies import Copy
from sarqa.health.product import Product
from sarqa.health.reading import Place, Series
from sarqa.health.reference import geometry_in
from sarqa.products.identity import as_number
from sarqa.store.clock import now
from sarqa.store.database import Transaction, insert_or_replace
from sarqa.store.series import Mode, same, the
from sarqa.store.tables import copies, products

_KNOWN = (
    select(
        *products.c[*(field.name for field in fields(Place)), "status", "trusted"],
        *copies.c["product", "look", "part"],
        products.c.finding.is_not(None).label("has_finding"),
        products.c.ccd_verdict.label("verdict"),
    )
    .join_from(copies, products)
    .where(
        same(copies, "radar_id"),
        copies.c.scene_id.in_(bindparam("scenes", expanding=True)),
        copies.c.patch_id.in_(bindparam("patches", expanding=True)),
        # Adding "" keeps the planner off the index of modes, which holds every product.
        products.c.mode + "" == the(products, "mode"),
    )
)
_CONTENT = select(copies.c.content).where(copies.c.product == bindparam("key"))
_DROP = delete(copies).where(copies.c.product.in_(bindparam("keys", expanding=True)))


@dataclass(frozen=True, kw_only=True)
class NewCopy:
    content: bytes
    part: str | None
    revisited: bool
    """Its patch has been flown before."""


def save(tx: Transaction, product: Product, copy: NewCopy) -> None:
    row = vars(copy) | {
        "product": product.id,
        "radar_id": product.radar_id,
        "scene_id": product.scene_id,
        "patch_id": product.patch_id,
        "kept_at": now(),
        "lot": as_number(product.scene_id, product.patch_id),
        "size": len(copy.content),
        "look": geometry_in(product.metadata),
    }
    tx.execute(insert_or_replace(tx, copies), row)


def content_of(tx: Transaction, key: int) -> bytes | None:
    content: bytes | None = tx.scalar(_CONTENT, {"key": key})
    return content


def of_series(tx: Transaction, mode: Mode, series: Iterable[Series]) -> dict[Series, list[Copy]]:
    """Return the copies of each of some series, and perhaps of others."""
    scenes, patches, _ = zip(*series, strict=True)
    chosen = {"scenes": sorted(set(scenes)), "patches": sorted(set(patches))}
    found = defaultdict(list)
    for row in tx.execute(_KNOWN, mode.parameters() | chosen):
        copy = Copy(**row._asdict())
        found[copy.series].append(copy)
    return found


def drop(tx: Transaction, keys: Collection[int]) -> None:
    if keys:
        tx.execute(_DROP, {"keys": sorted(keys)})


def total_size(tx: Transaction, radar_id: str) -> int:
    return int(tx.scalar(select(func.sum(copies.c.size)).where(copies.c.radar_id == radar_id)) or 0)


def least_needed(
    tx: Transaction, radar_id: str, too_old_before: datetime, limit: int
) -> dict[int, int]:
    """Return the sizes of a radar's copies by their products, in the order in which they can go.

    Last they go by lot. If the oldest went, a scene that is larger than the cap would lose each
    copy just before its patch is flown again. By lot, the same patches always have theirs.
    """
    order = (
        copies.c.kept_at >= too_old_before,
        products.c.trusted,
        copies.c.revisited,
        copies.c.lot,
        copies.c.kept_at,
    )
    query = select(*copies.c["product", "size"]).join(products).where(copies.c.radar_id == radar_id)
    return dict(tx.execute(query.order_by(*order).limit(limit)).all())
