"""Failed products: the `product_failures` alert, and trying them again."""

from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

from sarqa.health.summaries import failures_ended_summary, failures_summary
from sarqa.store import Database, Transaction, alerts, evidence, jobs, patches, products, radars
from sarqa.store.alerts import Subject
from sarqa.store.products import Product
from sarqa.store.radars import Radar
from workers import announce

_MOST_CITED = 100


def follow_failures(tx: Transaction, radar: Radar, product: Product, error: str | None) -> None:
    """Take in that a product has been read, or has failed. The caller holds the radar's lock."""
    before = radar.failure_run
    run = before.after(failed=error is not None)
    if run == before:
        return
    radars.set_failure_run(tx, radar.radar_id, run)
    subject = Subject("product_failures", radar.radar_id)
    if error is not None and run.alarming:
        alert = announce.raise_for(
            tx, subject, failures_summary(radar.radar_id, run.failures, error)
        )
        if not before.alarming:
            evidence.cite(tx, alert, products.latest_failed(tx, radar.radar_id, run.failures))
        elif run.failures <= _MOST_CITED:
            evidence.cite(tx, alert, [product.id])
    elif not run.alarming and (firing := alerts.latest(tx, subject, "firing")):
        announce.resolve(tx, firing, failures_ended_summary(radar.radar_id))


def retry(database: Database, failed: Sequence[Product]) -> int:
    """Queue failed products again, as if they had just arrived. Returns how many."""
    revived, by_radar = 0, attrgetter("radar_id")
    for radar_id, group in groupby(sorted(failed, key=by_radar), by_radar):
        with database.write() as tx:
            radars.lock(tx, radar_id)
            queued = [product for product in group if products.revive(tx, product)]
            for product in queued:
                patches.forget_pairs(tx, product)
                patches.reopen_after(tx, product)
            jobs.add(tx, queued)
        revived += len(queued)
    return revived
