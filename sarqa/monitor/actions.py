"""What operators do to a radar's record: maintenance, scene changes, resets and retries."""

from collections.abc import Sequence
from datetime import datetime
from itertools import groupby
from operator import attrgetter

from sarqa.health.product import Product
from sarqa.monitor import alerts
from sarqa.monitor.faults import end_faults
from sarqa.monitor.indicators import restart_indicators
from sarqa.monitor.judge import judge_patch
from sarqa.monitor.noise import restart_noise
from sarqa.store import Database, baselines, histories, jobs, maintenance, patches, products, radars
from sarqa.store.database import now
from sarqa.store.maintenance import Maintenance

_PRODUCTS_A_TRANSACTION = 50


def record_maintenance(
    database: Database, radar_id: str, comment: str, performed_at: datetime | None
) -> Maintenance:
    """Without `performed_at`, the work counts as done after every product that has been posted."""
    with database.write() as tx:
        radars.ensure(tx, [radar_id])
        profile = radars.lock(tx, radar_id).profile
        history_after = performed_at
        if history_after is None and (flown := histories.last_flown(tx, radar_id)):
            history_after, _ = flown
        work = Maintenance(
            radar_id=radar_id,
            comment=comment,
            performed_at=performed_at or now(),
            history_after=history_after,
        )
        before = maintenance.history_after(tx, radar_id)
        maintenance.add(tx, work)
        if maintenance.history_after(tx, radar_id) != before:
            restart_indicators(tx, radar_id, profile)
            restart_noise(tx, radar_id, profile)
            end_faults(tx, radar_id)
    return work


def mark_scene_change(
    database: Database, alert: int, blamed: Sequence[Product], comment: str | None, by: str | None
) -> None:
    """Restart each product's baseline with that product, and judge it and later passes again."""
    patch_ids = list(dict.fromkeys(product.patch_id for product in blamed))
    for start in range(0, len(blamed), _PRODUCTS_A_TRANSACTION):
        with database.write() as tx:
            profile = radars.lock(tx, blamed[0].radar_id).profile
            if start == 0:
                alerts.note_scene_change(tx, alert, patch_ids, comment, by)
            for product in blamed[start : start + _PRODUCTS_A_TRANSACTION]:
                if products.mark_scene_change(tx, product):
                    baselines.restart_at(tx, product)
                    patches.reopen_after(tx, product)
                    judge_patch(tx, product, profile)


def reset_baselines(database: Database, radar_id: str, **equal: str | None) -> int:
    """Forget how some of a radar's patches have behaved. Return how many baselines that ends."""
    with database.write() as tx:
        if not radars.exists(tx, radar_id):
            return 0
        radars.lock(tx, radar_id)
        return baselines.reset(tx, radar_id=radar_id, **equal)


def retry(database: Database, failed: Sequence[Product]) -> int:
    """Queue failed products again, as if they had just arrived. Return how many were queued."""
    count = 0
    by_radar = attrgetter("radar_id")
    for radar_id, group in groupby(sorted(failed, key=by_radar), by_radar):
        with database.write() as tx:
            radars.lock(tx, radar_id)
            queued = [product for product in group if products.requeue_failed(tx, product)]
            for product in queued:
                patches.forget_pairs(tx, product)
                patches.reopen_after(tx, product)
            jobs.add(tx, queued)
        count += len(queued)
    return count
