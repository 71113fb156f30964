"""Products as CSV, for spreadsheets."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from sarqa.health.product import Product
from sarqa.store import products
from sarqa.store.paging import Page
from service.api.columns import COLUMNS
from service.api.context import Service
from service.api.products import OrderedFilter

router = APIRouter(tags=["products"])

_ROWS_PER_QUERY = 500
# A formula may also begin after a semicolon, where spreadsheets in many countries split a line.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-+=@\uff0b\uff0d\uff1d\uff20])")


class Csv(StreamingResponse):
    media_type = "text/csv"


class ExportQuery(OrderedFilter):
    bom: bool = False
    """Begin with a byte-order mark, without which Excel misreads accents."""


@router.get("/products.csv", response_class=Csv)
def export_products(query: Annotated[ExportQuery, Query()], service: Service) -> Csv:
    """List every product that matches, in the order flown unless `order` is `newest`.

    Text that a spreadsheet could take for a formula gets an apostrophe in front.
    """
    filters = query.for_search()
    byte_order_mark = "\ufeff" if filters.pop("bom") else ""

    def read_page(cursor: str | None) -> Page[Product]:
        with service.database.read() as tx:
            return products.search(tx, cursor=cursor, limit=_ROWS_PER_QUERY, **filters)

    def chunks(page: Page[Product]) -> Iterator[str]:
        yield byte_order_mark + _lines([COLUMNS, *map(_row, page.items)])
        while page.next:
            page = read_page(page.next)
            yield _lines(map(_row, page.items))

    headers = {"content-disposition": 'attachment; filename="products.csv"'}
    return Csv(chunks(read_page(None)), headers=headers)


def _row(product: Product) -> list[object]:
    return [read(product) for read in COLUMNS.values()]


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
