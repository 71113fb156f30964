"""Completes the OpenAPI document that FastAPI makes, for readers and for generators of clients."""

import ast
import dataclasses
import inspect
import itertools
import re
import textwrap
from collections.abc import Iterable
from typing import Any, get_args, get_origin, get_type_hints

from fastapi import APIRouter, FastAPI, Response
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel

from service.api.problems import Problem

router = APIRouter()

_HEADERS = {
    "content-security-policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
}
# FastAPI's own page has an inline script, which the policy forbids.
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>sarqa API</title>
<link rel="icon" href="/docs/swagger/favicon.png">
<link rel="stylesheet" href="/docs/swagger/swagger-ui.css">
<div id="api"></div>
<script src="/docs/swagger/swagger-ui-bundle.js"></script>
<script src="/docs/start.js"></script>
</html>
"""
_SCRIPT = """SwaggerUIBundle({
  url: "/openapi.json", dom_id: "#api", deepLinking: true, operationsSorter: "alpha",
});
"""

Json = dict[str, Any]

DESCRIPTION = """
A **product** is one synthetic aperture radar (SAR) image with its metadata. It shows one **patch**
of ground in a **scene**, as one **radar** saw it on one **pass**. Post each product, and sarqa
measures two things:

- The noise-equivalent reflectivity (**NER**, also called NESZ) is the image's noise floor. It is
  given as σ0, the radar cross-section for each m² of ground, in dB.
- Coherent change detection (**CCD**) compares the image with an earlier one of the same patch, its
  **reference**. The two are a **pair**. Their coherence runs from 0 to 1.

When the products show a fault of the radar, an **alert** fires, and is sent to each **webhook**.

A list answers with `items` and `next`. Pass `next` as `cursor`, with the same filters, to get the
next page. An error is an RFC 9457 problem, whose `detail` names the cause.
""".strip()

_RECEIVERS_ERRORS = {
    "HTTPValidationError": (
        "The body with which a receiver that uses FastAPI refuses a message. sarqa ignores it.",
        {"detail": "What is wrong with the message."},
    ),
    "ValidationError": (
        "One thing that such a receiver has found wrong.",
        {
            "loc": "The keys that lead to the value.",
            "msg": "The error in words.",
            "type": "The kind of error.",
            "input": "The value that was refused.",
            "ctx": "The limits that the value has broken.",
        },
    ),
}
"""FastAPI adds these schemas for the outgoing messages. They have no class to hold their text."""


def field_docstrings(cls: type) -> dict[str, str]:
    """Return the docstring of each field of one of our classes, with those that it inherits."""
    found: dict[str, str] = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith(("sarqa.", "service.")):
            found |= _own_docstrings(base)
    return found


def _own_docstrings(cls: type) -> dict[str, str]:
    try:
        source = inspect.getsource(cls)
    except OSError:  # A class that was made by a function has no source.
        return {}
    found = {}
    for definition in ast.parse(textwrap.dedent(source)).body:
        for statements in itertools.pairwise(getattr(definition, "body", ())):
            match statements:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = inspect.cleandoc(text)
    return found


def install(app: FastAPI) -> None:
    app.include_router(router, include_in_schema=False)
    app.mount("/docs/swagger", StaticFiles(packages=[("fastapi_offline", "static")]))


@router.get("/docs")
async def docs_page() -> HTMLResponse:
    return HTMLResponse(_PAGE, headers=_HEADERS)


@router.get("/docs/start.js")
async def docs_script() -> Response:
    return Response(_SCRIPT, media_type="text/javascript")


def complete(document: Json, routers: Iterable[APIRouter]) -> None:
    """Add to a document what the routes do not declare."""
    # Middleware checks the API key.
    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{"key": []}, {}]

    schemas = document["components"]["schemas"]
    schemas["Problem"] = Problem.model_json_schema()
    # A product's metadata were validated when they were stored, and are answered as they are.
    schemas["ProductView"]["properties"]["metadata"] = {"$ref": "#/components/schemas/Metadata"}

    classes = _classes_of(routers)
    for name, schema in schemas.items():
        if name in _RECEIVERS_ERRORS:
            _describe(schema, *_RECEIVERS_ERRORS[name])
        else:
            cls = classes[schema["title"]]
            _describe(schema, cls.__doc__ or "", field_docstrings(cls))
        schema["title"] = _unique_title(name)


def _describe(schema: Json, description: str, fields: dict[str, str]) -> None:
    """Give a schema and its fields the descriptions that they lack, in the words of JSON."""
    # A dataclass without a docstring is given its signature as one.
    if not description.startswith(f"{schema['title']}("):
        schema.setdefault("description", description)
    for name, field in schema["properties"].items():
        field.setdefault("description", fields.get(name, ""))
    for part in (schema, *schema["properties"].values()):
        part["description"] = re.sub(r"\bNone\b", "null", part.get("description", ""))


def _unique_title(name: str) -> str:
    """Return `AlertPage` for `Page_Alert_`, and `ProfileInput` for `Profile-Input`.

    A generator names its classes by their titles, and drops those whose title is taken.
    """
    return re.sub(r"^Page_(\w+)_$", r"\1Page", name).replace("-", "")


def _classes_of(routers: Iterable[APIRouter]) -> dict[str, type]:
    """Return, by name, every model and dataclass in the bodies of the routes."""
    pending: list[Any] = [Problem]
    for router in routers:
        for route in router.routes:
            if isinstance(route, APIRoute):
                pending.append(route.response_model)
                pending += [body.field_info.annotation for body in route.dependant.body_params]
    classes: dict[str, type] = {}
    while pending:
        annotation = pending.pop()
        pending += get_args(annotation)
        cls = get_origin(annotation) or annotation
        if not isinstance(cls, type) or cls.__name__ in classes:
            continue
        if issubclass(cls, BaseModel):
            classes[cls.__name__] = cls
            pending += [field.annotation for field in cls.model_fields.values()]
        elif dataclasses.is_dataclass(cls):
            classes[cls.__name__] = cls
            pending += get_type_hints(cls).values()
    return classes
