"""Who is told of alerts."""

from datetime import datetime
from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Body, HTTPException, Query
from pydantic import BaseModel, Field

from sarqa.health._alerts import Alert, EventType
from sarqa.products._fields import Label, PathText, StrictModel
from sarqa.store import webhooks
from sarqa.store.paging import Page
from sarqa.store.webhooks import Receiver
from service.api import problems
from service.api.context import Paging, Service
from workers.delivery import MAX_RECEIVERS
from workers.outbound import DeliveryError, UnresolvedHostError

router = APIRouter(tags=["webhooks"])
outgoing = APIRouter(tags=["webhooks"])


class NewWebhook(StrictModel):
    url: PathText


class CreatedWebhook(BaseModel):
    webhook_id: str
    url: str
    secret: str = Field(description="Verifies the messages' signatures. It is shown only here.")


class AlertMessage(BaseModel):
    type: EventType
    timestamp: datetime
    data: Alert


@router.post("/webhooks", status_code=HTTPStatus.CREATED)
def post_webhook(
    webhook: Annotated[NewWebhook, Body(examples=[{"url": "https://crew.example/hooks/sarqa"}])],
    service: Service,
) -> CreatedWebhook:
    """Send alerts to a URL from now on. A private address needs `SARQA_WEBHOOK_ALLOW`."""
    try:
        service.outbound.addresses(webhook.url)
    except UnresolvedHostError:
        pass  # A ground station is often offline. Every delivery checks the address again.
    except DeliveryError as error:
        raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, f"url: {error}") from None
    with service.database.write() as tx:
        if webhooks.count(tx) >= MAX_RECEIVERS:
            detail = f"the service is at its limit of {MAX_RECEIVERS} webhooks"
            raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, detail)
        webhook_id, secret = webhooks.add(tx, webhook.url)
    return CreatedWebhook(webhook_id=webhook_id, url=webhook.url, secret=secret)


@router.get("/webhooks")
def list_webhooks(query: Annotated[Paging, Query()], service: Service) -> Page[Receiver]:
    """The receivers, and how delivery to each is going."""
    with service.database.read() as tx:
        return webhooks.search(tx, cursor=query.cursor, limit=query.limit)


@router.delete(
    "/webhooks/{webhook_id}", status_code=HTTPStatus.NO_CONTENT, responses=problems.documented(404)
)
def delete_webhook(webhook_id: Label, service: Service) -> None:
    """Stop sending to a receiver, and drop the messages that it is still owed."""
    with service.database.write() as tx:
        if not webhooks.remove(tx, webhook_id):
            raise HTTPException(HTTPStatus.NOT_FOUND, f"there is no webhook {webhook_id!r}")


@outgoing.post("alert")
def alert_message(message: AlertMessage) -> None:
    """What a receiver gets, signed as Standard Webhooks lays down. Any 2xx marks it sent."""
