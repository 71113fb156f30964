"""The alerts that rest on findings. One fault has one alert, for as long as it lasts.

A radar has one critical alert for each mode and cause. It has two warnings for each mode: `ccd_sag`
for coherence that the ground seems to have lost, and `possible_fault` for signs that the ground or
the weather could also explain.
"""

from collections.abc import Sequence
from typing import Protocol

from sarqa.ccd.result import Cause
from sarqa.health import alerts
from sarqa.health.alerts import AlertChange, Fire, Resolve, Subject, Withdraw
from sarqa.health.causes import ADVICE, same_fault
from sarqa.health.evidence.finding import Finding, Rule
from sarqa.health.pooling import Reading, has_ended, worth_a_warning
from sarqa.health.product import Product
from sarqa.health.wording import name_subject

PAGE_KINDS = ("ner_drift", "ccd_deviation")
WARNING_KINDS = ("ccd_sag", "possible_fault")
KINDS = PAGE_KINDS + WARNING_KINDS

_NOISE_CAUSES: tuple[Cause, ...] = ("noise", "gain")
_ENDINGS = {
    "ner_drift": "the noise and the gain are back within tolerance",
    "ccd_deviation": "later products show that the fault has gone",
    "ccd_sag": "the patches are as coherent as usual again",
    "possible_fault": "later products are as usual again",
}


class FaultHistory(Protocol):
    """What the rules may ask about the alerts of one radar."""

    def firing(self, mode: str | None = None) -> Sequence[Subject]:
        """Return the firing alerts of every kind, each with its id and its cause."""

    def last_cited(self, alert: Subject) -> Sequence[Product]:
        """Return the latest product that an alert cites in each polarization."""

    def recent(self, product: Product, *, only_later: bool = False) -> Sequence[Reading]:
        """Return the latest readings in a product's channel, in the order flown."""


def page_changes(
    newly_confirmed: Sequence[Product], firing: Sequence[Subject]
) -> list[AlertChange]:
    """Cite products that the radar is now blamed for. They are in the order flown."""
    by_cause: dict[Cause, list[Product]] = {}
    for product in newly_confirmed:
        assert product.finding is not None
        by_cause.setdefault(product.finding.cause, []).append(product)
    changes: list[AlertChange] = []
    for cause, products in by_cause.items():
        if check_has_paged(firing, cause):
            continue
        kind = "ner_drift" if cause in _NOISE_CAUSES else "ccd_deviation"
        subject = Subject(kind, products[0].radar_id, products[0].mode, cause)
        changes.append(
            _fire(subject, products[-1], [item.product_id for item in products], products[0])
        )
    if changes:
        ending = "the fault is confirmed, and a critical alert takes over"
        changes += [_resolve(alert, ending) for alert in firing if alert.kind == "possible_fault"]
    return changes


def warning_changes(
    product: Product, up_to_it: Sequence[Reading], firing: Sequence[Subject]
) -> list[AlertChange]:
    """While a crew is paged, whatever else is amiss is most likely a symptom of the same fault."""
    if product.finding is None or any(alert.kind in PAGE_KINDS for alert in firing):
        return []
    supporters = worth_a_warning(up_to_it)
    if product.finding.strength == "radar" and _was_spoilt(product):
        supporters = [up_to_it[-1]]  # It is too little for a page, but a pair has been lost.
    if not supporters:
        return []
    kind = "ccd_sag" if product.finding.rule == "coherence" else "possible_fault"
    subject = Subject(kind, product.radar_id, product.mode)
    return [_fire(subject, product, [reading.product_id for reading in supporters], product)]


def recovery_changes(history: FaultHistory, firing: Sequence[Subject]) -> list[AlertChange]:
    changes: list[AlertChange] = []
    for alert in firing:
        cited = history.last_cited(alert) if alert.kind in KINDS else []
        if cited and all(_has_recovered(alert, product, history) for product in cited):
            changes.append(_resolve(alert, _ENDINGS[alert.kind]))
    return changes


def withdrawal(radar_id: str, mode: str, product_id: str) -> Withdraw:
    subject = Subject("ccd_deviation", radar_id, mode)
    summary = f"{name_subject(subject)}: no product that the alert rested on is in doubt any more."
    return Withdraw(radar_id, KINDS, product_id, summary)


def check_has_paged(firing: Sequence[Subject], cause: Cause) -> bool:
    """Reflectors and raw echoes may have shown the same fault first."""
    return any(
        alert.kind not in PAGE_KINDS
        and alerts.KINDS[alert.kind].severity == "critical"
        and same_fault(alert.cause, cause)
        for alert in firing
    )


def _was_spoilt(product: Product) -> bool:
    judgement = product.first_judgement
    unconfirmed = product.finding is not None and not product.finding.confirmed
    return unconfirmed and judgement is not None and judgement.verdict == "undecided"


def _has_recovered(alert: Subject, last_cited: Product, history: FaultHistory) -> bool:
    # A product that an earlier version judged has no finding.
    rule: Rule = "noise_level" if alert.kind == "ner_drift" else "coherence"
    cause: Cause = alert.cause or "unknown"
    if last_cited.finding:
        rule, cause = last_cited.finding.rule, last_cited.finding.cause
    # The later readings are few, and most of the time they already show that it has not ended.
    if not any(rule in later.cleared for later in history.recent(last_cited, only_later=True)):
        return False
    return has_ended(cause, rule, reading_of(last_cited), history.recent(last_cited))


def reading_of(product: Product, cleared: frozenset[Rule] = frozenset()) -> Reading:
    return Reading(
        product_id=product.product_id,
        scene_id=product.scene_id,
        patch_id=product.patch_id,
        collected_at=product.collected_at,
        finding=product.finding,
        cleared=cleared,
    )


def _fire(subject: Subject, latest: Product, cited: Sequence[str], first: Product) -> Fire:
    finding = latest.finding
    assert finding is not None
    place = f"patch {latest.patch_id} of scene {latest.scene_id}, pass {latest.pass_id}"
    if latest.flight_id:
        place += f" of flight {latest.flight_id}"
    if latest.polarization:
        place += f", in {latest.polarization}"
    summary = (
        f"{name_subject(subject)}: on {place}, {finding.reason}. {_conclusion(finding)} "
        f"{ADVICE[finding.cause]}"
    )
    began = (first.scene_id, first.pass_id) if subject.kind.startswith("ccd") else None
    return Fire(subject, summary, cited, finding.cause, finding.evidence, began)


def _conclusion(finding: Finding) -> str:
    if finding.confirmed or finding.cause == "geometry":
        return f"Cause: {finding.cause}."
    if finding.cause == "unknown":
        return "No sign points to the radar."
    if finding.strength == "radar":
        return f"The cause may be {finding.cause}, but no other product has confirmed it yet."
    if finding.rule == "noise_step":
        return "The cause may be noise, or dim ground. Readings on more patches will tell."
    if finding.strength == "pending":
        return f"The cause may be {finding.cause}, or the weather. The next pass will tell."
    return f"The cause may be {finding.cause}, but the data cannot tell that from the ground."


def _resolve(alert: Subject, ending: str) -> Resolve:
    return Resolve(alert, f"{name_subject(alert)}: {ending}.")
