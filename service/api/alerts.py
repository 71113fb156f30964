"""Alerts, their histories, and what people do about them."""

from dataclasses import dataclass
from datetime import timedelta
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Body, HTTPException, Query, Response
from pydantic import Field

from sarqa.causes import Cause
from sarqa.checks.check import Severity
from sarqa.health.alerts import (
    WARNING_KINDS,
    Alert,
    AlertEvent,
    AlertKind,
    AlertOutcome,
    AlertState,
)
from sarqa.health.recording import dump_recordings
from sarqa.monitor import actions, recordings
from sarqa.products.fields import IsoTime, Label, Number, ProductId
from sarqa.store import Transaction, alerts
from sarqa.store.paging import Page
from service.api import problems
from service.api.context import Caller, Context, Paging, Remark, Service
from service.api.ids import AlertIdInPath

router = APIRouter(tags=["alerts"])

TIMED_KINDS = ("radar_silent", "queue_stalled", "receiver_failing", "disk_filling", "share_hung")
"""A person cannot resolve these, because they would fire again at once."""
SCENE_CHANGE_KINDS = ("ccd_deviation", *WARNING_KINDS)


class AlertQuery(Paging):
    radar_id: Label | None = None
    """Only alerts about this radar match."""
    state: AlertState | None = None
    """Only alerts in this state match."""
    kind: AlertKind | None = None
    """Only alerts of this kind match."""
    severity: Severity | None = None
    """Only alerts of this severity match."""
    cause: Cause | None = None
    """Only alerts with this cause match."""
    since: IsoTime | None = None
    """Only alerts whose `fired_at` is this time or later match."""
    until: IsoTime | None = None
    """Only alerts whose `fired_at` is before this time match."""


@dataclass(frozen=True, kw_only=True)
class AlertWithHistory(Alert):
    """An alert, with everything that has happened to it."""

    history: list[AlertEvent]
    """The alert's events, oldest first."""


class Resolution(Remark):
    """How an alert has ended."""

    outcome: AlertOutcome | None = None
    """The same evidence fires again, unless this is `false_alarm` or `accepted`."""


@dataclass(frozen=True)
class UndoneOutcome:
    """An outcome that has been taken back."""

    alert_id: str
    """The alert's id."""
    outcome: AlertOutcome
    """The outcome that it had."""


class Silence(Remark):
    """How long an alert is to be silent."""

    duration_s: Annotated[Number, Field(ge=0, le=30 * 86400)]
    """A duration of zero ends the silence."""


class SceneChange(Remark):
    """The products in which the ground has changed."""

    product_ids: Annotated[list[ProductId], Field(min_length=1)] | None = None
    """If this is absent, every product that the alert cites is marked."""


@router.get("/alerts")
def list_alerts(query: Annotated[AlertQuery, Query()], service: Service) -> Page[Alert]:
    """List alerts, newest first. Without `state`, both firing and resolved ones are listed."""
    with service.database.read() as tx:
        return alerts.search(tx, **query.model_dump())


@router.get("/alerts/{alert_id}", responses=problems.documented(404))
def get_alert(alert_id: AlertIdInPath, service: Service) -> AlertWithHistory:
    """Return one alert with its history, oldest event first."""
    with service.database.read() as tx:
        key = alert_key(tx, alert_id)
        return AlertWithHistory(**vars(alerts.get(tx, key)), history=alerts.history(tx, key))


class Download(Response):
    media_type = "application/octet-stream"


@router.get(
    "/alerts/{alert_id}/export", response_class=Download, responses=problems.documented(404, 409)
)
def export_alert(alert_id: AlertIdInPath, service: Service) -> Download:
    """Download an alert with its readings, for `sarqa replay`. It holds no pixels and no paths."""
    key, alert = _find(service, alert_id)
    try:
        recording = recordings.of_alert(service.database, key)
    except recordings.NotRecordableError as error:
        raise HTTPException(HTTPStatus.CONFLICT, str(error)) from None
    headers = {"content-disposition": f'attachment; filename="{alert.alert_id}.json.gz"'}
    return Download(dump_recordings([recording]), headers=headers)


@router.post("/alerts/{alert_id}/acknowledge", responses=problems.documented(404))
def acknowledge_alert(
    alert_id: AlertIdInPath,
    service: Service,
    caller: Caller,
    remark: Annotated[Remark | None, Body(examples=[{"comment": "On my way."}])] = None,
) -> AlertWithHistory:
    """Record that someone is working on an alert. The reminders stop, but it keeps firing."""
    key, _ = _find(service, alert_id)
    actions.acknowledge(service.database, key, Remark.author(remark, caller))
    return get_alert(alert_id, service)


@router.post("/alerts/{alert_id}/resolve", responses=problems.documented(404, 409))
def resolve_alert(
    alert_id: AlertIdInPath,
    service: Service,
    caller: Caller,
    body: Annotated[
        Resolution | None, Body(examples=[{"outcome": "repaired", "comment": "New cable."}])
    ] = None,
) -> AlertWithHistory:
    """End an alert, or give one that has ended another outcome. Verdicts and baselines stay."""
    key, alert = _find(service, alert_id)
    if alert.state == "firing" and alert.kind in TIMED_KINDS:
        detail = (
            f"a {alert.kind} alert would fire again at once; it ends by itself, and can be silenced"
        )
        raise HTTPException(HTTPStatus.CONFLICT, detail)
    outcome = body.outcome if body else None
    if alert.retracted and outcome:
        detail = (
            "the alert was retracted, so it has no evidence left to which an outcome could apply"
        )
        raise HTTPException(HTTPStatus.CONFLICT, detail)
    actions.dismiss(service.database, key, alert, Remark.author(body, caller), outcome)
    return get_alert(alert_id, service)


@router.post("/alerts/{alert_id}/outcome/undo", responses=problems.documented(404))
def undo_outcome(
    alert_id: AlertIdInPath, service: Service, caller: Caller, remark: Remark | None = None
) -> UndoneOutcome:
    """Take back an outcome, even of an alert that has expired. Its evidence can then fire again."""
    outcome = actions.undo_outcome(service.database, alert_id, Remark.author(remark, caller))
    if outcome is None:
        raise HTTPException(HTTPStatus.NOT_FOUND, f"no alert {alert_id!r} has an outcome")
    return UndoneOutcome(alert_id, outcome)


@router.post("/alerts/{alert_id}/silence", responses=problems.documented(404))
def silence_alert(
    alert_id: AlertIdInPath,
    body: Annotated[Silence, Body(examples=[{"duration_s": 3600}])],
    service: Service,
    caller: Caller,
) -> AlertWithHistory:
    """Send no message about an alert for a time, unless it resolves."""
    key, _ = _find(service, alert_id)
    duration = timedelta(seconds=body.duration_s)
    actions.silence(service.database, key, duration, Remark.author(body, caller))
    return get_alert(alert_id, service)


@router.post("/alerts/{alert_id}/scene-change", responses=problems.documented(404, 409))
def mark_scene_change(
    alert_id: AlertIdInPath, service: Service, caller: Caller, change: SceneChange | None = None
) -> AlertWithHistory:
    """Record that the ground changed. The blame is withdrawn, and those baselines restart."""
    change = change or SceneChange()
    with service.database.read() as tx:
        key = alert_key(tx, alert_id)
        kind = alerts.get(tx, key, with_products=False).kind
        blamed = {product.product_id: product for product in alerts.earliest_cited(tx, key, None)}
    if kind not in SCENE_CHANGE_KINDS or not blamed:
        detail = (
            "only a ccd_deviation, ccd_sag or possible_fault that still cites a product can be a "
            "scene change"
        )
        raise HTTPException(HTTPStatus.CONFLICT, detail)
    for product_id in change.product_ids or ():
        if product_id not in blamed:
            detail = f"the alert does not blame product {product_id!r}"
            raise HTTPException(HTTPStatus.CONFLICT, detail)
    chosen = [blamed[product_id] for product_id in change.product_ids or blamed]
    actions.mark_scene_change(service.database, key, chosen, Remark.author(change, caller))
    return get_alert(alert_id, service)


def alert_key(tx: Transaction, alert_id: str) -> int:
    """Return the database key of an alert, or answer 404 if there is no such alert."""
    key = alerts.key_of(tx, alert_id)
    if key is None:
        raise HTTPException(HTTPStatus.NOT_FOUND, f"there is no alert {alert_id!r}")
    return key


def _find(service: Context, alert_id: str) -> tuple[int, Alert]:
    with service.database.read() as tx:
        key = alert_key(tx, alert_id)
        return key, alerts.get(tx, key, with_products=False)
