"""Pooling a product's finding with its neighbours'. The caller holds the radar's lock."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from sarqa.health import RadarProfile
from sarqa.health.evidence.finding import Finding
from sarqa.health.evidence.usual import POOL_SIZE
from sarqa.health.fault_alerts import (
    page_changes,
    reading_of,
    recovery_changes,
    warning_changes,
    withdrawal,
)
from sarqa.health.hindsight import add_hindsight
from sarqa.health.pooling import Reading, confirmed_ids
from sarqa.health.product import Channel, Product
from sarqa.health.reference import ChosenPair, PairChooser
from sarqa.monitor import alerts
from sarqa.store import Transaction, maintenance, products, sign_readings
from sarqa.store.fault_history import StoredFaultHistory
from sarqa.store.patch_history import StoredPatchHistory


def finish_with_finding(
    tx: Transaction, chooser: PairChooser, chosen: ChosenPair, product: Product
) -> bool:
    """Store a judged product, and bring its neighbours' verdicts and the alerts up to date.

    Return whether it came out of order near a finding, so that the alerts need a review.
    """
    before, profile = chooser.product, chooser.profile
    if product.kind == "raw":
        products.finish(tx, product)
        return False
    # The pools that hold this product reach one pool's length to each side. Whether the findings
    # there are confirmed also depends on their other pools, which reach as far again.
    later = sign_readings.later(tx, product, 2 * POOL_SIZE)
    earlier = []
    if product.finding or before.finding or later:
        earlier = sign_readings.earlier(tx, product, 2 * POOL_SIZE)
    own = reading_of(product, chosen.assessment.cleared)
    confirmed = confirmed_ids([*earlier, own, *later])

    if product.finding:
        product = _with_finding(product, product.finding, product.product_id in confirmed)
    products.finish(tx, add_hindsight(product, chooser.history, profile))
    in_baseline = chooser.enters_sign_baseline(chosen)
    sign_readings.save(tx, product, chosen, in_baseline=in_baseline)
    if _is_no_longer_cited(before, product):
        _withdraw(tx, product)
    changed = [
        *_update_neighbours(tx, earlier[-POOL_SIZE:], confirmed, profile),
        product,
        *_update_neighbours(tx, later[:POOL_SIZE], confirmed, profile),
    ]
    blamed = [other for other in changed if other.finding and other.finding.confirmed]
    is_news = _gist(before.finding) != _gist(product.finding)
    if not is_news and product in blamed:
        blamed.remove(product)

    history = StoredFaultHistory(tx, product.radar_id)
    firing = history.firing(product.mode)
    changes = page_changes(blamed, firing)
    if not changes and is_news:
        changes = warning_changes(product, [*earlier, own], firing)
    if changes and _maintained_since(tx, product):
        changes = []
    alerts.apply(tx, changes)
    if changes and later:
        firing = history.firing(product.mode)
    if later or not blamed:
        alerts.apply(tx, recovery_changes(history, firing))
    out_of_order = bool(later) or before.first_judgement is not None
    has_findings = any(reading.finding for reading in (*earlier, own, *later))
    return out_of_order and bool(has_findings or before.finding or firing)


def pool_again(
    tx: Transaction, channel: Channel, first_at: datetime, last_at: datetime, profile: RadarProfile
) -> None:
    """Confirm findings anew around a span of time whose readings or maintenance have changed."""
    earlier, within, later = sign_readings.around(tx, channel, first_at, last_at, 2 * POOL_SIZE)
    parted_at = maintenance.times(tx, channel.radar_id)
    periods: dict[int, list[Reading]] = {}
    for reading in (*earlier, *within, *later):
        periods.setdefault(bisect_left(parted_at, reading.collected_at), []).append(reading)
    confirmed = {name for readings in periods.values() for name in confirmed_ids(readings)}
    _update_neighbours(tx, [*earlier[-POOL_SIZE:], *within, *later[:POOL_SIZE]], confirmed, profile)


def _withdraw(tx: Transaction, product: Product) -> None:
    alerts.apply(tx, [withdrawal(product.radar_id, product.mode, product.product_id)])


def _maintained_since(tx: Transaction, product: Product) -> bool:
    maintained_at = maintenance.history_after(tx, product.radar_id)
    return maintained_at is not None and product.collected_at <= maintained_at


def _update_neighbours(
    tx: Transaction, readings: Sequence[Reading], confirmed: set[str], profile: RadarProfile
) -> list[Product]:
    """Store each finding that is newly confirmed or no longer is, and return their products."""
    updated = []
    for reading in readings:
        is_confirmed = reading.product_id in confirmed
        if reading.finding is None or reading.finding.confirmed == is_confirmed:
            continue
        sign_readings.set_finding(
            tx, reading.product_id, replace(reading.finding, confirmed=is_confirmed)
        )
        for product in products.find(tx, [reading.product_id]).values():
            product = _with_finding(product, reading.finding, is_confirmed)
            product = add_hindsight(product, StoredPatchHistory(tx, product), profile)
            products.set_verdict(tx, product)
            if not is_confirmed:
                _withdraw(tx, product)
            updated.append(product)
    return updated


def _with_finding(product: Product, finding: Finding, confirmed: bool) -> Product:
    return replace(product, finding=replace(finding, confirmed=confirmed))


def _gist(finding: Finding | None) -> tuple[str, bool] | None:
    """A late product moves the figures of later findings, which must not raise alerts again."""
    return (finding.cause, finding.confirmed) if finding else None


def _is_no_longer_cited(before: Product, product: Product) -> bool:
    if before.finding is None or product.finding is None:
        return before.finding is not None or product.scene_change
    was, now = before.finding, product.finding
    return was.cause != now.cause or (was.confirmed and not now.confirmed)
