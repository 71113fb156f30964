"""The routes that a ground station needs, as methods."""

import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import islice
from typing import Any, Literal, TypedDict, Unpack, overload

from sarqa.causes import Cause
from sarqa.client._connection import Connection, ServiceError
from sarqa.client._feed import Feed
from sarqa.client.results import (
    Alert,
    AlertState,
    BatchItem,
    CcdVerdict,
    Health,
    NerVerdict,
    Outcome,
    Product,
    Quality,
    Reflight,
    Severity,
    Status,
)

Id = str | int
_Posted = Id | Product | BatchItem
_Path = str | os.PathLike[str]

_BATCH_SIZE = 100
_QUIET_S = 30


class _ListFilter(TypedDict, total=False):
    cause: Cause | None
    limit: int
    """This is the size of a page. Every page is read."""


class _TimeFilter(TypedDict, total=False):
    since: datetime | str | None
    until: datetime | str | None


class ReflightFilter(_ListFilter, total=False):
    scene_id: Id | None
    flight_id: Id | None


class ProductFilter(ReflightFilter, _TimeFilter, total=False):
    radar_id: Id | None
    patch_id: Id | None
    pass_id: Id | None
    mode: Id | None
    polarization: str | None
    status: Status | None
    quality: Quality | None
    verdict: CcdVerdict | None
    ner_verdict: NerVerdict | None


class AlertFilter(_ListFilter, _TimeFilter, total=False):
    state: AlertState | None
    kind: str | None
    severity: Severity | None


class Client(Connection):
    """A connection to sarqa's service. Threads may share it. It raises `ServiceError`."""

    @overload
    def submit(
        self, product: Mapping[str, Any] | _Path | None = None, /, **metadata: Any
    ) -> Product: ...

    @overload
    def submit(
        self, products: list[Any] | tuple[Any, ...] | Iterator[Any], /, **metadata: Any
    ) -> list[BatchItem]: ...

    def submit(self, given: Any = None, /, **metadata: Any) -> Product | list[BatchItem]:
        """Queue a product, given by its path or its metadata, or a list of them. Keywords win.

        The answer for a list has an item for each. One that is refused has an `error`, and does
        not stop the rest. Posting a product again does no harm.
        """
        if not isinstance(given, list | tuple | Iterator):
            body = _as_request(given or {}, metadata)
            return Product(self.request("POST", "/v1/products", body=body, repeatable=True))
        items: list[BatchItem] = []
        requests = (_as_request(product, metadata) for product in given)
        while batch := list(islice(requests, _BATCH_SIZE)):
            body = {"products": batch}
            answer = self.request("POST", "/v1/products/batch", body=body, repeatable=True)
            items += map(BatchItem, answer["items"])
        return items

    def product(self, product_id: Id) -> Product:
        """Return a product as it is now, finished or not."""
        return Product(self.get("/v1/products/{}", product_id))

    def products(
        self, *, order: Literal["oldest", "newest"] = "oldest", **filters: Unpack[ProductFilter]
    ) -> Iterator[Product]:
        """Yield products in the order flown, or in the opposite one."""
        return map(Product, self.items("/v1/products", order=order, **filters))

    def changes(
        self,
        cursor: str | None = None,
        *,
        wait_s: float = 0,
        follow: bool = False,
        **filters: Unpack[ProductFilter],
    ) -> Feed:
        """Yield products as they are finished or revised: from the start, a cursor or `"now"`.

        The loop ends when it has caught up, and no change comes in `wait_s`. With `follow` it
        never ends.
        """
        return Feed(self, cursor, math.inf if follow else wait_s, filters)

    def wait(
        self,
        products: _Posted | Iterable[_Posted],
        *,
        timeout_s: float = math.inf,
        on_finished: Callable[[Product], object] = lambda _product: None,
    ) -> list[Product]:
        """Return some products, in the same order, once none is queued or running.

        Give their ids, or what `submit` has returned, which stands for all the parts of its file.
        `on_finished` is called once for each. Raise `TimeoutError` after `timeout_s`.
        """
        deadline_s = time.monotonic() + timeout_s
        feed = self.changes("now")
        given = [products] if isinstance(products, _Posted) else products
        asked = [self.product(name) for posted in given for name in _ids_of(posted)]
        latest = {product.product_id: product for product in asked}
        unfinished = set(latest)

        def take(product: Product) -> None:
            if product.product_id in latest:
                latest[product.product_id] = product
            if product.is_finished and product.product_id in unfinished:
                unfinished.remove(product.product_id)
                on_finished(product)

        for product in asked:
            take(product)
        while unfinished:
            left_s = deadline_s - time.monotonic()
            if left_s <= 0:
                raise TimeoutError(f"{min(unfinished)!r} is not finished after {timeout_s:g} s")
            feed.wait_s = min(left_s, _QUIET_S)
            # Without news, make sure that a restored backup has not taken the products away.
            take(next(feed, None) or self.product(min(unfinished)))
        feed.wait_s = 0
        for revised in feed:
            take(revised)
        return [latest[product.product_id] for product in asked]

    def reflights(
        self, radar_id: Id | None = None, **filters: Unpack[ReflightFilter]
    ) -> Iterator[Reflight]:
        """Yield the patches to fly again, in the order flown."""
        return map(Reflight, self.items("/v1/reflights", radar_id=radar_id, **filters))

    def health(self, radar_id: Id) -> Health:
        return Health(self.get("/v1/radars/{}/health", radar_id))

    def alerts(self, radar_id: Id | None = None, **filters: Unpack[AlertFilter]) -> Iterator[Alert]:
        """Yield alerts, newest first. Without `state`, resolved ones are among them."""
        return map(Alert, self.items("/v1/alerts", radar_id=radar_id, **filters))

    def acknowledge(self, alert_id: str, *, comment: str | None = None) -> Alert:
        """Say that someone is working on an alert, which stops its reminders."""
        return self._change_alert(alert_id, "acknowledge", comment=comment)

    def resolve(
        self, alert_id: str, outcome: Outcome | None = None, *, comment: str | None = None
    ) -> Alert:
        """End an alert, and say what was found."""
        return self._change_alert(alert_id, "resolve", outcome=outcome, comment=comment)

    def items(self, path: str, /, *ids: object, **query: object) -> Iterator[Any]:
        """Yield the items of any list. Each page is fetched when it is needed."""
        while True:
            page = self.get(path, *ids, **query)
            yield from page["items"]
            if page["next"] is None or not page.get("more", True):
                return
            query["cursor"] = page["next"]

    def _change_alert(self, alert_id: str, action: str, **values: str | None) -> Alert:
        body = {name: value for name, value in values.items() if value is not None}
        path = f"/v1/alerts/{{}}/{action}"
        return Alert(self.request("POST", path, alert_id, body=body, repeatable=True))


def _ids_of(posted: _Posted) -> Sequence[Id]:
    if not isinstance(posted, Product | BatchItem):
        return [posted]
    if posted.status is None:
        raise ServiceError(f"cannot wait for a product that was refused: {posted.error}")
    return posted.parts or [posted["product_id"]]


def _as_request(product: Mapping[str, Any] | _Path, metadata: Mapping[str, Any]) -> dict[str, Any]:
    own = product if isinstance(product, Mapping) else {"path": product}
    return {**own, **metadata}
