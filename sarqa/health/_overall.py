"""One word for a radar's state, with its reasons."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from sarqa.health._alerts import Alert, AlertKind
from sarqa.health._drift import NoiseState
from sarqa.health._verdict import CcdVerdict

State = Literal["ok", "degraded", "unknown"]

RECENT_PAIRS = 50


@dataclass(frozen=True, kw_only=True)
class RadarHealth:
    """`degraded` while an alert fires, `ok` if either check vouches for the radar."""

    radar_id: str
    state: State
    noise: State
    coherence: State
    reasons: list[str]


def assess(
    radar_id: str,
    firing: Sequence[Alert],
    noise_states: Sequence[NoiseState],
    verdicts: Sequence[CcdVerdict],
) -> RadarHealth:
    """`noise_states` has one entry a mode and polarization; `verdicts` are the latest pairs'."""

    def unless_firing(kind: AlertKind, quiet: tuple[State, str]) -> tuple[State, list[str]]:
        summaries = [alert.summary for alert in firing if alert.kind == kind]
        return ("degraded", summaries) if summaries else (quiet[0], [quiet[1]])

    noise, noise_reasons = unless_firing("ner_drift", _noise(noise_states))
    coherence, coherence_reasons = unless_firing("ccd_deviation", _coherence(verdicts))
    return RadarHealth(
        radar_id=radar_id,
        state="degraded" if firing else "ok" if "ok" in (noise, coherence) else "unknown",
        noise=noise,
        coherence=coherence,
        reasons=noise_reasons + coherence_reasons,
    )


def _noise(states: Sequence[NoiseState]) -> tuple[State, str]:
    if not states:
        return "unknown", (
            "Noise is unknown: no product has had a dark region, a calibration and an expected NER."
        )
    if "unknown" in states:
        return "unknown", (
            "Noise is unknown: the latest readings are out of tolerance, but too few to blame the "
            "radar."
        )
    return "ok", "The noise floor is within tolerance."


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
