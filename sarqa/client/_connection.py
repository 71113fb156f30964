"""Requests to the service: how they are written, when they are repeated, and how they fail."""

import json
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from http import HTTPStatus
from typing import Any, Self
from urllib.parse import quote

import httpx

from sarqa.client.retry_after import retry_after_s

_CONNECT_TIMEOUT_S = 10.0
_SHORTEST_PAUSE_S = 0.2
_LONGEST_PAUSE_S = 5.0
_OUTAGES = (HTTPStatus.BAD_GATEWAY, HTTPStatus.SERVICE_UNAVAILABLE, HTTPStatus.GATEWAY_TIMEOUT)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout, httpx.ProxyError)


class ServiceError(Exception):
    """The service cannot be reached, or has refused a request."""

    def __init__(self, message: str, status: int | None = None, retry_after_s: float = 0) -> None:
        super().__init__(message)
        self.status = status
        """The HTTP status, or None if there was no answer."""
        self.retry_after_s = retry_after_s
        """The pause that the answer has asked for."""


@dataclass(frozen=True, kw_only=True)
class Patience:
    """How long a request is tried again, from its first failure."""

    first_s: float = 10
    """For a service that has never answered. Its address is probably wrong."""
    outage_s: float = 60
    """For a service that has answered before."""
    backlog_s: float = 600
    """For a service that answers 429, because too many products are waiting."""


class Connection:
    def __init__(
        self,
        url: str,
        api_key: str | None = None,
        *,
        patience: Patience | float | None = None,
        timeout_s: float = 120,
        on_retry: Callable[[ServiceError], object] = lambda _error: None,
    ) -> None:
        """A number as `patience` gives the seconds for every kind of failure. 0 means no retry.

        `on_retry` is called with the cause when a request is first repeated.
        """
        self.url = _checked_url(url)
        if isinstance(patience, int | float):
            patience = Patience(first_s=patience, outage_s=patience, backlog_s=patience)
        self._patience = patience or Patience()
        self.timeout_s = timeout_s
        self._on_retry = on_retry
        self._has_answered = False
        # The key is quoted, so that a mistyped one is refused by the service. Otherwise it could
        # make an invalid header, and appear in the error message.
        headers = {"authorization": f"Bearer {quote(api_key.strip())}"} if api_key else {}
        # A proxy from the environment is for the internet, not for the station's own service.
        use_proxy = self.url.startswith("https:")
        timeout = httpx.Timeout(timeout_s, connect=min(timeout_s, _CONNECT_TIMEOUT_S))
        self._http = httpx.Client(headers=headers, timeout=timeout, trust_env=use_proxy)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def get(self, path: str, /, *ids: object, **query: object) -> Any:
        """Return the JSON of any route. Each {} in the path stands for one of the ids."""
        return self.request("GET", path, *ids, query=query)

    def get_text(self, path: str, /, *ids: object, **query: object) -> str:
        """Return what a route gives that is no JSON, such as a CSV or a report."""
        return self._send(self._build("GET", path, ids, query, None), repeatable=True).text

    def request(
        self,
        method: str,
        path: str,
        /,
        *ids: object,
        query: Mapping[str, object] | None = None,
        body: object = None,
        repeatable: bool | None = None,
    ) -> Any:
        """Call any route, and return its JSON. Parameters that are None are left out.

        Unless it is said to be `repeatable`, only a GET is sent again once it may have arrived.
        """
        request = self._build(method, path, ids, query or {}, body)
        response = self._send(
            request, request.method == "GET" if repeatable is None else repeatable
        )
        try:
            return None if response.status_code == HTTPStatus.NO_CONTENT else response.json()
        except ValueError:
            raise _refusal(response) from None

    def _build(
        self,
        method: str,
        path: str,
        ids: tuple[object, ...],
        query: Mapping[str, Any],
        body: object,
    ) -> httpx.Request:
        if any(name in (None, "") for name in ids):
            raise ServiceError(f"cannot call {path} with an empty id")
        # Dots are escaped too, or an id of ".." would be taken as a step up the URL's path.
        route = path.format(*(quote(str(name), safe="").replace(".", "%2E") for name in ids))
        stated = {name: value for name, value in query.items() if value is not None}
        return self._http.build_request(
            method,
            self.url + route,
            params=json.loads(_as_json(stated)) or None,
            content=None if body is None else _as_json(body),
            headers={"content-type": "application/json"},
        )

    def _send(self, request: httpx.Request, repeatable: bool) -> httpx.Response:
        """Repeat a request until it succeeds, or the patience for its kind of failure ends."""
        first_failures_s: dict[bool, float] = {}
        while True:
            try:
                return self._send_once(request)
            except ServiceError as error:
                is_first, is_backlog = not first_failures_s, error.status == 429
                if is_backlog:  # Any outage is over.
                    first_failures_s.pop(False, None)
                now_s = time.monotonic()
                waited_s = now_s - first_failures_s.setdefault(is_backlog, now_s)
                left_s = self._patience_s(error, repeatable) - waited_s
                if left_s <= error.retry_after_s:
                    raise
                if is_first:
                    self._on_retry(error)
                backoff_s = min(_SHORTEST_PAUSE_S + waited_s / 4, _LONGEST_PAUSE_S, left_s)
                time.sleep(max(backoff_s, error.retry_after_s))

    def _send_once(self, request: httpx.Request) -> httpx.Response:
        try:
            response = self._http.send(request)
        except httpx.HTTPError as error:
            cause = str(error) or type(error).__name__
            raise ServiceError(f"cannot reach sarqa at {self.url}: {cause}") from error
        self._has_answered |= response.status_code not in _OUTAGES
        if not response.is_success:
            raise _refusal(response)
        return response

    def _patience_s(self, error: ServiceError, repeatable: bool) -> float:
        if error.status == HTTPStatus.TOO_MANY_REQUESTS:
            return self._patience.backlog_s
        is_outage = error.status is None or error.status in _OUTAGES
        if is_outage and (repeatable or isinstance(error.__cause__, _NEVER_SENT)):
            return self._patience.outage_s if self._has_answered else self._patience.first_s
        return 0


def _checked_url(url: str) -> str:
    try:
        parsed = httpx.URL(url.strip())
        is_usable = parsed.scheme in ("http", "https") and parsed.host
    except (httpx.InvalidURL, UnicodeError):
        is_usable = False
    if not is_usable or (parsed.port or 0) > 65535:
        raise ServiceError(f"cannot reach sarqa at {url}: give a URL like http://127.0.0.1:8000")
    return str(parsed).rstrip("/")


def _refusal(response: httpx.Response) -> ServiceError:
    status = response.status_code
    try:
        detail = response.json()["detail"]
    except (ValueError, LookupError, TypeError):
        detail = "that is not a sarqa service"
        if response.has_redirect_location:
            detail = f"it has moved to {response.headers['location']}"
        elif status in (*_OUTAGES, HTTPStatus.TOO_MANY_REQUESTS):
            detail = response.reason_phrase
    if status == HTTPStatus.UNAUTHORIZED:
        detail = "give a key that has not been revoked, as api_key or in a command's SARQA_API_KEY"
    message = f"{response.url} answered {status}: {detail}"
    return ServiceError(message, status, retry_after_s(response.headers))


def _as_json(value: object) -> str:
    return json.dumps(value, default=_plain)


def _plain(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):  # This is a number or an array of NumPy.
        return value.tolist()
    raise TypeError(f"{value!r} cannot be sent as JSON")
