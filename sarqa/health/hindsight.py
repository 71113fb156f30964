"""A product's first judgement, and the verdict that is shown once later passes are known.

A first judgement rests only on earlier products. Hindsight changes what is shown, and never feeds
back into a first judgement. So verdicts do not depend on the order in which products arrive.
"""

from dataclasses import dataclass, replace

from sarqa.health.baseline import PairFigures, usual_baseline
from sarqa.health.history import PatchHistory
from sarqa.health.product import JudgedPair, Product
from sarqa.health.profile import RadarProfile
from sarqa.health.reference import ChosenPair, PairChooser
from sarqa.health.verdict import (
    NOT_JUDGED,
    Judgement,
    as_changed_ground,
    judge_coherence,
    with_flags_of,
    with_verdict_of,
)

_SPARE_PAIRS = 3
"""An early pair is judged again against the least pairs that a baseline needs, and this many."""


@dataclass(frozen=True)
class FirstJudgement:
    product: Product
    """The product is `done`, and has its judgement."""
    baseline_pair: PairFigures | None = None
    """This pair enters the patch's baseline."""
    reference: Product | None = None


def judge_first(chooser: PairChooser, chosen: ChosenPair) -> FirstJudgement:
    product, judgement = chooser.product, chosen.judgement
    product = replace(product, finding=chosen.assessment.finding, first_judgement=judgement)
    if judgement is None:
        flags = with_flags_of(product.finding, NOT_JUDGED)
        return FirstJudgement(_done(replace(product, reference=None), flags, None))

    result = reference = None
    if chosen.pair:
        result = chosen.pair.result
        if chosen.pair.reference.id != product.id:
            reference = chosen.pair.reference
    pair = JudgedPair(
        reference_id=reference.product_id if reference else product.metadata.get("reference_id"),
        verdict=judgement.verdict,
        reason=judgement.reason,
        cause=judgement.cause,
        baseline=chooser.baseline,
        result=result,
    )
    key = reference.id if reference else None
    paired = replace(product, reference=key)
    figures = PairFigures.of(result) if result and judgement.in_baseline else None
    return FirstJudgement(_done(paired, judgement, pair), figures, reference)


def add_hindsight(product: Product, history: PatchHistory, profile: RadarProfile) -> Product:
    """Return a product that is `done`, with the verdict that it is to show now."""
    judgement, pair, finding = product.first_judgement, product.results.ccd, product.finding
    if judgement is None or pair is None or product.judged_by_earlier_version:
        return product
    baseline, result = pair.baseline, pair.result
    if result and judgement.early:
        first_pairs = history.first_baseline_pairs(profile.min_baseline_pairs + _SPARE_PAIRS)
        baseline = usual_baseline(first_pairs, profile)
        # Earlier hindsight may have changed the pair's cause. The first judgement has the original.
        judgement = judge_coherence(replace(result, cause=judgement.cause), baseline, profile)
    # If a repair restores the pair, its reference was at fault, and the ground has not changed.
    unexplained = (finding is None or finding.strength == "doubtful") and not judgement.vouches
    if result and unexplained and product.in_doubt and history.confirmed_later():
        judgement = as_changed_ground(judgement, result)
    judgement = with_verdict_of(finding, judgement)
    shown = replace(
        pair,
        verdict=judgement.verdict,
        reason=judgement.reason,
        cause=judgement.cause,
        baseline=baseline,
        result=result and replace(result, cause=judgement.cause),  # A pair stores only one cause.
    )
    return replace(product, results=replace(product.results, ccd=shown))


def products_to_review(chooser: PairChooser, first: FirstJudgement) -> list[Product]:
    """Return the earlier products whose shown verdict may change with a new first judgement."""
    before, product, history = chooser.product, first.product, chooser.history
    affected = [first.reference]
    if before.reference != product.reference:
        affected.append(history.reference_of(before))
    young_baseline = (
        len(chooser.baseline_pairs) <= chooser.profile.min_baseline_pairs + _SPARE_PAIRS
    )
    if young_baseline and (product.in_baseline or before.in_baseline):
        affected += history.judged_early()
    distinct = {other.id: other for other in affected if other}
    return [other for other in distinct.values() if other.status == "done" and other.in_doubt]


def _done(product: Product, judgement: Judgement, pair: JudgedPair | None) -> Product:
    return replace(
        product,
        status="done",
        results=replace(product.results, ccd=pair),
        in_baseline=judgement.in_baseline,
        trusted=judgement.trusted,
        early=judgement.early,
    )
