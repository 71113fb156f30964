"""Products, from their arrival to their verdicts.

A product is `queued`, then `running`, then `measured` until every earlier product of its patch
is finished, and then `done`. Or it ends `failed`.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from datetime import datetime, timedelta
from typing import Any, Literal, Self

from sqlalchemy import Row, Select, func, select, update

from sarqa.ccd._result import Cause
from sarqa.health import Judgement
from sarqa.health._verdict import GROUND_LIKE
from sarqa.noise import NerResult
from sarqa.products import Metadata
from sarqa.store import radars
from sarqa.store.database import Transaction, now, upsert
from sarqa.store.paging import Page, matching, page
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
    bearing_deg: float | None
    reference: int | None
    sag: float | None
    first_judgement: Judgement | None
    """Without hindsight: from what came before alone."""

    in_baseline: bool
    trusted: bool
    early: bool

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

    @classmethod
    def of(cls, row: Row[*tuple[Any, ...]]) -> Self:
        values = row._asdict()
        values["first_judgement"] = row.first_judgement and Judgement(**row.first_judgement)
        return cls(**values)

    def placed_by(self, metadata: Metadata) -> Self:
        """With the mode, polarization and time that may be known only from the file's header."""
        placement = _placement(metadata, self.received_at)
        return replace(self, metadata=self.metadata | metadata.stated(), **placement)


def select_products() -> Select[*tuple[Any, ...]]:
    return select(*(products.c[field.name] for field in fields(Product)))


def first(tx: Transaction, query: Select[*tuple[Any, ...]]) -> Product | None:
    row = tx.execute(query.limit(1)).first()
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
            **_flags(None),
        }
        rows.setdefault(metadata.product_id, row)

    radars.ensure(tx, (row["radar_id"] for row in rows.values()))
    # Overlapping batches that insert in one order cannot deadlock.
    in_order = sorted(rows.values(), key=lambda row: str(row["product_id"]))
    statement = upsert(tx, products).on_conflict_do_nothing()
    added = tx.execute(statement.returning(*select_products().selected_columns), in_order)
    return [Product.of(row) for row in added]


def get(tx: Transaction, key: int) -> Product:
    return Product.of(tx.execute(select_products().where(products.c.id == key)).one())


def find(tx: Transaction, product_ids: Sequence[str]) -> dict[str, Product]:
    rows = tx.execute(select_products().where(products.c.product_id.in_(product_ids)))
    return {row.product_id: Product.of(row) for row in rows}


def search(
    tx: Transaction,
    *,
    statuses: Sequence[Status] | None,
    since: datetime | None,
    until: datetime | None,
    cursor: int | None,
    limit: int,
    **equal: str | None,
) -> Page[Product]:
    query = select_products().where(*matching(products, **equal))
    if statuses:
        query = query.where(products.c.status.in_(statuses))
    if since:
        query = query.where(products.c.collected_at >= since)
    if until:
        query = query.where(products.c.collected_at < until)
    return page(tx, query, Product.of, cursor=cursor, limit=limit)


def count_by_status(tx: Transaction) -> dict[Status, int]:
    rows = tx.execute(select(products.c.status, func.count()).group_by(products.c.status))
    return {status: count for status, count in rows}  # noqa: C416 (dict() would call rows.keys)


def set_status(tx: Transaction, key: int, status: Status) -> None:
    _set(tx, key, status=status)


def record_image(tx: Transaction, product: Product, ner: NerResult) -> None:
    """Store what reading the file gave."""
    _set(
        tx,
        product.id,
        mode=product.mode,
        polarization=product.polarization,
        collected_at=product.collected_at,
        bearing_deg=product.bearing_deg,
        metadata=product.metadata,
        warnings=product.warnings,
        ner=asdict(ner),
        ner_verdict=ner.verdict,
    )


def finish(
    tx: Transaction,
    product: Product,
    judgement: Judgement | None,
    reference: int | None,
    sag: float | None,
) -> Product:
    """Store a product's first judgement, and return the product as it now stands."""
    values = {
        "reference": reference,
        "sag": sag,
        "first_judgement": judgement and asdict(judgement),
    }
    _set(tx, product.id, status="done", finished_at=now(), **values, **_flags(judgement))
    return get(tx, product.id)


def set_ccd(tx: Transaction, product: Product, ccd: dict[str, Any] | None) -> None:
    _set(tx, product.id, ccd=ccd, ccd_verdict=ccd["verdict"] if ccd else None)


def fail(tx: Transaction, product: Product, error: str) -> None:
    flags = _flags(None) | {"trusted": False}
    _set(tx, product.id, status="failed", finished_at=now(), error=storable(error), **flags)


def storable(message: str) -> str:
    """An error may quote a damaged file, and PostgreSQL takes neither NUL nor broken Unicode."""
    return message.replace("\0", "\\0").encode(errors="backslashreplace").decode()[:10_000]


def _set(tx: Transaction, key: int, **values: object) -> None:
    tx.execute(update(products).where(products.c.id == key), values)


def _flags(judgement: Judgement | None) -> dict[str, bool]:
    flags = asdict(judgement or Judgement("undecided", ""))
    return {name: flags[name] for name in ("in_baseline", "trusted", "vouches", "early")}


def _placement(metadata: Metadata, received_at: datetime) -> dict[str, Any]:
    return {
        "mode": metadata.mode or "",
        "polarization": metadata.polarization or "",
        "collected_at": metadata.collected_at or received_at,
        "bearing_deg": None if metadata.bearing_deg is None else metadata.bearing_deg % 360,
    }
