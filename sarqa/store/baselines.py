"""Each series' current baseline of coherence, as the API lists it. It outlives its products."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Row, delete, func, insert, literal, select

from sarqa.health import Baseline
from sarqa.health.reading import LATEST, Series
from sarqa.store.database import Transaction, insert_or_replace
from sarqa.store.paging import MICROSECOND, Page, matching, page, public_values
from sarqa.store.series import SERIES_KEYS, Mode, same
from sarqa.store.tables import UtcTime, baseline_resets, baselines, readings

_DELETE = delete(baselines).where(same(baselines, *SERIES_KEYS))


@dataclass(frozen=True, kw_only=True)
class PatchBaseline(Baseline):
    """How one patch usually behaves: means over its latest pairs, and standard deviations."""

    radar_id: str
    """The radar whose pairs these are."""
    scene_id: str
    """The scene that holds the patch."""
    patch_id: str
    """The patch's id."""
    mode: str | None
    """The mode of the pairs, or None if their products state none."""
    polarization: str | None
    """The polarization of the pairs, or None if their products state none."""


def save(tx: Transaction, mode: Mode, current: Mapping[Series, Baseline | None]) -> None:
    gone = [mode.parameters(**series._asdict()) for series in current if current[series] is None]
    kept = [vars(mode) | series._asdict() | vars(item) for series, item in current.items() if item]
    if gone:
        tx.execute(_DELETE, gone)
    if kept:
        tx.execute(insert_or_replace(tx, baselines, *SERIES_KEYS), kept)


def reset(tx: Transaction, **equal: str | None) -> int:
    """Restart the baselines that match, after all that has been judged. Return how many."""
    judged = *matching(readings, **equal), readings.c.judged.is_not(None)
    latest = tx.scalar(select(func.max(readings.c.collected_at)).where(*judged))
    if latest is None:
        return 0
    since = literal(min(latest, LATEST - MICROSECOND) + MICROSECOND, UtcTime)
    chosen = select(*readings.c[SERIES_KEYS], since).where(*judged).distinct()
    tx.execute(insert(baseline_resets).from_select([*SERIES_KEYS, "collected_at"], chosen))
    return tx.execute(delete(baselines).where(*matching(baselines, **equal))).rowcount


def search(
    tx: Transaction, *, cursor: str | None, limit: int, **equal: str | None
) -> Page[PatchBaseline]:
    narrowest_first = ("patch_id", "scene_id", "radar_id", "mode", "polarization")
    filters = {baselines.c[key]: equal.get(key) for key in narrowest_first}
    return page(tx, select(baselines), _baseline, cursor=cursor, limit=limit, filters=filters)


def _baseline(row: Row[*tuple[Any, ...]]) -> PatchBaseline:
    return PatchBaseline(**public_values(row))
