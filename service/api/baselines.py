"""Routes that list and reset baselines, which say how coherent each patch usually is."""

from typing import Annotated

from fastapi import APIRouter, Body, Query
from pydantic import BaseModel

from sarqa.monitor import actions
from sarqa.products.fields import Label, StrictModel
from sarqa.store import baselines
from sarqa.store.baselines import PatchBaseline
from sarqa.store.paging import Page
from service.api.context import Caller, Paging, Service

router = APIRouter(tags=["baselines"])


class BaselineQuery(Paging):
    radar_id: Label | None = None
    """Only this radar's baselines match."""
    scene_id: Label | None = None
    """Only baselines of this scene match."""
    patch_id: Label | None = None
    """Only baselines of this patch match."""
    mode: Label | None = None
    """Only baselines in this mode match."""
    polarization: Label | None = None
    """Only baselines in this polarization match."""


class Reset(StrictModel):
    """The baselines to reset."""

    radar_id: Label
    """The radar whose baselines are reset."""
    scene_id: Label
    """The scene whose baselines are reset."""
    patch_id: Label | None = None
    """If this is absent, every patch of the scene is reset."""
    mode: Label | None = None
    """If this is absent, the baselines of every mode are reset."""
    polarization: Label | None = None
    """If this is absent, the baselines of every polarization are reset."""


class WereReset(BaseModel):
    """The outcome of a reset."""

    reset: int
    """The number of baselines that were reset."""


@router.get("/baselines")
def list_baselines(
    query: Annotated[BaselineQuery, Query()], service: Service
) -> Page[PatchBaseline]:
    """List a baseline for each radar, scene, patch, mode and polarization with a usable pair."""
    with service.database.read() as tx:
        return baselines.search(tx, **query.model_dump())


@router.post("/baselines/reset")
def reset_baselines(
    body: Annotated[Reset, Body(examples=[{"radar_id": "n42", "scene_id": "valley"}])],
    service: Service,
    caller: Caller,
) -> WereReset:
    """Forget how patches have behaved so far. Earlier verdicts stay as they are."""
    return WereReset(
        reset=actions.reset_baselines(service.database, by=caller, **body.model_dump())
    )
