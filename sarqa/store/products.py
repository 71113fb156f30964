"""Products, from their arrival to their verdicts.

A product is `queued`, then `running`, then `measured` until every earlier product of its patch
is finished, and then `done`. Or it ends `failed`.
"""

import functools
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from datetime import datetime, timedelta
from typing import Any, Literal, Self

from sqlalchemy import Insert, Row, Select, bindparam, func, select, update

from sarqa.ccd.result import Cause
from sarqa.health import Judgement
from sarqa.health.verdict import GROUND_LIKE
from sarqa.noise import NerResult
from sarqa.products import Metadata
from sarqa.store import radars
from sarqa.store.database import Transaction, adding, limited, now
from sarqa.store.paging import Page, page_in_time
from sarqa.store.tables import products

Status = Literal["queued", "running", "measured", "done", "failed"]


@dataclass(frozen=True, kw_only=True)
class Product:
    id: int
    product_id: str
    radar_id: str
    scene_id: str
    patch_id: str
    pass_id: str
    mode: str
    polarization: str
    kind: Literal["complex", "detected", "raw"]
    collected_at: datetime
    """The time of arrival stands in for one that is not known."""
    request: dict[str, Any]
    """As it was posted, but for the path, which is absolute."""
    metadata: dict[str, Any]
    """The request over the sidecar and, once the file has been read, over its header."""
    status: Status
    received_at: datetime
    finished_at: datetime | None
    error: str | None
    warnings: list[str]
    ner: dict[str, Any] | None
    ccd: dict[str, Any] | None
    """The pair's figures, with the verdict that is shown."""
    checks: dict[str, Any] | None
    """Those of `raw`, `reflectors` and `texture` that were asked for."""
    bearing_deg: float | None
    reference: int | None
    sag: float | None
    first_judgement: Judgement | None
    """Without hindsight: from what came before alone."""
    scene_change: bool
    """An operator has said that the ground changed."""

    in_baseline: bool
    trusted: bool
    early: bool

    @property
    def unread(self) -> bool:
        """No result has come of its file yet."""
        return self.ner is None and self.checks is None

    @property
    def cause(self) -> Cause | None:
        return self.first_judgement.cause if self.first_judgement else None

    @property
    def proven(self) -> bool:
        """It has agreed with the image before it."""
        return self.first_judgement is not None and self.first_judgement.agrees

    @property
    def may_show_new_ground(self) -> bool:
        """It is in doubt, for a cause that a change on the ground could also have."""
        return not self.trusted and self.cause in GROUND_LIKE

    @property
    def flagged(self) -> bool:
        """It is, or was at first, held against the radar or in doubt."""
        doubted = self.first_judgement is not None and (self.early or not self.trusted)
        return doubted or self.scene_change or out_of_tolerance(self.ner, self.checks)

    @classmethod
    def of(cls, row: Row[*tuple[Any, ...]]) -> Self:
        values = dict(zip(row._fields, row, strict=True))
        values["first_judgement"] = (stored := values["first_judgement"]) and Judgement(**stored)
        return cls(**values)

    def judged(self, judgement: Judgement | None, reference: int | None, sag: float | None) -> Self:
        flags = {name: it for name, it in _flags(judgement).items() if name != "vouches"}
        outcome: dict[str, Any] = {
            "first_judgement": judgement,
            "reference": reference,
            "sag": sag,
        } | flags
        return replace(self, status="done", finished_at=now(), **outcome)

    def placed_by(self, metadata: Metadata) -> Self:
        """With the mode, polarization and time that may be known only from the file's header."""
        placement = _placement(metadata, self.received_at)
        return replace(self, metadata=self.metadata | metadata.stated(), **placement)


def out_of_tolerance(ner: dict[str, Any] | None, checks: dict[str, Any] | None) -> bool:
    """In anything that is measured on one product alone, and that a picture can show."""
    checks = checks or {}
    results = [ner, checks.get("raw"), *checks.get("reflectors", ())]
    return any(it["verdict"] in ("high", "low", "fault") for it in results if it)


ALL = select(*(products.c[field.name] for field in fields(Product)))

_IT = products.c.id == bindparam("key")
_GET, _SET = ALL.where(_IT), update(products).where(_IT)
_SET_AND_GET = _SET.returning(*ALL.selected_columns)
_FIND = ALL.where(products.c.product_id.in_(bindparam("ids", expanding=True)))
_UNFINISHED: tuple[Status, ...] = ("queued", "running", "measured")
_COMMON: dict[str, list[object]] = {
    "status": [("done",)],
    "ccd_verdict": ["ok"],
    "ner_verdict": ["ok", "unknown"],
}


def first(
    tx: Transaction, query: Select[*tuple[Any, ...]], parameters: dict[str, Any]
) -> Product | None:
    row = tx.execute(limited(query, 1), parameters).first()
    return None if row is None else Product.of(row)


def add(tx: Transaction, arrivals: Sequence[tuple[Metadata, Metadata]]) -> list[Product]:
    """Store (request, metadata) pairs, and return those whose id was new."""
    if not arrivals:
        return []
    start = now()
    rows: dict[str | None, dict[str, Any]] = {}
    for index, (request, metadata) in enumerate(arrivals):
        received_at = start + timedelta(microseconds=index)
        row = {
            **metadata.model_dump(
                include={"product_id", "radar_id", "scene_id", "patch_id", "pass_id"}
            ),
            **_placement(metadata, received_at),
            "request": request.stated(),
            "metadata": metadata.stated(),
            "status": "queued",
            "received_at": received_at,
            "warnings": [],
            "scene_change": False,
            **_flags(None),
        }
        rows.setdefault(metadata.product_id, row)

    radars.ensure(tx, (row["radar_id"] for row in rows.values()))
    # Overlapping batches that insert in one order cannot deadlock.
    in_order = sorted(rows.values(), key=lambda row: str(row["product_id"]))
    return [Product.of(row) for row in tx.execute(_returning(adding(tx, products)), in_order)]


@functools.cache
def _returning(statement: Insert) -> Insert:
    return statement.returning(*ALL.selected_columns)


def get(tx: Transaction, key: int) -> Product:
    return Product.of(tx.execute(_GET, {"key": key}).one())


def kept(tx: Transaction, key: int | None) -> Product | None:
    """A reference, unless retention has deleted it."""
    return None if key is None else first(tx, _GET, {"key": key})


def find(tx: Transaction, product_ids: Sequence[str]) -> dict[str, Product]:
    return {row.product_id: Product.of(row) for row in tx.execute(_FIND, {"ids": product_ids})}


def search(
    tx: Transaction,
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    cursor: str | None = None,
    limit: int,
    **equal: str | tuple[str, ...] | None,
) -> Page[Product]:
    """In the order flown. `status` is a tuple, of which any will do."""
    rare = [key for key, common in _COMMON.items() if equal.get(key) not in common]
    narrowest_first = (*rare, "patch_id", "pass_id", "scene_id", "radar_id", "mode", "polarization")
    return page_in_time(
        tx,
        ALL,
        Product.of,
        time=products.c.collected_at,
        since=since,
        until=until,
        cursor=cursor,
        limit=limit,
        filters={products.c[key]: equal.get(key) for key in (*narrowest_first, *_COMMON)},
    )


def count_by_status(tx: Transaction) -> dict[Status, int]:
    unfinished = select(products.c.status, func.count()).where(products.c.status.in_(_UNFINISHED))
    counts = {row.status: row[1] for row in tx.execute(unfinished.group_by(products.c.status))}
    return counts | dict(zip(("done", "failed"), radars.finished(tx), strict=True))


def latest_failed(tx: Transaction, radar_id: str, limit: int) -> list[int]:
    failed = products.c.status == "failed", products.c.radar_id + "" == radar_id
    latest = select(products.c.id).where(*failed).order_by(products.c.finished_at.desc())
    return list(tx.scalars(latest.limit(limit)))


def last_received_at(tx: Transaction, radar_id: str) -> datetime | None:
    latest = select(func.max(products.c.received_at)).where(products.c.radar_id == radar_id)
    at: datetime | None = tx.scalar(latest)
    return at


def set_status(tx: Transaction, key: int, status: Status) -> Product:
    """For a product that is not finished, before or after."""
    return Product.of(tx.execute(_SET_AND_GET, {"key": key, "status": status}).one())


def set_warnings(tx: Transaction, product: Product, warnings: Sequence[str]) -> None:
    _set(tx, product.id, warnings=list(map(storable, warnings)))


def record_file(tx: Transaction, before: Product, product: Product, ner: NerResult | None) -> None:
    """Store what reading the file gave. The product is `measured` then."""
    # Every index holds the time, so setting it only if it has changed saves rewriting them all.
    placement = ("mode", "polarization", "kind", "collected_at", "bearing_deg")
    moved = {
        key: getattr(product, key)
        for key in placement
        if getattr(product, key) != getattr(before, key)
    }
    _set(
        tx,
        product.id,
        status="measured",
        metadata=product.metadata,
        warnings=product.warnings,
        ner=ner and asdict(ner),
        ner_verdict=ner and ner.verdict,
        checks=product.checks,
        **moved,
    )


def finish(tx: Transaction, product: Product) -> None:
    """Store a product that has been `judged`."""
    judgement = product.first_judgement
    _set(
        tx,
        product.id,
        status=product.status,
        finished_at=product.finished_at,
        reference=product.reference,
        sag=product.sag,
        first_judgement=judgement and vars(judgement),
        **_flags(judgement),
        **_shown(product.ccd),
    )
    radars.count(tx, product.radar_id, done=1)


def set_ccd(tx: Transaction, product: Product) -> None:
    _set(tx, product.id, **_shown(product.ccd))


def fail(tx: Transaction, product: Product, error: str) -> None:
    flags = _flags(None) | {"trusted": False}
    _set(tx, product.id, status="failed", finished_at=now(), error=storable(error), **flags)
    if product.unread:  # Its only warning is that its file was being waited for.
        set_warnings(tx, product, [])
    radars.count(tx, product.radar_id, failed=1)


def revive(tx: Transaction, product: Product) -> bool:
    """Make a failed product `queued`. False if it has not failed."""
    values = {"key": product.id, "status": "queued", "finished_at": None, "error": None}
    revived = tx.execute(_SET.where(products.c.status == "failed"), values | _flags(None)).rowcount
    radars.count(tx, product.radar_id, failed=-revived)
    return bool(revived)


def mark_scene_change(tx: Transaction, product: Product) -> bool:
    """Leave it to be judged again. False if it was marked before."""
    unmarked = _SET.where(~products.c.scene_change)
    if not tx.execute(unmarked, {"key": product.id, "scene_change": True}).rowcount:
        return False
    reopened = {"key": product.id, "status": "measured", "finished_at": None}
    done = tx.execute(_SET.where(products.c.status == "done"), reopened).rowcount
    radars.count(tx, product.radar_id, done=-done)
    return True


def storable(message: str) -> str:
    """An error may quote a damaged file, and PostgreSQL takes neither NUL nor broken Unicode."""
    return message.replace("\0", "\\0").encode(errors="backslashreplace").decode()[:10_000]


def _set(tx: Transaction, key: int, **values: object) -> None:
    tx.execute(_SET, values | {"key": key})


def _shown(ccd: dict[str, Any] | None) -> dict[str, Any]:
    return {"ccd": ccd, "ccd_verdict": ccd["verdict"] if ccd else None}


def _flags(judgement: Judgement | None) -> dict[str, Any]:
    flags = vars(judgement or Judgement("undecided", ""))
    return {name: flags[name] for name in ("in_baseline", "trusted", "vouches", "early")}


def _placement(metadata: Metadata, received_at: datetime) -> dict[str, Any]:
    return {
        "mode": metadata.mode or "",
        "polarization": metadata.polarization or "",
        "kind": "raw" if metadata.kind == "raw" else "detected" if metadata.detected else "complex",
        "collected_at": metadata.collected_at or received_at,
        "bearing_deg": None if metadata.bearing_deg is None else metadata.bearing_deg % 360,
    }
