"""Judging a patch's products strictly in the order flown, however they were measured.

A first judgement rests only on the ones before it, through the reference and the baseline. So
workers measure in any order, and whoever finishes a patch's earliest open product judges all that
were waiting for it. The verdict that is shown adds hindsight, which never feeds back.
"""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from sarqa.health import Baseline, Judgement, RadarProfile, judge_pair
from sarqa.health.baseline import PairFigures, usual
from sarqa.health.verdict import with_hindsight
from sarqa.store import Transaction, baselines, jobs, patches, pictures, products
from sarqa.store.patches import Pair
from sarqa.store.products import Product
from workers.deviation import follow_verdict
from workers.pairing import Judged, Owed, Pairing
from workers.sag import follow_sag

_SPARE_PAIRS = 3
"""Early pairs are judged against the patch's first pairs: the least that will do, and these."""


def settle_patch(
    tx: Transaction, member: Product, profile: RadarProfile, fresh: Pair | None = None
) -> None:
    """The caller holds the radar's lock. `fresh` is a pair of `member` that it has just stored."""
    while (waiting := patches.first_unfinished(tx, member)) and waiting[0].status == "measured":
        product = waiting[0]
        pairing = Pairing(tx, product, profile, fresh if product.id == member.id else None)
        choice = pairing.choose()
        if isinstance(choice, Owed):
            products.set_status(tx, product.id, "queued")
            jobs.add(tx, [product])
            return
        _finish(pairing, choice)
        if len(waiting) == 1:
            return


def leave_baseline(tx: Transaction, product: Product, profile: RadarProfile) -> None:
    if product.in_baseline:
        _set_pair(tx, product, None, profile)


def _set_pair(
    tx: Transaction, product: Product, figures: PairFigures | None, profile: RadarProfile
) -> None:
    baselines.set_pair(tx, product, figures)
    latest = baselines.latest_pairs(tx, product, profile.max_baseline_pairs)
    baselines.save(tx, product, Baseline.of(usual(latest, profile)))


def _finish(pairing: Pairing, judged: Judged | None) -> None:
    tx, before, profile = pairing.tx, pairing.product, pairing.profile
    pair = judged.pair if judged else None
    reference = pair.reference if pair and pair.reference.id != before.id else None
    if judged:
        product = before.judged(judged.judgement, reference.id if reference else None, judged.sag)
        product = replace(product, ccd=_figures(product, judged, reference, pairing.baseline))
    else:
        product = replace(before.judged(None, None, None), ccd=None)
    _publish(tx, product, profile, shown=before.ccd, store=products.finish)

    if product.in_baseline and pair and pair.result:
        _set_pair(tx, product, PairFigures.of(pair.result), profile)
    else:
        leave_baseline(tx, before, profile)
    follow_sag(tx, product, profile)
    if judged and judged.judgement.verdict != "ok" and not product.flagged:
        pictures.drop(tx, product)

    # What this product says may change the verdicts on earlier ones.
    earlier = {it.id: it for it in [reference] if it}
    if before.reference != product.reference and (former := products.kept(tx, before.reference)):
        earlier[former.id] = former
    young = len(pairing.earlier_pairs) <= profile.min_baseline_pairs + _SPARE_PAIRS
    if young and (product.in_baseline or before.in_baseline):
        earlier |= {it.id: it for it in patches.early(tx, product)}
    for other in earlier.values():
        if other.status == "done" and (other.early or not other.trusted):
            _publish(tx, other, profile, shown=other.ccd, store=products.set_ccd)


def _figures(
    product: Product, judged: Judged, reference: Product | None, baseline: Baseline | None
) -> dict[str, Any]:
    result = judged.pair.result if judged.pair else None
    return (asdict(result) if result else {}) | {
        "reference_id": reference.product_id if reference else product.metadata.get("reference_id"),
        "baseline": vars(baseline) if baseline else None,
    }


def _publish(
    tx: Transaction,
    product: Product,
    profile: RadarProfile,
    shown: dict[str, Any] | None,
    store: Callable[[Transaction, Product], None],
) -> None:
    """Store the verdict that a product has with hindsight, and tell of it."""
    judgement, ccd = product.first_judgement, product.ccd
    if judgement and ccd:
        if judgement.early or not judgement.trusted:
            judgement, ccd = _in_hindsight(tx, product, judgement, ccd, profile)
        ccd = ccd | {
            "verdict": judgement.verdict,
            "reason": judgement.reason,
            "cause": judgement.cause,
        }
    store(tx, replace(product, ccd=ccd))
    was_blamed = shown is not None and shown["verdict"] == "radar_issue"
    follow_verdict(tx, product, judgement, was_blamed=was_blamed)


def _in_hindsight(
    tx: Transaction,
    product: Product,
    judgement: Judgement,
    ccd: dict[str, Any],
    profile: RadarProfile,
) -> tuple[Judgement, dict[str, Any]]:
    result = patches.result_of(ccd)
    if judgement.early:
        others = baselines.first_pairs(tx, product, profile.min_baseline_pairs + _SPARE_PAIRS)
        baseline = Baseline.of(usual(others, profile))
        judgement = judge_pair(result, baseline, profile)
        ccd = ccd | {"baseline": vars(baseline) if baseline else None}
    if patches.vouched_for(tx, product):
        reference = products.kept(tx, product.reference)
        judgement = with_hindsight(
            judgement, result, reference.first_judgement if reference else None
        )
    return judgement, ccd
