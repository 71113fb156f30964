"""Talking to a running service, for the commands that do."""

from collections.abc import Sequence
from typing import Any

import httpx

_TIMEOUT_S = 120


class ServiceError(Exception):
    """The service cannot be reached, or has refused a request."""


class Client:
    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        # A proxy from the environment is for the internet, not for the station's own service.
        self._http = httpx.Client(timeout=_TIMEOUT_S, trust_env=self.url.startswith("https:"))

    def close(self) -> None:
        self._http.close()

    def get(self, route: str) -> Any:
        return self._request("GET", route)

    def post(self, route: str, body: object) -> Any:
        return self._request("POST", route, body)

    def submit(self, products: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        items: list[dict[str, Any]] = self.post("/v1/products/batch", {"products": products})[
            "items"
        ]
        return items

    def _request(self, method: str, route: str, body: object = None) -> Any:
        try:
            response = self._http.request(method, self.url + route, json=body)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise ServiceError(f"cannot reach sarqa at {self.url}: {error}") from error
        try:
            answer = response.json()
            if response.is_success:
                return answer
            detail = answer["detail"]
        except (ValueError, LookupError, TypeError):
            detail = "that is not a sarqa service"
        raise ServiceError(f"{self.url}{route} answered {response.status_code}: {detail}")
