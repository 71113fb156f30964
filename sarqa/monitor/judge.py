"""Judging a patch's products in the order flown, whatever order they were measured in.

A product's first judgement rests on those before it, through its reference and the baseline. So
whoever finishes a patch's earliest open product also judges all that were waiting for it.
"""

from sarqa.health import RadarProfile
from sarqa.health.baseline import PairFigures, usual_baseline
from sarqa.health.hindsight import add_hindsight, judge_first, products_to_review
from sarqa.health.product import Pair, Product
from sarqa.health.reference import ChosenPair, PairChooser, PairNeeded
from sarqa.monitor.faults import finish_with_finding
from sarqa.store import Transaction, baselines, jobs, patches, products
from sarqa.store.patch_history import StoredPatchHistory


def judge_patch(
    tx: Transaction, member: Product, profile: RadarProfile, new_pair: Pair | None = None
) -> None:
    """Judge all that can be judged in a product's patch. The caller holds the radar's lock.

    `new_pair` is a pair of `member` that the caller has just stored.
    """
    more = True
    while more:
        product, more = patches.first_unfinished(tx, member)
        if product is None or product.status != "measured":
            return
        if product.judged_by_earlier_version:
            products.finish(tx, product)
            continue
        history = StoredPatchHistory(tx, product, new_pair if product.id == member.id else None)
        chooser = PairChooser(product, history, profile)
        chosen = chooser.choose()
        if isinstance(chosen, PairNeeded):
            products.set_status(tx, product.id, "queued")
            jobs.add(tx, [product])
            return
        _finish(tx, chooser, chosen)


def leave_baseline(tx: Transaction, product: Product, profile: RadarProfile) -> None:
    if product.in_baseline:
        _set_baseline_pair(tx, product, None, profile)


def _finish(tx: Transaction, chooser: PairChooser, chosen: ChosenPair) -> None:
    before, profile = chooser.product, chooser.profile
    first = judge_first(chooser, chosen)
    finish_with_finding(tx, chooser, chosen, first.product)
    if first.baseline_pair:
        _set_baseline_pair(tx, first.product, first.baseline_pair, profile)
    else:
        leave_baseline(tx, before, profile)
    for earlier in products_to_review(chooser, first):
        earlier = products.get(tx, earlier.id)  # Its finding may just have been confirmed.
        products.set_verdict(tx, add_hindsight(earlier, StoredPatchHistory(tx, earlier), profile))


def _set_baseline_pair(
    tx: Transaction, product: Product, figures: PairFigures | None, profile: RadarProfile
) -> None:
    baselines.set_pair(tx, product, figures)
    latest = baselines.latest_pairs(tx, product, profile.max_baseline_pairs)
    baselines.save(tx, product, usual_baseline(latest, profile))
