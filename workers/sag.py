"""The `ccd_sag` warning: a whole pass a little under its baselines. One fires for a scene."""

import statistics

from sarqa.health import RadarProfile
from sarqa.health.summaries import sag_ended_summary, sag_summary
from sarqa.store import Transaction, alerts, baselines, evidence, histories, patches
from sarqa.store.alerts import Subject
from sarqa.store.products import Product
from workers import announce

_LEAST_PATCHES = 3
_SCENE_SHARE = 0.6
"""Wind can ruffle a few patches in a row, so wait until the pass has covered this much."""
_FIRING_SHARE, _RESOLVING_SHARE = 0.8, 0.5


def follow_sag(tx: Transaction, product: Product, profile: RadarProfile) -> None:
    """Take a newly judged product into account. The caller holds the radar's lock."""
    if product.sag is None:
        return
    radar_id, scene_id, pass_id = product.radar_id, product.scene_id, product.pass_id
    firing = alerts.latest(
        tx, Subject("ccd_sag", radar_id, scene_id=scene_id, pass_id=None), "firing"
    )
    if bool(firing) == bool(product.sag):
        return

    judged = patches.sags_of_pass(tx, product)
    sagging = [it for it in judged if it.sag]
    good_patches = baselines.count_good(tx, radar_id, scene_id, profile.required_coherence)
    if len({it.patch_id for it in judged}) < max(_LEAST_PATCHES, _SCENE_SHARE * good_patches):
        return

    if firing:
        began = evidence.earliest(tx, firing, 1)[0]
        current = began.pass_id == pass_id or began.collected_at < product.collected_at
        if current and len(sagging) < _RESOLVING_SHARE * len(judged):
            announce.resolve(tx, firing, sag_ended_summary(radar_id, scene_id, pass_id))
        return

    subject = Subject("ccd_sag", radar_id, scene_id=scene_id, pass_id=pass_id)
    # Raised noise takes a little coherence from everything, and has an alert of its own.
    noisy = any(it.state == "high" for it in histories.noise(tx, radar_id, product.mode).values())
    if len(sagging) >= _FIRING_SHARE * len(judged) and not noisy and not alerts.latest(tx, subject):
        alert = alerts.create(tx, subject)
        evidence.cite(tx, alert, (it.id for it in sagging))
        drop = statistics.median(it.sag for it in sagging)
        announce.fire(
            tx, alert, sag_summary(radar_id, scene_id, pass_id, len(sagging), len(judged), drop)
        )
