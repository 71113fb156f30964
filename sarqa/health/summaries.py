"""The words of an episode: what was seen, how sure that is, and what to check."""

from collections.abc import Mapping, Sequence

from sarqa.causes import CAUSES
from sarqa.features import FEATURES
from sarqa.health.alerts import KINDS, AlertKind, describe_duration
from sarqa.health.evidence.finding import Finding
from sarqa.health.indicators import IndicatorState
from sarqa.health.noise.trend import Trend
from sarqa.health.reading import Place

ENDINGS = {
    "ner_drift": "the noise and the gain are back within tolerance",
    "ccd_deviation": "later products show that the fault has gone",
    "ccd_sag": "the patches are as coherent as usual again",
    "possible_fault": "later products are as usual again",
}


def describe_maintenance(*, accepted: bool) -> str:
    if accepted:
        return "the radar was accepted as it is, so what is usual is learned anew"
    return "maintenance was recorded. If the fault is still there, a new alert will fire"


def describe_finding(finding: Finding, at: Place) -> str:
    place = f"patch {at.patch_id} of scene {at.scene_id}, pass {at.pass_id}"
    if at.flight_id:
        place += f" of flight {at.flight_id}"
    if at.polarization:
        place += f", in {at.polarization}"
    return f"on {place}, {finding.reason}. {_conclusion(finding)} {CAUSES[finding.cause].advice}"


def describe_indicators(kind: AlertKind, outside: Sequence[IndicatorState]) -> str:
    clauses = []
    for state in outside:
        clause = FEATURES[state.indicator].describe(state.value or 0, state.tolerance)
        clauses.append(f"in {state.polarization}, {clause}" if state.polarization else clause)
    return f"{'; '.join(clauses)}. {KINDS[kind].advice}"


def describe_trends(by_polarization: Mapping[str, Trend]) -> str:
    clauses = []
    for polarization, trend in by_polarization.items():
        floor = f"the noise floor in {polarization}" if polarization else "the noise floor"
        direction = "rising" if trend.db_per_h > 0 else "falling"
        clauses.append(
            f"{floor} is {direction} by {abs(trend.db_per_h):.3g} dB an hour, and at that rate "
            f"leaves its tolerance in {describe_duration(trend.hours_left)}"
        )
    return "; ".join(clauses)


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
