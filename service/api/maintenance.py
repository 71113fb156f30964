"""Routes that record, list and undo a radar's maintenance."""

from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Body, HTTPException, Query

from sarqa.monitor.maintenance import record_maintenance, undo_maintenance
from sarqa.products.fields import Comment, IsoTime, StrictModel
from sarqa.store import events
from sarqa.store.events import Maintenance
from sarqa.store.paging import Page
from service.api import problems
from service.api.context import Caller, Paging, Remark, Service
from service.api.ids import (
    MaintenanceIdInPath,
    RadarIdInPath,
    require_usable_radar_id,
)

router = APIRouter(tags=["radars"])


class NewMaintenance(StrictModel):
    """Work that was done on a radar."""

    comment: Comment
    """This says what was done."""
    performed_at: IsoTime | None = None
    """If this is absent, the work counts as done after every product that has been posted."""
    accepted: bool = False
    """This accepts the radar as it now is, with any fault, and learns anew what is usual."""


@router.post("/radars/{radar_id:path}/maintenance", status_code=HTTPStatus.CREATED)
def post_maintenance(
    radar_id: RadarIdInPath,
    body: Annotated[NewMaintenance, Body(examples=[{"comment": "Replaced the LNA."}])],
    service: Service,
    caller: Caller,
) -> Maintenance:
    """Record maintenance. Every alert about the radar's hardware resolves.

    Later products are still compared with the healthy ones before it, unless it is `accepted`. So a
    fault that is still there, or that the work has caused, raises a new alert.
    """
    require_usable_radar_id(radar_id)
    return record_maintenance(
        service.database, radar_id, body.comment, body.performed_at, caller, accepted=body.accepted
    )


@router.post(
    "/radars/{radar_id:path}/maintenance/{maintenance_id}/undo", responses=problems.documented(404)
)
def undo_maintenance_entry(
    radar_id: RadarIdInPath,
    maintenance_id: MaintenanceIdInPath,
    service: Service,
    caller: Caller,
    remark: Remark | None = None,
) -> Maintenance:
    """Delete an entry and return it. The products since then are judged as if it had not been."""
    author = Remark.author(remark, caller)
    undone = undo_maintenance(service.database, radar_id, maintenance_id, author)
    if undone is None:
        detail = f"radar {radar_id!r} has no maintenance entry {maintenance_id!r}"
        raise HTTPException(HTTPStatus.NOT_FOUND, detail)
    return undone


@router.get("/radars/{radar_id:path}/maintenance")
def list_maintenance(
    radar_id: RadarIdInPath, query: Annotated[Paging, Query()], service: Service
) -> Page[Maintenance]:
    """List the work done on a radar, latest first."""
    with service.database.read() as tx:
        return events.search_maintenance(tx, radar_id, cursor=query.cursor, limit=query.limit)
