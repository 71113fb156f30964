"""Errors as RFC 9457 problem details."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from sarqa.products._fields import explain
from sarqa.store import DatabaseError, describe
from sarqa.store.products import storable

log = logging.getLogger(__name__)

_MEDIA_TYPE = "application/problem+json"
_EXAMPLES = {
    404: "there is no product 'n42-p6-011'",
    409: "product 'n42-p6-011' already exists with another path",
    422: "unknown key 'grazing', did you mean 'grazing_deg'?",
    503: "the database cannot be reached; send the request again",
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
    def refused(_request: Request, error: HTTPException) -> JSONResponse:
        return _response(error.status_code, error.detail, error.headers)

    @app.exception_handler(RequestValidationError)
    def invalid(_request: Request, error: RequestValidationError) -> JSONResponse:
        first = error.errors()[0]
        if first["type"] == "json_invalid":
            cause = f"{first['ctx']['error']} at character {first['loc'][-1]}"
            return _response(422, f"the body is not valid JSON: {cause}")
        if first["loc"] == ("body",) and not isinstance(error.body, dict):
            return _response(422, "the body must be a JSON object, sent as application/json")
        return _response(422, explain({**it, "loc": it["loc"][1:]} for it in error.errors()[:20]))

    @app.exception_handler(DatabaseError)
    def unavailable(_request: Request, error: DatabaseError) -> JSONResponse:
        log.warning("a request met a database failure: %s", describe(error))
        return _response(503, _EXAMPLES[503], {"retry-after": "5"})

    @app.exception_handler(Exception)
    def broken(_request: Request, _error: Exception) -> JSONResponse:
        return _response(500, "an internal error; the service's log has the details")


def _problem(status: int, detail: str) -> dict[str, Any]:
    return Problem(title=HTTPStatus(status).phrase, status=status, detail=detail).model_dump()


def _response(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    return JSONResponse(_problem(status, storable(detail)), status, headers, _MEDIA_TYPE)
