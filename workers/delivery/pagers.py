"""Tells the paging services that Apprise knows which incident is meant, and what to do with it.

Left alone, Apprise opens a new incident for each message. This runs in Apprise's child process.
"""

from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

import requests
from apprise import Apprise, OverflowMode
from apprise.plugins.jira import JIRA_API_LOOKUP
from apprise.plugins.opsgenie import OPSGENIE_API_LOOKUP
from apprise.plugins.pagerduty import PAGERDUTY_API_LOOKUP

from workers.delivery.notification import Action
from workers.delivery.outbound import NothingToSendError


@dataclass(frozen=True)
class _Words:
    """A plugin's attribute for an incident's key, and its word for each action that it has."""

    key: str | None
    trigger: str = "trigger"
    acknowledge: str | None = None
    resolve: str | None = "resolve"


_OPSGENIE = _Words("alias", trigger="new", acknowledge="acknowledge", resolve="close")
_WITHOUT_KEY = _Words(None, resolve=None)
_PAGERS = {
    "NotifyBetterStack": _WITHOUT_KEY,
    "NotifyFireHydrant": _Words("dedup"),
    "NotifyGoAlert": _Words("dedup", resolve="close"),
    "NotifyILert": _Words("dedup", acknowledge="acknowledge"),
    "NotifyIncidentIO": _Words("dedup"),
    "NotifyJira": _OPSGENIE,
    "NotifyOpsgenie": _OPSGENIE,
    "NotifyOpsiMate": _Words("dedup"),
    "NotifyPagerDuty": _Words("dedup", acknowledge="acknowledge"),
    "NotifyPagerTree": _Words("thirdparty", trigger="create", acknowledge="acknowledge"),
    "NotifySIGNL4": _Words("external_id", acknowledge="acknowledge"),
    "NotifySpike": _WITHOUT_KEY,
    # With "map", Splunk is told whether the alert is critical or a warning.
    "NotifySplunk": _Words("entity_id", trigger="map", acknowledge="acknowledgement"),
    "NotifySquadcast": _Words("dedup"),
}
_OPSGENIE_URLS = {"NotifyOpsgenie": OPSGENIE_API_LOOKUP, "NotifyJira": JIRA_API_LOOKUP}


def is_pager(service: Any) -> bool:
    only_logs = getattr(service, "mode", None) == "logs"  # Better Stack also collects logs.
    return type(service).__name__ in _PAGERS and not only_logs


def page(service: Any, key: str, action: Action | None, content: dict[str, Any]) -> bool:
    """Trigger, acknowledge or resolve the incident `key`. Return whether the service took it."""
    plugin = type(service).__name__
    words = _PAGERS[plugin]
    word = getattr(words, action) if action else None
    if word is None:
        raise NothingToSendError
    if plugin == "NotifyPagerDuty" and action == "acknowledge":
        return _acknowledge_in_pagerduty(service, key)
    if plugin in _OPSGENIE_URLS:
        if action != "trigger":
            url = f"{_OPSGENIE_URLS[plugin][service.region_name]}/{key}/{word}"
            return _change_in_opsgenie(service, url, content["body"])
        # Of several requests with one alias, only the first would page its responders.
        service.batch_size = service.default_batch_size
    if words.key:
        setattr(service, words.key, key)
    service.action = word
    service.overflow_mode = OverflowMode.TRUNCATE  # Each part of a split message would be an event.
    if content["notify_type"] == "info":  # This is a test, which is to call people as a fault does.
        content = content | {"notify_type": "failure"}
    return bool(Apprise(service).notify(**content))


def _acknowledge_in_pagerduty(service: Any, key: str) -> bool:
    """The plugin lacks this action."""
    event = {
        "routing_key": service.integration_key,
        "event_action": "acknowledge",
        "dedup_key": key,
    }
    return _post(service, PAGERDUTY_API_LOOKUP[service.region_name], event, {})


def _change_in_opsgenie(service: Any, url: str, note: str) -> bool:
    """The plugin can change only an alert that it finds in its own store on this host."""
    change = {"source": "sarqa", "note": note[: service.body_maxlen]}
    headers = {"authorization": f"GenieKey {service.apikey}"}
    return _post(service, f"{url}?identifierType=alias", change, headers)


def _post(service: Any, url: str, body: dict[str, str], headers: dict[str, str]) -> bool:
    try:
        answer = requests.post(
            url,
            json=body,
            headers=headers,
            verify=service.verify_certificate,
            timeout=service.request_timeout,
            allow_redirects=False,
        )
    except requests.RequestException:
        return False
    return answer.status_code < HTTPStatus.MULTIPLE_CHOICES
