"""What to fly again."""

from datetime import datetime
from typing import Annotated, Self

from fastapi import APIRouter, Query
from pydantic import BaseModel

from sarqa.causes import Cause
from sarqa.health.product import Product
from sarqa.health.track import TrackOffset, track_offset
from sarqa.products.fields import Label
from sarqa.store import reflights
from sarqa.store.paging import Page
from service.api.context import Paging, Service

router = APIRouter(tags=["products"])


class ReflightQuery(Paging):
    radar_id: Label | None = None
    """Only this radar's patches match."""
    flight_id: Label | None = None
    """Only patches whose spoiled image is of this flight match."""
    scene_id: Label | None = None
    """Only patches of this scene match."""
    cause: Cause | None = None
    """Only patches that were spoiled by this match."""


class Reflight(BaseModel):
    """A patch whose latest image is spoiled, in one mode and polarization."""

    radar_id: str
    """The radar that took the image."""
    scene_id: str
    """The scene that holds the patch."""
    patch_id: str
    """The patch to fly again."""
    mode: str | None
    """The radar's mode, if that is stated."""
    polarization: str | None
    """The polarization, if that is stated."""
    product_id: str
    """The spoiled image."""
    flight_id: str | None
    """Its flight, if that is stated."""
    pass_id: str
    """Its pass."""
    collected_at: datetime | None
    """When it was taken, if that is stated."""
    reason: str
    """What is wrong with it, in words."""
    cause: Cause
    """What has spoiled it."""
    track: TrackOffset | None
    """If it was flown out of tolerance, this says which way."""

    @classmethod
    def of(cls, product: Product) -> Self:
        optional = "mode", "polarization", "flight_id"
        shown = {name: getattr(product, name) or None for name in optional} | {
            "collected_at": product.metadata.get("collected_at"),
            "reason": product.quality_reason,
            "track": track_offset(product.results.ccd, product.metadata),
        }
        return cls.model_validate(vars(product) | shown)


@router.get("/reflights")
def list_reflights(query: Annotated[ReflightQuery, Query()], service: Service) -> Page[Reflight]:
    """List the patches to fly again, in the order flown. A later, usable image takes one off."""
    with service.database.read() as tx:
        found = reflights.search(tx, **query.model_dump())
    return Page(list(map(Reflight.of, found.items)), found.next)
