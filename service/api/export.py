"""Products as CSV, for spreadsheets."""

import csv
import io
import re
import statistics
from collections.abc import Iterable, Iterator
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from sarqa.store import products
from sarqa.store.paging import Page
from sarqa.store.products import Product
from service.api.context import Service
from service.api.products import ResultFilter
from service.api.views import public_status

router = APIRouter(tags=["products"])

_AT_ONCE = 500
_OWN = ("product_id", "radar_id", "scene_id", "patch_id", "pass_id", "mode", "polarization")
_NER = {f"ner_{key}": key for key in ("status", "verdict", "reason")} | {
    key: key
    for key in ("ner_db", "uncertainty_db", "expected_ner_db", "scene_mean_db", "calibrated")
}
_CCD = {f"ccd_{key}": key for key in ("verdict", "reason")} | {
    key: key
    for key in (
        *("cause", "reference_id", "mean_coherence", "coherence_without_low_snr"),
        *("low_snr_pct", "high_snr_low_ccd_pct", "valid_pct"),
    )
}
_RAW = {"raw_verdict": "verdict"} | {
    key: key
    for key in ("bias_i", "bias_q", "gain_imbalance", "non_orthogonality_deg", "saturation_pct")
}
_TEXTURE = {"texture_verdict": "verdict"} | {
    key: key for key in ("contrast", "entropy", "homogeneity", "effective_looks")
}
_INDICATORS = {
    "doppler_error_pct": "doppler_centroid",
    "calibration_error_db": "calibration",
    "azimuth_broadening_pct": "azimuth_width",
}
_COLUMNS = (
    *(*_OWN, "collected_at", "status", "error"),
    *(*_NER, *_CCD, *_RAW, *_TEXTURE, *_INDICATORS, "path"),
)
# Also after a semicolon, at which a spreadsheet in many countries splits the line.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-+=@\uff0b\uff0d\uff1d\uff20])")


class Csv(StreamingResponse):
    media_type = "text/csv"


class ExportQuery(ResultFilter):
    bom: bool = False
    """Begin with a byte-order mark, without which Excel misreads accents."""


@router.get("/products.csv", response_class=Csv)
def export_products(query: Annotated[ExportQuery, Query()], service: Service) -> Csv:
    """Every product that matches, in the order flown. Text that could be a formula gets a '."""
    filters = query.for_search()
    start = "\ufeff" * filters.pop("bom")

    def read(cursor: str | None) -> Page[Product]:
        with service.database.read() as tx:
            return products.search(tx, cursor=cursor, limit=_AT_ONCE, **filters)

    def text(page: Page[Product]) -> Iterator[str]:
        yield start + _lines([_COLUMNS, *map(_row, page.items)])
        while page.next:
            page = read(page.next)
            yield _lines(map(_row, page.items))

    named = {"content-disposition": 'attachment; filename="products.csv"'}
    return Csv(text(read(None)), headers=named)


def _row(product: Product) -> list[object]:
    ner, ccd, checks = product.ner or {}, product.ccd or {}, product.checks or {}
    raw, texture = checks.get("raw", {}), checks.get("texture", {})
    deviations = [
        it for of in (raw, *checks.get("reflectors", ())) for it in of.get("deviations", ())
    ]

    def median(indicator: str) -> float | None:
        values: list[float] = [it["value"] for it in deviations if it["indicator"] == indicator]
        return statistics.median(values) if values else None

    return [
        *(getattr(product, key) for key in _OWN),
        *(product.metadata.get("collected_at"), public_status(product), product.error),
        *map(ner.get, _NER.values()),
        *map(ccd.get, _CCD.values()),
        *map(raw.get, _RAW.values()),
        *map(texture.get, _TEXTURE.values()),
        *map(median, _INDICATORS.values()),
        product.request["path"],
    ]


def _lines(rows: Iterable[Iterable[object]]) -> str:
    csv.writer(text := io.StringIO()).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return round(value, 4)
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value
