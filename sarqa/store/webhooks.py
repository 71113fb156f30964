"""The receivers of alerts."""

import base64
import secrets
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal
from urllib.parse import urlsplit

from sqlalchemy import Row, delete, func, insert, select, update

from sarqa.checks.gauge import Severity
from sarqa.health.alerts import KINDS, AlertKind
from sarqa.store.database import Transaction, now
from sarqa.store.paging import Page, page, public_values
from sarqa.store.tables import outbox, webhooks

Format = Literal["standard", "alertmanager", "apprise"]

_UNDELIVERED = select(func.count()).where(
    outbox.c.webhook == webhooks.c.id, outbox.c.sent_at.is_(None), outbox.c.alert.is_not(None)
)
_ALL = select(
    *webhooks.c["id", "webhook_id", "name", "url", "format", "filters", "created_at", "last_error"],
    _UNDELIVERED.label("undelivered"),
)


@dataclass(frozen=True, kw_only=True)
class Filters:
    """An empty one admits all."""

    radar_ids: Sequence[str] = ()
    kinds: Sequence[AlertKind] = ()
    severities: Sequence[Severity] = ()

    def admit(self, kind: AlertKind, radar_id: str | None) -> bool:
        """What is wrong with the service concerns every radar."""
        tests = (
            (self.radar_ids, radar_id),
            (self.kinds, kind),
            (self.severities, KINDS[kind].severity),
        )
        return all(not wanted or value is None or value in wanted for wanted, value in tests)


@dataclass(frozen=True, kw_only=True)
class Receiver(Filters):
    webhook_id: str
    name: str | None
    url: str
    """Without its password. Of an Apprise URL, which is all secrets, only the scheme."""
    format: Format
    created_at: datetime
    undelivered: int
    """Messages that it has not taken, whether or not they are still tried."""
    last_error: str | None
    """Why the latest attempt failed. None if it succeeded, or if there has been none."""


def add(
    tx: Transaction,
    url: str,
    form: Format = "standard",
    name: str | None = None,
    filters: Filters | None = None,
) -> tuple[str, str]:
    """The new webhook's id and its signing secret."""
    webhook_id, secret = f"webhook_{uuid.uuid4().hex}", _new_secret()
    row = {
        "webhook_id": webhook_id,
        "url": url,
        "format": form,
        "name": name,
        "filters": vars(filters or Filters()),
        "secret": secret,
        "created_at": now(),
    }
    tx.execute(insert(webhooks), row)
    return webhook_id, secret


def key_of(tx: Transaction, webhook_id: str) -> int | None:
    key: int | None = tx.scalar(select(webhooks.c.id).where(webhooks.c.webhook_id == webhook_id))
    return key


def get(tx: Transaction, key: int) -> Receiver:
    return _receiver(tx.execute(_ALL.where(webhooks.c.id == key)).one())


def change(tx: Transaction, key: int, name: str | None, filters: Filters) -> None:
    values = {"name": name, "filters": vars(filters)}
    tx.execute(update(webhooks).where(webhooks.c.id == key), values)


def rotate(tx: Transaction, key: int, overlap: timedelta) -> str:
    secret = _new_secret()
    former = {"former_secret": webhooks.c.secret, "former_secret_until": now() + overlap}
    tx.execute(update(webhooks).where(webhooks.c.id == key).values(secret=secret, **former))
    return secret


def count(tx: Transaction) -> int:
    return tx.execute(select(func.count()).select_from(webhooks)).scalar_one()


def remove(tx: Transaction, key: int) -> None:
    tx.execute(delete(webhooks).where(webhooks.c.id == key))


def search(tx: Transaction, *, cursor: str | None, limit: int) -> Page[Receiver]:
    return page(tx, _ALL, _receiver, cursor=cursor, limit=limit)


def _new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def _receiver(row: Row[*tuple[Any, ...]]) -> Receiver:
    values = public_values(row)
    if row.format == "apprise":
        values["url"] = f"{row.url.partition(':')[0]}://…"
    elif password := urlsplit(row.url).password:
        values["url"] = row.url.replace(f":{password}@", ":…@", 1)
    return Receiver(**values.pop("filters"), **values)
