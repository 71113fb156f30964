"""The route that lists the scenes that radars have flown."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from sarqa.products.fields import Label
from sarqa.store import scenes
from sarqa.store.paging import Page
from sarqa.store.scenes import FlownScene
from service.api.context import Paging, Service

router = APIRouter(tags=["products"])


class SceneQuery(Paging):
    cursor: Annotated[str, Field(pattern=scenes.CURSOR_PATTERN)] | None = None
    """This is the `next` of the page before."""
    radar_id: Label | None = None
    """Only this radar's scenes match."""


@router.get("/scenes")
def list_scenes(query: Annotated[SceneQuery, Query()], service: Service) -> Page[FlownScene]:
    """List each radar's scenes that have a stored product, by `radar_id` and then `scene_id`."""
    with service.database.read() as tx:
        return scenes.search(tx, **query.model_dump())
