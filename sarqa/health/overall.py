"""One word for a radar's state, with its reasons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Self

from sarqa.health.alerts import KINDS, AlertKind
from sarqa.health.drift import NoiseHistory, NoiseState
from sarqa.health.indicators import INDICATOR_KINDS, IndicatorState
from sarqa.health.verdict import CcdVerdict
from sarqa.noise import NoiseSeparation
from sarqa.processor.deviation import GAUGES

State = Literal["ok", "degraded", "unknown"]

RECENT_PAIRS = 50


@dataclass(frozen=True, kw_only=True)
class NoiseReport:
    """The noise in one mode and polarization, since the last maintenance."""

    mode: str | None
    polarization: str | None
    state: NoiseState
    stale: bool
    """There has been no reading for longer than the profile's `noise_stale_h`."""
    floor_db: float | None
    """The lower envelope of the latest readings."""
    expected_ner_db: float | None
    trend_db_per_h: float | None
    """Null unless the floor creeps steadily towards a limit."""
    ner_db: float | None = None
    """This and the MNR are told apart over scenes of different brightness."""
    ner_interval_db: tuple[float | None, float | None] = (None, None)
    mnr_db: float | None = None
    mnr_interval_db: tuple[float | None, float | None] = (None, None)
    readings: int = 0
    """How many readings those two rest on."""

    @classmethod
    def of(
        cls,
        mode: str,
        polarization: str,
        history: NoiseHistory,
        separation: NoiseSeparation | None,
        *,
        stale: bool,
    ) -> Self:
        return cls(
            mode=mode or None,
            polarization=polarization or None,
            state="unknown" if stale and not history.drifting else history.state,
            stale=stale,
            floor_db=history.floor_db,
            expected_ner_db=history.limits.expected_db if history.limits else None,
            trend_db_per_h=history.trend.db_per_h if history.trend else None,
            **(vars(separation) if separation else {}),
        )


@dataclass(frozen=True, kw_only=True)
class RadarHealth:
    """`degraded` while a fault's alert fires, else `ok` if noise or coherence vouches for it."""

    radar_id: str
    state: State
    noise: State
    coherence: State
    processor: State | None
    """Raw echoes, reflectors and texture. Null if none has been asked for."""
    reasons: list[str]
    noise_histories: list[NoiseReport]
    indicators: list[IndicatorState]


def assess(
    radar_id: str,
    firing: Mapping[AlertKind, list[str]],
    noise_reports: list[NoiseReport],
    verdicts: Sequence[CcdVerdict],
    indicators: list[IndicatorState],
) -> RadarHealth:
    """`firing` has the summaries of its alerts, and `verdicts` are the latest pairs'."""

    def summaries(kind: AlertKind) -> list[str]:
        return firing.get(kind, [])

    def unless_firing(kind: AlertKind, quiet: tuple[State, str]) -> tuple[State, list[str]]:
        return ("degraded", summaries(kind)) if summaries(kind) else (quiet[0], [quiet[1]])

    noise, noise_reasons = unless_firing("ner_drift", _noise(noise_reports))
    coherence, coherence_reasons = unless_firing("ccd_deviation", _coherence(verdicts))
    gravest_first: tuple[State, ...] = ("degraded", "ok", "unknown")
    processor, processor_reasons = _processor(indicators, firing)
    state = min(noise, coherence, key=gravest_first.index)
    state = "degraded" if processor == "degraded" else state
    unwatched = summaries("product_failures") + summaries("radar_silent")
    warnings = summaries("ner_trend") + summaries("ccd_sag")
    return RadarHealth(
        radar_id=radar_id,
        state="unknown" if unwatched and state == "ok" else state,
        noise=noise,
        coherence=coherence,
        processor=processor,
        reasons=unwatched + noise_reasons + coherence_reasons + processor_reasons + warnings,
        noise_histories=noise_reports,
        indicators=indicators,
    )


def _noise(reports: Sequence[NoiseReport]) -> tuple[State, str]:
    read = [report for report in reports if report.floor_db is not None]
    current = [report for report in read if not report.stale]
    if not read:
        why = (
            "it takes calibrated products with a dark region, and an expected NER that is stated "
            "or has been learned from them"
        )
    elif not current:
        why = "no product has had a dark region for a long time"
    elif any(report.state == "unknown" for report in current):
        why = "the latest readings are out of tolerance, but dim ground could explain them"
    else:
        return "ok", "The noise floor is within tolerance."
    return "unknown", f"Noise is unknown: {why}."


def _coherence(verdicts: Sequence[CcdVerdict]) -> tuple[State, str]:
    if not verdicts:
        return "unknown", "Coherence is unknown: no patch has been imaged twice."
    good, undecided = verdicts.count("ok"), verdicts.count("undecided")
    tally = (
        f"of the latest {len(verdicts)} pairs, {good} meet the requirement and {undecided} are "
        "undecided."
    )
    if good > undecided:
        return "ok", f"Coherence is as usual: {tally}"
    return "unknown", f"Coherence is unknown: {tally}"


def _processor(
    indicators: Sequence[IndicatorState], firing: Mapping[AlertKind, list[str]]
) -> tuple[State | None, list[str]]:
    kinds = [kind for kind in INDICATOR_KINDS if kind in firing]
    reasons = [summary for kind in kinds for summary in firing[kind]]
    if any(KINDS[kind][0] == "critical" for kind in kinds):
        return "degraded", reasons
    doubts = (it for it in indicators if it.state == "unknown" and it.value is not None)
    if titles := list(dict.fromkeys(GAUGES[it.indicator].title for it in doubts)):
        reasons.append(
            f"Out of tolerance, on too little evidence to blame the radar: {', '.join(titles)}."
        )
    well = not titles and any(it.state == "ok" for it in indicators)
    return ("ok" if well else "unknown") if indicators else None, reasons
