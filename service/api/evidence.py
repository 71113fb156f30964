"""The route that draws a product's evidence as one picture."""

from http import HTTPStatus

from fastapi import APIRouter, HTTPException, Response
from starlette.concurrency import run_in_threadpool

from sarqa.health.product import Product
from sarqa.pictures.drawings import Panel
from sarqa.products import ProductError
from service.api import problems
from service.api.context import Service
from service.api.ids import ProductIdInPath
from service.api.products import stored_product
from service.api.views import public_status
from service.gallery import findings

router = APIRouter(tags=["products"])


class Png(Response):
    media_type = "image/png"


@router.get(
    "/products/{product_id:path}/evidence.png",
    response_class=Png,
    responses={200: {"content": {"image/png": {"schema": {"format": "binary"}}}}}
    | problems.documented(404, 409, 410),
)
async def get_evidence(product_id: ProductIdInPath, service: Service) -> Png:
    """Draw the image with its noise box. A pair also shows its reference, coherence and masks."""
    product = await run_in_threadpool(stored_product, service, product_id)
    if product.status != "done":
        raise HTTPException(
            HTTPStatus.CONFLICT, f"product {product_id!r} is {public_status(product)}, not done"
        )
    try:
        panels = await service.gallery.get_async(product)
    except ProductError as error:
        raise HTTPException(HTTPStatus.GONE, f"no picture was kept, and {error}") from None
    return Png(await run_in_threadpool(_poster, product, panels))


def _poster(product: Product, panels: list[Panel]) -> bytes:
    from sarqa.pictures.figures import poster  # Importing matplotlib would slow the start.

    return poster(product.product_id, findings(product), panels)
