"""Alerts, and the sentences that a technician reads in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from sarqa.ccd._pair import Cause

AlertKind = Literal["ner_drift", "ccd_deviation"]
AlertState = Literal["firing", "resolved"]
EventType = Literal["alert.firing", "alert.updated", "alert.resolved"]

NAMED_PATCHES = 8

_CHECK_NOISE = {
    "high": "Check the receive chain (LNA, cables, connectors, radome), the transmit power, "
    "and for interference.",
    "low": "Check the receiver gain and the calibration factor.",
}
_CHECK_POWER = "Check the transmitter, its cables and the antenna pointing."
_CHECK_COHERENCE = (
    "Unless the ground was disturbed, check autofocus, registration, motion measurement and the "
    "track flown."
)


@dataclass(frozen=True, kw_only=True)
class Alert:
    """An alert as the API and webhooks show it."""

    alert_id: str
    kind: AlertKind
    state: AlertState
    radar_id: str
    mode: str | None
    scene_id: str | None
    pass_id: str | None
    product_ids: list[str]
    summary: str
    fired_at: datetime
    updated_at: datetime
    resolved_at: datetime | None


@dataclass(frozen=True)
class AlertEvent:
    type: EventType
    at: datetime
    summary: str


def drift_summary(
    radar_id: str, mode: str, drifts: Sequence[tuple[str, float]], tolerance_db: float
) -> str:
    """`drifts` holds each drifting polarization with its floor's excess over the expectation."""
    amounts = " and ".join(
        f"{abs(excess_db):.1f} dB {'above' if excess_db > 0 else 'below'} expected"
        + (f" in {polarization}" if polarization else "")
        for polarization, excess_db in drifts
    )
    checks = dict.fromkeys(_CHECK_NOISE["high" if excess > 0 else "low"] for _, excess in drifts)
    return (
        f"{_radar(radar_id, mode)}: the noise floor is {amounts} (tolerance {tolerance_db:g} dB). "
        + " ".join(checks)
    )


def drift_ended_summary(radar_id: str, mode: str) -> str:
    return f"{_radar(radar_id, mode)}: the noise floor is back within tolerance."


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
    check = _CHECK_POWER if cause == "low_power" else _CHECK_COHERENCE
    return f"{_pass(radar_id, scene_id, pass_id)}: coherence was lost on {patches}{reason} {check}"


def deviation_ended_summary(radar_id: str, scene_id: str, pass_id: str, *, withdrawn: bool) -> str:
    ending = (
        "with the products that arrived since, no patch is blamed on the radar any more"
        if withdrawn
        else "every patch that lost coherence was as usual again on a later pass"
    )
    return f"{_pass(radar_id, scene_id, pass_id)}: {ending}."


def _radar(radar_id: str, mode: str) -> str:
    return f"Radar {radar_id}" + (f", mode {mode}" if mode else "")


def _pass(radar_id: str, scene_id: str, pass_id: str) -> str:
    return f"Radar {radar_id}, scene {scene_id}, pass {pass_id}"
