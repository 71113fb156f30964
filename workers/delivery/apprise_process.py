"""Sends one notice through Apprise, or only checks its URL. Prints the cause of a failure."""

import json
import os
import re
import sys
from ipaddress import ip_address, ip_network
from typing import Any, NoReturn
from urllib.parse import unquote

from workers.delivery.outbound import Outbound

_NAMES_A_FILE = re.compile(r"[?&;](template|pgp\w*|wkd|\w*file)=", re.IGNORECASE)
_OTHER_WAYS_OUT = ("subprocess.Popen", "os.system", "syslog.syslog")


def main() -> None:
    order = json.load(sys.stdin)
    outbound = Outbound([ip_network(network) for network in order["allowed"]])
    if named := _NAMES_A_FILE.search(unquote(order["url"])):
        _fail(f"the option '{named[1]}' would read a file, which is not allowed")

    import apprise

    service = apprise.Apprise.instantiate(order["url"])
    if service is None:
        _fail("must be a URL that Apprise knows, such as mailtos://USER:PASSWORD@DOMAIN")
    service.redirects = False
    # Other hosts may be tokens, which must not be looked up. They are checked as they are used.
    host = str(getattr(service, "smtp_host", None) or service.host or "").strip("[]")
    objection = _objection(outbound, "127.0.0.1" if host == "localhost" else host)
    if objection and (host == "localhost" or _is_address(host)):
        _fail(objection)
    if order["notice"]:
        objections = _guard(outbound)
        sender = apprise.Apprise()
        sender.add(service)
        if not sender.notify(**order["notice"], body_format="text"):
            _fail(objections[0] if objections else "the receiver cannot be reached, or refused it")


def _guard(outbound: Outbound) -> list[str]:
    """From now on, refuse each way out that the rule does. Returns the list of its objections."""
    objections: list[str] = []

    def audit(event: str, arguments: tuple[Any, ...]) -> None:
        objection = None
        if event in ("socket.connect", "socket.sendto", "socket.sendmsg") and arguments[1]:
            target = arguments[1]
            objection = _objection(outbound, target[0] if isinstance(target, tuple) else "")
        elif event in _OTHER_WAYS_OUT:
            objection = _objection(outbound, "")
        if objection:
            objections.append(objection)
            raise PermissionError(objection)

    sys.addaudithook(audit)
    return objections


def _objection(outbound: Outbound, host: str) -> str | None:
    if _is_address(host):
        return outbound.objection(ip_address(host))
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
