"""Chat and e-mail, through Apprise.

Apprise opens its own connections, with many libraries. So it runs in a process of its own, where
every one of them can be held to the rule on targets.
"""

import importlib.util
import json
import os
import subprocess
import sys

from sarqa.store.outbox import Message
from workers.delivery.outbound import TIMEOUT_S, DeliveryError, Outbound

_TIMEOUT_S = 2 * TIMEOUT_S
_LEADS = {
    "alert.updated": "Update",
    "alert.reminder": "Reminder",
    "alert.acknowledged": "Acknowledged",
    "alert.resolved": "Resolved",
}
_TONES = {"critical": "failure", "warning": "warning"}


def check(outbound: Outbound, url: str) -> None:
    _run(outbound, url, None)


def send(outbound: Outbound, message: Message) -> None:
    alert = json.loads(message.body)["data"]
    severity = alert.get("severity", "")
    lead = _LEADS.get(message.type, severity.capitalize() or "sarqa")
    radar = f" on radar {alert['radar_id']}" if alert.get("radar_id") else ""
    link = f"\n\nEvidence: {alert['url']}" if "url" in alert else ""
    notice = {
        "title": f"[{lead}] {alert['title']}{radar}",
        "body": alert["summary"] + link,
        "notify_type": "success" if alert.get("resolved_at") else _TONES.get(severity, "info"),
    }
    _run(outbound, message.url, notice)


def _run(outbound: Outbound, url: str, notice: dict[str, str] | None) -> None:
    if importlib.util.find_spec("apprise") is None:
        raise DeliveryError("Apprise is not installed; install sarqa with its extra, 'apprise'")
    order = {"url": url, "allowed": list(map(str, outbound.allowed)), "notice": notice}
    inherited = {key: it for key, it in os.environ.items() if not key.lower().endswith("_proxy")}
    try:
        ended = subprocess.run(
            [sys.executable, "-P", "-m", "workers.delivery.apprise_process"],
            input=json.dumps(order),  # Arguments would show the URL's secrets to every user.
            env=inherited | {"no_proxy": "*"},
            capture_output=True,
            text=True,
            timeout=_TIMEOUT_S,
        )
    except subprocess.TimeoutExpired:
        raise DeliveryError(f"the receiver did not answer in {_TIMEOUT_S:g} seconds") from None
    if ended.returncode:
        raise DeliveryError(ended.stdout.strip() or f"Apprise ended with status {ended.returncode}")
