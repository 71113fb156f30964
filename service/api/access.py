"""Authentication of requests, and the routes that each role may use."""

import re
from http import HTTPStatus
from ipaddress import ip_address

from fastapi import HTTPException, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Receive, Scope, Send

from sarqa.store import Database, DatabaseError, keys
from sarqa.store.keys import ApiKey, Role
from service.api import problems

# These paths need no key, because they reveal nothing about any radar.
OPEN_PATHS = frozenset({"/healthz", "/readyz", "/openapi.json", "/docs", "/session"})
OPEN_FOLDERS = ("/static/", "/docs/")
COOKIE = "sarqa_session"

_READ_METHODS = ("GET", "HEAD")
_PROXY_HEADER = re.compile(
    r"via|(.*-)?forwarded(-.*)?|.*-(real|client|connecting)-ip|x-envoy-.*|x-original-.*"
)
_READERS: set[Role] = {"read", "crew"}
# `admin` may use every route. By default the readers may use the routes that only read, and no
# other role may use any. For the routes below, the roles listed replace that default.
_ROLES_BY_ROUTE: dict[str, set[Role]] = {
    "post_product": {"ingest"},
    "post_batch": {"ingest"},
    "get_product": {"ingest", *_READERS},
    "list_changes": {"ingest", *_READERS},
    "list_reflights": {"ingest", *_READERS},
    "get_queue": {"ingest", *_READERS},
    "acknowledge_alert": {"crew"},
    "silence_alert": {"crew"},
    "resolve_alert": {"crew"},
    "undo_outcome": {"crew"},
    "post_maintenance": {"crew"},
    "list_audit": set(),  # It names keys and receivers.
    "audit_page": set(),
    "list_webhooks": set(),  # Their URLs may hold tokens.
    "get_webhook": set(),
    "list_deliveries": set(),
    "receivers_page": set(),
}


class Authentication:
    """Middleware that refuses an unauthenticated request before any of its body is read.

    It stores the request's key in `request.state.key`.
    """

    def __init__(self, app: ASGIApp, database: Database) -> None:
        self._app = app
        self._database = database
        self._keys_required = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            refusal = await self._check_access(Request(scope))
            if refusal is not None:
                await refusal(scope, receive, send)
                return
        await self._app(scope, receive, send)

    async def _check_access(self, request: Request) -> Response | None:
        """Return the response that refuses a request, or None if the request may go on."""
        request.state.key = None
        path = request.scope["path"]
        is_open = path in OPEN_PATHS or path.startswith(OPEN_FOLDERS)
        why_not_local = _why_not_local(request)
        server_is_loopback = _is_loopback(request.scope["server"][0])
        header_key = _key_from_headers(request)
        cross_site_write = request.method not in _READ_METHODS and _is_cross_site(request)
        source_is_accepted = not why_not_local or self._keys_required or not server_is_loopback
        if is_open and not cross_site_write and source_is_accepted:
            return None
        try:
            request.state.key = await run_in_threadpool(
                self._find_key, header_key, request.cookies.get(COOKIE)
            )
        except DatabaseError as error:
            return problems.database_unavailable(request, error)
        # Another site can make a browser send its cookie, and without keys it needs no cookie.
        # So a write from another site must have a key in a header.
        if cross_site_write and not (header_key and self._keys_required):
            return problems.json_response(
                HTTPStatus.FORBIDDEN, "a cross-site request may not write"
            )
        if request.state.key or (is_open and self._keys_required):
            return None
        if self._keys_required:
            detail = "send an API key that has not been revoked, as 'Authorization: Bearer KEY'"
            return problems.page_or_json(request, 401, detail, {"www-authenticate": "Bearer"})
        if why_not_local:
            detail = (
                f"without an API key the service answers only its own host, and {why_not_local}. "
                "Make a key with `sarqa keys create`"
            )
            return problems.json_response(HTTPStatus.FORBIDDEN, detail)
        return None

    def _find_key(self, header_key: str | None, session_token: str | None) -> ApiKey | None:
        with self._database.read_autocommit() as tx:
            self._keys_required = self._keys_required or keys.ever_made(tx)
            if not self._keys_required:
                return None
            if header_key:
                return keys.find(tx, header_key)
            return keys.find_session(tx, session_token or "")


async def authorize(request: Request) -> None:
    """Refuse a key whose role may not use the route. Every route has this as a dependency."""
    key: ApiKey | None = request.state.key
    default_roles = _READERS if request.method in _READ_METHODS else set()
    roles = _ROLES_BY_ROUTE.get(request.scope["route"].name, default_roles) | {"admin"}
    if key and key.role not in roles:
        needed = " or ".join(sorted(roles, reverse=True))
        raise HTTPException(HTTPStatus.FORBIDDEN, f"this takes the role {needed}, not {key.role}")


def _key_from_headers(request: Request) -> str | None:
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return key.strip()
    return request.headers.get("x-api-key")


def _why_not_local(request: Request) -> str | None:
    """Return why a request may have come from another host, or None if nothing shows that.

    The client's address proves nothing, because a proxy on this host connects from loopback too.
    """
    for name in request.headers:
        if _PROXY_HEADER.fullmatch(name):
            return f"the header {name} shows that this request came through a proxy"
    # Unless it is told otherwise, nginx adds no header and names this host, but speaks HTTP/1.0.
    if request.scope["http_version"] == "1.0":
        return "a request in HTTP/1.0 has probably come through a proxy"
    # This stops DNS rebinding, where a web page points its own name at its visitor's machine.
    if not _is_loopback(request.headers.get("host", "")):
        return "the Host header must be localhost or a loopback address"
    if not _is_loopback(request.scope["server"][0]):
        return "this request was not sent to a loopback address"
    return None


def _is_loopback(host: str) -> bool:
    """Return whether an address or a Host header means this machine.

    The only name that counts is localhost, because anyone can point another name here.
    """
    if host.startswith("["):  # An IPv6 address is in brackets, and a port may follow.
        host = host[1:].partition("]")[0]
    elif host.count(":") < 2:  # Anything with more colons is an IPv6 address without a port.
        host = host.partition(":")[0]
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _is_cross_site(request: Request) -> bool:
    """Return whether a browser sent the request from another site.

    Browsers set these two headers, and a page cannot change them. Other clients send neither.
    """
    site = request.headers.get("sec-fetch-site")
    if site is not None:
        return site not in ("same-origin", "none")
    origin = request.headers.get("origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("host")
