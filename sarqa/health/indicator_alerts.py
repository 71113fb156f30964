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

    subjects = [Subject(kind, channel.radar_id, channel.mode) for kind in changed_kinds]
    return _changes(subjects, list(states.values()), firing)


def reviewed_indicator_changes(
    radar_id: str, mode: str, states: Sequence[IndicatorState], firing: Sequence[Subject]
) -> list[AlertChange]:
    """Fire or resolve those of a mode's alerts that do not agree with its indicators' states."""
    known = {_kind(state) for state in states}
    outside = {_kind(state) for state in states if state.out_of_tolerance}
    wrong = outside ^ {alert.kind for alert in firing if alert.kind in known}
    return _changes([Subject(kind, radar_id, mode) for kind in sorted(wrong)], states, firing)


def _changes(
    subjects: Sequence[Subject], states: Sequence[IndicatorState], firing: Sequence[Subject] | None
) -> list[AlertChange]:
    outside = [state for state in states if state.out_of_tolerance]
    changes: list[AlertChange] = []
    for subject in dict.fromkeys(subjects):
        kind = subject.kind
        if of_kind := [state for state in outside if _kind(state) == kind]:
            if _is_firing(kind, firing) or not _is_symptom(kind, firing or ()):
                changes.append(_fire(subject, of_kind))
        else:
            changes.append(_resolve(subject))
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


def _resolve(subject: Subject) -> Resolve:
    summary = f"{name_subject(subject)}: the latest readings are within tolerance again."
    return Resolve(subject, summary)
