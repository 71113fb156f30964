"""What people do about an alert, and reminding them until they have."""

from collections.abc import Sequence
from datetime import timedelta

from sarqa.health.alerts import AlertEvent
from sarqa.store import Database, Transaction, alerts, baselines, outbox, patches, products, radars
from sarqa.store.database import now
from sarqa.store.products import Product
from workers import announce
from workers.settle import settle_patch

_AT_ONCE = 50


def acknowledge(tx: Transaction, alert: int, comment: str | None, by: str | None) -> None:
    """Only the first acknowledgement of a firing alert is news. Any other is a note."""
    standing = alerts.lock(tx, alert)
    event = AlertEvent("alert.acknowledged", now(), standing.summary, comment, by)
    if standing.firing and not standing.acknowledged_at:
        announce.tell(tx, alert, standing, event, acknowledged_at=event.at, updated_at=event.at)
    else:
        alerts.record(tx, alert, event, acknowledged_at=standing.acknowledged_at or event.at)


def silence(
    tx: Transaction, alert: int, duration: timedelta, comment: str | None, by: str | None
) -> None:
    """No duration ends a silence."""
    standing, until = alerts.lock(tx, alert), now() + duration
    if duration:
        outbox.drop_unwritten(tx, alert)
        event = AlertEvent("alert.silenced", now(), f"Until {until:%F %T} UTC.", comment, by)
    elif standing.silenced:
        event = AlertEvent("alert.unsilenced", now(), "The silence was ended.", comment, by)
    else:
        return
    alerts.record(tx, alert, event, silenced_until=until)


def remind(database: Database, interval: timedelta) -> bool:
    """With no interval, the only reminder is the one at the end of a silence."""
    before = now() - interval if interval else None
    with database.read() as tx:
        due = alerts.to_remind_of(tx, before)
    for alert in due:
        with database.write() as tx:
            standing = alerts.lock(tx, alert)
            if alerts.to_remind_of(tx, before, alert):  # Someone may have got there first.
                event = AlertEvent("alert.reminder", now(), standing.summary)
                announce.tell(tx, alert, standing, event, reminded_at=event.at)
    return False


def mark_scene_change(
    database: Database, alert: int, blamed: Sequence[Product], comment: str | None, by: str | None
) -> None:
    """Begin each product's baseline anew with it, and judge it and the later passes again."""
    patch_ids = list(dict.fromkeys(product.patch_id for product in blamed))
    named = f"patch {patch_ids[0]}" if len(patch_ids) == 1 else f"{len(patch_ids)} patches"
    event = AlertEvent("alert.scene_change", now(), f"The ground changed on {named}.", comment, by)
    for start in range(0, len(blamed), _AT_ONCE):
        with database.write() as tx:
            profile = radars.lock(tx, blamed[0].radar_id).profile
            if not start:
                alerts.record(tx, alert, event)
            for product in blamed[start : start + _AT_ONCE]:
                if products.mark_scene_change(tx, product):
                    baselines.restart_at(tx, product)
                    patches.reopen_after(tx, product)
                    settle_patch(tx, product, profile)
