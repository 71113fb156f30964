"""Alerts, and the changes to them that a rule can ask for."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Literal

from sarqa.checks.gauge import AlertType, Severity
from sarqa.checks.registry import GAUGES

KINDS: dict[str, AlertType] = {
    alert.kind: alert
    for alert in (
        AlertType("ner_drift", "critical", "Noise floor out of tolerance"),
        AlertType("ner_trend", "warning", "Noise floor creeping"),
        AlertType("ccd_deviation", "critical", "Coherence lost"),
        AlertType("ccd_sag", "warning", "Coherence sagging"),
        *(gauge.alert for gauge in GAUGES.values()),
        AlertType("product_failures", "warning", "Products failing"),
        AlertType("radar_silent", "warning", "Radar silent"),
        AlertType("queue_stalled", "critical", "Queue stalled"),
    )
}

if TYPE_CHECKING:
    AlertKind = str
else:  # The API validates and documents the kinds, and checks bring kinds of their own.
    AlertKind = Literal[*KINDS]

AlertState = Literal["firing", "resolved"]
MessageType = Literal[
    "alert.firing", "alert.updated", "alert.reminder", "alert.acknowledged", "alert.resolved"
]
EventType = Literal[MessageType, "alert.silenced", "alert.unsilenced", "alert.scene_change"]


@dataclass(frozen=True)
class Subject:
    """What an alert is about. At most one alert fires for a subject.

    A pass has one alert of a kind for good, which may fire again. Any other subject gets a new
    alert each time.
    """

    kind: AlertKind
    radar_id: str | None
    mode: str = ""
    scene_id: str = ""
    pass_id: str = ""


@dataclass(frozen=True)
class Fire:
    """Fire the subject's alert, or update it if it is firing."""

    subject: Subject
    summary: str
    cited: Sequence[str] = ()
    """The ids of the products that the alert rests on, besides those that it already cites."""
    withdrawn: Sequence[str] = ()
    """The ids of the products that it no longer rests on."""


@dataclass(frozen=True)
class Resolve:
    """Resolve the subject's alert, if it is firing."""

    subject: Subject
    summary: str
    withdrawn: Sequence[str] = ()


@dataclass(frozen=True)
class Recover:
    """Note that some cited products' patch has been healthy since. This sends no message."""

    subject: Subject
    product_ids: Sequence[str]


AlertChange = Fire | Resolve | Recover


@dataclass(frozen=True, kw_only=True)
class Alert:
    """An alert as the API and webhooks show it."""

    alert_id: str
    kind: AlertKind
    severity: Severity
    title: str
    state: AlertState
    radar_id: str | None
    """This is null if the alert is about the service itself."""
    mode: str | None
    scene_id: str | None
    pass_id: str | None
    product_ids: list[str]
    summary: str
    url: str
    """This is the alert's page in the console, which shows the evidence."""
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
    """This is the name of the API key that was used."""
