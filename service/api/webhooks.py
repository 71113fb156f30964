"""Routes that manage webhooks, which are the receivers of alerts and of products."""

from dataclasses import dataclass
from datetime import timedelta
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, Body, HTTPException, Query
from pydantic import Field

from sarqa.checks.check import Severity
from sarqa.health.alerts import AlertKind, Author
from sarqa.products.fields import Label, Number, PathText, StrictModel
from sarqa.store import Transaction, audit, changes, webhooks
from sarqa.store.paging import Page
from sarqa.store.webhooks import ALL_ALERTS, Filters, Format, Receiver, WantedType
from service.api import problems
from service.api.context import Caller, Context, Paging, Service
from service.api.ids import WebhookIdInPath
from workers.delivery import formats
from workers.delivery.outbound import DeliveryError
from workers.delivery.sender import MAX_RECEIVERS

router = APIRouter(tags=["webhooks"])


class WebhookSettings(StrictModel):
    """A webhook's name and filters. An empty filter matches every alert."""

    name: Label | None = None
    """A name for people to know the webhook by."""
    types: Annotated[list[WantedType], Field(max_length=100)] = Field(default_factory=list)
    """Only these are sent. By default that is `alert.*`, which is every message about an alert."""
    radar_ids: Annotated[list[Label], Field(max_length=1000)] = Field(default_factory=list)
    """Only alerts and products of these radars are sent."""
    kinds: Annotated[list[AlertKind], Field(max_length=100)] = Field(default_factory=list)
    """Only alerts of these kinds are sent."""
    severities: Annotated[list[Severity], Field(max_length=100)] = Field(default_factory=list)
    """Only alerts of these severities are sent."""

    @property
    def filters(self) -> Filters:
        return Filters(
            types=self.types or [ALL_ALERTS],
            radar_ids=self.radar_ids,
            kinds=self.kinds,
            severities=self.severities,
        )


class NewWebhook(WebhookSettings):
    """A URL that is to be sent alerts or products. An empty filter matches every alert."""

    url: PathText
    """The messages are sent here."""
    format: Format = "standard"
    """`standard` is signed JSON. The others are for Alertmanager, and for chat or mail."""


class WebhookChange(WebhookSettings):
    """Some of a webhook's settings. Those that are left out stay as they are."""

    url: PathText | None = None
    """The messages are sent here from now on."""
    disabled: bool | None = None
    """A disabled webhook is sent nothing, and its messages wait."""


class Rotation(StrictModel):
    """How a webhook's secret is replaced."""

    overlap_s: Annotated[Number, Field(ge=0, le=30 * 86400)] = 86400
    """For this long, messages are signed with the former secret too."""


@dataclass(frozen=True, kw_only=True)
class ReceiverWithSecret(Receiver):
    """A webhook, with the secret that its messages are signed with."""

    secret: str
    """Use this to verify the signatures of the standard format. It is not shown again."""


@router.post("/webhooks", status_code=HTTPStatus.CREATED)
def post_webhook(
    webhook: Annotated[NewWebhook, Body(examples=[{"url": "https://crew.example/hooks/sarqa"}])],
    service: Service,
    caller: Caller,
) -> ReceiverWithSecret:
    """Send messages to a URL from now on. A private address needs `SARQA_WEBHOOK_ALLOW`."""
    _check_url(service, webhook.format, webhook.url)
    _check_types(webhook.format, webhook.filters)
    changes.publish(service.database)  # Products that are finished by now are not sent.
    with service.database.write() as tx:
        if webhooks.count(tx) >= MAX_RECEIVERS:
            detail = f"the service is at its limit of {MAX_RECEIVERS} webhooks"
            raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, detail)
        webhook_id, secret = webhooks.add(
            tx, webhook.url, webhook.format, webhook.name, webhook.filters
        )
        receiver = webhooks.get(tx, webhook_key(tx, webhook_id))
        audit.add(tx, Author(caller), "webhook.create", webhook_id, after=_audited(receiver))
        return ReceiverWithSecret(**vars(receiver), secret=secret)


@router.get("/webhooks")
def list_webhooks(query: Annotated[Paging, Query()], service: Service) -> Page[Receiver]:
    """List the receivers, each with its delivery status."""
    with service.database.read() as tx:
        return webhooks.search(tx, cursor=query.cursor, limit=query.limit)


@router.get("/webhooks/{webhook_id}", responses=problems.documented(404))
def get_webhook(webhook_id: WebhookIdInPath, service: Service) -> Receiver:
    """Return a receiver with its delivery status."""
    with service.database.read() as tx:
        return webhooks.get(tx, webhook_key(tx, webhook_id))


@router.patch("/webhooks/{webhook_id}", responses=problems.documented(404))
def patch_webhook(
    webhook_id: WebhookIdInPath, change: WebhookChange, service: Service, caller: Caller
) -> Receiver:
    """Change a receiver's URL, name or filters, or disable or enable it.

    It keeps its secret and its waiting messages, which go to a new URL at once. A new URL also
    enables a receiver that a 410 answer has disabled.
    """
    shown = get_webhook(webhook_id, service)
    # The URL that the API shows has its secrets hidden, and must not replace the real one.
    url = None if change.url == shown.url else change.url
    if url:
        _check_url(service, shown.format, url)
    _check_types(shown.format, change.filters)
    changes.publish(service.database)
    with service.database.write() as tx:
        key = webhook_key(tx, webhook_id)
        before = webhooks.get(tx, key)
        stated = change.model_dump(include=set(WebhookSettings.model_fields), exclude_unset=True)
        settings = WebhookSettings(**_settings_of(before) | stated)
        webhooks.change(tx, key, settings.name, settings.filters)
        if url:
            webhooks.set_url(tx, key, url)
        disabled_by_person = before.disabled and before.failing_since is None
        if change.disabled:
            webhooks.disable(tx, key)
        elif change.disabled is False or (url and not disabled_by_person):
            webhooks.resume(tx, key)
        after = webhooks.get(tx, key)
        was, now = _audited(before), _audited(after) | ({"url_changed": True} if url else {})
        audit.add(tx, Author(caller), "webhook.change", webhook_id, before=was, after=now)
        return after


@router.put("/webhooks/{webhook_id}", responses=problems.documented(404))
def put_webhook(
    webhook_id: WebhookIdInPath, settings: WebhookSettings, service: Service, caller: Caller
) -> Receiver:
    """Replace a webhook's name and filters."""
    return patch_webhook(webhook_id, WebhookChange(**settings.model_dump()), service, caller)


@router.post("/webhooks/{webhook_id}/rotate", responses=problems.documented(404))
def rotate_secret(
    webhook_id: WebhookIdInPath, service: Service, caller: Caller, rotation: Rotation | None = None
) -> ReceiverWithSecret:
    """Give a webhook a new signing secret."""
    overlap = timedelta(seconds=(rotation or Rotation()).overlap_s)
    with service.database.write() as tx:
        key = webhook_key(tx, webhook_id)
        secret = webhooks.rotate(tx, key, overlap)
        audit.add(tx, Author(caller), "webhook.rotate", webhook_id)
        return ReceiverWithSecret(**vars(webhooks.get(tx, key)), secret=secret)


@router.delete(
    "/webhooks/{webhook_id}", status_code=HTTPStatus.NO_CONTENT, responses=problems.documented(404)
)
def delete_webhook(webhook_id: WebhookIdInPath, service: Service, caller: Caller) -> None:
    """Stop sending to a receiver, and delete the messages that are still queued for it."""
    with service.database.write() as tx:
        key = webhook_key(tx, webhook_id)
        before = _audited(webhooks.get(tx, key))
        audit.add(tx, Author(caller), "webhook.delete", webhook_id, before=before)
        webhooks.remove(tx, key)


def webhook_key(tx: Transaction, webhook_id: str) -> int:
    """Return the database key of a webhook, or answer 404 if there is no such webhook."""
    key = webhooks.key_of(tx, webhook_id)
    if key is None:
        raise HTTPException(HTTPStatus.NOT_FOUND, f"there is no webhook {webhook_id!r}")
    return key


def _check_url(service: Context, receiver_format: Format, url: str) -> None:
    try:
        formats.check_url(service.outbound, receiver_format, url)
    except DeliveryError as error:
        raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, f"url: {error}") from None


def _check_types(receiver_format: Format, filters: Filters) -> None:
    if receiver_format != "standard" and set(filters.types) != {ALL_ALERTS}:
        detail = (
            f"types: the format {receiver_format} calls people, so it takes every message about "
            "an alert and none about a product; only the format standard can choose"
        )
        raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, detail)


def _settings_of(receiver: Receiver) -> dict[str, Any]:
    return {name: getattr(receiver, name) for name in WebhookSettings.model_fields}


def _audited(receiver: Receiver) -> dict[str, Any]:
    """A URL may hold a token, and the audit log is kept for good. So it gets only the host."""
    delivery = {"host": receiver.host, "format": receiver.format, "disabled": receiver.disabled}
    return delivery | _settings_of(receiver)
