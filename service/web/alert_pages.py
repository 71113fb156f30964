"""The list of alerts, and the page of one."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from fastapi.responses import HTMLResponse
from starlette.concurrency import run_in_threadpool

from sarqa.health.alerts import EPISODE_KINDS, FINDING_KINDS
from sarqa.products.fields import Label
from sarqa.store import alerts
from service.api.alerts import SCENE_CHANGE_KINDS, TIMED_KINDS, AlertQuery, alert_key
from service.api.context import Service
from service.web.alert import (
    briefing,
    indicator_charts_of,
    is_about_noise,
    noise_charts_of,
    pictured,
    telemetry_charts_of,
)
from service.web.render import render
from service.web.runbook import read_runbook
from service.web.signs import sign_charts

router = APIRouter()

_MAX_LISTED = 50


@router.get("/alerts")
def alerts_page(
    query: Annotated[AlertQuery, Query()], request: Request, service: Service
) -> HTMLResponse:
    with service.database.read() as tx:
        found = alerts.search(tx, with_products=False, **query.model_dump())
    return render(request, "alerts.html", found=found, query=query)


@router.get("/alerts/{alert_id}")
async def alert_page(alert_id: Label, request: Request, service: Service) -> HTMLResponse:
    def read() -> dict[str, Any]:
        with service.database.read() as tx:
            key = alert_key(tx, alert_id)
            alert = alerts.get(tx, key, with_products=False)
            history = alerts.history(tx, key)
            cited = alerts.earliest_cited(tx, key, _MAX_LISTED)
            latest = alerts.last_cited(tx, key) if alert.kind in FINDING_KINDS else None
            last = latest or (cited[-1] if cited else None)
            noise_charts = noise_charts_of(tx, alert, last)
            return {
                "alert": alert,
                "history": history,
                "briefing": briefing(alert, history),
                "runbook": read_runbook().sections,
                "is_about_noise": is_about_noise(alert),
                "noise_charts": noise_charts,
                "telemetry": telemetry_charts_of(tx, alert, last, noise_charts),
                "indicator_charts": indicator_charts_of(tx, alert, last),
                "cited": cited,
                "cited_count": alerts.count_cited(tx, key),
                "pictured": pictured(alert, cited, latest),
                "sign_charts": sign_charts(tx, latest) if latest else [],
                "rests_on_readings": alert.kind in EPISODE_KINDS and not alert.retracted,
                "can_resolve": alert.kind not in TIMED_KINDS,
                "can_be_scene_change": alert.kind in SCENE_CHANGE_KINDS and bool(cited),
            }

    values = await run_in_threadpool(read)
    panels = await service.gallery.panels(values["pictured"]) if values["pictured"] else []
    return render(request, "alert.html", panels=panels, **values)
