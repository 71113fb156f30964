"""The sentences that a technician reads in an alert."""

from collections.abc import Mapping, Sequence

from sarqa.ccd.result import Cause
from sarqa.health.alerts import AlertKind
from sarqa.health.drift import NoiseHistory
from sarqa.health.indicators import IndicatorState
from sarqa.processor.deviation import GAUGES

NAMED_PATCHES = 8

_CHECK_NOISE = {
    "high": "Check the receive chain (LNA, cables, connectors, radome), the transmit power, "
    "and for interference.",
    "low": "Check the receiver gain and the calibration factor.",
}
_CHECK_COHERENCE: dict[Cause, str] = {
    "geometry": "Check the track flown, and the navigation.",
    "misregistration": "Check the processor's registration, and the motion measurement.",
    "defocus": "Check autofocus, and the motion measurement.",
    "low_power": "Check the transmitter, its cables and the antenna pointing.",
    "noise": _CHECK_NOISE["high"],
    "unknown": "If the ground was disturbed, the next pass will show it. Else check the "
    "oscillator, the timing and the motion measurement.",
}
_CHECK_INDICATOR: dict[AlertKind, str] = {
    "iq_imbalance": "Check the I/Q demodulator, its video amplifiers and the converters.",
    "adc_saturation": "Check the receiver's gain setting, and for interference.",
    "doppler_error": "Check the antenna's pointing, and the attitude and velocity that the "
    "processor is given.",
    "calibration_drift": "Check the receiver gain, the transmit power, the antenna's pointing and "
    "the calibration factor; then the reflectors themselves.",
    "focus_loss": "Check autofocus, the motion measurement, the Doppler rate and the chirp; then "
    "the resolution that the products state.",
    "texture_change": "Check whether the processor or its weighting, looks or filters have been "
    "changed. If that was meant, record it as maintenance.",
}


def drift_summary(
    radar_id: str, mode: str, histories: Mapping[str, NoiseHistory], patch_ids: Sequence[str]
) -> str | None:
    """`histories` are by polarization. None if none of them drifts."""
    findings = {
        f"{_floor(polarization)} is {it.floor_db:.1f} dB, {it.limits.compare(it.floor_db)}"
        + _if_learned(it): it.state
        for polarization, it in sorted(histories.items())
        if it.drifting and it.limits and it.floor_db is not None
    }
    return _noise_summary(radar_id, mode, findings, patch_ids)


def trend_summary(radar_id: str, mode: str, histories: Mapping[str, NoiseHistory]) -> str | None:
    findings = {
        f"{_floor(polarization)} is {'rising' if trend.db_per_h > 0 else 'falling'} by "
        f"{abs(trend.db_per_h):.3g} dB an hour, and at that rate leaves its tolerance in "
        f"{_duration(trend.hours_left)}": "high" if trend.db_per_h > 0 else "low"
        for polarization, history in sorted(histories.items())
        if (trend := history.trend)
    }
    return _noise_summary(radar_id, mode, findings)


def noise_ended_summary(
    kind: AlertKind, radar_id: str, mode: str, history: NoiseHistory, *, maintained: bool
) -> str:
    if maintained:
        ending = "maintenance was recorded, so the noise history starts anew"
    elif kind == "ner_drift":
        ending = "the noise floor is back within tolerance"
    elif history.drifting:
        ending = "the noise floor has left its tolerance, and a ner_drift alert takes over"
    else:
        ending = "the noise floor has stopped creeping"
    return f"{_radar(radar_id, mode)}: {ending}."


def deviation_summary(
    radar_id: str,
    scene_id: str,
    pass_id: str,
    patch_ids: Sequence[str],
    patch_count: int,
    reason: str,
    cause: Cause | None,
) -> str:
    """`reason` and `cause` are those of the first patch."""
    patches = f"patch {patch_ids[0]}. "
    if patch_count > 1:
        more = ", …" if patch_count > len(patch_ids) else ""
        patches = f"{patch_count} patches ({', '.join(patch_ids)}{more}). Patch {patch_ids[0]}: "
    check = f"Cause: {cause or 'unknown'}. {_CHECK_COHERENCE[cause or 'unknown']}"
    return f"{_pass(radar_id, scene_id, pass_id)}: coherence was lost on {patches}{reason} {check}"


def deviation_ended_summary(radar_id: str, scene_id: str, pass_id: str, *, withdrawn: bool) -> str:
    ending = (
        "no patch is blamed on the radar any more, since the ground or another image explains it"
        if withdrawn
        else "every patch that lost coherence was as usual again on a later pass"
    )
    return f"{_pass(radar_id, scene_id, pass_id)}: {ending}."


def sag_summary(
    radar_id: str, scene_id: str, pass_id: str, sagging: int, judged: int, drop: float
) -> str:
    return (
        f"{_pass(radar_id, scene_id, pass_id)}: {sagging} of {judged} normally good pairs lie "
        f"under their baselines, typically by {drop:.2f} in coherence. Unless the weather has "
        "changed, check focus, motion measurement and transmit power."
    )


def sag_ended_summary(radar_id: str, scene_id: str, pass_id: str) -> str:
    return f"{_pass(radar_id, scene_id, pass_id)}: most patches are as coherent as usual."


def indicator_summary(
    kind: AlertKind, radar_id: str, mode: str, out: Sequence[IndicatorState]
) -> str:
    clauses = (
        (f"in {it.polarization}, " if it.polarization else "")
        + GAUGES[it.indicator].clause(it.value or 0, it.tolerance)
        for it in out
    )
    return f"{_radar(radar_id, mode)}: {'; '.join(clauses)}. {_CHECK_INDICATOR[kind]}"


def indicator_ended_summary(radar_id: str, mode: str, *, maintained: bool) -> str:
    ending = (
        "maintenance was recorded, so the history starts anew"
        if maintained
        else "the latest readings are within tolerance again"
    )
    return f"{_radar(radar_id, mode)}: {ending}."


def failures_summary(radar_id: str, failures: int, error: str) -> str:
    return (
        f"Radar {radar_id}: {failures} products have failed in a run, so the radar is not being "
        f"watched. The latest: {error.rstrip('.')}. Check the sender, its metadata and the product "
        "folder, and then retry the failed products."
    )


def failures_ended_summary(radar_id: str) -> str:
    return f"Radar {radar_id}: its products can be read again."


def silence_summary(radar_id: str, silence_s: float | None) -> str:
    """None once the silence is over."""
    if silence_s is None:
        return f"Radar {radar_id}: it is no longer overdue."
    return (
        f"Radar {radar_id}: no product has arrived for {_duration(silence_s / 3600)}. If it should "
        "be imaging, check the data link and the ground station's sender."
    )


def stall_summary(waiting: int, stall_s: float | None) -> str:
    """None once the stall is over."""
    if stall_s is None:
        return "The queue is moving again."
    return (
        f"No product has been checked for {_duration(stall_s / 3600)}, and {waiting:,} are "
        "waiting, so no radar is being watched. Check the workers and the broker."
    )


def _noise_summary(
    radar_id: str, mode: str, findings: Mapping[str, str], patch_ids: Sequence[str] = ()
) -> str | None:
    """`findings` maps each clause to whether it tells of a high or a low floor."""
    if not findings:
        return None
    checks = " ".join(dict.fromkeys(_CHECK_NOISE[side] for side in findings.values()))
    patches = f"patch{'es' * (len(patch_ids) > 1)} {', '.join(patch_ids[:NAMED_PATCHES])}"
    where = f" It was read on {patches}." if patch_ids else ""
    return f"{_radar(radar_id, mode)}: {'; '.join(findings)}.{where} {checks}"


def _floor(polarization: str) -> str:
    return "the noise floor" + (f" in {polarization}" if polarization else "")


def _if_learned(history: NoiseHistory) -> str:
    return " that was learned from its first products" if history.learned else ""


def _duration(hours: float) -> str:
    if hours < 1 / 60:
        return "under a minute"
    return f"about {60 * hours:.0f} min" if hours < 2 else f"about {hours:.0f} h"


def _radar(radar_id: str, mode: str) -> str:
    return f"Radar {radar_id}" + (f", mode {mode}" if mode else "")


def _pass(radar_id: str, scene_id: str, pass_id: str) -> str:
    return f"Radar {radar_id}, scene {scene_id}, pass {pass_id}"
