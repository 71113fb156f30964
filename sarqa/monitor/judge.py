"""Judging a patch's products in the order flown, whatever order they were measured in.

A product's first judgement rests on those before it, through its reference and the baseline. So
whoever finishes a patch's earliest open product also judges all that were waiting for it.
"""

from datetime import datetime

from sarqa.health import RadarProfile
from sarqa.health.baseline import PairFigures, usual_baseline
from sarqa.health.doubt import with_doubt
from sarqa.health.hindsight import add_hindsight, judge_first, products_to_review
from sarqa.health.product import Channel, Pair, Product, coherent_share_of
from sarqa.health.reference import ChosenPair, PairChooser, PairNeeded
from sarqa.monitor.faults import finish_with_finding
from sarqa.monitor.noise import revise_noise
from sarqa.store import Transaction, baselines, jobs, patches, products, radars, readings
from sarqa.store.patch_history import StoredPatchHistory


def judge_patch(
    tx: Transaction, member: Product, profile: RadarProfile, new_pair: Pair | None = None
) -> bool:
    """Judge all that can be judged in a product's patch. The caller holds the radar's lock.

    `new_pair` is a pair of `member` that the caller has just stored. Return whether a review of
    the alerts was asked for.
    """
    more, needs_review = True, False
    while more:
        product, more = patches.first_unfinished(tx, member)
        if product is None or product.status != "measured":
            break
        if product.judged_by_earlier_version:
            products.finish(tx, product)
            continue
        history = StoredPatchHistory(tx, product, new_pair if product.id == member.id else None)
        chooser = PairChooser(product, history, profile)
        chosen = chooser.choose()
        if isinstance(chosen, PairNeeded):
            _queue(tx, product)
            break
        needs_review |= _finish(tx, chooser, with_doubt(product, chosen, history.uncleared()))
    if needs_review:
        radars.ask_for_review(tx, member.radar_id)
    return needs_review


def wake_patch(tx: Transaction, member: Product) -> None:
    """Leave it to a worker to judge the products of a patch that have been reopened."""
    product, _ = patches.first_unfinished(tx, member)
    if product and product.status == "measured":
        _queue(tx, product)


def reopen_noise_runs(
    tx: Transaction, channel: Channel, first_at: datetime, last_at: datetime
) -> None:
    """Products have come or gone in a span of time, which can make or break a run of readings."""
    for key in readings.unexplained_from(tx, channel, first_at, last_at):
        product = products.get(tx, key)
        if product.status == "done":  # An earlier one of its patch may just have reopened it.
            patches.reopen_from(tx, product)
            wake_patch(tx, product)


def save_baseline(tx: Transaction, member: Product, profile: RadarProfile) -> None:
    latest = baselines.latest_pairs(tx, member, profile.max_baseline_pairs)
    baselines.save(tx, member, usual_baseline(latest, profile))


def leave_baseline(tx: Transaction, product: Product, profile: RadarProfile) -> None:
    if product.in_baseline:
        _set_baseline_pair(tx, product, None, profile)


def _queue(tx: Transaction, product: Product) -> None:
    products.set_status(tx, product.id, "queued")
    jobs.add(tx, [product])


def _finish(tx: Transaction, chooser: PairChooser, chosen: ChosenPair) -> bool:
    before, profile = chooser.product, chooser.profile
    first = judge_first(chooser, chosen)
    needs_review = finish_with_finding(tx, chooser, chosen, first.product)
    revise_noise(tx, before, coherent_share_of(chosen.pair), profile)
    if first.baseline_pair:
        _set_baseline_pair(tx, first.product, first.baseline_pair, profile)
    else:
        leave_baseline(tx, before, profile)
    for earlier in products_to_review(chooser, first):
        earlier = products.get(tx, earlier.id)  # Its finding may just have been confirmed.
        products.set_verdict(tx, add_hindsight(earlier, StoredPatchHistory(tx, earlier), profile))
    return needs_review


def _set_baseline_pair(
    tx: Transaction, product: Product, figures: PairFigures | None, profile: RadarProfile
) -> None:
    baselines.set_pair(tx, product, figures)
    save_baseline(tx, product, profile)
