"""Radars, their profiles, and the counts of their finished products."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Self

from sqlalchemy import Row, bindparam, delete, func, select, true, update

from sarqa.health import RadarProfile
from sarqa.health.alerts import Author
from sarqa.health.liveness import FailureRun
from sarqa.products.roots import ProductRoots
from sarqa.store.clock import now
from sarqa.store.database import Transaction, insert_or_skip
from sarqa.store.paging import Page, page
from sarqa.store.tables import product_roots, products, radars

_BY_ID = radars.c.radar_id == bindparam("radar")
_PROFILE = select(radars.c.profile).where(_BY_ID)
_GET = select(radars).where(_BY_ID)
# FOR NO KEY UPDATE: ingest, which only refers to the row, need not wait.
_LOCK = _GET.with_for_update(key_share=True)
_CHANGE = update(radars).where(_BY_ID)
_REVISE = _CHANGE.values(revision=radars.c.revision + 1).returning(radars)
_BEING_CORRECTED = select(radars).where(radars.c.correction.is_not(None))
_PROFILE_AND_ROOTS = _GET.add_columns(product_roots.c.path).outerjoin(product_roots, true())
_ADD_FINISHED = _CHANGE.values(
    done=radars.c.done + bindparam("more_done"), failed=radars.c.failed + bindparam("more_failed")
)


_IN_SERVICE = radars.c.retired_at.is_(None)


@dataclass(frozen=True)
class Correction(Author):
    """Until a correction ends, its author is named in what it does to the alerts."""

    last_product: int = 0
    """It ends when the products up to this key are finished."""


@dataclass(frozen=True, kw_only=True)
class Radar:
    radar_id: str
    profile: RadarProfile
    profile_set_at: datetime
    done: int
    failed: int
    failure_run: FailureRun
    retired_at: datetime | None
    revision: int
    """This counts the changes to what the fold reads. A batch that began before one is dropped."""
    correction: Correction | None

    @classmethod
    def of(cls, row: Row[*tuple[Any, ...]]) -> Self:
        return cls(
            radar_id=row.radar_id,
            profile=RadarProfile.model_validate(row.profile),
            profile_set_at=row.profile_set_at,
            done=row.done,
            failed=row.failed,
            failure_run=FailureRun(row.failures, row.successes),
            retired_at=row.retired_at,
            revision=row.revision,
            correction=Correction(**row.correction) if row.correction else None,
        )


def ensure(tx: Transaction, radar_ids: Iterable[str]) -> None:
    blank = {"profile": {}, "profile_set_at": now(), "done": 0, "failed": 0} | asdict(FailureRun())
    if rows := [blank | {"radar_id": radar_id} for radar_id in sorted(set(radar_ids))]:
        tx.execute(insert_or_skip(tx, radars), rows)


def exists(tx: Transaction, radar_id: str) -> bool:
    return tx.scalar(_PROFILE, {"radar": radar_id}) is not None


def get(tx: Transaction, radar_id: str) -> Radar:
    return Radar.of(tx.execute(_GET, {"radar": radar_id}).one())


def get_with_roots(tx: Transaction, radar_id: str) -> tuple[Radar, ProductRoots]:
    """Every job needs both. Workers check paths against the roots that the service has stored."""
    rows = tx.execute(_PROFILE_AND_ROOTS, {"radar": radar_id}).all()
    return Radar.of(rows[0]), ProductRoots(sorted(row.path for row in rows if row.path))


def set_roots(tx: Transaction, roots: ProductRoots) -> None:
    tx.execute(delete(product_roots))
    rows = [{"path": str(folder)} for folder in roots.folders]
    tx.execute(insert_or_skip(tx, product_roots), rows)


def lock(tx: Transaction, radar_id: str) -> Radar:
    """Whoever changes a radar's verdicts, baselines or alerts takes this lock before any other."""
    return Radar.of(tx.execute(_LOCK, {"radar": radar_id}).one())


def profile(tx: Transaction, radar_id: str) -> RadarProfile:
    """An unknown radar has the defaults."""
    return RadarProfile.model_validate(tx.scalar(_PROFILE, {"radar": radar_id}) or {})


def set_profile(tx: Transaction, radar_id: str, new: RadarProfile) -> None:
    ensure(tx, [radar_id])
    stored = new.model_dump(mode="json", exclude_unset=True)
    tx.execute(_CHANGE, {"radar": radar_id, "profile": stored, "profile_set_at": now()})


def set_failure_run(tx: Transaction, radar_id: str, run: FailureRun) -> None:
    tx.execute(_CHANGE, {"radar": radar_id} | asdict(run))


def set_retired(tx: Transaction, radar_id: str, at: datetime | None) -> None:
    tx.execute(_CHANGE, {"radar": radar_id, "retired_at": at})


def revise(tx: Transaction, radar_id: str) -> Radar:
    """Take the radar's lock, for a change to its readings or to what people did."""
    return Radar.of(tx.execute(_REVISE, {"radar": radar_id}).one())


def begin_correction(tx: Transaction, radar_id: str, author: Author) -> None:
    last_product = tx.scalar(select(func.max(products.c.id))) or 0
    correction = Correction(author.by, author.comment, last_product)
    tx.execute(_CHANGE, {"radar": radar_id, "correction": vars(correction)})


def end_correction(tx: Transaction, radar_id: str) -> None:
    tx.execute(_CHANGE, {"radar": radar_id, "correction": None})


def being_corrected(tx: Transaction) -> list[Radar]:
    return list(map(Radar.of, tx.execute(_BEING_CORRECTED)))


def add_finished(tx: Transaction, radar_id: str, *, done: int = 0, failed: int = 0) -> None:
    """Keep the counts in step with the products, which are too many to count when asked."""
    if done or failed:
        tx.execute(_ADD_FINISHED, {"radar": radar_id, "more_done": done, "more_failed": failed})


def count_finished(tx: Transaction) -> tuple[int, int]:
    """Return how many products are done, and how many have failed."""
    done, failed = tx.execute(select(func.sum(radars.c.done), func.sum(radars.c.failed))).one()
    return int(done or 0), int(failed or 0)


def list_all(tx: Transaction) -> list[Radar]:
    return [Radar.of(row) for row in tx.execute(select(radars).order_by(radars.c.radar_id))]


def list_ids(tx: Transaction) -> list[str]:
    return list(tx.scalars(select(radars.c.radar_id)))


def list_in_service(tx: Transaction) -> list[Radar]:
    return [radar for radar in list_all(tx) if not radar.retired_at]


def search(tx: Transaction, *, retired: bool, cursor: str | None, limit: int) -> Page[str]:
    query = select(radars.c.id, radars.c.radar_id).where(~_IN_SERVICE if retired else _IN_SERVICE)
    return page(tx, query, lambda row: str(row.radar_id), cursor=cursor, limit=limit)
