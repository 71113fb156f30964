"""The receivers of alerts and of products."""

import base64
import secrets
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import Any, Literal
from urllib.parse import urlsplit

from sqlalchemy import Row, delete, exists, func, insert, select, update

from sarqa.checks.check import Severity
from sarqa.health.alerts import KINDS, AlertKind, MessageType
from sarqa.health.liveness import ReceiverState
from sarqa.store import changes
from sarqa.store.clock import now
from sarqa.store.database import Transaction, insert_or_skip
from sarqa.store.paging import Page, page, public_values
from sarqa.store.tables import outbox, subscriptions, webhooks

Format = Literal["standard", "alertmanager", "apprise"]
WantedType = Literal["alert.*", MessageType, "product.checked"]

ALL_ALERTS: WantedType = "alert.*"
PRODUCT_CHECKED: WantedType = "product.checked"

STATE_CHANGES = ("alert.firing", "alert.acknowledged", "alert.resolved")
"""The other messages about an alert, its updates and reminders, leave its state as it is."""

_later = outbox.alias()
OVERTAKEN = exists().where(
    _later.c.alert == outbox.c.alert,
    _later.c.webhook == outbox.c.webhook,
    _later.c.id > outbox.c.id,
    _later.c.type.in_(STATE_CHANGES),
    _later.c.sent_at.is_not(None),
)
"""The receiver has accepted a later state of the alert, which this message would undo."""
OWED = outbox.c.sent_at.is_(None) & outbox.c.alert.is_not(None) & ~OVERTAKEN

_UNDELIVERED = select(func.count()).where(outbox.c.webhook == webhooks.c.id, OWED)
_WITH_SUBSCRIPTION = webhooks.outerjoin(subscriptions)
_TROUBLE = [
    func.coalesce(webhooks.c[name], subscriptions.c[name]).label(name)
    for name in ("last_error", "failing_since")
]
"""Trouble with alerts is shown before trouble with products."""
_RECEIVERS = select(
    *webhooks.c["id", "webhook_id", "name", "url", "format", "filters", "created_at", "disabled"],
    *_TROUBLE,
    _UNDELIVERED.label("undelivered"),
    func.coalesce(subscriptions.c.rejected, 0).label("rejected_products"),
    subscriptions.c.position,
).select_from(_WITH_SUBSCRIPTION)


@dataclass(frozen=True, kw_only=True)
class Filters:
    """The messages that a receiver wants. An empty filter matches every alert."""

    types: Sequence[WantedType] = (ALL_ALERTS,)
    """Only messages of these types are sent. `alert.*` stands for all that are about alerts."""
    radar_ids: Sequence[str] = ()
    """Only messages about these radars are sent. If it is empty, every radar matches."""
    kinds: Sequence[AlertKind] = ()
    """Only alerts of these kinds are sent. If it is empty, every alert matches."""
    severities: Sequence[Severity] = ()
    """Only alerts of these severities are sent. If it is empty, every alert matches."""

    @property
    def takes_alerts(self) -> bool:
        return any(wanted != PRODUCT_CHECKED for wanted in self.types)

    def takes(self, event: str) -> bool:
        """Return whether it wants this type of message about an alert."""
        return ALL_ALERTS in self.types or event in self.types

    def matches(self, kind: AlertKind, radar_id: str | None, event: str = "alert.firing") -> bool:
        """Return whether an alert passes. One about the service itself passes any radar filter."""
        severity = KINDS[kind].severity
        if not self.takes(event):
            return False
        if self.radar_ids and radar_id is not None and radar_id not in self.radar_ids:
            return False
        if self.kinds and kind not in self.kinds:
            return False
        return not self.severities or severity in self.severities


@dataclass(frozen=True, kw_only=True)
class Receiver(Filters):
    """A webhook: a URL that is sent alerts or products, with the state of its deliveries."""

    webhook_id: str
    """The webhook's id."""
    name: str | None
    """A name for people to know it by."""
    url: str
    """The password is hidden. An Apprise URL shows only its scheme, since the rest is secret."""
    format: Format
    """`standard` is signed JSON. The others are for Alertmanager, and for chat or mail."""
    created_at: datetime
    """When the webhook was added."""
    undelivered: int
    """This counts the messages that it still lacks, including those about alerts given up."""
    rejected_products: int = 0
    """This counts the messages about products that it has rejected, which are not sent again."""
    last_error: str | None
    """This says why the latest attempt failed. It is None if that succeeded or none was made."""
    disabled: bool = False
    """It is sent nothing, and its messages wait. A person or a 410 answer disables a receiver."""
    failing_since: datetime | None = None
    """It has refused a message at this time, and has not caught up since."""

    @property
    def host(self) -> str | None:
        """Any part of an Apprise URL may be a secret, so it has no host to show."""
        return _host(self.format, self.url)


def add(
    tx: Transaction,
    url: str,
    receiver_format: Format = "standard",
    name: str | None = None,
    filters: Filters | None = None,
) -> tuple[str, str]:
    """Add a webhook, and return its id and its signing secret."""
    filters = filters or Filters()
    webhook_id = f"webhook_{uuid.uuid4().hex}"
    secret = _new_secret()
    row = {
        "webhook_id": webhook_id,
        "url": url,
        "format": receiver_format,
        "name": name,
        "filters": vars(filters),
        "secret": secret,
        "created_at": now(),
    }
    _subscribe(tx, tx.execute(insert(webhooks).returning(webhooks.c.id), row).scalar_one(), filters)
    return webhook_id, secret


def key_of(tx: Transaction, webhook_id: str) -> int | None:
    key: int | None = tx.scalar(select(webhooks.c.id).where(webhooks.c.webhook_id == webhook_id))
    return key


def get(tx: Transaction, key: int) -> Receiver:
    return _receiver_from_row(tx, tx.execute(_RECEIVERS.where(webhooks.c.id == key)).one())


def change(tx: Transaction, key: int, name: str | None, filters: Filters) -> None:
    values = {"name": name, "filters": vars(filters)}
    tx.execute(update(webhooks).where(webhooks.c.id == key), values)
    _subscribe(tx, key, filters)


def _subscribe(tx: Transaction, key: int, filters: Filters) -> None:
    """A receiver that newly asks for products starts at the end of what has been published."""
    if PRODUCT_CHECKED in filters.types:
        start = {"webhook": key, "position": changes.head(tx)}
        tx.execute(insert_or_skip(tx, subscriptions), start)
    else:
        tx.execute(delete(subscriptions).where(subscriptions.c.webhook == key))


def set_url(tx: Transaction, key: int, url: str) -> None:
    tx.execute(update(webhooks).where(webhooks.c.id == key), {"url": url})
    # A message's attempts are those at the present URL, which has yet to hear of any alert.
    sent = outbox.c.webhook == key, outbox.c.sent_at.is_not(None)
    tx.execute(update(outbox).where(*sent), {"attempt": 0})


def disable(tx: Transaction, key: int) -> None:
    """Nothing more is expected of the receiver, so it no longer counts as failing."""
    values = {"disabled": True, "failing_since": None}
    tx.execute(update(webhooks).where(webhooks.c.id == key), values)
    tx.execute(update(subscriptions).where(subscriptions.c.webhook == key), {"failing_since": None})


def resume(tx: Transaction, key: int) -> None:
    """Enable a receiver, and make its waiting messages due now.

    If it was failing, it still counts as failing until it has taken them.
    """
    waiting = outbox.c.webhook == key, outbox.c.due_at > now()
    tx.execute(update(outbox).where(*waiting), {"due_at": now()})
    tx.execute(update(webhooks).where(webhooks.c.id == key), {"disabled": False})
    end_rest(tx, key)


def end_rest(tx: Transaction, key: int) -> None:
    """End the pause that a receiver has asked for, and the wait for its next try of a product."""
    tx.execute(update(webhooks).where(webhooks.c.id == key), {"resting_until": None})
    tx.execute(update(subscriptions).where(subscriptions.c.webhook == key), {"retry_at": None})


def states(tx: Transaction) -> list[ReceiverState]:
    query = select(
        *webhooks.c["webhook_id", "name", "url", "format", "filters", "disabled"],
        *_TROUBLE,
        webhooks.c.failing_since.label("refusing_alerts_since"),
    ).select_from(_WITH_SUBSCRIPTION)
    return [
        ReceiverState(
            webhook_id=row.webhook_id,
            label=row.name or _host(row.format, row.url) or row.webhook_id,
            disabled=row.disabled,
            failing_since=row.failing_since,
            last_error=row.last_error,
            takes_warning=Filters(**row.filters).matches("receiver_failing", None),
            only_products_fail=bool(row.failing_since and not row.refusing_alerts_since),
        )
        for row in tx.execute(query.order_by(webhooks.c.id))
    ]


def rotate(tx: Transaction, key: int, overlap: timedelta) -> str:
    """Set and return a new secret. Messages are signed with the old one too during `overlap`."""
    secret = _new_secret()
    former = {"former_secret": webhooks.c.secret, "former_secret_until": now() + overlap}
    tx.execute(update(webhooks).where(webhooks.c.id == key).values(secret=secret, **former))
    return secret


def secrets_of(webhook: Row[*tuple[Any, ...]]) -> tuple[str, ...]:
    if webhook.former_secret and webhook.former_secret_until > now():
        return webhook.secret, webhook.former_secret
    return (webhook.secret,)


def count(tx: Transaction) -> int:
    return tx.execute(select(func.count()).select_from(webhooks)).scalar_one()


def remove(tx: Transaction, key: int) -> None:
    tx.execute(delete(webhooks).where(webhooks.c.id == key))


def search(tx: Transaction, *, cursor: str | None, limit: int) -> Page[Receiver]:
    return page(tx, _RECEIVERS, partial(_receiver_from_row, tx), cursor=cursor, limit=limit)


def _host(receiver_format: Format, url: str) -> str | None:
    return None if receiver_format == "apprise" else urlsplit(url).hostname


def _new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def _receiver_from_row(tx: Transaction, row: Row[*tuple[Any, ...]]) -> Receiver:
    values = public_values(row)
    if row.format == "apprise":
        values["url"] = f"{row.url.partition(':')[0]}://…"
    elif password := urlsplit(row.url).password:
        values["url"] = row.url.replace(f":{password}@", ":…@", 1)
    filters = Filters(**values.pop("filters"))
    if (position := values.pop("position")) is not None:
        values["undelivered"] += changes.count_following(tx, position, radar_id=filters.radar_ids)
    return Receiver(**vars(filters), **values)
