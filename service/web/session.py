"""Signing in with an API key. The browser stores a session token, and never the key."""

from datetime import timedelta
from http import HTTPStatus

from fastapi import APIRouter, HTTPException, Request, Response

from sarqa.products.fields import Label, StrictModel
from sarqa.store import keys
from service.api.access import COOKIE
from service.api.context import Service

router = APIRouter()

_SESSION_LIFETIME = timedelta(days=7)


class SignIn(StrictModel):
    key: Label


@router.post("/session", status_code=HTTPStatus.NO_CONTENT)
def sign_in(body: SignIn, service: Service, request: Request, response: Response) -> None:
    with service.database.read() as tx:
        key = keys.find(tx, body.key)
    if key is None:
        raise HTTPException(HTTPStatus.UNAUTHORIZED, "that key is not known, or has been revoked")
    if key.role == "ingest":
        raise HTTPException(HTTPStatus.FORBIDDEN, "the console takes a read or an admin key")
    with service.database.write() as tx:
        token = keys.open_session(tx, key, _SESSION_LIFETIME)
    response.set_cookie(
        COOKIE,
        token,
        max_age=int(_SESSION_LIFETIME.total_seconds()),
        httponly=True,
        samesite="lax",  # With "strict", a link in a message would always ask for the key.
        secure=request.headers.get("origin", "").startswith("https:"),
    )


@router.delete("/session", status_code=HTTPStatus.NO_CONTENT)
def sign_out(service: Service, request: Request, response: Response) -> None:
    if token := request.cookies.get(COOKIE):
        with service.database.write() as tx:
            keys.close_session(tx, token)
    response.delete_cookie(COOKIE)
