"""Judging a patch's products strictly in the order flown, however they were measured.

A verdict rests on the verdicts before it, through the reference and the baseline. So workers
measure in any order, and whoever finishes a patch's earliest open product judges all that were
waiting for it.
"""

from dataclasses import asdict
from datetime import timedelta
from typing import Any

from sarqa.health import Baseline, Judgement, RadarProfile, judge_pair
from sarqa.store import Transaction, baselines, jobs, patches, products
from sarqa.store.patches import Pair
from sarqa.store.products import Product
from workers.deviation import follow_verdict


def settle_patch(tx: Transaction, member: Product, profile: RadarProfile) -> None:
    """The caller holds the radar's lock."""
    while (product := patches.first_unfinished(tx, member)) and product.status == "measured":
        reference = patches.reference_for(tx, product)
        pair = patches.find_pair(tx, product, reference) if reference else None
        if reference and not pair:
            # The reference that it was measured against has since been blamed, or overtaken.
            products.set_status(tx, product.id, "queued")
            jobs.add(tx, [product])
            return
        _judge(tx, product, pair, profile)


def _judge(tx: Transaction, product: Product, pair: Pair | None, profile: RadarProfile) -> None:
    usual = patches.usual_pairs(tx, product, profile.max_baseline_pairs)
    baseline = Baseline.of(usual)
    judgement = _judgement(product, pair, baseline, profile)
    report = _report(product, pair, baseline, judgement) if judgement else None
    products.finish(tx, product, judgement, report)
    if judgement and judgement.in_baseline and pair and pair.result:
        baseline = Baseline.of([pair.result, *usual][: profile.max_baseline_pairs])
    baselines.save(tx, product, baseline)
    follow_verdict(tx, product, judgement)


def _report(
    product: Product, pair: Pair | None, baseline: Baseline | None, judgement: Judgement
) -> dict[str, Any]:
    return (asdict(pair.result) if pair and pair.result else {}) | {
        "reference_id": pair.reference.product_id if pair else product.metadata["reference_id"],
        "verdict": judgement.verdict,
        "reason": judgement.reason,
        "cause": judgement.cause,
        "baseline": asdict(baseline) if baseline else None,
    }


def _judgement(
    product: Product, pair: Pair | None, baseline: Baseline | None, profile: RadarProfile
) -> Judgement | None:
    if pair is None:
        if "reference_id" not in product.metadata:
            return None
        return Judgement(
            "undecided",
            "reference_id names no usable, earlier product of this patch, mode and polarization.",
        )
    if pair.result is None:
        return Judgement("undecided", f"The pair cannot be compared: {pair.error}.")
    return judge_pair(
        pair.result,
        baseline,
        profile,
        coregistered=product.metadata.get("coregistered", False),
        gap_h=(product.collected_at - pair.reference.collected_at) / timedelta(hours=1),
    )
