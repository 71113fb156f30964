"""The route that Prometheus reads, and the metrics of HTTP requests."""

import time
from http import HTTPMethod

from fastapi import APIRouter, Request, Response
from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api import problems
from service.api.context import Context
from service.api.gauges import Gauges

router = APIRouter(tags=["probes"])


class Exposition(Response):
    media_type = "text/plain; version=0.0.4; charset=utf-8"


@router.get("/metrics", response_class=Exposition, responses=problems.documented(401, 403, 503))
def get_metrics(request: Request) -> Exposition:
    """Return the metrics in Prometheus's text format."""
    return Exposition(generate_latest(request.app.state.registry))


def new_registry(context: Context) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(Gauges(context))
    return registry


class CountRequests:
    """Middleware that counts requests by route and not by URL, so callers cannot add series."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._count = Counter(
            "sarqa_http_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=registry,
        )
        self._duration = Histogram(
            "sarqa_http_request_duration_seconds", "Time to the first byte.", registry=registry
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start = time.perf_counter()

        async def send_and_count(message: Message) -> None:
            if message["type"] == "http.response.start":
                method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
                route = getattr(scope.get("route"), "name", "none")
                self._count.labels(method, route, message["status"]).inc()
                self._duration.observe(time.perf_counter() - start)
            await send(message)

        await self._app(scope, receive, send_and_count)
