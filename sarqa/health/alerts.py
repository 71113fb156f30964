"""Alerts: their kinds, their fields, and the changes to them that a rule can ask for."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Literal

from sarqa.causes import CAUSES, Cause
from sarqa.checks.check import AlertType, Severity
from sarqa.checks.registry import GAUGES
from sarqa.health.evidence.finding import Evidence

KINDS: dict[str, AlertType] = {
    alert.kind: alert
    for alert in (
        AlertType("ner_drift", "critical", "Noise or gain out of tolerance"),
        AlertType("ner_trend", "warning", "Noise floor creeping"),
        AlertType("ccd_deviation", "critical", "Radar fault in the images"),
        AlertType("ccd_sag", "warning", "Coherence lower than usual"),
        AlertType("possible_fault", "warning", "Possible fault"),
        *(gauge.alert for gauge in GAUGES.values()),
        AlertType("requirement_failed", "warning", "A requirement is not met"),
        AlertType("product_failures", "warning", "Products failing"),
        AlertType("pairs_failing", "warning", "Passes cannot be compared"),
        AlertType("clock_jump", "warning", "Radar clock wrong"),
        AlertType("radar_silent", "warning", "Radar silent"),
        AlertType("queue_stalled", "critical", "Queue stalled"),
        AlertType("worker_cannot_read", "warning", "A worker cannot read the products"),
        AlertType("share_hung", "warning", "A share does not answer"),
        AlertType("receiver_failing", "warning", "A receiver gets no alerts"),
        AlertType("disk_filling", "warning", "Disk nearly full"),
    )
}

PAGE_KINDS = ("ner_drift", "ccd_deviation")
"""These rest on confirmed findings. A mode has one of them for each cause."""
WARNING_KINDS = ("ccd_sag", "possible_fault")
"""These rest on findings that the ground or the weather could also explain."""
FINDING_KINDS = PAGE_KINDS + WARNING_KINDS
CHECK_KINDS = tuple(dict.fromkeys(gauge.alert.kind for gauge in GAUGES.values()))
EPISODE_KINDS = (*FINDING_KINDS, "ner_trend", "requirement_failed", *CHECK_KINDS)
"""These are about a radar's hardware or its processor, and follow from its readings."""
DATA_KINDS = ("product_failures", "pairs_failing", "clock_jump", "radar_silent")
"""These are about what a radar sends."""

if TYPE_CHECKING:
    AlertKind = str
else:  # The API validates and documents the kinds, and checks bring kinds of their own.
    AlertKind = Literal[*KINDS]

AlertState = Literal["firing", "resolved"]
AlertOutcome = Literal["repaired", "false_alarm", "accepted"]
OUTCOMES: dict[AlertOutcome, str] = {
    "repaired": "repaired",
    "false_alarm": "a false alarm",
    "accepted": "a fault that is accepted",
}
MessageType = Literal[
    "alert.firing", "alert.updated", "alert.reminder", "alert.acknowledged", "alert.resolved"
]
EventType = Literal[
    MessageType,
    "alert.silenced",
    "alert.unsilenced",
    "alert.scene_change",
    "alert.retracted",
    "alert.outcome",
]


@dataclass(frozen=True)
class Author:
    """Who has asked for a change, and why. Both are None for a change that a rule makes."""

    by: str | None = None
    comment: str | None = None


NOBODY = Author()


@dataclass(frozen=True)
class Subject:
    """What an alert is about. At most one alert fires for a subject at a time."""

    kind: AlertKind
    radar_id: str | None
    mode: str = ""
    cause: Cause | None = None
    """If this is None, the subject has one alert whatever the cause."""
    component: str = ""
    """An alert about the service is about this queue, host, receiver, disk or share."""

    def says(self, clause: str) -> str:
        """Return a summary, which begins with words such as "Radar n42, mode spot"."""
        mode = f", mode {self.mode}" if self.mode else ""
        return f"Radar {self.radar_id}{mode}: {clause}"


@dataclass(frozen=True)
class Fire:
    """Fire the subject's alert, or update it. Only an update that cites products is sent."""

    subject: Subject
    summary: str
    cited: Sequence[str] = ()
    """The ids of the products that the alert rests on, besides those that it already cites."""


@dataclass(frozen=True)
class Resolve:
    """Resolve the subject's alert, if it is firing."""

    subject: Subject
    summary: str


AlertChange = Fire | Resolve


@dataclass(frozen=True, kw_only=True)
class Alert:
    """An alert as the API and webhooks show it."""

    alert_id: str
    """The alert's id."""
    kind: AlertKind
    """The rule that has raised the alert."""
    severity: Severity
    """This follows from the kind. A radar with a `critical` alert is `degraded`."""
    title: str
    """The kind, in a few words."""
    state: AlertState
    """An alert is `firing` until the trouble ends or a person resolves it."""
    radar_id: str | None
    """This is null if the alert is about the service itself."""
    mode: str | None
    """The radar's mode, if the alert is about one mode."""
    scene_id: str | None
    """An alert about coherence began on this scene."""
    pass_id: str | None
    """An alert about coherence began on this pass."""
    product_ids: list[str]
    """The alert rests on these products. Of more than 1,000, the first are listed."""
    summary: str
    """What is wrong, or how it has ended, in sentences."""
    cause: Cause | None
    """This is null if the alert is about the service, and not the radar."""
    evidence: list[Evidence]
    """The figures that show the fault, each with its usual value."""
    advice: str | None
    """This says what to check."""
    url: str
    """This is the alert's page in the console, which shows the evidence."""
    fired_at: datetime
    """When the alert fired, by the service's clock. Its products were collected earlier."""
    updated_at: datetime
    """When the alert last changed."""
    resolved_at: datetime | None
    """When the alert resolved, or None while it is firing."""
    acknowledged_at: datetime | None
    """When a person acknowledged the alert, or None if nobody has."""
    silenced_until: datetime | None
    """If a person has silenced the alert, its messages are held back until this time."""
    by: str | None = None
    """If a person made the latest change, this is the name of their API key."""
    comment: str | None = None
    """If a person made the latest change, this is their comment."""
    component: str | None = None
    """An alert about the service is about this queue, host, disk, share or `webhook_id`."""
    retracted: bool = False
    """Corrected or late products have shown that it was no fault of its own. It cites none."""
    outcome: AlertOutcome | None = None
    """What a person has found. After `false_alarm` or `accepted`, only worse evidence fires."""


@dataclass(frozen=True)
class AlertEvent:
    """One entry in an alert's history."""

    type: EventType
    """What happened to the alert."""
    at: datetime
    """When it happened."""
    summary: str
    """The alert's summary at that time."""
    comment: str | None = None
    """What the person who made the change wrote about it."""
    by: str | None = None
    """This is the name of the API key that was used."""
    outcome: AlertOutcome | None = None
    """The outcome that the person gave, if any."""


def advice_for(kind: AlertKind, cause: Cause | None) -> str | None:
    if KINDS[kind].advice:
        return KINDS[kind].advice
    return CAUSES[cause].advice if cause else None


def describe_duration(hours: float) -> str:
    if hours < 1 / 60:
        return "under a minute"
    if hours < 2:
        return f"about {60 * hours:.0f} min"
    if hours < 72:
        return f"about {hours:.0f} h"
    return f"about {hours / 24:,.0f} days"
