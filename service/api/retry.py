"""Routes that queue failed products again."""

from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query
from pydantic import BaseModel

from sarqa.monitor.actions import retry
from sarqa.products.fields import ProductId
from sarqa.store import products
from service.api import problems
from service.api.context import Service
from service.api.products import ProductFilter, stored_product
from service.api.views import ProductView, public_status

router = APIRouter(tags=["products"])

_PRODUCTS_PER_BATCH = 100


class Retried(BaseModel):
    queued: int


@router.post("/products/retry", status_code=HTTPStatus.ACCEPTED)
def retry_products(query: Annotated[ProductFilter, Query()], service: Service) -> Retried:
    """Queue every failed product again, or those that match the filters."""
    queued = 0
    cursor = None
    while True:
        with service.database.read() as tx:
            filters: dict[str, Any] = query.model_dump() | {"status": ("failed",)}
            failed = products.search(tx, cursor=cursor, limit=_PRODUCTS_PER_BATCH, **filters)
        queued += retry(service.database, failed.items)
        cursor = failed.next
        if cursor is None:
            return Retried(queued=queued)


@router.post(
    "/products/{product_id:path}/retry",
    status_code=HTTPStatus.ACCEPTED,
    responses=problems.documented(404, 409),
)
def retry_product(product_id: ProductId, service: Service) -> ProductView:
    """Queue a failed product again. The passes after it are judged again."""
    product = stored_product(service, product_id)
    if not retry(service.database, [product]):
        raise HTTPException(
            HTTPStatus.CONFLICT, f"product {product_id!r} is {public_status(product)}, not failed"
        )
    return ProductView.of(stored_product(service, product_id))
