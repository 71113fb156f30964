"""Prometheus Alertmanager, through its API v2."""

import json
from datetime import timedelta
from typing import Any

import httpx

from sarqa.store.database import now
from sarqa.store.outbox import REFRESH, TEST, Message
from workers.delivery.outbound import Outbound
from workers.delivery.standard import HEADERS

REFRESH_S = 30
_LIFETIME = timedelta(hours=1)
"""If sarqa itself is down for this long, Alertmanager takes its alerts to have ended."""
_ROUTE = "/api/v2/alerts"
# Labels are an alert's identity there, so they are only what never changes.
_LABELS = ("alert_id", "severity", "radar_id", "mode", "scene_id", "pass_id")
_ANNOTATIONS = {"summary": "title", "description": "summary"} | {
    key: key for key in ("acknowledged_at", "silenced_until")
}


def send(outbound: Outbound, message: Message) -> None:
    data = json.loads(message.body)["data"]
    if message.type == TEST:
        data |= {"kind": "sarqa_test", "alert_id": message.message_id}
    alerts = [_alert(it, message) for it in (data if message.type == REFRESH else [data])]
    url = httpx.URL(message.url)
    url = url.copy_with(path=url.path.rstrip("/").removesuffix(_ROUTE) + _ROUTE)
    outbound.post(str(url), json.dumps(alerts), HEADERS)


def _alert(alert: dict[str, Any], message: Message) -> dict[str, Any]:
    lifetime = timedelta(minutes=2) if message.type == TEST else _LIFETIME
    fields = {
        "labels": {"alertname": alert["kind"], "service": "sarqa"}
        | {key: alert[key] for key in _LABELS if alert.get(key)},
        "annotations": {name: alert[key] for name, key in _ANNOTATIONS.items() if alert.get(key)},
        "startsAt": alert.get("fired_at") or now().isoformat(),
        "endsAt": alert.get("resolved_at") or (now() + lifetime).isoformat(),
        "generatorURL": alert.get("url"),
    }
    return {name: value for name, value in fields.items() if value}
