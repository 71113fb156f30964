"""The alerts of the checks. A radar has one of each kind for a mode, whatever the polarization."""

from collections.abc import Sequence

from sarqa.checks.registry import GAUGES
from sarqa.health.alerts import KINDS, AlertChange, Fire, Resolve, Subject
from sarqa.health.causes import MIMICKED_BY, same_fault
from sarqa.health.evidence.finding import Evidence
from sarqa.health.fault_alerts import PAGE_KINDS
from sarqa.health.indicators import IndicatorState
from sarqa.health.product import Channel
from sarqa.health.wording import name_subject


def indicator_changes(
    channel: Channel,
    before: Sequence[IndicatorState],
    updated: Sequence[IndicatorState],
    *,
    maintained: bool = False,
    firing: Sequence[Subject] | None = None,
) -> list[AlertChange]:
    """`before` holds all of the radar's states, and `updated` the new ones of one channel.

    Given the mode's `firing` alerts, a symptom of a fault that has paged waits until that ends.
    """
    states = {
        (state.polarization, state.indicator): state
        for state in before
        if (state.mode or "") == channel.mode
    }
    changed_kinds = []
    for state in updated:
        key = state.polarization, state.indicator
        waiting = state.out_of_tolerance and not _is_firing(_kind(state), firing)
        if waiting or _side_outside(states.get(key)) != _side_outside(state):
            changed_kinds.append(_kind(state))
        states[key] = state

    outside = [state for state in states.values() if state.out_of_tolerance]
    changes: list[AlertChange] = []
    for kind in dict.fromkeys(changed_kinds):
        subject = Subject(kind, channel.radar_id, mode=channel.mode)
        if of_kind := [state for state in outside if _kind(state) == kind]:
            if _is_firing(kind, firing) or not _is_symptom(kind, firing or ()):
                changes.append(_fire(subject, of_kind))
        else:
            changes.append(_resolve(subject, maintained))
    return changes


def _kind(state: IndicatorState) -> str:
    return GAUGES[state.indicator].alert.kind


def _is_firing(kind: str, firing: Sequence[Subject] | None) -> bool:
    return firing is None or any(alert.kind == kind for alert in firing)


def _is_symptom(kind: str, firing: Sequence[Subject]) -> bool:
    """A fault that spoils an image also changes its texture, and widens its reflectors."""
    cause = KINDS[kind].cause
    for page in (alert.cause for alert in firing if alert.kind in PAGE_KINDS):
        if same_fault(page, cause) or page in MIMICKED_BY.get(cause, ()):
            return True
    return False


def _side_outside(state: IndicatorState | None) -> str | None:
    return state.state if state and state.out_of_tolerance else None


def _fire(subject: Subject, outside: Sequence[IndicatorState]) -> Fire:
    clauses = []
    for state in outside:
        clause = GAUGES[state.indicator].quantity.describe(state.value or 0, state.tolerance)
        if state.polarization:
            clause = f"in {state.polarization}, {clause}"
        clauses.append(clause)
    summary = f"{name_subject(subject)}: {'; '.join(clauses)}. {KINDS[subject.kind].advice}"
    cited = [product_id for state in outside for product_id in state.product_ids]
    evidence = [
        Evidence(
            state.indicator, state.value or 0, 0.0, GAUGES[state.indicator].quantity.unit.strip()
        )
        for state in outside
    ]
    return Fire(subject, summary, cited, KINDS[subject.kind].cause, evidence)


def _resolve(subject: Subject, maintained: bool) -> Resolve:
    ending = "the latest readings are within tolerance again"
    if maintained:
        ending = "maintenance was recorded, so the history starts anew"
    return Resolve(subject, f"{name_subject(subject)}: {ending}.")
