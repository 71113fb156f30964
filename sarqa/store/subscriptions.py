"""How far each webhook that asks for products has come in the feed of changes.

These messages are never queued. They share no row with those about alerts, so nothing that befalls
one of them can hold back an alert.
"""

from dataclasses import dataclass, fields
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, bindparam, exists, or_, select, update

from sarqa.health.product import Product
from sarqa.store import changes, products
from sarqa.store.clock import now
from sarqa.store.database import Transaction
from sarqa.store.tables import UtcTime, outbox, subscriptions, webhooks
from sarqa.store.webhooks import Filters, secrets_of

_RIGHT_OF_WAY = timedelta(seconds=2)
"""From this long before an alert's message is due, its receiver is sent no more products."""


def _has_passed(time: ColumnElement[datetime]) -> ColumnElement[bool]:
    return or_(time.is_(None), time <= bindparam("now", type_=UtcTime))


_IS_FREE = _has_passed(subscriptions.c.leased_until) & _has_passed(subscriptions.c.retry_at)
_alerted = webhooks.alias()
_ALERT_IS_NEAR = exists().where(
    _alerted.c.url == webhooks.c.url,
    ~_alerted.c.disabled,
    outbox.c.webhook == _alerted.c.id,
    outbox.c.due_at.is_not(None),
    or_(
        outbox.c.due_at <= bindparam("soon", type_=UtcTime), ~_has_passed(_alerted.c.resting_until)
    ),
)
"""A receiver may handle one request at a time, or only so many a second. Alerts go first."""
_READY = select(webhooks).join(subscriptions).where(~webhooks.c.disabled, ~_ALERT_IS_NEAR)
_WAITING = _READY.with_only_columns(webhooks.c.id, subscriptions.c.position).where(_IS_FREE)


@dataclass(frozen=True, kw_only=True)
class Progress:
    """A subscription, as the sender that holds its lease has it."""

    webhook: int
    leased_until: datetime
    position: int
    failures: int
    """The message after the position has failed this many times."""
    rejected: int
    retry_at: datetime | None
    last_error: str | None
    failing_since: datetime | None


@dataclass(frozen=True)
class Change:
    product: Product
    at: datetime


@dataclass(frozen=True, kw_only=True)
class Step:
    """What comes next for a receiver."""

    webhook_id: str
    url: str
    secrets: tuple[str, ...]
    takes_alerts: bool
    position: int
    change: Change | None
    """If this is None, the feed holds nothing for the receiver up to the position."""

    @property
    def message_id(self) -> str:
        return f"msg_{self.webhook_id.removeprefix('webhook_')}_{self.position}"


def waiting(tx: Transaction) -> dict[int, int]:
    """Return, by webhook, the position of each subscription that could be sent a message now."""
    return dict(tx.execute(_WAITING, _times()).all())


def claim(tx: Transaction, webhook: int, lease: timedelta) -> Progress | None:
    """Reserve a subscription. Return None if another sender has been quicker."""
    leasing = update(subscriptions).where(subscriptions.c.webhook == webhook, _IS_FREE)
    columns = subscriptions.c[*(field.name for field in fields(Progress))]
    values = {"now": now(), "leased_until": now() + lease}
    row = tx.execute(leasing.returning(*columns), values).first()
    return None if row is None else Progress(**row._asdict())


def next_step(tx: Transaction, progress: Progress) -> Step | None:
    """Return None if the receiver has caught up, or is to be sent no product for now."""
    receiver = tx.execute(_READY.where(*_is_held(progress)), _times()).first()
    if receiver is None:
        return None
    filters = Filters(**receiver.filters)
    stretch = changes.following(tx, progress.position, limit=1, radar_id=filters.radar_ids)
    if stretch.end == progress.position:
        return None
    position, change = stretch.end, None
    for entry in stretch.entries:
        position, change = entry.position, Change(products.get(tx, entry.product), entry.changed_at)
    return Step(
        webhook_id=receiver.webhook_id,
        url=receiver.url,
        secrets=secrets_of(receiver),
        takes_alerts=filters.takes_alerts,
        position=position,
        change=change,
    )


def release(tx: Transaction, progress: Progress) -> None:
    """Store a sender's progress, unless its lease has passed to another."""
    values = vars(progress) | {"leased_until": None}
    del values["webhook"]
    tx.execute(update(subscriptions).where(*_is_held(progress)).values(values))


def lock_receiver(tx: Transaction, webhook: int, url: str) -> bool:
    """Return False if a person has disabled it, or given it another URL, during an attempt."""
    unchanged = webhooks.c.id == webhook, webhooks.c.url == url, ~webhooks.c.disabled
    query = select(webhooks.c.id).where(*unchanged).with_for_update(key_share=True)
    return tx.scalar(query) is not None


def _is_held(progress: Progress) -> list[ColumnElement[bool]]:
    return [
        subscriptions.c[name] == getattr(progress, name) for name in ("webhook", "leased_until")
    ]


def _times() -> dict[str, datetime]:
    return {"now": now(), "soon": now() + _RIGHT_OF_WAY}
