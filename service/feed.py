"""Waiting for the feed of changes to grow, with no thread and no connection for each waiter."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from anyio import CapacityLimiter
from anyio.to_thread import run_sync

from sarqa.store import Database, changes

_LOOK_INTERVAL_S = 0.025

_Result = TypeVar("_Result")


class FeedWatch:
    """One task looks at the database for all who wait. It sees other processes' changes too."""

    def __init__(self) -> None:
        self.is_closed = False
        self._waiters: dict[asyncio.Future[None], int] = {}
        self._looking: asyncio.Task[None] | None = None
        self._readers = CapacityLimiter(2)

    async def read(self, function: Callable[[], _Result]) -> _Result:
        """News wakes every waiter at once. They take turns, so that posts keep their threads."""
        return await run_sync(function, limiter=self._readers)

    def news(self, database: Database, position: int) -> asyncio.Future[None]:
        """Return a future that is done once the feed goes beyond a position. Cancel it to leave."""
        waiter = asyncio.get_running_loop().create_future()
        waiter.add_done_callback(self._waiters.pop)
        self._waiters[waiter] = position
        if self._looking is None or self._looking.done():
            self._looking = asyncio.create_task(self._look(database))
        return waiter

    def close(self) -> None:
        """Wake all who wait, because the service is stopping."""
        self.is_closed = True
        self._wake(None)

    async def _look(self, database: Database) -> None:
        while self._waiters:
            try:
                self._wake(await run_sync(changes.publish, database))
            except Exception:  # noqa: BLE001 - Each request reads for itself, and reports the error.
                self._wake(None)
            await asyncio.sleep(_LOOK_INTERVAL_S)

    def _wake(self, head: int | None) -> None:
        """Wake those who are behind the head, or everyone."""
        for waiter, position in self._waiters.items():
            if not waiter.done() and (head is None or position < head):
                waiter.set_result(None)
