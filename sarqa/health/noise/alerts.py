"""The `ner_trend` warning. A radar has one for each mode."""

from collections.abc import Mapping

from sarqa.ccd.result import Cause
from sarqa.health.alerts import AlertChange, Fire, Resolve, Subject
from sarqa.health.causes import ADVICE
from sarqa.health.evidence.finding import Evidence
from sarqa.health.noise.drift import NoiseHistory
from sarqa.health.noise.trend import Trend
from sarqa.health.product import Channel
from sarqa.health.wording import describe_duration, name_subject


def trend_changes(
    channel: Channel, known: Mapping[Channel, NoiseHistory], after: NoiseHistory
) -> list[AlertChange]:
    """Return what a channel's new history changes in the warning of its mode.

    `known` holds the histories of the mode's polarizations as they were.
    """
    if bool(after.trend) == bool(known.get(channel, NoiseHistory()).trend):
        return []
    return [trend_change(channel.radar_id, channel.mode, {**known, channel: after})]


def trend_change(
    radar_id: str, mode: str, histories: Mapping[Channel, NoiseHistory]
) -> AlertChange:
    """Fire a mode's warning if one of its histories has a trend, and else resolve it."""
    subject = Subject("ner_trend", radar_id, mode=mode)
    trends = {other.polarization: past.trend for other, past in histories.items() if past.trend}
    if trends:
        clauses = [_describe(polarization, trends[polarization]) for polarization in sorted(trends)]
        cause: Cause = "noise" if any(trend.db_per_h > 0 for trend in trends.values()) else "gain"
        summary = f"{name_subject(subject)}: {'; '.join(clauses)}. {ADVICE[cause]}"
        evidence = [Evidence("ner_trend", trend.db_per_h, 0.0, "dB/h") for trend in trends.values()]
        cited = tuple(name for past in histories.values() if past.trend for name in past.evidence)
        return Fire(subject, summary, cited, cause, evidence)

    ending = "the noise floor has stopped creeping"
    if any(history.drifting for history in histories.values()):
        ending = "the noise floor is no longer creeping towards its limit, but has crossed it"
    return Resolve(subject, f"{name_subject(subject)}: {ending}.")


def _describe(polarization: str, trend: Trend) -> str:
    floor = f"the noise floor in {polarization}" if polarization else "the noise floor"
    direction = "rising" if trend.db_per_h > 0 else "falling"
    return (
        f"{floor} is {direction} by {abs(trend.db_per_h):.3g} dB an hour, and at that rate leaves "
        f"its tolerance in {describe_duration(trend.hours_left)}"
    )
