"""Routes that retry, recheck and withdraw products: one by its id, or all that match filters."""

from collections.abc import Sequence
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, Body, HTTPException, Query
from pydantic import BaseModel, Field

from sarqa.health.alerts import Author
from sarqa.health.product import Product, Status
from sarqa.monitor.corrections import (
    COUNTED,
    KeysByRadar,
    checked_corrections,
    recheck,
    retry,
    withdraw,
)
from sarqa.products import Metadata, ProductError
from sarqa.products.fields import Comment, ProductId
from sarqa.store import products
from sarqa.store.corrections import keys_by_radar
from service.api import problems
from service.api.context import Caller, Context, Remark, Service
from service.api.ids import ProductIdInPath, require_usable_radar_id
from service.api.products import MAX_BATCH, ProductFilter, ResultFilter, stored_product
from service.api.views import ProductView, public_status

router = APIRouter(tags=["products"])

_ProductIds = Annotated[list[ProductId], Field(min_length=1, max_length=MAX_BATCH)] | None


class Recheck(Metadata):
    """Corrected metadata. A key that is null is taken out of what was posted."""

    comment: Comment | None = None
    """This goes to the audit log, and to the crew if an alert changes."""


class RecheckMany(Recheck):
    """Corrected metadata for several products. A key that is null is taken out."""

    product_ids: _ProductIds = None
    """Only these products match."""


class WithdrawMany(Remark):
    """The products to withdraw, and why."""

    product_ids: _ProductIds = None
    """Only these products match."""


class Retried(BaseModel):
    """The outcome of a retry or a recheck."""

    queued: int
    """The number of products that were queued again."""


class Withdrawn(BaseModel):
    """The outcome of a withdrawal."""

    withdrawn: int
    """The number of products that were withdrawn."""


_RECHECK_EXAMPLE = Body(examples=[{"expected_ner_db": -35}])
_WITHDRAW_EXAMPLE = Body(examples=[{"comment": "This was a ground test."}])


@router.post("/products/retry", status_code=HTTPStatus.ACCEPTED)
def retry_products(
    query: Annotated[ProductFilter, Query()], service: Service, caller: Caller
) -> Retried:
    """Queue every failed product again, or those that match the filters."""
    keys = _matching(service, query.model_dump(), ("failed",))
    return Retried(queued=retry(service.database, keys, Author(caller)))


@router.post(
    "/products/recheck", status_code=HTTPStatus.ACCEPTED, responses=problems.documented(404)
)
def recheck_products(
    query: Annotated[ResultFilter, Query()],
    service: Service,
    caller: Caller,
    body: Annotated[RecheckMany | None, _RECHECK_EXAMPLE] = None,
) -> Retried:
    """Recheck the products that match. A withdrawn one must be asked for, by id or status."""
    body = body or RecheckMany()
    status = (*COUNTED, "withdrawn") if body.product_ids else COUNTED
    keys = _matching(service, query.for_search(), status, body.product_ids)
    return Retried(queued=_recheck(service, keys, body, caller))


@router.post(
    "/products/withdraw", status_code=HTTPStatus.ACCEPTED, responses=problems.documented(404)
)
def withdraw_products(
    query: Annotated[ResultFilter, Query()],
    service: Service,
    caller: Caller,
    body: Annotated[WithdrawMany | None, _WITHDRAW_EXAMPLE] = None,
) -> Withdrawn:
    """Withdraw the products that match. At least one filter is needed."""
    body = body or WithdrawMany()
    if not (body.product_ids or query.model_dump(exclude_none=True)):
        detail = "give at least one filter, such as radar_id; none would withdraw every product"
        raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, detail)
    keys = _matching(service, query.for_search(), COUNTED, body.product_ids)
    return Withdrawn(withdrawn=withdraw(service.database, keys, Author(caller, body.comment)))


@router.post(
    "/products/{product_id:path}/retry",
    status_code=HTTPStatus.ACCEPTED,
    responses=problems.documented(404, 409),
)
def retry_product(product_id: ProductIdInPath, service: Service, caller: Caller) -> ProductView:
    """Queue a failed product again. The passes after it are judged again."""
    product = stored_product(service, product_id)
    if not retry(service.database, _only(product), Author(caller)):
        raise HTTPException(
            HTTPStatus.CONFLICT, f"product {product_id!r} is {public_status(product)}, not failed"
        )
    return ProductView.of(stored_product(service, product_id))


@router.post(
    "/products/{product_id:path}/recheck",
    status_code=HTTPStatus.ACCEPTED,
    responses=problems.documented(404),
)
def recheck_product(
    product_id: ProductIdInPath,
    service: Service,
    caller: Caller,
    body: Annotated[Recheck | None, _RECHECK_EXAMPLE] = None,
) -> ProductView:
    """Read a product again, with its current sidecar, the current profile and any corrections.

    Verdicts, baselines and alerts end as if these had been right from the start. A withdrawn
    product is taken back.
    """
    _recheck(service, _only(stored_product(service, product_id)), body or Recheck(), caller)
    return ProductView.of(stored_product(service, product_id))


@router.post(
    "/products/{product_id:path}/withdraw",
    status_code=HTTPStatus.ACCEPTED,
    responses=problems.documented(404),
)
def withdraw_product(
    product_id: ProductIdInPath,
    service: Service,
    caller: Caller,
    remark: Annotated[Remark | None, _WITHDRAW_EXAMPLE] = None,
) -> ProductView:
    """Leave a product out of every verdict, baseline and alert. A recheck takes it back."""
    keys = _only(stored_product(service, product_id))
    withdraw(service.database, keys, Remark.author(remark, caller))
    return ProductView.of(stored_product(service, product_id))


def _recheck(service: Context, keys: KeysByRadar, body: Recheck, caller: str | None) -> int:
    given = Metadata.parse(body.model_dump(exclude_unset=True, include=set(Metadata.model_fields)))
    require_usable_radar_id(given.radar_id)
    try:
        values = checked_corrections(given, service.roots, many=sum(map(len, keys.values())) > 1)
    except ProductError as error:
        raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, str(error)) from None
    return recheck(service.database, keys, values, Author(caller, body.comment))


def _matching(
    service: Context,
    filters: dict[str, Any],
    default_status: Sequence[Status],
    product_ids: Sequence[str] | None = None,
) -> KeysByRadar:
    """Return the keys of the products that match. Answer 404 if one of `product_ids` is unknown."""
    filters = filters | {"status": filters.get("status") or default_status}
    with service.database.read() as tx:
        if product_ids and (unknown := set(product_ids) - set(products.find(tx, product_ids))):
            raise HTTPException(HTTPStatus.NOT_FOUND, f"there is no product {min(unknown)!r}")
        return keys_by_radar(tx, product_ids=product_ids, **filters)


def _only(product: Product) -> KeysByRadar:
    return {product.radar_id: [product.id]}
