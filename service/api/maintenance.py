"""Routes that record and list a radar's maintenance."""

from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Body, Query

from sarqa.monitor.actions import record_maintenance
from sarqa.products.fields import Comment, IsoTime, Label, StrictModel
from sarqa.store import maintenance
from sarqa.store.maintenance import Maintenance
from sarqa.store.paging import Page
from service.api.context import Paging, Service

router = APIRouter(tags=["radars"])


class NewMaintenance(StrictModel):
    comment: Comment
    """This says what was done."""
    performed_at: IsoTime | None = None
    """If this is absent, the work counts as done after every product that has been posted."""


@router.post("/radars/{radar_id:path}/maintenance", status_code=HTTPStatus.CREATED)
def post_maintenance(
    radar_id: Label,
    body: Annotated[NewMaintenance, Body(examples=[{"comment": "Replaced the LNA."}])],
    service: Service,
) -> Maintenance:
    """Record maintenance, which restarts the radar's histories.

    Their alerts resolve, and fire again if the fault is still there.
    """
    return record_maintenance(service.database, radar_id, body.comment, body.performed_at)


@router.get("/radars/{radar_id:path}/maintenance")
def list_maintenance(
    radar_id: Label, query: Annotated[Paging, Query()], service: Service
) -> Page[Maintenance]:
    """List the work done on a radar, latest first."""
    with service.database.read() as tx:
        return maintenance.search(tx, radar_id, cursor=query.cursor, limit=query.limit)
