"""Products, from their arrival to their verdicts."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from datetime import datetime
from typing import Any

from sqlalchemy import Column, Insert, Row, bindparam, func, select, text, update

from sarqa.health.product import Product, Results, Status
from sarqa.health.reading import ProductKind
from sarqa.products import Metadata
from sarqa.products.identity import as_number
from sarqa.products.metadata import SERVICE_KEYS
from sarqa.store import changes, radars, slots
from sarqa.store.clock import now
from sarqa.store.database import Transaction, insert_or_skip
from sarqa.store.paging import Page, page_in_time
from sarqa.store.results import (
    RESULT_COLUMNS,
    dump_finding,
    dump_judged_pair,
    dump_measurements,
    load_finding,
    load_results,
)
from sarqa.store.tables import UNRATED, products

_OTHER_COLUMNS = [field.name for field in fields(Product) if field.name != "results"]

ALL = select(*products.c[*_OTHER_COLUMNS, *RESULT_COLUMNS])

NO_RATING: dict[str, object] = {"quality": "unknown", "quality_reason": "", "cause": None}

_BY_KEY = products.c.id == bindparam("key")
_GET = ALL.where(_BY_KEY)
_SET = update(products).where(_BY_KEY)
_SET_AND_GET = _SET.returning(*ALL.selected_columns)
_FIND = ALL.where(products.c.product_id.in_(bindparam("ids", expanding=True)))
_BY_KEYS = ALL.where(products.c.id.in_(bindparam("keys", expanding=True)))
_REFERENCE = products.alias()
_FINISH = _SET.values(
    reference=select(_REFERENCE.c.id)
    .where(_REFERENCE.c.product_id == bindparam("reference_id"))
    .scalar_subquery()
)
_UNFINISHED: tuple[Status, ...] = ("queued", "running", "rechecked", "measured")
_PLACEMENT = (
    *SERVICE_KEYS,
    *("flight_id", "mode", "polarization", "kind", "collected_at", "misdated_at", "bearing_deg"),
)
_COMMON_VALUES: dict[str, list[object]] = {
    "status": [("done",)],
    "quality": ["usable", "unknown"],
    "cause": [],
    "ccd_verdict": ["ok"],
    "ner_verdict": ["ok", "unknown"],
}
"""Most products have these values, so a filter on one of them narrows a search very little."""


def from_row(row: Row[*tuple[Any, ...]]) -> Product:
    """Make a product of a row that `ALL` has selected."""
    values = dict(zip(_OTHER_COLUMNS, row, strict=False))
    values["finding"] = load_finding(row.finding)
    return Product(results=load_results(row), **values)


def with_header(product: Product, metadata: Metadata) -> Product:
    """Add what only the file's header may say, such as the mode, the polarization and the time."""
    placement = _placement(metadata, product.received_at)
    merged = product.metadata | metadata.stated()
    return replace(product, metadata=merged, **placement)


def file_key_of(request: Mapping[str, Any]) -> int:
    return as_number(*map(request.get, ("path", "dataset", "polarization", "region")))


def new(
    request: Metadata,
    metadata: Metadata,
    sidecar_digest: str,
    file_version: int | None,
    arrived_at: datetime,
) -> Product:
    """Return a product that has just arrived. It gets its key when it is added."""
    return Product(
        id=0,
        **metadata.model_dump(include={"product_id", *SERVICE_KEYS}),
        **_placement(metadata, arrived_at),
        request=request.stated(),
        metadata=metadata.stated(),
        sidecar_digest=sidecar_digest,
        file_key=file_key_of(request.stated()),
        file_version=file_version,
        status="queued",
        received_at=arrived_at,
        finished_at=None,
        error=None,
        warnings=[],
        results=Results(),
        reference=None,
        finding=None,
        scene_change=False,
        trusted=True,
    )


def add(tx: Transaction, arrived: Sequence[Product]) -> list[Product]:
    """Store new products, and return those whose id was new."""
    if not arrived:
        return []
    rows: dict[str, dict[str, Any]] = {}
    for product in arrived:
        row = {name: getattr(product, name) for name in _OTHER_COLUMNS if name != "id"}
        rows.setdefault(product.product_id, row)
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
    return None if key is None else by_key(tx, [key]).get(key)


def by_key(tx: Transaction, keys: Sequence[int]) -> dict[int, Product]:
    return {row.id: from_row(row) for row in tx.execute(_BY_KEYS, {"keys": keys})}


def status_and_error(tx: Transaction, key: int) -> tuple[Status, str | None]:
    row = tx.execute(select(products.c.status, products.c.error).where(products.c.id == key)).one()
    return row.status, row.error


def find(tx: Transaction, product_ids: Sequence[str]) -> dict[str, Product]:
    return {row.product_id: from_row(row) for row in tx.execute(_FIND, {"ids": product_ids})}


def successor_id(tx: Transaction, product: Product) -> str | None:
    """Return a later product that was posted under the same file name, once the file was new."""
    # Adding 0 keeps the planner off the index of keys.
    later = select(products.c.product_id).where(
        products.c.file_key == file_key_of(product.corrected_request),
        products.c.id + 0 > product.id,
        products.c.file_version.is_distinct_from(product.file_version),
        products.c.status + "" != "withdrawn",
    )
    name: str | None = tx.scalar(later.limit(1))
    return name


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
    return page_in_time(
        tx,
        ALL,
        from_row,
        time=products.c.collected_at,
        since=since,
        until=until,
        cursor=cursor,
        limit=limit,
        filters=filters_of(equal),
        newest_first=newest_first,
    )


def filters_of(equal: Mapping[str, str | tuple[str, ...] | None]) -> dict[Column[Any], object]:
    """Return the filters for `page_in_time`, narrowest first."""
    rare = [key for key, common in _COMMON_VALUES.items() if equal.get(key) not in common]
    ids = ("patch_id", "pass_id", "flight_id", "scene_id", "radar_id")
    keys = (*rare, *ids, "mode", "polarization", *_COMMON_VALUES)
    return {products.c[key]: equal.get(key) for key in keys}


def latest_unrated(tx: Transaction, limit: int) -> list[Product]:
    latest = ALL.where(text(UNRATED)).order_by(products.c.collected_at.desc()).limit(limit)
    return list(map(from_row, tx.execute(latest)))


def save_first_ratings(tx: Transaction, rated: Sequence[Product]) -> None:
    """A product that the fold has rated meanwhile keeps that rating."""
    rows = [{"key": product.id} | _rating(product) for product in rated]
    tx.execute(_SET.where(text(UNRATED)), rows)
    changes.add(tx, [product.id for product in rated])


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


def any_unfinished(
    tx: Transaction, radar_id: str, up_to_key: int, status: Sequence[Status] = _UNFINISHED
) -> bool:
    # Joined to '' or 0, a column has no index that could mislead the planner.
    query = select(products.c.id).where(
        products.c.status.in_(status),
        products.c.radar_id + "" == radar_id,
        products.c.id + 0 <= up_to_key,
    )
    return tx.scalar(query.limit(1)) is not None


def set_status(tx: Transaction, key: int, status: Status) -> Product:
    """Give a product one of the statuses that are not finished."""
    values = {"key": key, "status": status, "finished_at": None}
    return from_row(tx.execute(_SET_AND_GET, values).one())


def set_warnings(tx: Transaction, product: Product, warnings: Sequence[str]) -> None:
    _set(tx, product.id, warnings=list(map(storable, warnings)))


def record_file(tx: Transaction, before: Product, product: Product, status: Status) -> None:
    """Store what reading the file gave."""
    # Every index holds the time, so setting it only if it has changed saves rewriting them all.
    moved = {
        key: getattr(product, key)
        for key in (*_PLACEMENT, "file_key")
        if getattr(product, key) != getattr(before, key)
    }
    _set(
        tx,
        product.id,
        status=status,
        revision=product.revision,
        metadata=product.metadata,
        warnings=list(map(storable, product.warnings)),
        corrections=product.corrections,
        recheck=None,
        trusted=product.trusted,
        sidecar_digest=product.sidecar_digest,
        fingerprint=product.fingerprint,
        **dump_measurements(product.results),
        **moved,
    )


def save_verdicts(tx: Transaction, judged: Sequence[Product]) -> None:
    """Store what the fold has made of some products, and mark them `done`."""
    rows = [
        {
            "key": product.id,
            "status": "done",
            "finished_at": product.finished_at or now(),
            "reference_id": _reference_id(product),
            "finding": dump_finding(product.finding),
            "trusted": product.trusted,
            **_rating(product),
            **dump_measurements(product.results),
            **dump_judged_pair(product.results.ccd),
        }
        for product in judged
    ]
    if rows:
        tx.execute(_FINISH, rows)
        slots.make_stale(tx, judged)
        changes.add(tx, [product.id for product in judged])


def fail(tx: Transaction, product: Product, error: str) -> None:
    # If it is unread, its only warning says that its file is being waited for.
    warnings = [] if product.unread else product.warnings
    ended = {"finished_at": now(), "error": storable(error), "warnings": warnings}
    _set(tx, product.id, status="failed", trusted=False, **ended, **NO_RATING)
    radars.add_finished(tx, product.radar_id, done=-(product.status == "done"), failed=1)
    changes.add(tx, [product.id])
    if product.has_results:
        slots.make_stale(tx, [product])


def withdraw_unread(tx: Transaction, product: Product, reason: str) -> None:
    ended = {"finished_at": now(), "warnings": [reason], "recheck": None}
    _set(tx, product.id, status="withdrawn", trusted=False, **ended)
    changes.add(tx, [product.id])


def mark_scene_change(tx: Transaction, product: Product) -> bool:
    """Return False if the product was marked before."""
    unmarked = _SET.where(~products.c.scene_change)
    return tx.execute(unmarked, {"key": product.id, "scene_change": True}).rowcount > 0


def storable(message: str) -> str:
    """An error may quote a damaged file, and PostgreSQL takes neither NUL nor broken Unicode."""
    return message.replace("\0", "\\0").encode(errors="backslashreplace").decode()[:10_000]


def _set(tx: Transaction, key: int, **values: object) -> None:
    tx.execute(_SET, values | {"key": key})


def _rating(product: Product) -> dict[str, object]:
    return {name: getattr(product, name) for name in NO_RATING}


def _reference_id(product: Product) -> str | None:
    return product.results.ccd.reference_id if product.results.ccd else None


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
