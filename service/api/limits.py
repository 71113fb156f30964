"""Limits on a request's body, held before anything parses it."""

import asyncio
import re
from http import HTTPStatus

import numpy as np
from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api import problems

MAX_BODY_BYTES = 8 << 20
MAX_NESTING = 16
MAX_VALUES = 100_000
BODY_TIMEOUT_S = 60

# Without its closing quote too, so that no input makes the search start over.
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_DEPTH = np.zeros(256, np.int8)
_DEPTH[list(b"[{")], _DEPTH[list(b"]}")] = 1, -1


class BodyLimits:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        try:
            request = Request(scope, receive)
            pending = [await _body(request)]
            if "json" in request.headers.get("content-type", "json"):
                _require_plain(pending[0])
        except ClientDisconnect:
            return None
        except HTTPException as error:
            return await problems.response(error.status_code, error.detail)(scope, receive, send)

        async def replay() -> Message:
            return {"type": "http.request", "body": pending.pop()} if pending else await receive()

        return await self._app(scope, replay, send)


async def _body(request: Request) -> bytes:
    too_large = HTTPException(413, f"the body is over the limit of {MAX_BODY_BYTES >> 20} MiB")
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_TIMEOUT_S):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BODY_BYTES:
                    raise too_large
    except TimeoutError:
        detail = f"the body took over the limit of {BODY_TIMEOUT_S} seconds to arrive"
        raise HTTPException(HTTPStatus.REQUEST_TIMEOUT, detail) from None
    return bytes(body)


def _require_plain(body: bytes) -> None:
    """Parsed, a small body of many brackets would fill the stack or the memory."""
    if b"\0" in body[:4]:
        raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, "the body must be UTF-8")
    bare, strings = _STRING.subn(b"", body, count=2 * MAX_VALUES)
    steps = _DEPTH[np.frombuffer(bare, np.uint8)]
    brackets = steps[steps != 0]
    if (
        strings < 2 * MAX_VALUES
        and brackets[: 2 * MAX_VALUES].cumsum().max(initial=0) > MAX_NESTING
    ):
        detail = f"the body's nesting is over the limit of {MAX_NESTING} levels"
        raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, detail)
    if max(strings / 2, brackets.size / 2, bare.count(b",")) >= MAX_VALUES:
        raise HTTPException(413, f"the body is over the limit of {MAX_VALUES:,} values")
