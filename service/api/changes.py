"""The feed of changes to products."""

import asyncio
import re
import time
from functools import partial
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request
from pydantic import AfterValidator, BaseModel, Field

from sarqa.products.fields import Number
from sarqa.store import Database, changes, products
from service.api import problems
from service.api.context import Context, Limit, Service
from service.api.products import ResultFilter
from service.api.views import ProductView

router = APIRouter(tags=["products"])

MAX_WAIT_S = 55
"""Many proxies give up on a request after a minute."""
_NOW = "now"


def _check_cursor(cursor: str) -> str:
    if not re.fullmatch(f"[0-9]{{0,18}}|{_NOW}", cursor):
        raise ValueError(f"must be the `next` of an earlier answer of this route, or `{_NOW}`")
    return cursor


class ChangeQuery(ResultFilter):
    cursor: Annotated[str, AfterValidator(_check_cursor)] = ""
    """The `next` of the answer before, or `now`. Without it, the feed is read from its start."""
    limit: Limit = 100
    """An answer has at most this many items."""
    wait_s: Annotated[Number, Field(ge=0)] = 0
    """If there is no change yet, wait this long for one, but 55 seconds at most."""


class Changes(BaseModel):
    """A stretch of the feed of changes."""

    items: list[ProductView]
    """Each product as it is now, in the order of their latest changes."""
    cursors: list[str]
    """For each item, the cursor that leads to the changes after it."""
    next: str
    """Pass this as `cursor` to get the later changes. It is always set."""
    more: bool
    """This is false if the answer reaches the present end of the feed."""


@router.get("/changes", responses=problems.documented(410))
async def list_changes(
    query: Annotated[ChangeQuery, Query()], request: Request, service: Service
) -> Changes:
    """List products as they are finished, revised or withdrawn, oldest change first.

    A product that changes again moves to the end of the feed. Filters see a product as it is now,
    so one on a result, such as `quality`, hides the news that a product no longer has that result.
    """
    deadline_s = time.monotonic() + min(query.wait_s, MAX_WAIT_S)
    cursor = query.cursor
    while True:
        found = await service.feed.read(partial(_read, service.database, cursor, query))
        cursor = found.next
        if found.items:
            return found
        if not (found.more or await _news_comes(service, request, int(cursor), deadline_s)):
            return found


def _read(database: Database, cursor: str, query: ChangeQuery) -> Changes:
    head = changes.publish(database)
    position = head if cursor == _NOW else int(cursor or 0)
    filters = query.for_search()
    del filters["cursor"], filters["wait_s"]
    with database.read() as tx:
        if position > head and changes.is_from_the_future(tx, position):
            detail = "the cursor is not from this database's feed; start again without one"
            raise HTTPException(HTTPStatus.GONE, detail)
        stretch = changes.following(tx, position, **filters)
        changed = products.by_key(tx, [entry.product for entry in stretch.entries])
    return Changes(
        items=[ProductView.of(changed[entry.product]) for entry in stretch.entries],
        cursors=[str(entry.position) for entry in stretch.entries],
        next=str(stretch.end),
        more=stretch.more,
    )


async def _news_comes(service: Context, request: Request, position: int, deadline_s: float) -> bool:
    """Return False once the time is up, the caller has left, or the service is stopping."""
    wait_s = deadline_s - time.monotonic()
    if wait_s <= 0 or service.feed.is_closed:
        return False
    news = service.feed.news(service.database, position)
    leaving = asyncio.create_task(_until_gone(request))
    try:
        await asyncio.wait([news, leaving], timeout=wait_s, return_when=asyncio.FIRST_COMPLETED)
        return news.done() and not service.feed.is_closed
    finally:
        news.cancel()
        leaving.cancel()


async def _until_gone(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
