"""Alerts and their histories."""

from dataclasses import dataclass
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query

from sarqa.health._alerts import Alert, AlertEvent, AlertKind, AlertState
from sarqa.products._fields import Label
from sarqa.store import alerts
from sarqa.store.paging import Page
from service.api import problems
from service.api.context import Paging, Service

router = APIRouter(tags=["alerts"])


class AlertQuery(Paging):
    radar_id: Label | None = None
    state: AlertState | None = None
    kind: AlertKind | None = None


@dataclass(frozen=True, kw_only=True)
class AlertWithHistory(Alert):
    history: list[AlertEvent]


@router.get("/alerts")
def list_alerts(query: Annotated[AlertQuery, Query()], service: Service) -> Page[Alert]:
    """Alerts, newest first. With no `state`, both firing and resolved ones."""
    with service.database.read() as tx:
        return alerts.search(tx, **query.model_dump())


@router.get("/alerts/{alert_id}", responses=problems.documented(404))
def get_alert(alert_id: Label, service: Service) -> AlertWithHistory:
    """One alert, with its history from the oldest event."""
    with service.database.read() as tx:
        found = alerts.with_history(tx, alert_id)
    if found is None:
        raise HTTPException(HTTPStatus.NOT_FOUND, f"there is no alert {alert_id!r}")
    alert, history = found
    return AlertWithHistory(**vars(alert), history=history)
