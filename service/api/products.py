"""Posting products, and reading their results."""

import logging
from collections.abc import Sequence
from http import HTTPStatus
from typing import Annotated, Any, Literal

from anyio.to_thread import run_sync
from fastapi import APIRouter, Body, HTTPException, Query, Response
from pydantic import BaseModel, Field, SkipValidation

from sarqa.causes import Cause
from sarqa.health.product import Product
from sarqa.health.quality import Quality
from sarqa.health.verdict import CcdVerdict
from sarqa.monitor.ingest import Accepted, Refused, accept, check
from sarqa.noise.limits import NerVerdict
from sarqa.products import Metadata
from sarqa.products.fields import IsoTime, Label, StrictModel
from sarqa.store import DatabaseError, products
from sarqa.store.paging import Page
from sarqa.store.products import storable
from service.api import problems
from service.api.context import Context, Paging, Service
from service.api.ids import ProductIdInPath, escape, unusable_id_error
from service.api.views import STATUSES, ProductView, PublicStatus, public_status

log = logging.getLogger(__name__)
router = APIRouter(tags=["products"])

MAX_BATCH = 1000

_SICD_EXAMPLE = {
    "product_id": "n42-p6-011",
    "path": "/data/products/pass06/patch011.nitf",
    "radar_id": "n42",
    "scene_id": "valley",
    "patch_id": "11",
    "pass_id": "6",
    "coregistered": True,
}
_ARRAY_EXAMPLE = _SICD_EXAMPLE | {
    "path": "/data/products/pass06/patch011.npy",
    "collected_at": "2026-03-04T10:15:00Z",
    "range_resolution_m": 0.1,
    "azimuth_resolution_m": 0.1,
    "range_spacing_m": 0.08,
    "azimuth_spacing_m": 0.08,
    "grazing_deg": 30,
    "calibration": 0.0001,
    "expected_ner_db": -35,
}


class Batch(StrictModel):
    """Several products to queue."""

    # Each item is checked on its own, so that a bad one does not stop the rest.
    products: Annotated[list[SkipValidation[Metadata]], Field(max_length=MAX_BATCH)]
    """The metadata of each product."""


class BatchItem(BaseModel):
    """An item has a `status` if its product was accepted, and an `error` if it was not."""

    product_id: str | None = None
    """The product's id. A refused item has one only if it was posted with one."""
    status: PublicStatus | None = None
    """How far the product has come."""
    error: str | None = None
    """Why the item was refused."""
    code: int = Field(description="The HTTP status that the product would have got on its own.")
    sidecar_changed: bool | None = Field(
        None, description="True if the sidecar has changed since it was read. A recheck reads it."
    )
    retried: bool | None = Field(
        None, description="True if it had failed or its file has changed, and is queued again."
    )
    parts: list[str] | None = Field(
        None, description="If the item has given several products, these are the ids of them all."
    )


class BatchAnswer(BaseModel):
    """The outcome of a batch."""

    items: list[BatchItem]
    """One item for each product that was posted, in the same order."""


class ProductFilter(StrictModel):
    radar_id: Label | None = None
    """Only this radar's products match."""
    scene_id: Label | None = None
    """Only products of this scene match."""
    patch_id: Label | None = None
    """Only products of this patch match."""
    pass_id: Label | None = None
    """Only products of this pass match."""
    flight_id: Label | None = None
    """Only products of this flight match."""
    mode: Label | None = None
    """Only products in this mode match."""
    polarization: Label | None = None
    """Only products in this polarization match."""
    since: IsoTime | None = None
    """Only products collected at this time or later match."""
    until: IsoTime | None = None
    """Only products collected before this time match."""


class ResultFilter(ProductFilter):
    status: PublicStatus | None = None
    """Only products with this status match."""
    quality: Quality | None = None
    """Only products of this quality match."""
    cause: Cause | None = None
    """Only products that this has spoiled, or may have, match."""
    verdict: CcdVerdict | None = None
    """Only products whose pair has this verdict match."""
    ner_verdict: NerVerdict | None = None
    """Only products whose noise has this verdict match."""

    def for_search(self) -> dict[str, Any]:
        statuses = STATUSES[self.status] if self.status else None
        return self.model_dump(exclude={"verdict"}) | {
            "status": statuses,
            "ccd_verdict": self.verdict,
        }


class OrderedFilter(ResultFilter):
    order: Literal["oldest", "newest"] = "oldest"
    """This says which products come first, by their time of collection."""

    def for_search(self) -> dict[str, Any]:
        filters = super().for_search()
        filters["newest_first"] = filters.pop("order") == "newest"
        return filters


class ProductQuery(ResultFilter, Paging):
    """The console's list takes this, and passes its filters on to routes that have no order."""


class OrderedQuery(OrderedFilter, Paging):
    pass


@router.post(
    "/products",
    status_code=HTTPStatus.ACCEPTED,
    responses={200: {"model": ProductView, "description": "Posted before"}}
    | problems.documented(409, 429),
)
async def post_product(
    posted: Annotated[
        Metadata,
        Body(
            openapi_examples={
                "sicd": {"summary": "A SICD, whose header has the rest", "value": _SICD_EXAMPLE},
                "array": {"summary": "A bare array", "value": _ARRAY_EXAMPLE},
            }
        ),
    ],
    service: Service,
    response: Response,
) -> ProductView:
    """Queue a product. It needs `path`, and the four ids here, in its sidecar or in its header.

    Without a `patch_id`, a file may give several products: one for each burst or polarization, and
    for each cell of a large image. The answer is then the first, with all their ids in `parts`.
    A product that is posted again is read again if it has failed, or if its file has changed.
    """
    (outcome,) = await _ingest(service, [posted])
    if isinstance(outcome, Refused):
        headers = {"retry-after": "10"} if outcome.for_now else None
        raise HTTPException(_http_status(outcome), outcome.error, headers)
    response.status_code = _http_status(outcome)
    response.headers["location"] = f"/v1/products/{escape(outcome.product.product_id)}"
    view = ProductView.of(outcome.product)
    view.parts = list(outcome.parts) or None
    if outcome.sidecar_changed:
        view.warnings.append("Its sidecar has changed since it was read. Recheck it to use that.")
    return view


@router.post(
    "/products/batch",
    status_code=HTTPStatus.ACCEPTED,
    response_model_exclude_none=True,
    responses=problems.documented(429),
)
async def post_batch(
    batch: Annotated[Batch, Body(examples=[{"products": [_SICD_EXAMPLE]}])], service: Service
) -> BatchAnswer:
    """Queue up to 1,000 products. The answer has an item for each, in order."""
    outcomes = await _ingest(service, batch.products)
    return BatchAnswer(items=list(map(_batch_item, batch.products, outcomes)))


@router.get("/products")
def list_products(query: Annotated[OrderedQuery, Query()], service: Service) -> Page[ProductView]:
    """List products in the order flown, or with `order=newest` in the opposite order."""
    with service.database.read() as tx:
        found = products.search(tx, **query.for_search())
    return Page([ProductView.of(product) for product in found.items], found.next)


@router.get("/products/{product_id:path}", responses=problems.documented(404))
def get_product(product_id: ProductIdInPath, service: Service) -> ProductView:
    """Return a product's status and results."""
    return ProductView.of(stored_product(service, product_id))


def stored_product(service: Context, product_id: str) -> Product:
    """Return a product, or answer 404 if there is no such product."""
    with service.database.read() as tx:
        product = products.find(tx, [product_id]).get(product_id)
    if product is None:
        raise HTTPException(HTTPStatus.NOT_FOUND, f"there is no product {product_id!r}")
    return product


async def _ingest(service: Context, posted: Sequence[object]) -> list[Accepted | Refused]:
    errors = [_id_error(item) for item in posted]
    usable = [item for item, error in zip(posted, errors, strict=True) if not error]
    checked = await run_sync(check, service.roots, usable, limiter=service.share_waiters)
    try:
        ingested = iter(
            await run_sync(accept, service.database, service.roots, checked, service.max_backlog)
        )
    except DatabaseError:
        service.refusals.note_refused("the database cannot store them")
        raise
    outcomes = [Refused(error) if error else next(ingested) for error in errors]
    for outcome in outcomes:
        if isinstance(outcome, Refused) and outcome.for_now:
            service.refusals.note_refused("their share does not answer")
        elif isinstance(outcome, Accepted) and outcome.new:
            service.refusals.note_accepted()
            log.debug("accepted", extra={"fields": {"product_id": outcome.product.product_id}})
    return outcomes


def _id_error(posted: object) -> str | None:
    values = vars(posted) if isinstance(posted, Metadata) else posted
    if not isinstance(values, dict):
        return None
    return unusable_id_error(radar_id=values.get("radar_id"), product_id=values.get("product_id"))


def _http_status(outcome: Accepted | Refused) -> HTTPStatus:
    if isinstance(outcome, Refused) and outcome.for_now:
        return HTTPStatus.SERVICE_UNAVAILABLE
    if isinstance(outcome, Refused):
        return HTTPStatus.CONFLICT if outcome.conflict else HTTPStatus.UNPROCESSABLE_ENTITY
    return HTTPStatus.ACCEPTED if outcome.new else HTTPStatus.OK


def _batch_item(posted: Any, outcome: Accepted | Refused) -> BatchItem:
    if isinstance(outcome, Accepted):
        product = outcome.product
        return BatchItem(
            product_id=product.product_id,
            status=public_status(product),
            code=_http_status(outcome),
            sidecar_changed=outcome.sidecar_changed or None,
            retried=outcome.retried or None,
            parts=list(outcome.parts) or None,
        )
    posted_id = posted.get("product_id") if isinstance(posted, dict) else None
    return BatchItem(
        product_id=storable(posted_id) if isinstance(posted_id, str) else None,
        error=storable(outcome.error),
        code=_http_status(outcome),
    )
