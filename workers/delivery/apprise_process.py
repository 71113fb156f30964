"""A child process that sends one notification through Apprise, or only checks its URL.

It reads its request as JSON from standard input. If it fails, it prints the error as JSON.
"""

import json
import os
import re
import sys
import threading
from collections.abc import Sequence
from ipaddress import ip_address, ip_network
from typing import Any, NoReturn
from urllib.parse import unquote, urlsplit

import apprise
from requests.adapters import HTTPAdapter

from workers.delivery import apprise_answers, pagers
from workers.delivery.notification import NOTHING_TO_SEND, Notification
from workers.delivery.outbound import TIMEOUT_S, DeliveryError, NothingToSendError, Outbound

_FILE_OPTION = re.compile(r"[?&;](template|pgp\w*|wkd|\w*file)=", re.IGNORECASE)
_OVERFLOW_OPTION = re.compile(r"[?&;]overflow=", re.IGNORECASE)
_SOCKET_EVENTS = ("socket.connect", "socket.sendto", "socket.sendmsg")
# These audit events could send data without an address that can be checked.
_REFUSED_EVENTS = ("subprocess.Popen", "os.system", "syslog.syslog")

_current_request = threading.local()
"""Its `uses_proxy` is true while a thread connects to the proxy, whose address is not checked."""


def main() -> None:
    request = json.load(sys.stdin)
    outbound = Outbound([ip_network(network) for network in request["allowed"]])
    try:
        service = _service_for(outbound, request["url"])
        if request["notification"]:
            refusals = _install_connection_guard(outbound)
            if request["proxy"]:
                _use_proxy(request["proxy"], request["proxy_hosts"])
            _notify(service, Notification(**request["notification"]), refusals)
    except NothingToSendError:
        sys.exit(NOTHING_TO_SEND)
    except DeliveryError as error:
        _fail(error)


def _service_for(outbound: Outbound, url: str) -> Any:
    if option := _FILE_OPTION.search(unquote(url)):
        raise DeliveryError(f"the option '{option[1]}' would read a file, which is not allowed")
    service = apprise.Apprise.instantiate(url)
    if service is None:
        raise DeliveryError(
            "must be a URL that Apprise knows, such as mailtos://USER:PASSWORD@DOMAIN"
        )
    service.redirects = False
    service.optional = False  # Apprise would report a failure as a success.
    if service.socket_read_timeout == apprise.URLBase.socket_read_timeout:
        service.socket_read_timeout = TIMEOUT_S
    if not _OVERFLOW_OPTION.search(url):
        service.overflow_mode = apprise.OverflowMode.TRUNCATE
    service.overflow_buffer += 2  # Apprise does not count the line break after a long title.
    host = str(getattr(service, "smtp_host", None) or service.host or "").strip("[]")
    if host == "localhost":
        host = "127.0.0.1"
    # A host that is not an address may be a secret token, which must not be looked up in DNS.
    # It is checked later, when Apprise connects.
    if _is_address(host) and (reason := _refusal_reason(outbound, host)):
        raise DeliveryError(reason)
    return service


def _notify(service: Any, notification: Notification, refusals: list[str]) -> None:
    answers = apprise_answers.watch(stop=_fail)
    if _send(service, notification, notification.body):
        return
    # Apprise counts characters where a service may count bytes, and a filter may dislike a word.
    # The news matters more than the comment.
    can_be_shortened = notification.body_without_comment != notification.body
    if can_be_shortened and answers.error().rejected:
        answers.refusal = None
        if _send(service, notification, notification.body_without_comment):
            return
    raise DeliveryError(refusals[0]) if refusals else answers.error()


def _send(service: Any, notification: Notification, body: str) -> bool:
    content: dict[str, Any] = {
        "title": notification.title,
        "body": body,
        "notify_type": notification.notify_type,
        "body_format": "text",
    }
    if pagers.is_pager(service):
        return pagers.page(service, notification.incident, notification.action, content)
    return bool(apprise.Apprise(service).notify(**content))


def _install_connection_guard(outbound: Outbound) -> list[str]:
    """From now on, block every connection of this process that `outbound` does not allow.

    The reason for each refusal is appended to the list that is returned.
    """
    refusals: list[str] = []

    def audit(event: str, arguments: tuple[Any, ...]) -> None:
        reason = None
        if event == "socket.connect" and getattr(_current_request, "uses_proxy", False):
            return
        if event in _SOCKET_EVENTS and arguments[1]:
            target = arguments[1]
            host = target[0] if isinstance(target, tuple) else ""
            reason = _refusal_reason(outbound, host)
        elif event in _REFUSED_EVENTS:
            reason = _refusal_reason(outbound, "")
        if reason:
            refusals.append(reason)
            raise PermissionError(reason)

    sys.addaudithook(audit)
    return refusals


def _use_proxy(proxy_url: str, trusted_hosts: Sequence[str]) -> None:
    """Send the HTTP requests for some hosts through a proxy, and all others directly.

    Apprise would give the proxy a name, and so hide the address from the guard. That is why only
    the names that the administrator has allowed go this way.
    """
    send_directly = HTTPAdapter.send

    def send(adapter: HTTPAdapter, request: Any, **options: Any) -> Any:
        if urlsplit(request.url).hostname not in trusted_hosts:
            return send_directly(adapter, request, **options)
        options["proxies"] = {"all": proxy_url}
        _current_request.uses_proxy = True
        try:
            return send_directly(adapter, request, **options)
        finally:
            _current_request.uses_proxy = False

    HTTPAdapter.send = send  # type: ignore[assignment,method-assign]


def _refusal_reason(outbound: Outbound, host: str) -> str | None:
    if _is_address(host):
        return outbound.refusal_reason(ip_address(host))
    return "only services that are reached by an IP address can be used"


def _is_address(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True


def _fail(error: DeliveryError) -> NoReturn:
    print(json.dumps({"cause": str(error)} | vars(error)), flush=True)
    os._exit(1)


if __name__ == "__main__":
    main()
