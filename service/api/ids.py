"""Ids in the path of a URL.

An id may hold slashes. The server decodes a path before it is routed, which would make the radar
`x%2Fhealth` look like the health of the radar `x`. So `KeepEscapedSlashes` escapes those slashes
again, and the parameter types below decode them once the route has been chosen.
"""

from http import HTTPStatus
from typing import Annotated
from urllib.parse import quote, unquote

from fastapi import HTTPException, Path
from pydantic import BeforeValidator
from starlette.types import ASGIApp, Receive, Scope, Send

from sarqa.products.fields import Label, ProductId

_DOT_SEGMENTS = (".", "..")
"""Browsers and most HTTP clients take these out of a path before they send it."""


class KeepEscapedSlashes:
    """Middleware that leaves `%2F` and `%25` escaped in the path of a request to the API."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["path"].startswith("/v1/"):
            segments = map(unquote, scope["raw_path"].split(b"/"))
            scope["path"] = "/".join(
                segment.replace("%", "%25").replace("/", "%2F") for segment in segments
            )
        await self._app(scope, receive, send)


def _refuse_other_route(escaped: str) -> str:
    """Refuse to write a profile at a URL where a GET would answer with something else."""
    if escaped.endswith(("/health", "/maintenance")):
        raise ValueError("this URL is not a profile's; write a slash in a radar's id as %2F")
    return escaped


_Decoded = BeforeValidator(unquote)
_SLASHES = "Write a slash in it as `%2F`."

ProductIdInPath = Annotated[ProductId, _Decoded, Path(description=f"The product's id. {_SLASHES}")]
RadarIdInPath = Annotated[Label, _Decoded, Path(description=f"The radar's id. {_SLASHES}")]
ProfileIdInPath = Annotated[RadarIdInPath, BeforeValidator(_refuse_other_route)]
AlertIdInPath = Annotated[Label, _Decoded, Path(description="The alert's id.")]
WebhookIdInPath = Annotated[Label, _Decoded, Path(description="The webhook's id.")]
MaintenanceIdInPath = Annotated[Label, _Decoded, Path(description="The maintenance entry's id.")]


def escape(name: str) -> str:
    """Return an id as one segment of a path."""
    if name in _DOT_SEGMENTS:
        return name.replace(".", "%2E")
    return quote(name, safe="")


def unusable_id_error(*, radar_id: object = None, product_id: object = None) -> str | None:
    """Return why a new id cannot be used, or None."""
    for key, value in (("radar_id", radar_id), ("product_id", product_id)):
        if (name := str(value).strip()) in _DOT_SEGMENTS:
            return f"{key}: cannot be {name!r}, because browsers and clients drop it from a URL"
    return None


def require_usable_radar_id(radar_id: str | None) -> None:
    """Answer 422 if a request would make a radar whose id cannot be used."""
    if error := unusable_id_error(radar_id=radar_id):
        raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, error)
