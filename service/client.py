"""Talking to a running service, for the commands that do."""

import time
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import quote

import httpx

_TIMEOUT_S = 120
_LONGEST_PAUSE_S = 5.0
_AWAY = (502, 503, 504)


class ServiceError(Exception):
    """The service cannot be reached, or has refused a request."""


class Client:
    def __init__(
        self,
        url: str,
        api_key: str | None = None,
        *,
        patience_s: tuple[float, float] = (0, 0),
        on_outage: Callable[[str], None] = lambda _cause: None,
    ) -> None:
        """`patience_s` is how long an outage is sat out: before any answer, and after one."""
        self._patience_s, self._later_patience_s = patience_s
        self._on_outage = on_outage
        self.url = url.rstrip("/")
        # Quoted, a mistyped key is refused by the service, and never shows in an error here.
        headers = {"authorization": f"Bearer {quote(api_key.strip())}"} if api_key else {}
        # A proxy from the environment is for the internet, not for the station's own service.
        proxied = self.url.startswith("https:")
        self._http = httpx.Client(timeout=_TIMEOUT_S, headers=headers, trust_env=proxied)

    def close(self) -> None:
        self._http.close()

    def get(self, route: str) -> Any:
        return self._request("GET", route)

    def page(self, route: str) -> str:
        response = self._send("GET", route)
        return response.text if response.is_success else str(self._read(route, response))

    def post(self, route: str, body: object) -> Any:
        return self._request("POST", route, body)

    def submit(self, products: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        items: list[dict[str, Any]] = self.post("/v1/products/batch", {"products": products})[
            "items"
        ]
        return items

    def _request(self, method: str, route: str, body: object = None) -> Any:
        return self._read(route, self._send(method, route, body))

    def _send(self, method: str, route: str, body: object = None) -> httpx.Response:
        start_s, told = time.monotonic(), False
        while True:
            try:
                response = self._http.request(method, self.url + route, json=body)
            except (httpx.InvalidURL, httpx.UnsupportedProtocol) as error:
                raise ServiceError(f"cannot reach sarqa at {self.url}: {error}") from error
            except httpx.HTTPError as error:
                response, cause = None, f"cannot reach sarqa at {self.url}: {error}"
            if response and response.status_code == httpx.codes.TOO_MANY_REQUESTS:
                pause = response.headers.get("retry-after", "")
                time.sleep(int(pause) if pause.isdecimal() else 10)
                start_s = time.monotonic()
                continue
            if response and response.status_code not in _AWAY:
                self._patience_s = self._later_patience_s
                return response

            if (waited_s := time.monotonic() - start_s) >= self._patience_s:
                if response:
                    return response
                raise ServiceError(cause)
            if not told:
                self._on_outage(
                    f"{self.url} answered {response.status_code}" if response else cause
                )
            told = True
            time.sleep(min(0.2 + waited_s / 4, _LONGEST_PAUSE_S, self._patience_s - waited_s))

    def _read(self, route: str, response: httpx.Response) -> Any:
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
