"""Who may come in, and what each role may do."""

from http import HTTPStatus
from ipaddress import ip_address

from fastapi import HTTPException, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Receive, Scope, Send

from sarqa.store import Database, DatabaseError, keys
from sarqa.store.keys import ApiKey, Role
from service.api import problems

OPEN_PATHS = frozenset({"/healthz", "/readyz", "/openapi.json", "/docs", "/session"})
OPEN_FOLDER = "/static/"
"""They tell nothing of any radar."""
COOKIE = "sarqa_session"

_READING = ("GET", "HEAD")
# By default a route that reads is for `read`, and any other for `admin` alone.
_OTHER_ROLES: dict[str, set[Role]] = {
    "post_product": {"ingest"},
    "post_batch": {"ingest"},
    "get_product": {"ingest", "read"},
    "get_queue": {"ingest", "read"},
    "list_webhooks": set(),  # Their URLs may hold tokens.
    "list_deliveries": set(),
    "receivers_page": set(),
}


class Gate:
    """Turns a stranger away before any of the body is read. Leaves the key in `request.state`."""

    def __init__(self, app: ASGIApp, database: Database) -> None:
        self._app, self._database = app, database
        self._keyed = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = await self._refusal(Request(scope)) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    async def _refusal(self, request: Request) -> Response | None:
        request.state.key, path = None, request.scope["path"]
        is_open = path in OPEN_PATHS or path.startswith(OPEN_FOLDER)
        local, on_loopback = (
            _local(request.headers.get("host", "")),
            _local(request.scope["server"][0]),
        )
        offered = _offered(request)
        cross_site = request.method not in _READING and _cross_site(request)
        if is_open and not cross_site and (local or self._keyed or not on_loopback):
            return None
        try:
            request.state.key = await run_in_threadpool(
                self._find, offered, request.cookies.get(COOKIE)
            )
        except DatabaseError as error:
            return problems.unavailable(request, error)
        # A browser sends its cookie unasked, and needs none if there are no keys.
        if cross_site and not (offered and self._keyed):
            return problems.response(HTTPStatus.FORBIDDEN, "a cross-site request may not write")
        if request.state.key or (is_open and self._keyed):
            return None
        if self._keyed:
            detail = "send an API key that has not been revoked, as 'Authorization: Bearer KEY'"
            return problems.answer(request, 401, detail, {"www-authenticate": "Bearer"})
        # A web page must not get in by pointing its own name at its visitor's machine.
        if not (local and on_loopback):
            detail = "without an API key, the Host header must be localhost or a loopback address"
            return problems.response(HTTPStatus.FORBIDDEN, detail)
        return None

    def _find(self, offered: str | None, session: str | None) -> ApiKey | None:
        with self._database.read_autocommit() as tx:
            self._keyed = self._keyed or keys.ever_made(tx)
            if not self._keyed:
                return None
            return keys.find(tx, offered) if offered else keys.find_session(tx, session or "")


async def authorize(request: Request) -> None:
    """A dependency of every route."""
    key: ApiKey | None = request.state.key
    usual: set[Role] = {"read"} if request.method in _READING else set()
    roles = _OTHER_ROLES.get(request.scope["route"].name, usual) | {"admin"}
    if key and key.role not in roles:
        needed = " or ".join(sorted(roles, reverse=True))
        raise HTTPException(HTTPStatus.FORBIDDEN, f"this takes the role {needed}, not {key.role}")


def _offered(request: Request) -> str | None:
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    return key.strip() if scheme.lower() == "bearer" else request.headers.get("x-api-key")


def _local(host: str) -> bool:
    """An address, or a Host header. Any name but localhost could have been pointed here."""
    if host.count(":") < 2 or host.startswith("["):
        host = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _cross_site(request: Request) -> bool:
    """Browsers set these headers, and pages cannot. Other clients send neither."""
    if (site := request.headers.get("sec-fetch-site")) is not None:
        return site not in ("same-origin", "none")
    origin = request.headers.get("origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("host")
