"""How each patch usually behaves."""

from typing import Annotated

from fastapi import APIRouter, Query

from sarqa.products._fields import Label
from sarqa.store import baselines
from sarqa.store.baselines import PatchBaseline
from sarqa.store.paging import Page
from service.api.context import Paging, Service

router = APIRouter(tags=["baselines"])


class BaselineQuery(Paging):
    radar_id: Label | None = None
    scene_id: Label | None = None
    patch_id: Label | None = None
    mode: Label | None = None
    polarization: Label | None = None


@router.get("/baselines")
def list_baselines(
    query: Annotated[BaselineQuery, Query()], service: Service
) -> Page[PatchBaseline]:
    """One baseline for each radar, scene, patch, mode and polarization that has a usable pair."""
    with service.database.read() as tx:
        return baselines.search(tx, **query.model_dump())
