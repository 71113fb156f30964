"""The audit log: who changed what, and what it was before. Nothing is ever deleted from it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from pydantic_core import to_jsonable_python
from sqlalchemy import insert, select

from sarqa.health.alerts import Author
from sarqa.store.clock import now
from sarqa.store.database import Transaction
from sarqa.store.paging import Page, page, public_values
from sarqa.store.tables import audit

Action = Literal[
    "product.recheck",
    "product.withdraw",
    "product.retry",
    "alert.acknowledge",
    "alert.silence",
    "alert.resolve",
    "alert.outcome",
    "alert.scene_change",
    "baseline.reset",
    "maintenance.record",
    "maintenance.undo",
    "radar.profile",
    "radar.retire",
    "radar.reinstate",
    "key.create",
    "key.revoke",
    "webhook.create",
    "webhook.change",
    "webhook.rotate",
    "webhook.delete",
]


@dataclass(frozen=True, kw_only=True)
class AuditEntry:
    """One change that a person or a program has made."""

    at: datetime
    """When the change was made."""
    by: str | None
    """This is the name of the API key that was used, or the user who ran `sarqa keys`."""
    action: Action
    """What was done."""
    radar_id: str | None
    """The radar that the change concerns, if there is one."""
    subject: str
    """This is the id of what was changed, or a count of products."""
    comment: str | None
    """What the author of the change wrote about it."""
    before: dict[str, Any] | None
    """The values before the change. Their keys depend on the action."""
    after: dict[str, Any] | None
    """The values after the change. Their keys depend on the action."""


def add(
    tx: Transaction,
    author: Author,
    action: Action,
    subject: str,
    *,
    radar_id: str | None = None,
    before: object = None,
    after: object = None,
) -> None:
    """Call this in the transaction that makes the change."""
    row = {"at": now(), "action": action, "radar_id": radar_id, "subject": subject}
    values = to_jsonable_python({"before": before, "after": after})
    tx.execute(insert(audit), row | vars(author) | values)


def search(
    tx: Transaction, *, cursor: str | None, limit: int, **equal: str | None
) -> Page[AuditEntry]:
    return page(
        tx,
        select(audit),
        lambda row: AuditEntry(**public_values(row)),
        cursor=cursor,
        limit=limit,
        filters={audit.c[key]: equal.get(key) for key in ("radar_id", "action")},
        newest_first=True,
    )
