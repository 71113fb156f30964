"""The dependencies and the parameters that the routes share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from anyio import CapacityLimiter
from fastapi import Depends, Request
from pydantic import Field

from sarqa.health.alerts import Author
from sarqa.products.fields import Comment, StrictModel
from sarqa.products.roots import ProductRoots
from sarqa.store import Database
from sarqa.store.paging import CURSOR_PATTERN
from service.feed import FeedWatch
from service.gallery import Gallery
from service.refusals import Refusals
from workers.delivery.outbound import Outbound


@dataclass(frozen=True)
class Context:
    database: Database
    roots: ProductRoots
    outbound: Outbound
    gallery: Gallery
    max_backlog: int
    watched_folders: Sequence[Path] = ()
    refusals: Refusals = field(default_factory=Refusals)
    share_waiters: CapacityLimiter = field(default_factory=lambda: CapacityLimiter(200))
    """Posts wait for their shares in these threads, so that other routes always have theirs."""
    feed: FeedWatch = field(default_factory=FeedWatch)


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


async def _caller(request: Request) -> str | None:
    return str(request.state.key.name) if request.state.key else None


Service = Annotated[Context, Depends(_context)]
Caller = Annotated[str | None, Depends(_caller)]
"""This is the name of the API key that was used."""
Limit = Annotated[int, Field(ge=1, le=1000)]


class Remark(StrictModel):
    """A comment on a change."""

    comment: Comment | None = None
    """This says why the change is made. It is kept in the audit log."""

    @staticmethod
    def author(remark: "Remark | None", caller: str | None) -> Author:
        """Return who has sent a request, with the comment in its body if it has one."""
        return Author(caller, remark.comment if remark else None)


class Paging(StrictModel):
    """The base of every list's query. A mistyped filter is refused, and not ignored."""

    cursor: Annotated[str, Field(pattern=CURSOR_PATTERN)] | None = None
    """This is the `next` of the page before."""
    limit: Limit = 100
    """A page has at most this many items."""
