"""The HTTP client with which commands call a running service."""

import time
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import quote, urlencode

import httpx

_TIMEOUT_S = 120
_MAX_RETRY_PAUSE_S = 5.0
_DEFAULT_RETRY_AFTER_S = 10
"""The pause after a 429 answer whose Retry-After header gives no number of seconds."""
_OUTAGE_STATUSES = (502, 503, 504)


class ServiceError(Exception):
    """The service cannot be reached, or has refused a request."""


def route_to(path: str, /, *ids: str, **query: object) -> str:
    """Return a route with an escaped id for each {} in the path, and without null parameters."""
    # Dots are escaped too, or an id of ".." would be taken as a step up the URL's path.
    escaped = path.format(*(quote(name, safe="").replace(".", "%2E") for name in ids))
    parameters = urlencode({name: value for name, value in query.items() if value is not None})
    return f"{escaped}?{parameters}" if parameters else escaped


class Client:
    def __init__(
        self,
        url: str,
        api_key: str | None = None,
        *,
        patience_s: tuple[float, float] = (0, 0),
        on_outage: Callable[[str], None] = lambda _cause: None,
    ) -> None:
        """`patience_s` says how long a request is retried during an outage.

        Its first value holds until the service has answered once, and its second from then on.
        `on_outage` is called with the cause when a request is first retried.
        """
        self._patience_s, self._later_patience_s = patience_s
        self._on_outage = on_outage
        self.url = url.rstrip("/")
        # The key is quoted, so that a mistyped one is refused by the service. Otherwise it could
        # make an invalid header, and appear in the error message.
        headers = {"authorization": f"Bearer {quote(api_key.strip())}"} if api_key else {}
        # A proxy from the environment is for the internet, not for the station's own service.
        use_proxy = self.url.startswith("https:")
        self._http = httpx.Client(timeout=_TIMEOUT_S, headers=headers, trust_env=use_proxy)

    def close(self) -> None:
        self._http.close()

    def get(self, route: str) -> Any:
        return self._request("GET", route)

    def get_page(self, route: str) -> str:
        response = self._send("GET", route)
        if not response.is_success:
            self._read_json(route, response)  # This raises the service's error.
        return response.text

    def post(self, route: str, body: object) -> Any:
        return self._request("POST", route, body)

    def patch(self, route: str, body: object) -> Any:
        return self._request("PATCH", route, body)

    def submit(self, products: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        """Post a batch of products, and return the service's answer for each."""
        answer = self.post("/v1/products/batch", {"products": products})
        items: list[dict[str, Any]] = answer["items"]
        return items

    def _request(self, method: str, route: str, body: object = None) -> Any:
        return self._read_json(route, self._send(method, route, body))

    def _send(self, method: str, route: str, body: object = None) -> httpx.Response:
        """Send a request. Retry an outage until the patience ends, and a 429 without limit."""
        start_s = time.monotonic()
        outage_reported = False
        while True:
            try:
                response = self._http.request(method, self.url + route, json=body)
            except (httpx.InvalidURL, httpx.UnsupportedProtocol) as error:
                raise ServiceError(f"cannot reach sarqa at {self.url}: {error}") from error
            except httpx.HTTPError as error:
                response = None
                cause = f"cannot reach sarqa at {self.url}: {error}"
            if response is not None:
                if response.status_code == httpx.codes.TOO_MANY_REQUESTS:
                    time.sleep(_retry_after_s(response))
                    start_s = time.monotonic()
                    continue
                if response.status_code not in _OUTAGE_STATUSES:
                    self._patience_s = self._later_patience_s
                    return response
                cause = f"{self.url} answered {response.status_code}"

            waited_s = time.monotonic() - start_s
            if waited_s >= self._patience_s:
                if response is None:
                    raise ServiceError(cause)
                return response
            if not outage_reported:
                self._on_outage(cause)
                outage_reported = True
            time.sleep(min(0.2 + waited_s / 4, _MAX_RETRY_PAUSE_S, self._patience_s - waited_s))

    def _read_json(self, route: str, response: httpx.Response) -> Any:
        """Return the JSON of a successful response. Raise `ServiceError` for any other."""
        try:
            answer = response.json()
            if response.is_success:
                return answer
            detail = answer["detail"]
            if response.status_code == httpx.codes.UNAUTHORIZED:
                detail = "set SARQA_API_KEY to a key that has not been revoked"
        except (ValueError, LookupError, TypeError):
            detail = "that is not a sarqa service"
        raise ServiceError(f"{self.url}{route} answered {response.status_code}: {detail}")


def _retry_after_s(response: httpx.Response) -> int:
    header = response.headers.get("retry-after", "")
    if header.isdecimal():
        return int(header)
    return _DEFAULT_RETRY_AFTER_S
