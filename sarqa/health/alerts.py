"""Alerts, and what can happen to one."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

AlertKind = Literal[
    "ner_drift",
    "ner_trend",
    "ccd_deviation",
    "ccd_sag",
    "iq_imbalance",
    "adc_saturation",
    "doppler_error",
    "calibration_drift",
    "focus_loss",
    "texture_change",
    "product_failures",
    "radar_silent",
    "queue_stalled",
]
AlertState = Literal["firing", "resolved"]
Severity = Literal["critical", "warning"]
MessageType = Literal[
    "alert.firing", "alert.updated", "alert.reminder", "alert.acknowledged", "alert.resolved"
]
EventType = Literal[MessageType, "alert.silenced", "alert.unsilenced", "alert.scene_change"]

KINDS: dict[AlertKind, tuple[Severity, str]] = {
    "ner_drift": ("critical", "Noise floor out of tolerance"),
    "ner_trend": ("warning", "Noise floor creeping"),
    "ccd_deviation": ("critical", "Coherence lost"),
    "ccd_sag": ("warning", "Coherence sagging"),
    "iq_imbalance": ("critical", "I and Q out of balance"),
    "adc_saturation": ("warning", "Converter saturating"),
    "doppler_error": ("critical", "Doppler not as stated"),
    "calibration_drift": ("critical", "Calibration out of tolerance"),
    "focus_loss": ("critical", "Focus lost"),
    "texture_change": ("warning", "Texture changed"),
    "product_failures": ("warning", "Products failing"),
    "radar_silent": ("warning", "Radar silent"),
    "queue_stalled": ("critical", "Queue stalled"),
}
"""Each one's severity and title."""


@dataclass(frozen=True, kw_only=True)
class Alert:
    """An alert as the API and webhooks show it."""

    alert_id: str
    kind: AlertKind
    severity: Severity
    title: str
    state: AlertState
    radar_id: str | None
    """Null if the alert is about the service itself."""
    mode: str | None
    scene_id: str | None
    pass_id: str | None
    product_ids: list[str]
    summary: str
    url: str
    """Its page in the console, which shows the evidence."""
    fired_at: datetime
    updated_at: datetime
    resolved_at: datetime | None
    acknowledged_at: datetime | None
    silenced_until: datetime | None


@dataclass(frozen=True)
class AlertEvent:
    type: EventType
    at: datetime
    summary: str
    comment: str | None = None
    by: str | None = None
    """The name of the API key that was used."""
