"""Products as CSV, for spreadsheets."""

import csv
import io
import re
import statistics
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from functools import partial
from operator import attrgetter, methodcaller
from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from sarqa.checks import CHECKS
from sarqa.checks.check import Check, Figure
from sarqa.features import Source, features_of
from sarqa.health.product import Product
from sarqa.products.telemetry import as_features
from sarqa.store import products, telemetry
from sarqa.store.paging import Page
from service.api.context import Service
from service.api.products import OrderedFilter
from service.api.views import public_status

Column = Callable[[Product], object]

_IDS = ("product_id", "radar_id", "scene_id", "patch_id", "pass_id", "mode", "polarization")

router = APIRouter(tags=["products"])

_ROWS_PER_QUERY = 500
# A formula may also begin after a semicolon, where spreadsheets in many countries split a line.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-+=@\uff0b\uff0d\uff1d\uff20])")


def _column(*path: str) -> Column:
    """Make a column of a value within a product. It is empty if a step on the way is None."""

    def read(product: Product) -> object:
        value: object = product
        for name in path:
            if value is not None:
                value = getattr(value, name)
        return value

    return read


def _feature_columns(*sources: Source) -> dict[str, Column]:
    return {feature.name: methodcaller("value_of", feature) for feature in features_of(*sources)}


def _verdict_column(check: Check[Any]) -> Column:
    def read(product: Product) -> str | None:
        results = product.results.checks.get(check.name)
        return results[0].verdict if results else None

    return read


def _median_column(check: Check[Any], figure: Figure[Any]) -> Column:
    def read(product: Product) -> float | None:
        values = map(figure.value, product.results.checks.get(check.name, ()))
        numbers = [value for value in values if isinstance(value, int | float)]
        return statistics.median(numbers) if numbers else None

    return read


def _check_columns() -> Iterator[tuple[str, Column]]:
    for check in CHECKS:
        if check.result_name is None:
            yield f"{check.name}_verdict", _verdict_column(check)
        for figure in check.figures:
            if figure.column:
                yield figure.column, _median_column(check, figure)


COLUMNS: dict[str, Column] = {
    **{name: attrgetter(name) for name in _IDS},
    "collected_at": lambda product: product.metadata.get("collected_at"),
    "status": public_status,
    **{name: attrgetter(name) for name in ("error", "quality", "quality_reason")},
    **{f"ner_{name}": _column("results", "ner", name) for name in ("status", "verdict", "reason")},
    **_feature_columns("noise"),
    "calibrated": _column("results", "ner", "calibrated"),
    **{f"ccd_{name}": _column("results", "ccd", name) for name in ("verdict", "reason", "cause")},
    "cause": attrgetter("cause"),
    "reference_id": _column("results", "ccd", "reference_id"),
    **_feature_columns("coherence"),
    **{f"finding_{name}": _column("finding", name) for name in ("cause", "confirmed")},
    **_feature_columns("image", "pair"),
    **dict(_check_columns()),
    "flight_id": attrgetter("flight_id"),
    "path": attrgetter("path"),
    "derived": lambda product: " ".join(product.derived_keys),
    "region": lambda product: product.metadata.get("region"),
}


class Csv(StreamingResponse):
    media_type = "text/csv"


class ExportQuery(OrderedFilter):
    bom: bool = False
    """Begin with a byte-order mark, without which Excel misreads accents."""


@router.get("/products.csv", response_class=Csv)
def export_products(query: Annotated[ExportQuery, Query()], service: Service) -> Csv:
    """List every product that matches, in the order flown unless `order` is `newest`.

    Telemetry has a column for each name. Text that a spreadsheet could take for a formula gets
    an apostrophe in front.
    """
    filters = query.for_search()
    byte_order_mark = "\ufeff" if filters.pop("bom") else ""
    with service.database.read() as tx:
        reported = telemetry.features(tx, query.radar_id)
    row = partial(_row, reported=reported)

    def read_page(cursor: str | None) -> Page[Product]:
        with service.database.read() as tx:
            return products.search(tx, cursor=cursor, limit=_ROWS_PER_QUERY, **filters)

    def chunks(page: Page[Product]) -> Iterator[str]:
        yield byte_order_mark + _lines([[*COLUMNS, *reported], *map(row, page.items)])
        while page.next:
            page = read_page(page.next)
            yield _lines(map(row, page.items))

    headers = {"content-disposition": 'attachment; filename="products.csv"'}
    return Csv(chunks(read_page(None)), headers=headers)


def _row(product: Product, reported: Iterable[str]) -> list[object]:
    # Telemetry may be of any scale, so it keeps all its digits.
    exact = {name: Decimal(str(value)) for name, value in as_features(product.metadata).items()}
    return [*(read(product) for read in COLUMNS.values()), *map(exact.get, reported)]


def _lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return round(value, 4)
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", value)
    return value
