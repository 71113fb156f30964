"""Routes that list a receiver's messages, send it a test, and send messages again."""

from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from pydantic import BaseModel

from sarqa.products.fields import Label, StrictModel
from sarqa.store import deliveries, outbox
from sarqa.store.deliveries import Delivery
from sarqa.store.paging import Page
from service.api import problems
from service.api.context import Paging, Service
from service.api.ids import WebhookIdInPath
from service.api.webhooks import webhook_key
from workers.delivery.sender import deliver

router = APIRouter(
    prefix="/webhooks/{webhook_id}", tags=["webhooks"], responses=problems.documented(404)
)


class Replay(StrictModel):
    """The messages to send again."""

    message_id: Label | None = None
    """If this is absent, every message that the receiver still lacks is sent again."""


class Replayed(BaseModel):
    """The outcome of a replay."""

    queued: int
    """The number of messages that were queued again."""


@router.get("/deliveries")
def list_deliveries(
    webhook_id: WebhookIdInPath, query: Annotated[Paging, Query()], service: Service
) -> Page[Delivery]:
    """List a receiver's messages with their delivery attempts, newest first."""
    with service.database.read() as tx:
        return deliveries.search(tx, webhook_key(tx, webhook_id), **query.model_dump())


@router.post("/test")
def test_webhook(webhook_id: WebhookIdInPath, service: Service) -> Delivery:
    """Send a `webhook.test` message now, once, and return the result."""
    with service.database.write() as tx:
        message = outbox.create_test_message(tx, webhook_key(tx, webhook_id))
    deliver(service.database, service.outbound, message)
    with service.database.read() as tx:
        webhook_key(tx, webhook_id)  # Answer 404 if the webhook was deleted meanwhile.
        return deliveries.get(tx, message.id)


@router.post("/replay", status_code=HTTPStatus.ACCEPTED)
def replay_deliveries(
    webhook_id: WebhookIdInPath, service: Service, which: Replay | None = None
) -> Replayed:
    """Send messages again, each with its original id and body."""
    message_id = which.message_id if which else None
    with service.database.write() as tx:
        queued = deliveries.replay(tx, webhook_key(tx, webhook_id), message_id)
    if message_id and not queued:
        raise HTTPException(HTTPStatus.NOT_FOUND, f"it has no message {message_id!r}")
    return Replayed(queued=queued)
