"""A radar's profile and its health."""

from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Body, HTTPException, Query

from sarqa.health import RadarProfile
from sarqa.health.status import RadarHealth
from sarqa.monitor.status import radar_health
from sarqa.products.fields import Label
from sarqa.store import radars
from sarqa.store.paging import Page
from service.api.context import Paging, Service

router = APIRouter(tags=["radars"])


class Profile(RadarProfile):
    """Expectations, tolerances and thresholds. Every key has a default."""

    radar_id: Label | None = None
    """A request may leave this out."""


@router.get("/radars")
def list_radars(query: Annotated[Paging, Query()], service: Service) -> Page[RadarHealth]:
    """List the health of every radar that has a product or a profile."""
    with service.database.read() as tx:
        found = radars.search(tx, cursor=query.cursor, limit=query.limit)
        return Page([radar_health(tx, radar_id) for radar_id in found.items], found.next)


@router.get("/radars/{radar_id:path}/health")
def get_health(radar_id: Label, service: Service) -> RadarHealth:
    """Say whether the radar is healthy, and why."""
    with service.database.read() as tx:
        return radar_health(tx, radar_id)


@router.get("/radars/{radar_id:path}")
def get_profile(radar_id: Label, service: Service) -> Profile:
    """Return a radar's profile. A radar that has not been given one has the defaults."""
    with service.database.read() as tx:
        return Profile(radar_id=radar_id, **radars.profile(tx, radar_id).model_dump())


@router.put("/radars/{radar_id:path}")
def put_profile(
    radar_id: Label,
    profile: Annotated[Profile, Body(examples=[{"expected_ner_db": -35, "ner_tolerance_db": 3}])],
    service: Service,
) -> Profile:
    """Replace the profile. It applies to products that are checked from now on."""
    if profile.radar_id not in (None, radar_id):
        raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, "radar_id differs from the URL's")
    stated = RadarProfile(**profile.model_dump(exclude_unset=True, exclude={"radar_id"}))
    with service.database.write() as tx:
        radars.set_profile(tx, radar_id, stated)
    return profile.model_copy(update={"radar_id": radar_id})
