"""The route that Prometheus reads: the state of the service, and its HTTP requests."""

import collections
import time
from collections.abc import Iterator, Mapping, Sequence
from http import HTTPMethod
from statistics import median
from typing import Any, get_args

from fastapi import APIRouter, Request, Response
from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sarqa import __version__
from sarqa.health.alerts import KINDS
from sarqa.health.status import RECENT_PAIRS, RadarHealth, State
from sarqa.monitor.status import radar_health
from sarqa.store import (
    Transaction,
    alerts,
    events,
    jobs,
    outbox,
    processes,
    products,
    radars,
    webhooks,
)
from sarqa.store.clock import now
from sarqa.store.history import SinceMaintenance
from sarqa.store.radars import Radar
from service.api import problems
from service.api.context import Context
from service.api.queue import queue_counts
from workers.disks import free_bytes

router = APIRouter(tags=["probes"])


class Gauges(Collector):
    def __init__(self, context: Context) -> None:
        self._context = context

    def collect(self) -> list[Metric]:
        free = {(name,): size for name, size in free_bytes(self._context.watched_folders).items()}
        with self._context.database.read() as tx:
            in_service = radars.list_in_service(tx)
            fleet = [radar_health(tx, radar.radar_id, brief=True) for radar in in_service]
            return [
                _gauge("build_info", "The version.", "version", {(__version__,): 1}),
                _gauge("disk_free_bytes", "The free space of a watched disk.", "folder", free),
                *_work(tx),
                *_delivery(tx),
                *_alerts(tx),
                *_products_of(tx, in_service),
                *_health(fleet),
                *_noise(fleet),
            ]


def _work(tx: Transaction) -> Iterator[Metric]:
    counts = {(status,): count for status, count in queue_counts(tx)}
    yield _gauge("products", "Products that are stored.", "status", counts)
    oldest = jobs.oldest_queued_at(tx)
    age_s = (now() - oldest).total_seconds() if oldest else 0
    yield _gauge("queue_age_seconds", "How long the oldest job has waited.", "", {(): age_s})
    alive = len(processes.alive(tx, "worker"))
    yield _gauge("workers_alive", "Worker processes that reach the database.", "", {(): alive})


def _delivery(tx: Transaction) -> Iterator[Metric]:
    yield _gauge("messages_owed", "Messages still to be sent.", "", {(): outbox.count_pending(tx)})
    given_up = {(): outbox.count_given_up(tx)}
    yield _gauge("messages_given_up", "Messages that are no longer tried.", "", given_up)
    states = collections.Counter({("working",): 0, ("failing",): 0, ("disabled",): 0})
    for receiver in webhooks.states(tx):
        if receiver.is_failing(now()):
            states["failing",] += 1
        else:
            states["disabled" if receiver.disabled else "working",] += 1
    yield _gauge("receivers", "The receivers of alerts.", "state", states)


def _alerts(tx: Transaction) -> Iterator[Metric]:
    by_kind = {(kind,): 0 for kind in KINDS}
    by_cause = {}
    for alert, count in alerts.count_firing(tx).items():
        by_kind[alert.kind,] += count
        if alert.radar_id:
            severity = KINDS[alert.kind].severity
            by_cause[alert.radar_id, alert.kind, severity, alert.cause or ""] = count
    yield _gauge("alerts_firing", "Alerts that fire.", "kind", by_kind)
    labels = "radar_id kind severity cause"
    yield _gauge("radar_alerts_firing", "A radar's alerts that fire.", labels, by_cause)
    description = "Alerts to which a person has given an outcome. Retention does not lower it."
    yield _gauge("alert_outcomes", description, "radar_id cause outcome", events.count_outcomes(tx))


def _products_of(tx: Transaction, in_service: Sequence[Radar]) -> Iterator[Metric]:
    finished, heard_s, coherence = {}, {}, {}
    for radar in in_service:
        finished[radar.radar_id, "done"] = radar.done
        finished[radar.radar_id, "failed"] = radar.failed
        if heard_at := products.last_received_at(tx, radar.radar_id):
            heard_s[radar.radar_id,] = heard_at.timestamp()
        since = SinceMaintenance(tx, radar.radar_id, events.maintained_at(tx, radar.radar_id))
        measured = (pair.mean_coherence for pair in since.pairs(RECENT_PAIRS))
        if latest := [value for value in measured if value is not None]:
            coherence[radar.radar_id,] = median(latest)
    yield _gauge("radar_products", "Finished products.", "radar_id status", finished)
    description = "When the latest product arrived."
    yield _gauge("radar_last_product_timestamp_seconds", description, "radar_id", heard_s)
    description = f"The median coherence of the latest {RECENT_PAIRS} pairs."
    yield _gauge("radar_coherence", description, "radar_id", coherence)


def _health(fleet: Sequence[RadarHealth]) -> Iterator[Metric]:
    degraded = {(health.radar_id,): health.state == "degraded" for health in fleet}
    description = "1 while a radar has a fault. 0 may also mean that its health is unknown."
    yield _gauge("radar_degraded", description, "radar_id", degraded)
    states = {
        (health.radar_id, state): health.state == state
        for health in fleet
        for state in get_args(State)
    }
    yield _gauge("radar_health", "1 for the state that a radar is in.", "radar_id state", states)


def _noise(fleet: Sequence[RadarHealth]) -> Iterator[Metric]:
    floors_db, excesses_db = {}, {}
    for health in fleet:
        for noise in health.noise_histories:
            channel = health.radar_id, noise.mode or "", noise.polarization or ""
            floors_db[channel] = noise.floor_db
            if noise.floor_db is not None and noise.expected_ner_db is not None and not noise.stale:
                excesses_db[channel] = noise.floor_db - noise.expected_ner_db
    labels = "radar_id mode polarization"
    description = "The lower envelope of the latest NER readings."
    yield _gauge("noise_floor_decibels", description, labels, floors_db)
    description = "The noise floor minus the expected NER, unless the readings are stale."
    yield _gauge("noise_over_expected_decibels", description, labels, excesses_db)


def _gauge(name: str, description: str, labels: str, values: Mapping[Any, float | None]) -> Metric:
    """A value that is not known gives no sample."""
    gauge = GaugeMetricFamily(f"sarqa_{name}", description, labels=labels.split())
    for label_values, value in values.items():
        if value is not None:
            gauge.add_metric(label_values, value)
    return gauge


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
                if route != "list_changes":  # It waits for news on purpose.
                    self._duration.observe(time.perf_counter() - start)
            await send(message)

        await self._app(scope, receive, send_and_count)
