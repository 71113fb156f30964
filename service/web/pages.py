"""The console's routes."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from http import HTTPStatus
from typing import Annotated, Any, ClassVar, Literal

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.responses import HTMLResponse
from pydantic import Field, model_validator
from starlette.concurrency import run_in_threadpool

from sarqa.causes import Cause
from sarqa.health.alerts import PAGE_KINDS
from sarqa.health.quality import Quality
from sarqa.monitor.status import radar_health
from sarqa.products.fields import Label, ProductId, StrictModel
from sarqa.store import (
    Transaction,
    alerts,
    deliveries,
    jobs,
    products,
    radars,
    scenes,
    webhooks,
)
from sarqa.store.scenes import Scope
from sarqa.store.webhooks import Receiver
from service.api.audit import AuditQuery, list_audit
from service.api.context import Service
from service.api.products import ProductQuery, stored_product
from service.api.queue import queue_counts
from service.api.reflights import ReflightQuery, list_reflights
from service.web.render import render
from service.web.report import Selection, render_report
from service.web.runbook import read_runbook
from service.web.scene import (
    MAP_COLUMNS,
    MAP_ROWS,
    ground_grids,
    in_natural_order,
    pairs_of_pass,
    quality_map,
)
from service.web.signs import sign_charts, sign_rows
from workers.delivery.sender import MAX_RECEIVERS

router = APIRouter()

_WORST_FIRST = ("degraded", "unknown", "ok")


class Form(StrictModel):
    """The query of a page with a form. A browser also sends the fields that were left blank."""

    KEPT_BLANK: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, values: dict[str, Any]) -> dict[str, Any]:
        return {
            name: value for name, value in values.items() if value != "" or name in cls.KEPT_BLANK
        }


class SceneQuery(Form):
    KEPT_BLANK = ("flight_id",)  # That is the flight of the products that name none.

    radar_id: Label
    scene_id: Label
    flight_id: Label | Literal[""] | None = None
    """This flight is shown. By default it is the latest that has flown the pass."""
    pass_id: Label | None = None
    """This pass is charted. By default it is the latest."""
    patch_id: Label | None = None
    """If no page is given, the page that holds this patch is shown."""
    page: Annotated[int, Field(ge=1, le=10**6)] | None = None
    quality: Quality | None = None
    cause: Cause | None = None
    """Only the patches that have a product of this quality and cause are shown."""


class ProductForm(ProductQuery, Form):
    pass


class ReflightForm(ReflightQuery, Form):
    pass


class ReportForm(Selection, Form):
    pass


@router.get("/")
def fleet_page(request: Request, service: Service) -> HTMLResponse:
    with service.database.read() as tx:
        known = radars.list_all(tx)
        in_service = [radar.radar_id for radar in known if not radar.retired_at]
        fleet = [radar_health(tx, radar_id, brief=True) for radar_id in in_service]
        firing = defaultdict(list)
        for alert in alerts.search(tx, state="firing", limit=1000, with_products=False).items:
            firing[alert.radar_id].append(alert)
        receivers = webhooks.search(tx, cursor=None, limit=MAX_RECEIVERS).items
        values = {
            "fleet": sorted(fleet, key=lambda health: _WORST_FIRST.index(health.state)),
            "last_received_at": {
                health.radar_id: products.last_received_at(tx, health.radar_id) for health in fleet
            },
            "retired": [radar.radar_id for radar in known if radar.retired_at],
            "queue": queue_counts(tx),
            "oldest_queued_at": jobs.oldest_queued_at(tx),
            "receivers": receivers,
            "unheard": [name for name in in_service if not _is_heard(name, receivers)],
        }
    return render(request, "fleet.html", firing=firing, **values)


@router.get("/scene")
def scene_page(
    query: Annotated[SceneQuery, Query()], request: Request, service: Service
) -> HTMLResponse:
    with service.database.read() as tx:
        flight_ids, scope = _flights_and_scope(tx, query)
        passes = scenes.passes(tx, scope)
        pass_ids = [span.name for span in passes]
        chosen = len(pass_ids) - 1
        if query.pass_id in pass_ids:
            chosen = pass_ids.index(query.pass_id)
        first = max(min(chosen - MAP_ROWS // 2, len(pass_ids) - MAP_ROWS), 0)
        shown = slice(first, first + MAP_ROWS)
        wanted = {"quality": query.quality, "cause": query.cause}
        matching = all_patches = scenes.patch_ids(tx, scope)
        if any(wanted.values()):
            matching = list(scenes.patches_with(tx, scope, passes[shown], **wanted))
        patch_ids = in_natural_order(matching)
        patch_index = patch_ids.index(query.patch_id) if query.patch_id in patch_ids else 0
        page_count = max(math.ceil(len(patch_ids) / MAP_COLUMNS), 1)
        page = min(query.page or patch_index // MAP_COLUMNS + 1, page_count)
        patch_ids = patch_ids[(page - 1) * MAP_COLUMNS : page * MAP_COLUMNS]
        qualities = quality_map(tx, scope, passes[shown], patch_ids)
        values = {
            "map": qualities,
            "grids": ground_grids(tx, scope, pass_ids[chosen], all_patches),
            "pairs": pairs_of_pass(tx, qualities, pass_ids[chosen]),
            "profile": radars.profile(tx, query.radar_id),
        }
    return render(
        request,
        "scene.html",
        query=query.model_copy(update={"pass_id": pass_ids[chosen], "page": page}),
        flight_ids=flight_ids,
        flight_id=scope.flight_id,
        page_count=page_count,
        earlier_passes=pass_ids[:first][-1:],
        later_passes=pass_ids[shown.stop :][:1],
        **values,
    )


@router.get("/products")
def products_page(
    query: Annotated[ProductForm, Query()], request: Request, service: Service
) -> HTMLResponse:
    with service.database.read() as tx:
        found = products.search(tx, newest_first=True, **query.for_search())
    filters = query.model_dump(mode="json", exclude={"cursor", "limit"})
    return render(request, "products.html", found=found, filters=filters)


@router.get("/products/{product_id:path}")
async def product_page(product_id: ProductId, request: Request, service: Service) -> HTMLResponse:
    def read() -> dict[str, Any]:
        product = stored_product(service, product_id)
        with service.database.read() as tx:
            return {
                "product": product,
                "alerts": alerts.citing_product(tx, product),
                "profile": radars.profile(tx, product.radar_id),
                "sign_rows": sign_rows(tx, product),
                "charts": sign_charts(tx, product),
            }

    values = await run_in_threadpool(read)
    return render(
        request, "product.html", panels=await service.gallery.panels(values["product"]), **values
    )


@router.get("/reflights")
def reflights_page(
    query: Annotated[ReflightForm, Query()], request: Request, service: Service
) -> HTMLResponse:
    filters = query.model_dump(exclude={"cursor", "limit"})
    return render(request, "reflights.html", found=list_reflights(query, service), filters=filters)


@router.get("/runbook")
def runbook_page(request: Request) -> HTMLResponse:
    return render(request, "runbook.html", runbook=read_runbook())


@router.get("/webhooks")
@router.get("/receivers")
def receivers_page(request: Request, service: Service) -> HTMLResponse:
    with service.database.read() as tx:
        receivers = webhooks.search(tx, cursor=None, limit=MAX_RECEIVERS).items
        latest_deliveries = {}
        for receiver in receivers:
            if key := webhooks.key_of(tx, receiver.webhook_id):
                found = deliveries.search(tx, key, cursor=None, limit=10)
                latest_deliveries[receiver.webhook_id] = found.items
    return render(request, "receivers.html", receivers=receivers, deliveries=latest_deliveries)


@router.get("/audit")
def audit_page(
    query: Annotated[AuditQuery, Query()], request: Request, service: Service
) -> HTMLResponse:
    return render(request, "audit.html", found=list_audit(query, service), query=query)


@router.get("/report")
def report_page(selection: Annotated[ReportForm, Query()], service: Service) -> HTMLResponse:
    return HTMLResponse(render_report(service.database, service.gallery, selection))


def _is_heard(radar_id: str, receivers: Sequence[Receiver]) -> bool:
    """Whether each kind of page about a radar would reach a webhook that works."""
    working = [item for item in receivers if not (item.disabled or item.failing_since)]
    return all(any(item.matches(kind, radar_id) for item in working) for kind in PAGE_KINDS)


def _flights_and_scope(tx: Transaction, query: SceneQuery) -> tuple[list[str], Scope]:
    scene = Scope(query.radar_id, query.scene_id)
    flight_ids = scenes.flight_ids(tx, scene)
    if not flight_ids:
        raise HTTPException(HTTPStatus.NOT_FOUND, "that radar has no product of that scene")
    if query.flight_id in flight_ids:
        return flight_ids, replace(scene, flight_id=query.flight_id)
    latest_first = [replace(scene, flight_id=flight_id) for flight_id in flight_ids[::-1]]
    if query.pass_id and len(flight_ids) > 1:
        for scope in latest_first:
            if scenes.has_pass(tx, scope, query.pass_id):
                return flight_ids, scope
    return flight_ids, latest_first[0]
