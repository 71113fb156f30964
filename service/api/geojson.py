"""Products as GeoJSON, for maps."""

from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from sarqa.features import features_of
from sarqa.health.product import Product
from sarqa.products.geojson import geometry_of
from sarqa.store import products
from sarqa.store.paging import Page
from service.api.context import Service
from service.api.export import COLUMNS
from service.api.products import OrderedFilter

router = APIRouter(tags=["products"])

_FEATURES_PER_QUERY = 500
_FIGURES = tuple(feature.name for feature in features_of("noise", "coherence"))
_LABELS = (
    *("product_id", "radar_id", "flight_id", "scene_id", "patch_id", "pass_id", "mode"),
    *("polarization", "collected_at", "status", "error", "quality", "quality_reason", "cause"),
    *("ner_status", "ner_verdict", "calibrated", "ccd_verdict", "reference_id", "path", "region"),
)


class GeoJson(StreamingResponse):
    media_type = "application/geo+json"


@router.get(
    "/products.geojson",
    response_class=GeoJson,
    responses={200: {"content": {GeoJson.media_type: {"schema": {"type": "object"}}}}},
)
def export_footprints(query: Annotated[OrderedFilter, Query()], service: Service) -> GeoJson:
    """List every product that matches as a FeatureCollection of RFC 7946.

    The properties are the CSV's main columns. A product with no footprint has a null geometry.
    """

    def read_page(cursor: str | None) -> Page[Product]:
        with service.database.read() as tx:
            filters = query.for_search()
            return products.search(tx, cursor=cursor, limit=_FEATURES_PER_QUERY, **filters)

    def chunks(page: Page[Product]) -> Iterator[bytes]:
        yield b'{"type":"FeatureCollection","features":[\n' + b",\n".join(map(_feature, page.items))
        while page.next:
            page = read_page(page.next)
            yield b"".join(b",\n" + _feature(product) for product in page.items)
        yield b"\n]}\n"

    headers = {"content-disposition": 'attachment; filename="products.geojson"'}
    return GeoJson(chunks(read_page(None)), headers=headers)


def _feature(product: Product) -> bytes:
    corners = product.metadata.get("footprint")
    labels = {name: COLUMNS[name](product) for name in _LABELS}
    figures = {name: _as_real(COLUMNS[name](product)) for name in _FIGURES}
    feature = {
        "type": "Feature",
        "geometry": geometry_of(corners) if corners else None,
        "properties": {name: None if value == "" else value for name, value in labels.items()}
        | figures,
    }
    return to_json(feature, inf_nan_mode="null")


def _as_real(value: Any) -> float | None:
    """GDAL takes a column's type from its values, so a whole number is written as 3.0 too."""
    return None if value is None else round(float(value), 4)
