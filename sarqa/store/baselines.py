"""Each series' current baseline."""

from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import Row, delete, distinct, func, insert, select, update

from sarqa.health import Baseline
from sarqa.store.database import Transaction
from sarqa.store.paging import Page, matching, page, public_values
from sarqa.store.products import Product
from sarqa.store.tables import baselines


@dataclass(frozen=True, kw_only=True)
class PatchBaseline(Baseline):
    """How one patch usually behaves: means over its latest pairs, and standard deviations."""

    radar_id: str
    scene_id: str
    patch_id: str
    mode: str | None
    polarization: str | None


def save(tx: Transaction, member: Product, baseline: Baseline | None) -> None:
    keys = ("radar_id", "scene_id", "patch_id", "mode", "polarization")
    series = {key: getattr(member, key) for key in keys}
    own = matching(baselines, **series)
    if baseline is None:
        tx.execute(delete(baselines).where(*own))
    elif not tx.execute(update(baselines).where(*own), asdict(baseline)).rowcount:
        tx.execute(insert(baselines), series | asdict(baseline))


def count_good(tx: Transaction, radar_id: str, scene_id: str, least_coherence: float) -> int:
    """How many of a scene's patches are usually coherent."""
    own = matching(baselines, radar_id=radar_id, scene_id=scene_id)
    query = select(func.count(distinct(baselines.c.patch_id)))
    return tx.execute(query.where(*own, baselines.c.mean_coherence >= least_coherence)).scalar_one()


def search(
    tx: Transaction, *, cursor: int | None, limit: int, **equal: str | None
) -> Page[PatchBaseline]:
    query = select(baselines).where(*matching(baselines, **equal))
    return page(tx, query, _baseline, cursor=cursor, limit=limit)


def _baseline(row: Row[*tuple[Any, ...]]) -> PatchBaseline:
    return PatchBaseline(**public_values(row))
