"""What people did that bears on the fold: maintenance, dismissals and resets of baselines."""

import secrets
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import delete, func, insert, select

from sarqa.causes import Cause
from sarqa.health.alerts import AlertOutcome, Subject
from sarqa.health.allowance import Allowance
from sarqa.health.product import Product
from sarqa.health.reading import Dismissed, Event, Maintained, Reset, Series
from sarqa.store.database import Transaction
from sarqa.store.paging import Page, matching, page, public_values
from sarqa.store.series import SERIES_KEYS, Mode, same
from sarqa.store.tables import baseline_resets, dismissals, maintenance

_WORK = select(*maintenance.c["history_after", "accepted"]).where(
    same(maintenance, "radar_id"), maintenance.c.history_after.is_not(None)
)
_DISMISSALS = (
    select(dismissals).where(same(dismissals, "radar_id", "mode")).order_by(dismissals.c.id)
)
_ALLOWANCE = TypeAdapter[Allowance | None](Allowance | None)
_RESETS = select(*baseline_resets.c["collected_at", *Series._fields]).where(
    same(baseline_resets, "radar_id", "mode")
)


@dataclass(frozen=True, kw_only=True)
class Maintenance:
    """Work that was done on a radar. It ends the radar's episodes."""

    maintenance_id: str = field(default_factory=lambda: f"maintenance_{secrets.token_hex(6)}")
    """The entry's id."""
    radar_id: str
    """The radar that was worked on."""
    comment: str
    """This says what was done."""
    performed_at: datetime
    """When the work was done."""
    history_after: datetime | None
    """The new histories hold the products collected after this time, or all if it is null."""
    accepted: bool = False
    """The radar was accepted as it then was, so nothing later is compared with anything earlier."""
    by: str | None = None
    """This is the name of the API key that recorded it."""
    warnings: list[str] = field(default_factory=list)
    """These say what looks wrong with an entry that has just been recorded. They are not stored."""


def add_maintenance(tx: Transaction, action: Maintenance) -> None:
    row = {name: value for name, value in vars(action).items() if name != "warnings"}
    tx.execute(insert(maintenance), row)


def remove_maintenance(tx: Transaction, radar_id: str, maintenance_id: str) -> Maintenance | None:
    """Delete an entry and return it, if there is one."""
    chosen = matching(maintenance, radar_id=radar_id, maintenance_id=maintenance_id)
    row = tx.execute(delete(maintenance).where(*chosen).returning(maintenance)).first()
    return None if row is None else Maintenance(**public_values(row))


def search_maintenance(
    tx: Transaction, radar_id: str, *, cursor: str | None, limit: int
) -> Page[Maintenance]:
    return page(
        tx,
        select(maintenance).where(maintenance.c.radar_id == radar_id),
        lambda row: Maintenance(**public_values(row)),
        cursor=cursor,
        limit=limit,
        newest_first=True,
    )


def all_maintenance(tx: Transaction, radar_id: str) -> list[Maintenance]:
    query = select(maintenance).where(maintenance.c.radar_id == radar_id)
    rows = tx.execute(query.order_by(*maintenance.c["performed_at", "id"]))
    return [Maintenance(**public_values(row)) for row in rows]


def maintained_at(tx: Transaction, radar_id: str) -> datetime | None:
    """Return the time after which the products since the last maintenance were collected."""
    last = select(func.max(maintenance.c.history_after)).where(maintenance.c.radar_id == radar_id)
    after: datetime | None = tx.scalar(last)
    return after


def add_dismissal(
    tx: Transaction, event: Dismissed, fault: Cause | None, outcome: AlertOutcome | None
) -> None:
    subject = {key: getattr(event.subject, key) for key in ("radar_id", "mode", "kind", "cause")}
    own = {key: getattr(event, key) for key in ("after", "alert_id", "afterwards")}
    own["allowance"] = _ALLOWANCE.dump_python(event.allowance, mode="json")
    tx.execute(insert(dismissals), subject | own | {"fault": fault, "outcome": outcome})


def last_dismissal(tx: Transaction, alert_id: str) -> tuple[Dismissed, AlertOutcome | None] | None:
    """Return what a person last said of an alert, which retention may since have deleted."""
    query = select(dismissals).where(dismissals.c.alert_id == alert_id)
    row = tx.execute(query.order_by(dismissals.c.id.desc()).limit(1)).first()
    return None if row is None else (_dismissal(row), row.outcome)


def count_outcomes(
    tx: Transaction, radar_id: str | None = None
) -> dict[tuple[str, Cause, AlertOutcome], int]:
    """Count the alerts of each radar, cause and outcome, including those that have been deleted."""
    last = select(func.max(dismissals.c.id)).where(*matching(dismissals, radar_id=radar_id))
    keys = dismissals.c["radar_id", "fault", "outcome"]
    query = select(*keys, func.count()).where(
        dismissals.c.id.in_(last.group_by(dismissals.c.alert_id).correlate(None)),
        dismissals.c.outcome.is_not(None),
    )
    rows = tx.execute(query.group_by(*keys).order_by(*keys))
    return {(row.radar_id, row.fault, row.outcome): row[-1] for row in rows}


def _dismissal(row: Any) -> Dismissed:
    subject = Subject(row.kind, row.radar_id, row.mode, row.cause)
    allowance = _ALLOWANCE.validate_python(row.allowance)
    return Dismissed(row.after, subject, row.alert_id or "", allowance, row.afterwards)


def add_reset(tx: Transaction, product: Product) -> None:
    """Start new baselines for a product's series, beginning with that product."""
    row = {key: getattr(product, key) for key in (*SERIES_KEYS, "collected_at")}
    tx.execute(insert(baseline_resets), row)


def of_mode(tx: Transaction, mode: Mode) -> list[Event]:
    """Return the maintenance and the dismissals."""
    parameters = mode.parameters()
    return [
        *(Maintained(*row) for row in tx.execute(_WORK, parameters)),
        *map(_dismissal, tx.execute(_DISMISSALS, parameters)),
    ]


def resets(tx: Transaction, mode: Mode, series: Collection[Series]) -> list[Event]:
    query = _RESETS.where(
        baseline_resets.c.scene_id.in_({each.scene_id for each in series}),
        baseline_resets.c.patch_id.in_({each.patch_id for each in series}),
    )
    return [Reset(at, Series(*names)) for at, *names in tx.execute(query, mode.parameters())]
