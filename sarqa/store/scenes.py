"""A radar's products as scenes, passes and patches. The outlines come from indexes alone."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Row, func, select

from sarqa.store.database import Transaction
from sarqa.store.paging import matching
from sarqa.store.products import ALL, Product
from sarqa.store.tables import products

_AT = products.c.collected_at


@dataclass(frozen=True)
class Scope:
    """Some of a radar's products."""

    radar_id: str
    scene_id: str | None = None
    since: datetime | None = None
    until: datetime | None = None

    @property
    def conditions(self) -> list[ColumnElement[bool]]:
        return [
            *matching(products, radar_id=self.radar_id, scene_id=self.scene_id),
            *([self.since <= _AT] if self.since else []),
            *([self.until > _AT] if self.until else []),
        ]


@dataclass(frozen=True)
class Span:
    """A scene or a pass."""

    name: str
    products: int
    first_at: datetime
    last_at: datetime


def scenes(tx: Transaction, scope: Scope) -> list[Span]:
    """The one flown last comes first."""
    return sorted(_spans(tx, scope, "scene_id"), key=lambda span: span.last_at, reverse=True)


def passes(tx: Transaction, scope: Scope) -> list[Span]:
    """In the order flown."""
    return sorted(_spans(tx, scope, "pass_id"), key=lambda span: (span.first_at, span.name))


def patch_ids(tx: Transaction, scope: Scope) -> list[str]:
    return list(tx.scalars(select(products.c.patch_id).where(*scope.conditions).distinct()))


def patches_with_findings(tx: Transaction, scope: Scope, pass_ids: Sequence[str]) -> set[str]:
    """Where a product has failed, or a pair is blamed or in doubt. Those are few."""
    # Joined to '', a column has no index that could tempt the planner.
    within = select(products.c.patch_id).where(
        products.c.radar_id + "" == scope.radar_id,
        products.c.scene_id + "" == scope.scene_id,
        (products.c.pass_id + "").in_(pass_ids),
    )
    findings = (
        products.c.ccd_verdict.in_(["radar_issue", "undecided"]),
        products.c.status == "failed",
    )
    return {patch for found in findings for patch in tx.scalars(within.where(found).distinct())}


def outcomes(
    tx: Transaction, scope: Scope, pass_ids: Sequence[str], patches: Sequence[str]
) -> Sequence[Row[*tuple[Any, ...]]]:
    """For each pass, patch, status, verdict and kind: how many `frames`, and the first's `key`."""
    groups = products.c["pass_id", "patch_id", "status", "ccd_verdict", "kind"]
    query = select(*groups, func.count().label("frames"), func.min(products.c.id).label("key"))
    chosen = products.c.pass_id.in_(pass_ids), products.c.patch_id.in_(patches)
    return tx.execute(query.where(*scope.conditions, *chosen).group_by(*groups)).all()


def ids_of(tx: Transaction, keys: Sequence[int]) -> dict[int, str]:
    rows = tx.execute(select(products.c.id, products.c.product_id).where(products.c.id.in_(keys)))
    return {row.id: row.product_id for row in rows}


def products_of(tx: Transaction, keys: Sequence[int]) -> dict[int, Product]:
    return {row.id: Product.of(row) for row in tx.execute(ALL.where(products.c.id.in_(keys)))}


def _spans(tx: Transaction, scope: Scope, column: str) -> list[Span]:
    query = select(products.c[column], func.count(), func.min(_AT), func.max(_AT))
    return [Span(*row) for row in tx.execute(query.where(*scope.conditions).group_by(column))]


def tally(tx: Transaction, scope: Scope) -> dict[str, int]:
    """How many products have each verdict on their pair, have `failed`, or are `raw`."""
    groups = products.c["status", "ccd_verdict", "kind"]
    counts: Counter[str] = Counter()
    query = select(*groups, func.count().label("n")).where(*scope.conditions).group_by(*groups)
    for row in tx.execute(query):
        verdict = "raw" if row.kind == "raw" else row.ccd_verdict
        counts[verdict if row.status == "done" and verdict else row.status] += row.n
    return counts
