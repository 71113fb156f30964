"""Recording work on a radar, which starts its histories anew, and undoing such a record."""

import difflib
from datetime import datetime

from sarqa.health import RadarProfile
from sarqa.health.alerts import DATA_KINDS, Author
from sarqa.health.clock import is_ahead
from sarqa.health.wording import name_subject
from sarqa.monitor import alerts
from sarqa.monitor.faults import pool_again
from sarqa.monitor.indicators import retake_readings
from sarqa.monitor.judge import wake_patch
from sarqa.monitor.review import review_if_due
from sarqa.store import (
    Database,
    Transaction,
    audit,
    corrections,
    histories,
    maintenance,
    products,
    radars,
    sign_readings,
)
from sarqa.store.clock import now
from sarqa.store.fault_history import StoredFaultHistory
from sarqa.store.maintenance import Maintenance
from sarqa.store.paging import EARLIEST


def record_maintenance(
    database: Database,
    radar_id: str,
    comment: str,
    performed_at: datetime | None,
    by: str | None = None,
    *,
    accepted: bool = False,
) -> Maintenance:
    """Without `performed_at`, the work counts as done after every product that has been posted."""
    author = Author(by, comment)
    with database.write() as tx:
        warnings = _warnings_about_radar(tx, radar_id)
        if performed_at and is_ahead(performed_at, now()):
            warnings.append(
                f"performed_at is {performed_at.date()}, which is in the future, so the work is "
                "recorded as done just now. If that is wrong, undo this entry."
            )
            performed_at = None
        radars.ensure(tx, [radar_id])
        profile = radars.lock(tx, radar_id).profile
        history_after = performed_at
        if history_after is None and (flown := histories.last_flown(tx, radar_id)):
            history_after, _ = flown
        work = Maintenance(
            radar_id=radar_id,
            comment=comment,
            performed_at=performed_at or now(),
            history_after=history_after,
            accepted=accepted,
            by=by,
            warnings=warnings,
        )
        maintenance.add(tx, work)
        _audit(tx, author, "maintenance.record", work)
        if history_after == maintenance.history_after(tx, radar_id):  # No later work is on record.
            _end_alerts(tx, work, author)
        _judge_again(tx, work, profile, author)
    return work


def undo_maintenance(
    database: Database, radar_id: str, maintenance_id: str, author: Author
) -> Maintenance | None:
    """Delete an entry, and join the histories that it had parted. Return None if there is none."""
    with database.write() as tx:
        if not radars.exists(tx, radar_id):
            return None
        profile = radars.lock(tx, radar_id).profile
        work = maintenance.remove(tx, radar_id, maintenance_id)
        if work:
            _audit(tx, author, "maintenance.undo", work)
            _judge_again(tx, work, profile, author)
    return work


def _audit(tx: Transaction, author: Author, action: audit.Action, work: Maintenance) -> None:
    entry = {key: getattr(work, key) for key in ("performed_at", "accepted", "by", "comment")}
    before, after = (entry, None) if action == "maintenance.undo" else (None, entry)
    subject, radar_id = work.maintenance_id, work.radar_id
    audit.add(tx, author, action, subject, radar_id=radar_id, before=before, after=after)


def _warnings_about_radar(tx: Transaction, radar_id: str) -> list[str]:
    if products.last_received_at(tx, radar_id):
        return []
    warning = f"Radar {radar_id!r} has never sent a product."
    others = {
        radar.radar_id.lower(): radar.radar_id
        for radar in radars.list_all(tx)
        if products.last_received_at(tx, radar.radar_id)
    }
    for nearest in difflib.get_close_matches(radar_id.lower(), others, n=1, cutoff=0.5):
        warning += f" Did you mean {others[nearest]!r}?"
    return [warning]


def _end_alerts(tx: Transaction, work: Maintenance, author: Author) -> None:
    ending = "maintenance was recorded. If the fault is still there, a new alert will fire"
    if work.accepted:
        ending = "the radar was accepted as it is, so what is usual is learned anew"
    for alert in StoredFaultHistory(tx, work.radar_id).firing():
        if alert.kind not in DATA_KINDS:
            alerts.end(tx, alert, f"{name_subject(alert)}: {ending}.", author)


def _judge_again(tx: Transaction, work: Maintenance, profile: RadarProfile, author: Author) -> None:
    """Products may have been judged since the work was done, against the histories before it."""
    radar_id, after = work.radar_id, work.history_after or EARLIEST
    radars.begin_correction(tx, radar_id, author)
    for channel in sign_readings.channels(tx, radar_id):
        pool_again(tx, channel, after, after, profile)
    if work.history_after:
        for key in corrections.reopen_later_than(tx, radar_id, after):
            member = products.get(tx, key)
            retake_readings(tx, member, after, profile)
            wake_patch(tx, member)
    review_if_due(tx, radars.get(tx, radar_id))
