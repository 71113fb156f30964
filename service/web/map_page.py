"""The map of footprints."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import HTMLResponse

from sarqa.store import footprints
from sarqa.store.paging import MICROSECOND
from service.api.context import Service
from service.api.products import ResultFilter
from service.web.map_frame import WIDTH
from service.web.map_sheets import MOST_LINKS, WORST_FIRST, latest_of_each_patch, sheets_of
from service.web.pages import Form
from service.web.render import render

router = APIRouter()

MOST_PRODUCTS = 50_000


class MapForm(ResultFilter, Form):
    pass


@router.get("/map")
def map_page(
    query: Annotated[MapForm, Query()], request: Request, service: Service
) -> HTMLResponse:
    with service.database.read() as tx:
        found = footprints.newest(tx, limit=MOST_PRODUCTS, **query.for_search())
    counted = [item for item in found.items if query.status or item.status != "withdrawn"]
    latest = latest_of_each_patch(counted)
    located = [item for item in latest if item.footprint]
    return render(
        request,
        "map.html",
        filters=query.model_dump(mode="json"),
        found=found,
        # The cells of one image share their time, so some of them may have been left unread.
        earlier_until=found.next and found.items[-1].collected_at + MICROSECOND,
        sheets=sheets_of(located),
        located_count=len(located),
        unplaced=[item for item in latest if not item.footprint and item.kind != "raw"],
        most_links=MOST_LINKS,
        qualities=WORST_FIRST,
        width=WIDTH,
    )
