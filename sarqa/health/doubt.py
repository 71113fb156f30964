"""What a fault leaves in doubt on its patch, until the rule that found it clears the radar.

Two images with the same phase error agree with each other. So while such a fault is uncleared, an
image that could not be compared with a healthy one is not trusted, and neither is any that agrees
only with it. Otherwise deleting the healthy files would end the fault.
"""

from dataclasses import replace

from sarqa.health.evidence.finding import RULES_ON_PHASE, Rule
from sarqa.health.history import Uncleared
from sarqa.health.product import Product
from sarqa.health.reference import ChosenPair
from sarqa.health.verdict import Judgement

_NO_HEALTHY_REFERENCE = (
    "This patch has shown a fault, and no image that is known to be healthy could be compared with "
    "this one. So the fault may still be there. If you know that it is not, accept the radar."
)


def with_doubt(product: Product, chosen: ChosenPair, before: Uncleared) -> ChosenPair:
    """Carry the patch's uncleared rules on to a product, and withhold trust if they ask for it."""
    chosen = replace(chosen, uncleared=_still_uncleared(chosen, before) | _newly_failed(chosen))
    if product.kind != "complex" or not chosen.uncleared & RULES_ON_PHASE:
        return chosen
    judgement, finding = chosen.judgement, chosen.assessment.finding
    shows_a_fault = finding is not None and finding.strength != "doubtful"
    if judgement is None or (_has_doubted_reference(chosen) and not shows_a_fault):
        judgement = Judgement("undecided", _NO_HEALTHY_REFERENCE)
    return replace(chosen, judgement=replace(judgement, trusted=False))


def _still_uncleared(chosen: ChosenPair, before: Uncleared) -> frozenset[Rule]:
    """Maintenance is taken for a repair, unless the image still agrees with one in doubt."""
    unchanged = _has_doubted_reference(chosen) and chosen.agrees and not chosen.improvements
    if before.before_maintenance and not unchanged:
        return frozenset()
    cleared = chosen.assessment.cleared
    if "focus" in before.rules & cleared:  # The blur showed in one image, so its end does too.
        cleared |= {"phase"}
    return before.rules - cleared


def _newly_failed(chosen: ChosenPair) -> frozenset[Rule]:
    finding = chosen.assessment.finding
    if finding is None or finding.strength != "radar":
        return frozenset()
    if finding.rule == "phase" and "focus" in chosen.assessment.failed:
        return frozenset({"phase", "focus"})
    return frozenset({finding.rule})


def _has_doubted_reference(chosen: ChosenPair) -> bool:
    return chosen.coherence > 0 and chosen.trusted_reference_at is None
