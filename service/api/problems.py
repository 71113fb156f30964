"""Errors as RFC 9457 problem details."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.routing import iter_route_contexts
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from sarqa.monitor.ingest import BacklogError
from sarqa.products.fields import describe_validation_errors
from sarqa.store import DatabaseError, describe_error
from sarqa.store.database import OtherSchemaError
from sarqa.store.products import storable

log = logging.getLogger(__name__)

_MEDIA_TYPE = "application/problem+json"
_METHODS_OF_FILES = ("GET", "HEAD")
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
    """An error, in the format of RFC 9457."""

    type: str = "about:blank"
    """This is always `about:blank`, which means that `status` gives the kind of error."""
    title: str
    """The name of the HTTP status."""
    status: int
    """The HTTP status."""
    detail: str
    """This names the cause."""


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Return the OpenAPI `responses` of a route that can answer with these problems."""
    return {
        status: {
            "description": HTTPStatus(status).phrase,
            "content": {
                _MEDIA_TYPE: {
                    "schema": {"$ref": "#/components/schemas/Problem"},
                    "example": _problem_body(status, _EXAMPLES[status]),
                }
            },
        }
        for status in statuses
    }


def install(app: FastAPI) -> None:
    """Add the handlers that turn exceptions into problem responses."""

    @app.exception_handler(HTTPException)
    def handle_http_error(request: Request, error: HTTPException) -> Response:
        return page_or_json(request, error.status_code, error.detail, error.headers)

    @app.exception_handler(HTTPStatus.METHOD_NOT_ALLOWED)
    def handle_wrong_method(request: Request, _error: HTTPException) -> Response:
        allowed = ", ".join(_allowed_methods(request))
        detail = f"this route allows {allowed}, not {request.method}"
        return page_or_json(request, HTTPStatus.METHOD_NOT_ALLOWED, detail, {"allow": allowed})

    @app.exception_handler(RequestValidationError)
    def handle_invalid_request(request: Request, error: RequestValidationError) -> Response:
        first_error = error.errors()[0]
        if first_error["type"] == "json_invalid":
            cause = f"{first_error['ctx']['error']} at character {first_error['loc'][-1]}"
            return json_response(422, f"the body is not valid JSON: {cause}")
        if first_error["type"] == "too_long" and first_error["loc"] == ("body", "products"):
            limit = first_error["ctx"]["max_length"]
            return json_response(422, f"the batch is over the limit of {limit:,} products")
        if first_error["loc"] == ("body",) and not isinstance(error.body, dict):
            return json_response(422, "the body must be a JSON object, sent as application/json")
        # Each location starts with the part of the request, such as "body", which is left out.
        field_errors = ({**entry, "loc": entry["loc"][1:]} for entry in error.errors()[:20])
        return page_or_json(request, 422, describe_validation_errors(field_errors))

    @app.exception_handler(DatabaseError)
    def handle_database_error(request: Request, error: DatabaseError) -> Response:
        return database_unavailable(request, error)

    @app.exception_handler(BacklogError)
    def handle_full_backlog(_request: Request, error: BacklogError) -> JSONResponse:
        return json_response(429, str(error), {"retry-after": "10"})

    @app.exception_handler(Exception)
    def handle_internal_error(_request: Request, _error: Exception) -> JSONResponse:
        return json_response(500, "an internal error; the service's log has the details")


def _allowed_methods(request: Request) -> list[str]:
    """The router knows only the first function that serves a path, and each method has its own.

    A route whose id could swallow the rest of the path is another route, and does not count.
    """
    routes = list(iter_route_contexts(request.app.routes))
    chosen = request.scope.get("route")
    paths = {route.path_format for route in routes if route.original_route is chosen}
    methods = {
        name for route in routes if route.path_format in paths for name in route.methods or ()
    }
    return sorted(methods or _METHODS_OF_FILES)


def database_unavailable(request: Request, error: DatabaseError) -> Response:
    log.warning("a request met a database failure: %s", describe_error(error))
    # The driver's own messages stay in the log, because they name hosts and users.
    detail = describe_error(error) if isinstance(error, OtherSchemaError) else _EXAMPLES[503]
    return page_or_json(request, 503, detail, {"retry-after": "5"})


def page_or_json(
    request: Request, status: int, detail: str, headers: Mapping[str, str] | None = None
) -> Response:
    """Return a problem as an HTML page if a browser has asked for a page, and otherwise as JSON."""
    if "text/html" in request.headers.get("accept", "") and request.method == "GET":
        page: Response = request.app.state.error_page(request, status, storable(detail), headers)
        return page
    return json_response(status, detail, headers)


def _problem_body(status: int, detail: str) -> dict[str, Any]:
    return Problem(title=HTTPStatus(status).phrase, status=status, detail=detail).model_dump()


def json_response(
    status: int, detail: str, headers: Mapping[str, str] | None = None
) -> JSONResponse:
    return JSONResponse(_problem_body(status, storable(detail)), status, headers, _MEDIA_TYPE)
