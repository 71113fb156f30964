"""Errors as RFC 9457 problem details."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from sarqa.monitor.ingest import BacklogError
from sarqa.products.fields import explain
from sarqa.store import DatabaseError, describe
from sarqa.store.products import storable

log = logging.getLogger(__name__)

_MEDIA_TYPE = "application/problem+json"
_EXAMPLES = {
    400: "There was an error parsing the body",
    401: "send an API key that has not been revoked, as 'Authorization: Bearer KEY'",
    403: "this takes the role admin, not read",
    404: "there is no product 'n42-p6-011'",
    409: "product 'n42-p6-011' already exists with another path",
    410: "no picture was kept, and /data/pass06/patch011.nitf: no such file",
    413: "the body is over the limit of 8 MiB",
    422: "unknown key 'grazing', did you mean 'grazing_deg'?",
    429: "the backlog is at its limit of 200,000 products; send this again later",
    503: "the database cannot be reached, or its disk is full; send the request again",
}


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can answer with these problems."""
    return {
        status: {
            "description": HTTPStatus(status).phrase,
            "content": {
                _MEDIA_TYPE: {
                    "schema": Problem.model_json_schema(),
                    "example": _problem(status, _EXAMPLES[status]),
                }
            },
        }
        for status in statuses
    }


def install(app: FastAPI) -> None:
    @app.exception_handler(HTTPException)
    def refused(request: Request, error: HTTPException) -> Response:
        return answer(request, error.status_code, error.detail, error.headers)

    @app.exception_handler(RequestValidationError)
    def invalid(request: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        if first["type"] == "json_invalid":
            cause = f"{first['ctx']['error']} at character {first['loc'][-1]}"
            return response(422, f"the body is not valid JSON: {cause}")
        if first["type"] == "too_long" and first["loc"] == ("body", "products"):
            return response(
                422, f"the batch is over the limit of {first['ctx']['max_length']:,} products"
            )
        if first["loc"] == ("body",) and not isinstance(error.body, dict):
            return response(422, "the body must be a JSON object, sent as application/json")
        return answer(
            request, 422, explain({**it, "loc": it["loc"][1:]} for it in error.errors()[:20])
        )

    @app.exception_handler(DatabaseError)
    def away(request: Request, error: DatabaseError) -> Response:
        return unavailable(request, error)

    @app.exception_handler(BacklogError)
    def behind(_request: Request, error: BacklogError) -> JSONResponse:
        return response(429, str(error), {"retry-after": "10"})

    @app.exception_handler(Exception)
    def broken(_request: Request, _error: Exception) -> JSONResponse:
        return response(500, "an internal error; the service's log has the details")


def unavailable(request: Request, error: DatabaseError) -> Response:
    log.warning("a request met a database failure: %s", describe(error))
    return answer(request, 503, _EXAMPLES[503], {"retry-after": "5"})


def answer(
    request: Request, status: int, detail: str, headers: Mapping[str, str] | None = None
) -> Response:
    """As a page, if it is a browser that has asked for one."""
    if "text/html" in request.headers.get("accept", "") and request.method == "GET":
        page: Response = request.app.state.error_page(request, status, storable(detail), headers)
        return page
    return response(status, detail, headers)


def _problem(status: int, detail: str) -> dict[str, Any]:
    return Problem(title=HTTPStatus(status).phrase, status=status, detail=detail).model_dump()


def response(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    return JSONResponse(_problem(status, storable(detail)), status, headers, _MEDIA_TYPE)
