"""Products, from their arrival to their verdicts."""

import functools
from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import datetime
from typing import Any

from sqlalchemy import Insert, Row, Select, bindparam, func, select, update

from sarqa.health import Judgement
from sarqa.health.product import Product, ProductKind, Results, Status
from sarqa.health.verdict import NOT_JUDGED
from sarqa.products import Metadata
from sarqa.products.metadata import SERVICE_KEYS
from sarqa.store import radars
from sarqa.store.clock import now
from sarqa.store.database import Transaction, insert_or_skip, with_limit
from sarqa.store.paging import Page, page_in_time
from sarqa.store.results import (
    dump_checks,
    dump_finding,
    dump_judged_pair,
    dump_ner,
    dump_signs,
    load_finding,
    load_results,
)
from sarqa.store.tables import products

_RESULT_COLUMNS = ("ner", "ccd", "signs", "checks")
_OTHER_COLUMNS = [field.name for field in fields(Product) if field.name != "results"]

ALL = select(*products.c[*_OTHER_COLUMNS, *_RESULT_COLUMNS])

_BY_KEY = products.c.id == bindparam("key")
_GET = ALL.where(_BY_KEY)
_SET = update(products).where(_BY_KEY)
_SET_AND_GET = _SET.returning(*ALL.selected_columns)
_FIND = ALL.where(products.c.product_id.in_(bindparam("ids", expanding=True)))
_UNFINISHED: tuple[Status, ...] = ("queued", "running", "measured")
_PLACEMENT = (
    *SERVICE_KEYS,
    *("flight_id", "mode", "polarization", "kind", "collected_at", "misdated_at", "bearing_deg"),
)
_COMMON_VALUES: dict[str, list[object]] = {
    "status": [("done",)],
    "ccd_verdict": ["ok"],
    "ner_verdict": ["ok", "unknown"],
}
"""Most products have these values, so a filter on one of them narrows a search very little."""


def from_row(row: Row[*tuple[Any, ...]]) -> Product:
    """Make a product of a row that `ALL` has selected."""
    *others, ner, ccd, signs, checks = row
    values = dict(zip(_OTHER_COLUMNS, others, strict=True))
    if values["first_judgement"]:
        values["first_judgement"] = Judgement(**values["first_judgement"])
    values["finding"] = load_finding(values["finding"])
    return Product(results=load_results(ner, ccd, signs, checks), **values)


def first(
    tx: Transaction, query: Select[*tuple[Any, ...]], parameters: dict[str, Any]
) -> Product | None:
    row = tx.execute(with_limit(query, 1), parameters).first()
    return None if row is None else from_row(row)


def with_header(product: Product, metadata: Metadata) -> Product:
    """Add what only the file's header may say, such as the mode, the polarization and the time."""
    placement = _placement(metadata, product.received_at)
    merged = product.metadata | metadata.stated()
    return replace(product, metadata=merged, **placement)


def new(
    request: Metadata, metadata: Metadata, sidecar_digest: str, arrived_at: datetime
) -> Product:
    """Return a product that has just arrived. It gets its key when it is added."""
    return Product(
        id=0,
        **metadata.model_dump(include={"product_id", *SERVICE_KEYS}),
        **_placement(metadata, arrived_at),
        request=request.stated(),
        metadata=metadata.stated(),
        sidecar_digest=sidecar_digest,
        status="queued",
        received_at=arrived_at,
        finished_at=None,
        error=None,
        warnings=[],
        results=Results(),
        reference=None,
        finding=None,
        first_judgement=None,
        scene_change=False,
        in_baseline=NOT_JUDGED.in_baseline,
        trusted=NOT_JUDGED.trusted,
        early=NOT_JUDGED.early,
    )


def add(tx: Transaction, arrived: Sequence[Product]) -> list[Product]:
    """Store new products, and return those whose id was new."""
    if not arrived:
        return []
    rows: dict[str, dict[str, Any]] = {}
    for product in arrived:
        row = {name: getattr(product, name) for name in _OTHER_COLUMNS if name != "id"}
        rows.setdefault(product.product_id, row | _flags(NOT_JUDGED))
    radars.ensure(tx, (product.radar_id for product in arrived))
    # Overlapping batches that insert in one order cannot deadlock.
    in_order = [rows[product_id] for product_id in sorted(rows)]
    return list(map(from_row, tx.execute(_returning(insert_or_skip(tx, products)), in_order)))


@functools.cache
def _returning(statement: Insert) -> Insert:
    return statement.returning(*ALL.selected_columns)


def get(tx: Transaction, key: int) -> Product:
    return from_row(tx.execute(_GET, {"key": key}).one())


def get_or_none(tx: Transaction, key: int | None) -> Product | None:
    """Use this for a reference, which retention may have deleted."""
    return None if key is None else first(tx, _GET, {"key": key})


def status_and_error(tx: Transaction, key: int) -> tuple[Status, str | None]:
    row = tx.execute(select(products.c.status, products.c.error).where(products.c.id == key)).one()
    return row.status, row.error


def find(tx: Transaction, product_ids: Sequence[str]) -> dict[str, Product]:
    return {row.product_id: from_row(row) for row in tx.execute(_FIND, {"ids": product_ids})}


def search(
    tx: Transaction,
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    cursor: str | None = None,
    limit: int,
    newest_first: bool = False,
    **equal: str | tuple[str, ...] | None,
) -> Page[Product]:
    """List products in the order flown. `status` is a tuple of the statuses that are wanted."""
    rare = [key for key, common in _COMMON_VALUES.items() if equal.get(key) not in common]
    ids = ("patch_id", "pass_id", "flight_id", "scene_id", "radar_id")
    narrowest_first = (*rare, *ids, "mode", "polarization")
    return page_in_time(
        tx,
        ALL,
        from_row,
        time=products.c.collected_at,
        since=since,
        until=until,
        cursor=cursor,
        limit=limit,
        filters={products.c[key]: equal.get(key) for key in (*narrowest_first, *_COMMON_VALUES)},
        newest_first=newest_first,
    )


def count_by_status(tx: Transaction) -> dict[Status, int]:
    unfinished = select(products.c.status, func.count()).where(products.c.status.in_(_UNFINISHED))
    counts = {row.status: row[1] for row in tx.execute(unfinished.group_by(products.c.status))}
    return counts | dict(zip(("done", "failed"), radars.count_finished(tx), strict=True))


def latest_failed_ids(tx: Transaction, radar_id: str, limit: int) -> list[str]:
    # Joined to '', a column has no index that could mislead the planner.
    failed = products.c.status == "failed", products.c.radar_id + "" == radar_id
    latest = select(products.c.product_id).where(*failed).order_by(products.c.finished_at.desc())
    return list(tx.scalars(latest.limit(limit)))


def last_received_at(tx: Transaction, radar_id: str) -> datetime | None:
    latest = select(func.max(products.c.received_at)).where(products.c.radar_id == radar_id)
    at: datetime | None = tx.scalar(latest)
    return at


def latest_paths(tx: Transaction, limit: int) -> list[str]:
    """Return the paths of the products that arrived last."""
    latest = ALL.order_by(products.c.id.desc()).limit(limit)
    return [from_row(row).path for row in tx.execute(latest)]


def any_unfinished(tx: Transaction, radar_id: str, up_to_key: int | None = None) -> bool:
    # Joined to '' or 0, a column has no index that could mislead the planner.
    query = select(products.c.id).where(
        products.c.status.in_(_UNFINISHED), products.c.radar_id + "" == radar_id
    )
    if up_to_key is not None:
        query = query.where(products.c.id + 0 <= up_to_key)
    return tx.scalar(query.limit(1)) is not None


def set_status(tx: Transaction, key: int, status: Status) -> Product:
    """Move a product between the statuses that are not finished."""
    return from_row(tx.execute(_SET_AND_GET, {"key": key, "status": status}).one())


def set_warnings(tx: Transaction, product: Product, warnings: Sequence[str]) -> None:
    _set(tx, product.id, warnings=list(map(storable, warnings)))


def record_file(tx: Transaction, before: Product, product: Product) -> None:
    """Store what reading the file gave, and mark the product `measured`."""
    # Every index holds the time, so setting it only if it has changed saves rewriting them all.
    moved = {
        key: getattr(product, key)
        for key in _PLACEMENT
        if getattr(product, key) != getattr(before, key)
    }
    _set(
        tx,
        product.id,
        status="measured",
        metadata=product.metadata,
        warnings=list(map(storable, product.warnings)),
        corrections=product.corrections,
        recheck=None,
        sidecar_digest=product.sidecar_digest,
        **dump_ner(product.results.ner),
        **dump_signs(product.results.signs),
        **dump_checks(product.results.checks),
        **moved,
    )


def forget_judgement(tx: Transaction, product: Product) -> None:
    _set(
        tx, product.id, finding=None, first_judgement=None, reference=None, **dump_judged_pair(None)
    )


def set_checks(tx: Transaction, product: Product) -> None:
    _set(tx, product.id, **dump_checks(product.results.checks))


def finish(tx: Transaction, product: Product) -> None:
    """Store a product's first judgement and its verdict, and mark it `done`."""
    judgement = product.first_judgement
    _set(
        tx,
        product.id,
        status="done",
        finished_at=now(),
        reference=product.reference,
        finding=dump_finding(product.finding),
        first_judgement=vars(judgement) if judgement else None,
        **_flags(judgement or NOT_JUDGED) | {"trusted": product.trusted},
        **dump_judged_pair(product.results.ccd),
    )
    radars.add_finished(tx, product.radar_id, done=1)


def set_verdict(tx: Transaction, product: Product) -> None:
    finding = dump_finding(product.finding)
    _set(tx, product.id, finding=finding, **dump_judged_pair(product.results.ccd))


def fail(tx: Transaction, product: Product, error: str) -> None:
    flags = _flags(NOT_JUDGED) | {"trusted": False}
    _set(tx, product.id, status="failed", finished_at=now(), error=storable(error), **flags)
    if product.unread:  # Its only warning says that its file is being waited for.
        set_warnings(tx, product, [])
    radars.add_finished(tx, product.radar_id, failed=1)


def withdraw_unread(tx: Transaction, product: Product, reason: str) -> None:
    flags = _flags(NOT_JUDGED) | {"trusted": False}
    _set(
        tx,
        product.id,
        status="withdrawn",
        finished_at=now(),
        warnings=[reason],
        recheck=None,
        **flags,
    )


def mark_scene_change(tx: Transaction, product: Product) -> bool:
    """Mark a product, and leave it to be judged again. Return False if it was marked before."""
    unmarked = _SET.where(~products.c.scene_change)
    if not tx.execute(unmarked, {"key": product.id, "scene_change": True}).rowcount:
        return False
    reopened = {"key": product.id, "status": "measured", "finished_at": None}
    done = tx.execute(_SET.where(products.c.status == "done"), reopened).rowcount
    radars.add_finished(tx, product.radar_id, done=-done)
    return True


def storable(message: str) -> str:
    """An error may quote a damaged file, and PostgreSQL takes neither NUL nor broken Unicode."""
    return message.replace("\0", "\\0").encode(errors="backslashreplace").decode()[:10_000]


def _set(tx: Transaction, key: int, **values: object) -> None:
    tx.execute(_SET, values | {"key": key})


def _flags(judgement: Judgement) -> dict[str, Any]:
    names = "in_baseline", "trusted", "vouches", "early"
    return {name: getattr(judgement, name) for name in names}


def _placement(metadata: Metadata, received_at: datetime) -> dict[str, Any]:
    kind: ProductKind = "complex"
    if metadata.kind == "raw":
        kind = "raw"
    elif metadata.detected:
        kind = "detected"
    return {
        "flight_id": metadata.flight_id or "",
        "mode": metadata.mode or "",
        "polarization": metadata.polarization or "",
        "kind": kind,
        "collected_at": metadata.collected_at or received_at,
        "bearing_deg": None if metadata.bearing_deg is None else metadata.bearing_deg % 360,
    }
