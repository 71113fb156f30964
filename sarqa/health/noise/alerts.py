"""The `ner_drift` and `ner_trend` alerts. A radar has one of each for a mode."""

from collections.abc import Callable, Mapping, Sequence

from sarqa.health.alerts import AlertChange, Fire, Resolve, Subject
from sarqa.health.noise.drift import NoiseHistory
from sarqa.health.product import Channel
from sarqa.health.wording import (
    MOST_NAMED_PATCHES,
    RAISED_NOISE_ADVICE,
    describe_duration,
    name_subject,
)

_ADVICE = {
    "high": RAISED_NOISE_ADVICE,
    "low": "Check the receiver gain and the calibration factor.",
}
_MAINTAINED = "maintenance was recorded, so the noise history starts anew"


def noise_changes(
    channel: Channel,
    known: Mapping[Channel, NoiseHistory],
    after: NoiseHistory,
    patch_ids_of: Callable[[Sequence[str]], Sequence[str]],
    *,
    maintained: bool = False,
) -> list[AlertChange]:
    """Return what a channel's new history changes in the alerts of its mode.

    `known` holds the histories of the mode's polarizations as they were. `patch_ids_of` returns
    the patch of each of some products.
    """
    before = known.get(channel, NoiseHistory())
    by_polarization = {other.polarization: history for other, history in known.items()}
    by_polarization[channel.polarization] = after
    histories = sorted(by_polarization.items())
    changes: list[AlertChange] = []

    if after.state != before.state and (after.drifting or before.drifting):
        subject = Subject("ner_drift", channel.radar_id, mode=channel.mode)
        cited = after.evidence if after.drifting else ()
        if findings := _drift_findings(histories):
            changes.append(Fire(subject, _summary(subject, findings, patch_ids_of(cited)), cited))
        else:
            changes.append(
                _resolve(subject, "the noise floor is back within tolerance", maintained)
            )

    if bool(after.trend) != bool(before.trend):
        subject = Subject("ner_trend", channel.radar_id, mode=channel.mode)
        if findings := _trend_findings(histories):
            cited = after.evidence if after.trend else ()
            changes.append(Fire(subject, _summary(subject, findings), cited))
        elif after.drifting:
            ending = "the noise floor has left its tolerance, and a ner_drift alert takes over"
            changes.append(_resolve(subject, ending, maintained))
        else:
            changes.append(_resolve(subject, "the noise floor has stopped creeping", maintained))
    return changes


def _drift_findings(histories: Sequence[tuple[str, NoiseHistory]]) -> dict[str, str]:
    """Map a clause for each polarization that drifts to `high` or `low`."""
    findings: dict[str, str] = {}
    for polarization, history in histories:
        floor_db, limits = history.floor_db, history.limits
        if history.drifting and limits and floor_db is not None:
            clause = f"{_floor(polarization)} is {floor_db:.1f} dB, {limits.compare(floor_db)}"
            if history.learned and limits.max_db is None:
                clause += " that was learned from its first products"
            findings[clause] = history.state
    return findings


def _trend_findings(histories: Sequence[tuple[str, NoiseHistory]]) -> dict[str, str]:
    """Map a clause for each polarization that creeps to `high` or `low`."""
    findings = {}
    for polarization, history in histories:
        if trend := history.trend:
            direction, side = ("rising", "high") if trend.db_per_h > 0 else ("falling", "low")
            clause = (
                f"{_floor(polarization)} is {direction} by {abs(trend.db_per_h):.3g} dB an hour, "
                f"and at that rate leaves its tolerance in {describe_duration(trend.hours_left)}"
            )
            findings[clause] = side
    return findings


def _summary(subject: Subject, findings: Mapping[str, str], patch_ids: Sequence[str] = ()) -> str:
    sentences = [f"{name_subject(subject)}: {'; '.join(findings)}."]
    if distinct := list(dict.fromkeys(patch_ids)):
        noun = "patches" if len(distinct) > 1 else "patch"
        sentences.append(f"It was read on {noun} {', '.join(distinct[:MOST_NAMED_PATCHES])}.")
    sentences += dict.fromkeys(_ADVICE[side] for side in findings.values())
    return " ".join(sentences)


def _resolve(subject: Subject, ending: str, maintained: bool) -> Resolve:
    return Resolve(subject, f"{name_subject(subject)}: {_MAINTAINED if maintained else ending}.")


def _floor(polarization: str) -> str:
    return f"the noise floor in {polarization}" if polarization else "the noise floor"
