"""One word for a radar's state, with its reasons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from sarqa.causes import Cause
from sarqa.checks.registry import GAUGES
from sarqa.features import FEATURES
from sarqa.health.alerts import CHECK_KINDS, KINDS, AlertKind, describe_duration
from sarqa.health.allowed import Allowed
from sarqa.health.coverage import Coverage, Standing, cover, describe_doubts
from sarqa.health.evidence.finding import Evidence, Rule
from sarqa.health.evidence.improvement import describe_improvements
from sarqa.health.indicators import IndicatorState
from sarqa.health.noise.drift import FloorState, NoiseHistory
from sarqa.health.profile import RadarProfile
from sarqa.health.verdict import CcdVerdict
from sarqa.noise.separation import NoiseSeparation

State = Literal["ok", "degraded", "unknown"]

RECENT_PAIRS = 50
_LATEST_PAIRS = 8
_UNWATCHED_KINDS = ("product_failures", "pairs_failing", "radar_silent")
_NO_PAIRS = (
    "Coherence is unknown: there is no pair. That takes two complex images of a patch, or the "
    "radar's own CCD image."
)
_UNCLEARED = "The patches that were last flown have shown a fault, which is not known to have gone."


class RecentPair(NamedTuple):
    verdict: CcdVerdict
    mean_coherence: float | None
    in_baseline: bool
    uncleared: bool = False
    """Its patch has shown a fault, and has not been cleared of it."""


@dataclass(frozen=True, kw_only=True)
class NoiseReport:
    """The noise in one mode and polarization, since the last maintenance."""

    mode: str | None
    """The mode of the readings, or None if their products state none."""
    polarization: str | None
    """The polarization of the readings, or None if their products state none."""
    state: FloorState
    """Whether the noise floor is within its tolerance, above it or below it."""
    stale: bool
    """There has been no reading for longer than the profile's `noise_stale_h`."""
    floor_db: float | None
    """The noise as the latest readings show it. It is None if they may all be dim ground."""
    expected_ner_db: float | None
    """The NER that the floor is compared with, or None if none is known."""
    trend_db_per_h: float | None
    """This is null unless the floor creeps steadily towards a limit."""
    read_at: datetime | None = None
    """When the latest reading was flown."""
    ner_db: float | None = None
    """The additive noise alone. It is None until scenes of different brightness show it."""
    ner_interval_db: tuple[float | None, float | None] = (None, None)
    """The 95% interval of `ner_db`. An end that is None is open."""
    mnr_db: float | None = None
    """The multiplicative noise ratio (MNR), which is the noise that grows with the echo."""
    mnr_interval_db: tuple[float | None, float | None] = (None, None)
    """The 95% interval of `mnr_db`. An end that is None is open."""
    readings: int = 0
    """The NER and the MNR rest on this many readings."""


@dataclass(frozen=True, kw_only=True)
class RadarHealth:
    """A radar is `degraded` while a critical alert fires.

    Otherwise it is `ok` if its noise or its coherence is known to be healthy, and no figure is out
    of tolerance. `coverage` says which faults that rules out.
    """

    radar_id: str
    """The radar's id."""
    state: State
    """The health of the radar as a whole."""
    noise: State
    """The health that its noise readings show."""
    coherence: State
    """The health that its pairs show."""
    processor: State | None
    """This covers the checks of raw echoes, reflectors and texture. It is null if none has run."""
    reasons: list[str]
    """Why the radar is in this state, in sentences."""
    doubts: list[str]
    """Those of the reasons that say that the radar may have a fault, although no page fires."""
    coverage: list[Coverage]
    """For each fault of the hardware, whether it was checked."""
    noise_histories: list[NoiseReport]
    """The noise in each mode and polarization."""
    indicators: list[IndicatorState]
    """The state of each quantity that the checks under `processor` follow."""
    retired_at: datetime | None = None
    """When the radar was taken out of service, or None if it is in service."""

    @property
    def checked(self) -> str:
        count = sum(item.state != "not_checked" for item in self.coverage)
        return f"{count} of {len(self.coverage)} faults checked"


@dataclass(frozen=True)
class Circumstances:
    """What bears on a radar's state just now, besides its readings and its alerts."""

    retired_at: datetime | None = None
    just_maintained: bool = False
    """No product has been checked since the last maintenance."""
    being_corrected: bool = False
    stale_for: timedelta | None = None
    """If its latest product is too old to speak for it, that arrived this long ago."""
    profile_warnings: Sequence[str] = ()
    failed_requirements: Sequence[str] = ()
    """These say what is not met. They stand even if a person has ended their alert."""
    allowed: Sequence[tuple[Allowed, str]] = ()
    """These allowances are in force. Each has a sentence that describes it."""
    improvements: Sequence[Evidence] = ()
    """These are the figures of each patch that has been better since the last maintenance."""

    @property
    def staleness(self) -> str:
        age = describe_duration((self.stale_for or timedelta(0)) / timedelta(hours=1))
        return f"Its latest product arrived {age} ago, which is too long to speak for it now."

    def reasons_for_doubt(self) -> list[str]:
        applies = {
            self.staleness: self.stale_for is not None,
            "The radar is retired.": self.retired_at is not None,
            "It is waiting for the first product since its maintenance.": self.just_maintained,
        }
        return [reason for reason, holds in applies.items() if holds]


def report_noise(
    mode: str,
    polarization: str,
    history: NoiseHistory,
    separation: NoiseSeparation | None,
    profile: RadarProfile,
    *,
    last_collected_at: datetime,
    silent_for: timedelta,
) -> NoiseReport:
    """`silent_for` is the time since the radar's last product arrived."""
    # Age is counted on the radar's own clock, so that a flight that is replayed is not stale.
    stale = False
    if history.read_at:
        age = last_collected_at - history.read_at + silent_for
        stale = age > timedelta(hours=profile.noise_stale_h)
    return NoiseReport(
        mode=mode or None,
        polarization=polarization or None,
        state="unknown" if stale and not history.drifting else history.state,
        stale=stale,
        floor_db=history.floor_db,
        expected_ner_db=history.limits.expected_db if history.limits else None,
        read_at=history.read_at,
        trend_db_per_h=history.trend.db_per_h if history.trend else None,
        **(vars(separation) if separation else {}),
    )


def assess(
    radar_id: str,
    firing: Mapping[AlertKind, list[str]],
    noise_reports: list[NoiseReport],
    pairs: Sequence[RecentPair],
    indicators: list[IndicatorState],
    circumstances: Circumstances | None = None,
    standings: Sequence[tuple[Rule, Standing]] = (),
    paged: Mapping[Cause, str] | None = None,
) -> RadarHealth:
    """`firing` holds the summaries of the firing alerts by kind, and `paged` the pages' by cause.

    `standings` are what the rules have lately said, in all channels.
    """
    circumstances = circumstances or Circumstances()
    floors = {report.state for report in noise_reports if _is_current(report)}
    allowed = _allowed_faults(circumstances.allowed)
    coverage = cover(
        standings, indicators, paged or {}, floor_is_ok=floors == {"ok"}, allowed=allowed
    )
    is_quiet = any((item.cause, item.state) == ("noise", "clear") for item in coverage)
    noise, noise_reasons = _noise(noise_reports, firing.get("ner_drift"), is_quiet=is_quiet)
    coherence, coherence_reasons = _coherence(pairs, firing.get("ccd_deviation"))
    processor, processor_reasons = _processor(indicators, firing)
    unwatched = [summary for kind in _UNWATCHED_KINDS for summary in firing.get(kind, [])]
    unwatched += circumstances.reasons_for_doubt()
    doubts = firing.get("possible_fault", [])
    if "degraded" not in (noise, coherence, processor):
        doubts = doubts or describe_doubts(standings) or [_UNCLEARED] * _fault_is_uncleared(pairs)
    doubts = [*(item.reason for item in allowed), *doubts, *circumstances.failed_requirements]
    warnings = doubts + firing.get("ner_trend", []) + firing.get("ccd_sag", [])
    warnings += [*firing.get("clock_jump", []), *circumstances.profile_warnings]
    remarks = warnings + describe_improvements(circumstances.improvements)
    remarks += [sentence for _, sentence in circumstances.allowed if sentence not in remarks]
    if circumstances.being_corrected:
        remarks.append("A correction is under way, so earlier verdicts may still change.")
    if circumstances.stale_for is not None:
        coverage = [
            Coverage(item.cause, "not_checked", circumstances.staleness)
            if item.state == "clear"
            else item
            for item in coverage
        ]
        noise, coherence = _without_ok(noise), _without_ok(coherence)
        processor = processor and _without_ok(processor)
    if circumstances.just_maintained or circumstances.stale_for is not None:
        noise_reasons = noise_reasons if noise == "degraded" else []
        coherence_reasons = coherence_reasons if coherence == "degraded" else []

    if noise != "degraded" and any(item.cause in ("noise", "gain") for item in allowed):
        noise, noise_reasons = "unknown", []  # The allowance gives the reason.
    if noise == "unknown" and any(map(_is_out_of_tolerance, noise_reports)):
        doubts = doubts + noise_reasons
    if processor == "unknown" and any(
        item.state != "ok" and item.value is not None for item in indicators
    ):
        doubts = doubts + processor_reasons

    state: State = "unknown"
    if "degraded" in (noise, coherence, processor):
        state = "degraded"
    elif "ok" in (noise, coherence) and not (unwatched or doubts):
        state = "ok"
    return RadarHealth(
        radar_id=radar_id,
        state=state,
        noise=noise,
        coherence=coherence,
        processor=processor,
        reasons=unwatched + noise_reasons + coherence_reasons + processor_reasons + remarks,
        doubts=doubts,
        coverage=coverage,
        noise_histories=noise_reports,
        indicators=indicators,
        retired_at=circumstances.retired_at,
    )


def _allowed_faults(allowed: Sequence[tuple[Allowed, str]]) -> list[Coverage]:
    """A person's word ends the paging, but it is no evidence that the radar is clear."""
    return [
        Coverage(item.allowance.cause, "fault" if item.is_a_fault else "not_checked", sentence)
        for item, sentence in allowed
        if item.is_showing
        and (item.allowance.is_of_a_page or item.allowance.kind == "possible_fault")
    ]


def _without_ok(state: State) -> State:
    return "unknown" if state == "ok" else state


def _has_readings(report: NoiseReport) -> bool:
    return report.floor_db is not None or report.read_at is not None


def _is_current(report: NoiseReport) -> bool:
    return _has_readings(report) and not report.stale


def _is_out_of_tolerance(report: NoiseReport) -> bool:
    return _is_current(report) and report.state != "ok"


def _noise(
    reports: Sequence[NoiseReport], alerts: list[str] | None, *, is_quiet: bool
) -> tuple[State, list[str]]:
    """`is_quiet` says that the darkest spots of the latest images have cleared the radar."""
    if alerts:
        return "degraded", alerts
    measured = any(map(_has_readings, reports))
    current = list(filter(_is_current, reports))
    if is_quiet and not measured:
        return "ok", ["No dark region is large enough to read, but small ones show no more noise."]
    if not measured:
        why = (
            "it takes calibrated products with a dark region, and an expected NER that is stated "
            "or has been learned from them"
        )
    elif not current:
        why = "no product has had a dark region for a long time"
    elif any(report.state == "low" for report in current):
        why = "the latest readings are too low, which may be fill, denoising or bad metadata"
    elif any(map(_is_out_of_tolerance, reports)):
        if is_quiet:
            return "ok", [
                "The noise is within tolerance. The large dark regions are only dim ground."
            ]
        why = "the latest readings are out of tolerance, but dim ground could explain them"
    else:
        return "ok", ["The noise floor is within tolerance."]
    return "unknown", [f"Noise is unknown: {why}."]


def _coherence(pairs: Sequence[RecentPair], alerts: list[str] | None) -> tuple[State, list[str]]:
    if alerts:
        return "degraded", alerts
    # An `ok` pair that stays out of its baseline, such as a duplicate, proves nothing.
    verdicts = [pair.verdict for pair in pairs if pair.in_baseline or pair.verdict != "ok"]
    if not verdicts:
        return "unknown", [_NO_PAIRS]
    good, undecided = verdicts.count("ok"), verdicts.count("undecided")
    counts = (
        f"of the latest {len(verdicts)} pairs, {good} meet the requirement and {undecided} are "
        "undecided."
    )
    if good > undecided:
        outcome = "shows no fault" if undecided else "is as usual"
        return "ok", [f"Coherence {outcome}: {counts}"]
    return "unknown", [f"Coherence is unknown: {counts}"]


def _fault_is_uncleared(latest_first: Sequence[RecentPair]) -> bool:
    """Ending an alert by hand is no evidence that its fault has gone."""
    latest = latest_first[:_LATEST_PAIRS]
    return 2 * sum(pair.uncleared for pair in latest) > len(latest)


def _processor(
    indicators: Sequence[IndicatorState], firing: Mapping[AlertKind, list[str]]
) -> tuple[State | None, list[str]]:
    kinds = [kind for kind in CHECK_KINDS if kind in firing]
    reasons = [summary for kind in kinds for summary in firing[kind]]
    if any(KINDS[kind].severity == "critical" for kind in kinds):
        return "degraded", reasons
    if not indicators:
        return None, reasons
    doubtful = dict.fromkeys(
        FEATURES[state.indicator].title
        for state in indicators
        if state.state == "unknown" and state.value is not None
    )
    if doubtful:
        titles = ", ".join(doubtful)
        reasons.append(f"Out of tolerance, on too little evidence to blame the radar: {titles}.")
    elif any(
        state.out_of_tolerance and GAUGES[state.indicator].alert.kind not in firing
        for state in indicators
    ):
        reasons.append("A check is out of tolerance, as part of a fault that is known already.")
    elif any(state.state == "ok" for state in indicators):
        return "ok", reasons
    return "unknown", reasons
