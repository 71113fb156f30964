"""Radars, their profiles, and the counts of their finished products."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Self

from sqlalchemy import Row, bindparam, func, select, update

from sarqa.health import RadarProfile
from sarqa.health.liveness import FailureRun
from sarqa.store.database import Transaction, insert_or_skip, now
from sarqa.store.paging import Page, page
from sarqa.store.tables import radars

_BY_ID = radars.c.radar_id == bindparam("radar")
_PROFILE = select(radars.c.profile).where(_BY_ID)
# FOR NO KEY UPDATE: ingest, which only refers to the row, need not wait.
_LOCK = select(radars).where(_BY_ID).with_for_update(key_share=True)
_CHANGE = update(radars).where(_BY_ID)
_ADD_FINISHED = _CHANGE.values(
    done=radars.c.done + bindparam("more_done"), failed=radars.c.failed + bindparam("more_failed")
)


@dataclass(frozen=True, kw_only=True)
class Radar:
    radar_id: str
    profile: RadarProfile
    profile_set_at: datetime
    done: int
    failed: int
    failure_run: FailureRun

    @classmethod
    def of(cls, row: Row[*tuple[Any, ...]]) -> Self:
        return cls(
            radar_id=row.radar_id,
            profile=RadarProfile.model_validate(row.profile),
            profile_set_at=row.profile_set_at,
            done=row.done,
            failed=row.failed,
            failure_run=FailureRun(row.failures, row.successes),
        )


def ensure(tx: Transaction, radar_ids: Iterable[str]) -> None:
    blank = {"profile": {}, "profile_set_at": now(), "done": 0, "failed": 0} | asdict(FailureRun())
    if rows := [blank | {"radar_id": radar_id} for radar_id in sorted(set(radar_ids))]:
        tx.execute(insert_or_skip(tx, radars), rows)


def exists(tx: Transaction, radar_id: str) -> bool:
    return tx.scalar(_PROFILE, {"radar": radar_id}) is not None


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


def search(tx: Transaction, *, cursor: str | None, limit: int) -> Page[str]:
    query = select(radars.c.id, radars.c.radar_id)
    return page(tx, query, lambda row: str(row.radar_id), cursor=cursor, limit=limit)
