"""Sends alerts to chat and paging services and by e-mail, through Apprise.

Apprise opens its own connections, with many different libraries. It therefore runs in a child
process, where every connection can be checked against the allowed addresses.
"""

import importlib.util
import json
import os
import ssl
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sarqa.store.outbox import TEST, Message
from workers.delivery.notification import NOTHING_TO_SEND, Action, Notification
from workers.delivery.outbound import TIMEOUT_S, DeliveryError, NothingToSendError, Outbound

_TIMEOUT_S = TIMEOUT_S + 10
"""This leaves time for the process to start."""
_TITLE_PREFIXES = {
    "alert.updated": "Update",
    "alert.reminder": "Reminder",
    "alert.acknowledged": "Acknowledged",
    "alert.resolved": "Resolved",
}
_NOTIFY_TYPES = {"critical": "failure", "warning": "warning"}
# An update or a reminder has no action. It would reopen an incident that the crew has closed.
_ACTIONS: dict[str, Action] = {
    TEST: "trigger",
    "alert.firing": "trigger",
    "alert.acknowledged": "acknowledge",
    "alert.resolved": "resolve",
}


def check_url(outbound: Outbound, url: str) -> None:
    _run_apprise(outbound, url, None)


def send(outbound: Outbound, message: Message) -> None:
    alert = json.loads(message.body)["data"]
    severity = alert.get("severity", "")
    prefix = _TITLE_PREFIXES.get(message.type, severity.capitalize() or "sarqa")
    title = f"[{prefix}] {alert['title']}"
    if alert.get("radar_id"):
        title += f" on radar {alert['radar_id']}"
    if alert.get("cause") not in (None, "unknown"):
        title += f": {alert['cause'].replace('_', ' ')}"
    # Text that is too long for a service loses its end, so the comment comes last.
    body = alert["summary"]
    if "url" in alert:
        body += f"\n\nEvidence: {alert['url']}"
    if alert.get("by"):
        body += f"\n\nBy: {alert['by']}"
    comment = f"\n\nComment: {alert['comment']}" if alert.get("comment") else ""
    notify_type = "success" if alert.get("resolved_at") else _NOTIFY_TYPES.get(severity, "info")
    notification = Notification(
        title=title,
        body=body + comment,
        body_without_comment=body,
        notify_type=notify_type,
        incident=alert.get("alert_id", message.message_id),
        action=None if message.overtaken else _ACTIONS.get(message.type),
    )
    _run_apprise(outbound, message.url, notification)


def _run_apprise(outbound: Outbound, url: str, notification: Notification | None) -> None:
    if importlib.util.find_spec("apprise") is None:
        raise DeliveryError("Apprise is not installed; install sarqa with its extra, 'apprise'")
    request = {
        "url": url,
        "allowed": list(map(str, outbound.allowed)),
        "proxy": outbound.proxy and outbound.proxy.url,
        "proxy_hosts": outbound.proxy.trusted_hosts if outbound.proxy else [],
        "notification": notification and vars(notification),
    }
    inherited = {
        key: value for key, value in os.environ.items() if not key.lower().endswith("_proxy")
    }
    try:
        with _trusting(outbound.ca_file) as authorities:
            result = subprocess.run(
                [sys.executable, "-P", "-m", "workers.delivery.apprise_process"],
                input=json.dumps(request),  # Arguments would show the URL's secrets to every user.
                env=inherited | authorities | {"no_proxy": "*"},
                capture_output=True,
                text=True,
                timeout=_TIMEOUT_S,
            )
    except subprocess.TimeoutExpired:
        raise DeliveryError(f"the receiver did not answer in {_TIMEOUT_S:g} seconds") from None
    if result.returncode == NOTHING_TO_SEND:
        raise NothingToSendError
    if result.returncode and result.stdout:
        raise DeliveryError(**json.loads(result.stdout.splitlines()[-1]))
    if result.returncode:
        raise DeliveryError(f"Apprise ended with status {result.returncode}")


@contextmanager
def _trusting(ca_file: Path | None) -> Iterator[dict[str, str]]:
    """Yield the variables that add certificate authorities to those that Apprise trusts.

    Each variable names one file, which must therefore hold the system's authorities too.
    """
    if ca_file is None:
        yield {}
        return
    files = [Path(name) for name in (ssl.get_default_verify_paths().cafile, ca_file) if name]
    with tempfile.NamedTemporaryFile(suffix=".pem") as bundle:
        bundle.write(b"\n".join(file.read_bytes() for file in files))
        bundle.flush()
        yield {"SSL_CERT_FILE": bundle.name, "REQUESTS_CA_BUNDLE": bundle.name}
