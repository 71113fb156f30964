"""Radars and their profiles."""

from collections.abc import Iterable

from sqlalchemy import select, update

from sarqa.health import RadarProfile
from sarqa.store.database import Transaction, upsert
from sarqa.store.paging import Page, page
from sarqa.store.tables import radars


def ensure(tx: Transaction, radar_ids: Iterable[str]) -> None:
    if rows := [{"radar_id": radar_id, "profile": {}} for radar_id in sorted(set(radar_ids))]:
        tx.execute(upsert(tx, radars).on_conflict_do_nothing(), rows)


def profile(tx: Transaction, radar_id: str, *, lock: bool = False) -> RadarProfile:
    """An unknown radar has the defaults.

    Whoever changes a radar's verdicts, baselines or alerts takes this lock before any other.
    """
    query = select(radars.c.profile).where(radars.c.radar_id == radar_id)
    # FOR NO KEY UPDATE: ingest, which only refers to the row, need not wait.
    stored = tx.scalar(query.with_for_update(key_share=True) if lock else query)
    return RadarProfile.model_validate(stored or {})


def set_profile(tx: Transaction, radar_id: str, new: RadarProfile) -> None:
    ensure(tx, [radar_id])
    stored = new.model_dump(mode="json", exclude_unset=True)
    tx.execute(update(radars).where(radars.c.radar_id == radar_id).values(profile=stored))


def search(tx: Transaction, *, cursor: int | None, limit: int) -> Page[str]:
    query = select(radars.c.id, radars.c.radar_id)
    return page(tx, query, lambda row: str(row.radar_id), cursor=cursor, limit=limit)
