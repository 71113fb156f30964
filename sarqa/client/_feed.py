"""Reading the feed of changes."""

import time
from collections import deque
from collections.abc import Iterator, Mapping

from sarqa.client._connection import Connection
from sarqa.client.results import Product


class Feed(Iterator[Product]):
    """Products as they change. A loop over it may be left, and begun again later."""

    def __init__(
        self, connection: Connection, cursor: str | None, wait_s: float, query: Mapping[str, object]
    ) -> None:
        self.cursor = str(cursor or "0").strip()  # It may have been read from a file.
        """This leads to the changes after the last product that was given. Save it to resume."""
        self.wait_s = wait_s
        """A loop ends when there has been no change for this long."""
        self._connection = connection
        self._query = query
        self._fetched: deque[tuple[Product, str]] = deque()
        if cursor == "now":  # That must not come to mean the time at which the loop begins.
            self._fetch(0)

    def __next__(self) -> Product:
        deadline_s = time.monotonic() + self.wait_s
        while not self._fetched:
            self._fetch(max(deadline_s - time.monotonic(), 0))
            if not self._fetched and time.monotonic() >= deadline_s:
                raise StopIteration
        product, self.cursor = self._fetched.popleft()
        return product

    def _fetch(self, wait_s: float) -> None:
        wait_s = min(wait_s, self._connection.timeout_s / 4)  # The answer must come well in time.
        page = self._connection.get("/v1/changes", cursor=self.cursor, wait_s=wait_s, **self._query)
        self._fetched.extend(zip(map(Product, page["items"]), page["cursors"], strict=True))
        if not self._fetched:
            self.cursor = page["next"]
