"""The messages that a webhook gets, as the OpenAPI document describes them. No route is served."""

from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Header
from pydantic import BaseModel

from sarqa.health.alerts import Alert, MessageType
from sarqa.store.subscriptions import Change
from service.api.views import ProductView


def _signature_headers(
    webhook_id: Annotated[
        str,
        Header(description="The message's id. It is the same in each attempt, so drop repeats."),
    ],
    webhook_timestamp: Annotated[
        int, Header(description="The time of this attempt, in seconds since 1970.")
    ],
    webhook_signature: Annotated[
        str,
        Header(
            description="`v1,` and the Base64 of the HMAC-SHA256 of `id.timestamp.body`, as "
            "Standard Webhooks specifies. While a secret is rotated there are two, with a space "
            "between them."
        ),
    ],
) -> None:
    """Declare the headers that every message has."""


_ANSWERS: dict[int | str, dict[str, Any]] = {
    200: {"description": "Any 2xx answer marks the message as sent."},
    410: {"description": "This disables the webhook, but no answer about a product stops alerts."},
}

router = APIRouter(
    tags=["webhooks"], dependencies=[Depends(_signature_headers)], responses=_ANSWERS
)


class AlertMessage(BaseModel):
    """The body of a message about an alert."""

    type: MessageType
    """What has happened to the alert. A reminder repeats one that nobody has acknowledged."""
    timestamp: datetime
    """When the alert changed, or when the reminder was written."""
    data: Alert
    """The alert as it was at that time."""


class ProductMessage(BaseModel):
    """The body of a message about a product."""

    type: Literal["product.checked"]
    """This tells it from a message about an alert."""
    timestamp: datetime
    """When the product was finished or revised. Of two messages about it, the later one holds."""
    data: ProductView
    """The product as it was at that time."""

    @classmethod
    def body_of(cls, change: Change) -> str:
        data = ProductView.of(change.product)
        return cls(type="product.checked", timestamp=change.at, data=data).model_dump_json()


class TestText(BaseModel):
    """What a test message holds in place of an alert."""

    title: str
    """A heading that marks the message as a test."""
    summary: str
    """A sentence that says that nothing is wrong."""


class TestMessage(BaseModel):
    """The body of a test message."""

    type: Literal["webhook.test"]
    """This tells a test from a message about an alert."""
    timestamp: datetime
    """When the test was asked for."""
    data: TestText
    """The text to show."""


@router.post("alert")
def alert_message(message: AlertMessage) -> None:
    """A webhook of the `standard` format gets this when an alert fires, changes or resolves.

    A message that is not accepted is sent again later, so it may arrive more than once.
    """


@router.post("product")
def product_message(message: ProductMessage) -> None:
    """A webhook whose `types` hold `product.checked` gets this for each entry of the feed.

    That is when a product is finished, fails, is revised or is withdrawn. The messages come in the
    order of the feed, at least once each, and never hold back a message about an alert.
    """


@router.post("test")
def test_message(message: TestMessage) -> None:
    """A webhook of the `standard` format gets this once, when its `/test` route is called."""
