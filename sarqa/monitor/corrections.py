"""Rechecking, withdrawing and retrying products.

Each takes its products out of the radar's histories in one transaction, and leaves what rested on
them to be judged again. Alerts wait until that is done, so that a crew hears only the outcome.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sarqa.health import RadarProfile
from sarqa.health.alerts import Author
from sarqa.health.hindsight import add_hindsight
from sarqa.health.product import Channel, Product, Status
from sarqa.monitor.faults import pool_again
from sarqa.monitor.indicators import retake_readings
from sarqa.monitor.judge import reopen_noise_runs, save_baseline, wake_patch
from sarqa.monitor.noise import rebuild_noise
from sarqa.monitor.review import review_if_due
from sarqa.store import Database, Transaction, audit, corrections, jobs, patches, products, radars
from sarqa.store.corrections import Chosen
from sarqa.store.patch_history import StoredPatchHistory

COUNTED: tuple[Status, ...] = ("queued", "running", "measured", "done", "failed")
"""A product with one of these statuses has not been withdrawn."""

KeysByRadar = Mapping[str, Sequence[int]]

_MOST_AUDITED = 1000
"""An entry of the audit log names this many products at most."""


def recheck(database: Database, keys: KeysByRadar, values: dict[str, Any], author: Author) -> int:
    """Have products read again, with corrected metadata. A withdrawn one is taken back."""
    count = 0
    for radar_id, of_radar in keys.items():
        with database.write() as tx:
            profile = radars.lock(tx, radar_id).profile
            if chosen := corrections.choose(tx, radar_id, of_radar, (*COUNTED, "withdrawn")):
                _audit(tx, author, "product.recheck", chosen, values)
                radars.begin_correction(tx, radar_id, author)
                _take_out(tx, chosen, profile, values)
                jobs.add(tx, chosen, urgent=False)
            count += len(chosen)
    return count


def withdraw(database: Database, keys: KeysByRadar, author: Author) -> int:
    """Leave products out of every verdict, baseline and alert, as if they had never arrived."""
    count = 0
    for radar_id, of_radar in keys.items():
        with database.write() as tx:
            profile = radars.lock(tx, radar_id).profile
            if chosen := corrections.choose(tx, radar_id, of_radar, COUNTED):
                _audit(tx, author, "product.withdraw", chosen, {})
                radars.begin_correction(tx, radar_id, author)
                for member in _take_out(tx, chosen, profile, None):
                    wake_patch(tx, member)
                review_if_due(tx, radars.get(tx, radar_id))
            count += len(chosen)
    return count


def retry(database: Database, keys: KeysByRadar, author: Author | None = None) -> int:
    """Queue failed products again, as if they had just arrived. A resend has no `author`."""
    count = 0
    for radar_id, of_radar in keys.items():
        with database.write() as tx:
            profile = radars.lock(tx, radar_id).profile
            if chosen := corrections.choose(tx, radar_id, of_radar, ("failed",)):
                if author:
                    _audit(tx, author, "product.retry", chosen, {})
                radars.ask_for_review(tx, radar_id)
                _take_out(tx, chosen, profile, {})
                jobs.add(tx, chosen)
            count += len(chosen)
    return count


def _take_out(
    tx: Transaction, chosen: Sequence[Chosen], profile: RadarProfile, values: dict[str, Any] | None
) -> list[Product]:
    """Mark products for a recheck with some `values`, or else as withdrawn.

    They are in the order flown. Return the first product of each series among them.
    """
    gave_first = corrections.delete_traces(tx, chosen)
    if values is None:
        corrections.mark_withdrawn(tx, chosen)
    else:
        corrections.mark_for_recheck(tx, chosen, values)

    by_series: dict[tuple[str, ...], list[Chosen]] = {}
    by_channel: dict[Channel, list[Chosen]] = {}
    for item in chosen:
        series = item.scene_id, item.patch_id, item.mode, item.polarization
        by_series.setdefault(series, []).append(item)
        by_channel.setdefault(Channel(item.radar_id, *series[2:]), []).append(item)

    firsts = []
    for taken in by_series.values():
        first = products.get(tx, taken[0].id)
        firsts.append(first)
        patches.reopen_after(tx, first)
        save_baseline(tx, first, profile)
        vouched_for = (products.get_or_none(tx, item.reference) for item in taken if item.vouches)
        _judge_without_hindsight(tx, [*vouched_for], first, profile)
        if any(item.product_id in gave_first for item in taken):
            retake_readings(tx, first, first.collected_at, profile)
    for channel, taken in by_channel.items():
        pool_again(tx, channel, taken[0].collected_at, taken[-1].collected_at, profile)
        reopen_noise_runs(tx, channel, taken[0].collected_at, taken[-1].collected_at)
    if any(item.status != "failed" for item in chosen):
        rebuild_noise(tx, chosen[0].radar_id, profile)
    return firsts


def _judge_without_hindsight(
    tx: Transaction, vouched_for: Iterable[Product | None], first: Product, profile: RadarProfile
) -> None:
    """Earlier products may owe the verdict that they show to those that were taken out."""
    for earlier in (*vouched_for, *StoredPatchHistory(tx, first).judged_early()):
        if earlier and earlier.status == "done" and earlier.in_doubt:
            history = StoredPatchHistory(tx, earlier)
            products.set_verdict(tx, add_hindsight(earlier, history, profile))


def _audit(
    tx: Transaction,
    author: Author,
    action: audit.Action,
    chosen: Sequence[Chosen],
    values: dict[str, Any],
) -> None:
    before = {
        item.product_id: {"status": item.status} | {key: item.metadata.get(key) for key in values}
        for item in chosen[:_MOST_AUDITED]
    }
    subject = chosen[0].product_id if len(chosen) == 1 else f"{len(chosen):,} products"
    radar_id = chosen[0].radar_id
    audit.add(tx, author, action, subject, radar_id=radar_id, before=before, after=values or None)
