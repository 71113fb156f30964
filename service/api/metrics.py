"""Prometheus metrics. All but the HTTP metrics come from the database, and cover every host."""

import time
from collections.abc import Iterator, Mapping
from http import HTTPMethod
from typing import Any

from fastapi import APIRouter, Request, Response
from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sarqa import __version__
from sarqa.health.alerts import KINDS
from sarqa.store import Database, Transaction, alerts, histories, jobs, outbox, radars
from sarqa.store.clock import now
from service.api import problems
from service.api.queue import queue_counts

router = APIRouter(tags=["probes"])


class Exposition(Response):
    media_type = "text/plain; version=0.0.4; charset=utf-8"


@router.get("/metrics", response_class=Exposition, responses=problems.documented(401, 403, 503))
def get_metrics(request: Request) -> Exposition:
    """Return the metrics in Prometheus's text format."""
    return Exposition(generate_latest(request.app.state.registry))


def new_registry(database: Database) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_DatabaseMetrics(database))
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


class _DatabaseMetrics(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> list[Metric]:
        with self._database.read() as tx:
            return [*_service_metrics(tx), *_radar_metrics(tx)]


def _service_metrics(tx: Transaction) -> Iterator[Metric]:
    yield _gauge("build_info", "The version.", "version", {(__version__,): 1})
    counts = {(status,): count for status, count in queue_counts(tx)}
    yield _gauge("products", "Products that are stored.", "status", counts)
    oldest = jobs.oldest_queued_at(tx)
    age_s = (now() - oldest).total_seconds() if oldest else 0
    yield _gauge("queue_age_seconds", "How long the oldest job has been owed.", "", {(): age_s})
    firing = alerts.count_firing(tx)
    by_kind = {(kind,): firing.get(kind, 0) for kind in KINDS}
    yield _gauge("alerts_firing", "Alerts that fire.", "kind", by_kind)
    yield _gauge("messages_owed", "Messages still to be sent.", "", {(): outbox.count_pending(tx)})


def _radar_metrics(tx: Transaction) -> Iterator[Metric]:
    finished: dict[tuple[str, ...], float] = {}
    floors: dict[tuple[str, ...], float] = {}
    for radar in radars.list_in_service(tx):
        finished[radar.radar_id, "done"] = radar.done
        finished[radar.radar_id, "failed"] = radar.failed
        for channel, history in histories.noise(tx, radar.radar_id).items():
            if history.floor_db is not None:
                floors[tuple(vars(channel).values())] = history.floor_db
    yield _gauge("radar_products", "Finished products.", "radar_id status", finished)
    yield _gauge(
        "noise_floor_decibels",
        "The lower envelope of the latest NER readings.",
        "radar_id mode polarization",
        floors,
    )


def _gauge(name: str, description: str, labels: str, values: Mapping[Any, float]) -> Metric:
    gauge = GaugeMetricFamily(f"sarqa_{name}", description, labels=labels.split())
    for label_values, value in values.items():
        gauge.add_metric(label_values, value)
    return gauge
