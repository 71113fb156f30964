"""Sends alerts to Prometheus Alertmanager, through its API v2."""

import json
from datetime import timedelta
from typing import Any

import httpx

from sarqa.store.clock import now
from sarqa.store.outbox import REFRESH, TEST, Message
from workers.delivery.outbound import NothingToSendError, Outbound
from workers.delivery.standard import HEADERS

REFRESH_S = 30
"""The firing alerts are sent again at this interval."""
_LIFETIME = timedelta(days=7)
"""Alertmanager treats an alert as resolved after this long without news.

It is as long as a resolution is retried, so that an outage does not pass for the end of a fault.
"""
_TEST_LIFETIME = timedelta(minutes=2)
_ROUTE = "/api/v2/alerts"
# Alertmanager identifies an alert by its labels, so only fields that never change are labels.
_LABELS = ("alert_id", "severity", "radar_id", "mode", "scene_id", "pass_id")
# Each annotation's name is mapped to the field of the alert that fills it.
_ANNOTATIONS = {
    "summary": "title",
    "description": "summary",
    "cause": "cause",  # A warning's cause can change while it fires.
    "advice": "advice",
    "acknowledged_at": "acknowledged_at",
    "silenced_until": "silenced_until",
    "outcome": "outcome",
    "by": "by",
    "comment": "comment",
}


def send(outbound: Outbound, message: Message) -> None:
    if message.overtaken:
        raise NothingToSendError
    data = json.loads(message.body)["data"]
    if message.type == TEST:
        data |= {"kind": "sarqa_test", "alert_id": message.message_id}
    alerts = data if message.type == REFRESH else [data]
    body = json.dumps([_to_alertmanager(alert, message) for alert in alerts])
    url = httpx.URL(message.url)
    url = url.copy_with(path=url.path.rstrip("/").removesuffix(_ROUTE) + _ROUTE)
    outbound.post(str(url), body, HEADERS)


def _to_alertmanager(alert: dict[str, Any], message: Message) -> dict[str, Any]:
    lifetime = _TEST_LIFETIME if message.type == TEST else _LIFETIME
    fields = {
        "labels": {"alertname": alert["kind"], "service": "sarqa"}
        | {key: alert[key] for key in _LABELS if alert.get(key)},
        "annotations": {name: alert[key] for name, key in _ANNOTATIONS.items() if alert.get(key)},
        "startsAt": alert.get("fired_at") or now().isoformat(),
        "endsAt": alert.get("resolved_at") or (now() + lifetime).isoformat(),
        "generatorURL": alert.get("url"),
    }
    return {name: value for name, value in fields.items() if value}
