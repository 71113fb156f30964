"""Limits on a request's body, checked before anything parses it."""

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

# The closing quote is optional, so that an unclosed string cannot make the search start over.
_JSON_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
# For each byte, this gives the change that it makes to the depth of nesting.
_DEPTH_CHANGE = np.zeros(256, np.int8)
_DEPTH_CHANGE[list(b"[{")] = 1
_DEPTH_CHANGE[list(b"]}")] = -1


class BodyLimits:
    """Middleware that reads a request's whole body, and passes it on if it is within the limits."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        try:
            unread_body = [await _read_body(Request(scope, receive))]
            # No route takes anything but JSON, so no media type can exempt a body.
            _check_json_limits(unread_body[0])
        except ClientDisconnect:
            return None
        except HTTPException as error:
            refusal = problems.json_response(error.status_code, error.detail)
            return await refusal(scope, receive, send)

        async def receive_body() -> Message:
            if unread_body:
                return {"type": "http.request", "body": unread_body.pop()}
            return await receive()

        return await self._app(scope, receive_body, send)


async def _read_body(request: Request) -> bytes:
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


def _check_json_limits(body: bytes) -> None:
    """Refuse JSON that is nested too deeply or has too many values, without parsing it.

    Parsing even a small body with many brackets could fill the stack or the memory.
    """
    if b"\0" in body[:4]:
        raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, "the body must be UTF-8")
    # A value can have two strings (its key and itself), or two brackets.
    max_tokens = 2 * MAX_VALUES
    structure, string_count = _JSON_STRING.subn(b"", body, count=max_tokens)
    depth_changes = _DEPTH_CHANGE[np.frombuffer(structure, np.uint8)]
    brackets = depth_changes[depth_changes != 0]
    all_strings_removed = string_count < max_tokens
    if all_strings_removed and brackets[:max_tokens].cumsum().max(initial=0) > MAX_NESTING:
        detail = f"the body's nesting is over the limit of {MAX_NESTING} levels"
        raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, detail)
    if max(string_count / 2, brackets.size / 2, structure.count(b",")) >= MAX_VALUES:
        raise HTTPException(413, f"the body is over the limit of {MAX_VALUES:,} values")
