"""Recording work on a radar, which ends its episodes, and undoing such a record."""

import difflib
from datetime import datetime

from sarqa.health.alerts import EPISODE_KINDS, Author
from sarqa.health.clock import is_ahead
from sarqa.health.episodes import describe_maintenance
from sarqa.health.reading import EARLIEST
from sarqa.monitor import alerts
from sarqa.monitor.judge import catch_up
from sarqa.store import (
    Database,
    Transaction,
    audit,
    checkpoints,
    events,
    history,
    products,
    radars,
    readings,
)
from sarqa.store import alerts as stored_alerts
from sarqa.store.clock import now
from sarqa.store.events import Maintenance
from sarqa.store.series import Mode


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
        radars.revise(tx, radar_id)
        history_after = performed_at
        if history_after is None and (flown := history.last_flown(tx, radar_id)):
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
        events.add_maintenance(tx, work)
        _audit(tx, author, "maintenance.record", work)
        _end_alerts(tx, work, author)
        _fold_again(tx, work, author)
    catch_up(database, radar_id)
    return work


def undo_maintenance(
    database: Database, radar_id: str, maintenance_id: str, author: Author
) -> Maintenance | None:
    """Delete an entry, as if it had never been made. Return None if there is none."""
    with database.write() as tx:
        if not radars.exists(tx, radar_id):
            return None
        radars.revise(tx, radar_id)
        work = events.remove_maintenance(tx, radar_id, maintenance_id)
        if work:
            _audit(tx, author, "maintenance.undo", work)
            for mode in checkpoints.modes_of(tx, radar_id) if work.history_after else ():
                checkpoints.reopen_withheld(tx, mode)
            _fold_again(tx, work, author)
    catch_up(database, radar_id)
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
    """Where products have been judged since the work, only the fold can tell which alerts end."""
    ending = describe_maintenance(accepted=work.accepted)
    for subject in stored_alerts.firing(tx, *EPISODE_KINDS, radar_id=work.radar_id):
        judged_until = checkpoints.last(tx, Mode(work.radar_id, subject.mode)).state.at
        if judged_until <= (work.history_after or EARLIEST):
            alerts.end(tx, subject, subject.says(f"{ending}."), author)


def _fold_again(tx: Transaction, work: Maintenance, author: Author) -> None:
    if work.history_after:
        radars.begin_correction(tx, work.radar_id, author)
        for mode in checkpoints.modes_of(tx, work.radar_id):
            readings.make_due_from(tx, mode, work.history_after)
