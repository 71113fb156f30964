"""Work done on a radar."""

from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Body, Query

from sarqa.products.fields import Comment, Label, Moment, StrictModel
from sarqa.store import histories, maintenance, radars
from sarqa.store.database import now
from sarqa.store.maintenance import Maintenance
from sarqa.store.paging import Page
from service.api.context import Paging, Service
from workers.drift import restart_histories
from workers.indicators import restart_indicators

router = APIRouter(tags=["radars"])


class NewMaintenance(StrictModel):
    comment: Comment
    """What was done."""
    performed_at: Moment | None = None
    """If absent, the work counts as done after every product that has been posted."""


@router.post("/radars/{radar_id:path}/maintenance", status_code=HTTPStatus.CREATED)
def post_maintenance(
    radar_id: Label,
    work: Annotated[NewMaintenance, Body(examples=[{"comment": "Replaced the LNA."}])],
    service: Service,
) -> Maintenance:
    """Start new histories. Their alerts resolve, and fire again if the fault is still there."""
    with service.database.write() as tx:
        radars.ensure(tx, [radar_id])
        profile = radars.lock(tx, radar_id).profile
        flown = histories.last_flown(tx, radar_id)
        action = Maintenance(
            radar_id=radar_id,
            comment=work.comment,
            performed_at=work.performed_at or now(),
            history_after=work.performed_at or (flown[0] if flown else None),
        )
        before = maintenance.history_after(tx, radar_id)
        maintenance.add(tx, action)
        if maintenance.history_after(tx, radar_id) != before:
            restart_indicators(tx, radar_id, profile)
            restart_histories(tx, radar_id, profile)
    return action


@router.get("/radars/{radar_id:path}/maintenance")
def list_maintenance(
    radar_id: Label, query: Annotated[Paging, Query()], service: Service
) -> Page[Maintenance]:
    """The radar's log, latest entry first."""
    with service.database.read() as tx:
        return maintenance.search(tx, radar_id, cursor=query.cursor, limit=query.limit)
