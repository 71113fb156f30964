"""A child process that sends one notification through Apprise, or only checks its URL.

It reads its request as JSON from standard input. If it fails, it prints the cause.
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

from workers.delivery.outbound import TIMEOUT_S, Outbound

_FILE_OPTION = re.compile(r"[?&;](template|pgp\w*|wkd|\w*file)=", re.IGNORECASE)
_SOCKET_EVENTS = ("socket.connect", "socket.sendto", "socket.sendmsg")
# These audit events could send data without an address that can be checked.
_REFUSED_EVENTS = ("subprocess.Popen", "os.system", "syslog.syslog")

_current_request = threading.local()
"""Its `uses_proxy` is true while a thread connects to the proxy, whose address is not checked."""


def main() -> None:
    request = json.load(sys.stdin)
    outbound = Outbound([ip_network(network) for network in request["allowed"]])
    if option := _FILE_OPTION.search(unquote(request["url"])):
        _fail(f"the option '{option[1]}' would read a file, which is not allowed")

    import apprise

    service = apprise.Apprise.instantiate(request["url"])
    if service is None:
        _fail("must be a URL that Apprise knows, such as mailtos://USER:PASSWORD@DOMAIN")
    service.redirects = False
    if service.socket_read_timeout == apprise.URLBase.socket_read_timeout:
        service.socket_read_timeout = TIMEOUT_S
    host = str(getattr(service, "smtp_host", None) or service.host or "").strip("[]")
    if host == "localhost":
        host = "127.0.0.1"
    # A host that is not an address may be a secret token, which must not be looked up in DNS.
    # It is checked later, when Apprise connects.
    if _is_address(host):
        reason = _refusal_reason(outbound, host)
        if reason:
            _fail(reason)
    if request["notification"]:
        refusals = _install_connection_guard(outbound)
        if request["proxy"]:
            _use_proxy(request["proxy"], request["proxy_hosts"])
        sender = apprise.Apprise()
        sender.add(service)
        if not sender.notify(**request["notification"], body_format="text"):
            _fail(refusals[0] if refusals else "the receiver cannot be reached, or refused it")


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
    from requests.adapters import HTTPAdapter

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


def _fail(cause: str) -> NoReturn:
    print(cause, flush=True)
    os._exit(1)


if __name__ == "__main__":
    main()
