"""The only place that changes an alert or posts a message. Both happen in one transaction."""

from collections.abc import Callable, Iterable
from datetime import datetime, timedelta

from sarqa.health.alerts import (
    NOBODY,
    OUTCOMES,
    AlertChange,
    AlertEvent,
    AlertOutcome,
    Author,
    Fire,
    Subject,
)
from sarqa.health.episodes import Tell, Untell, reconcile
from sarqa.health.evidence.finding import Evidence
from sarqa.health.evidence.usual import POOL_SIZE
from sarqa.health.fold import episodes_after
from sarqa.health.telemetry import describe_moved, moved_with_fault
from sarqa.products.telemetry import as_features
from sarqa.store import (
    Database,
    Transaction,
    alerts,
    checkpoints,
    events,
    outbox,
    radars,
    readings,
    telemetry,
)
from sarqa.store.alerts import AlertStatus
from sarqa.store.clock import now
from sarqa.store.database import lock_service
from sarqa.store.series import Mode

_DELAYS = {
    "alert.firing": timedelta(seconds=1),
    "alert.updated": timedelta(seconds=60),
}
"""A fault often spoils a whole pass. Waiting a little makes that one message and a few updates."""
_TELEMETRY_BEFORE = 200


def reconcile_from(
    tx: Transaction, mode: Mode, since: datetime, author: Author, *, settled: bool
) -> None:
    """Make a mode's alerts agree with its episodes from a time on. The caller holds the lock.

    Unless the earlier readings are `settled`, an alert that rests on them is left to them.
    """
    steps, last = readings.steps_since(tx, mode, since), checkpoints.last(tx, mode).state
    episodes = episodes_after(steps, last, events.of_mode(tx, mode))
    told = alerts.told(tx, mode, since, {episode.since for episode in episodes})
    changes = reconcile(episodes, told)
    with_alert = [change.episode for change in changes if isinstance(change, Tell)]
    if withheld := [item.since for item in episodes if item.cited and item not in with_alert]:
        checkpoints.note_withheld(tx, mode, min(withheld))
    for change in changes:
        if isinstance(change, Tell):
            _tell(tx, change, since, author)
        elif settled or change.retract:
            _untell(tx, change, author)


def apply(tx: Transaction, changes: Iterable[AlertChange], author: Author = NOBODY) -> None:
    """Change alerts that stand for no episode. The caller holds the lock of their subject."""
    for change in changes:
        radar_id = change.subject.radar_id
        if not isinstance(change, Fire):
            end(tx, change.subject, change.summary, author)
        elif radar_id is None or radars.get(tx, radar_id).retired_at is None:
            alert = alerts.firing_key(tx, change.subject)
            is_news = alert is None or bool(change.cited)
            alert = alert or alerts.create(tx, change.subject)
            alerts.cite(tx, alert, dict.fromkeys(change.cited))
            _state(tx, alert, change.summary, author, is_news=is_news)


def watch(
    database: Database,
    kind: str,
    rule: Callable[[Transaction, list[Subject]], Iterable[AlertChange]],
    radar_id: str | None = None,
) -> None:
    """Apply a rule that is given the firing alerts of its kind, and says how they should stand."""

    def news(tx: Transaction) -> list[AlertChange]:
        firing = alerts.firing(tx, kind, radar_id=radar_id)
        return [
            change
            for change in rule(tx, list(firing))
            if firing.get(change.subject) != (change.summary if isinstance(change, Fire) else None)
        ]

    with database.read() as tx:  # There is seldom anything to change, so look first with no lock.
        if not news(tx):
            return
    with database.write() as tx:
        if radar_id is None:
            lock_service(tx)
        else:
            radars.lock(tx, radar_id)
        apply(tx, news(tx))


def end(tx: Transaction, subject: Subject, summary: str, author: Author) -> None:
    """Resolve a subject's alert, if it is firing."""
    while alert := alerts.firing_key(tx, subject):
        resolve(tx, alert, summary, author)


def resolve(
    tx: Transaction,
    alert: int,
    summary: str,
    author: Author,
    outcome: AlertOutcome | None = None,
    **columns: object,
) -> None:
    status = alerts.lock(tx, alert)
    if status.firing:
        event = AlertEvent("alert.resolved", now(), summary, author.comment, author.by, outcome)
        ended = {"state": "resolved", "resolved_at": event.at, "updated_at": event.at}
        _announce(tx, alert, status, event, outcome=outcome, **ended, **columns)


def change_outcome(
    tx: Transaction, alert: int, outcome: AlertOutcome | None, author: Author
) -> None:
    """The alert has ended, so no message is sent."""
    summary = f"It now counts as {OUTCOMES[outcome]}." if outcome else "Its outcome was taken back."
    event = AlertEvent("alert.outcome", now(), summary, author.comment, author.by, outcome)
    alerts.record(tx, alert, event, outcome=outcome, updated_at=event.at)


def acknowledge(tx: Transaction, alert: int, author: Author) -> None:
    """Only the first acknowledgement of a firing alert is sent. Any other is kept as a note."""
    status = alerts.lock(tx, alert)
    event = AlertEvent("alert.acknowledged", now(), status.summary, author.comment, author.by)
    if status.firing and not status.acknowledged_at:
        _announce(tx, alert, status, event, acknowledged_at=event.at, updated_at=event.at)
    else:
        alerts.record(tx, alert, event, acknowledged_at=status.acknowledged_at or event.at)


def silence(tx: Transaction, alert: int, duration: timedelta, author: Author) -> None:
    """A duration of zero ends the silence."""
    status = alerts.lock(tx, alert)
    until = now() + duration
    if duration:
        outbox.drop_unwritten_updates(tx, alert)
        event = AlertEvent(
            "alert.silenced", now(), f"Until {until:%F %T} UTC.", author.comment, author.by
        )
    elif status.silenced:
        event = AlertEvent(
            "alert.unsilenced", now(), "The silence was ended.", author.comment, author.by
        )
    else:
        return
    alerts.record(tx, alert, event, silenced_until=until)


def note_scene_change(tx: Transaction, alert: int, patch_ids: list[str], author: Author) -> None:
    named = f"patch {patch_ids[0]}" if len(patch_ids) == 1 else f"{len(patch_ids)} patches"
    event = AlertEvent(
        "alert.scene_change", now(), f"The ground changed on {named}.", author.comment, author.by
    )
    alerts.record(tx, alert, event)


def remind(database: Database, interval: timedelta) -> None:
    """With an interval of zero, the only reminder is the one at the end of a silence."""
    before = now() - interval if interval else None
    with database.read() as tx:
        due = alerts.due_for_reminder(tx, before)
    for alert in due:
        with database.write() as tx:
            status = alerts.lock(tx, alert)
            if alerts.due_for_reminder(tx, before, alert):  # Another process may have sent it.
                event = AlertEvent("alert.reminder", now(), status.summary)
                _announce(tx, alert, status, event, reminded_at=event.at)


def _tell(tx: Transaction, change: Tell, since: datetime, author: Author) -> None:
    episode, told = change.episode, change.alert
    alert = told.key if told else alerts.create(tx, episode.subject)
    before = told.cited if told else {}
    wanted = {name: at for name, at in episode.cited.items() if at >= since or not told}
    alerts.uncite(tx, alert, [name for name in before if before[name] != wanted.get(name)])
    alerts.cite(tx, alert, {name: at for name, at in wanted.items() if at != before.get(name)})
    for other in change.takes_over:
        alerts.move_citations(tx, other.key, alert, since)

    moved = _telemetry_that_moved(tx, alert, episode.subject)
    summary = episode.summary + describe_moved(moved)
    columns = {
        "since": episode.since,
        "scene_id": episode.began[0],
        "pass_id": episode.began[1],
        "cause": episode.cause,
        "evidence": [vars(figure) for figure in (*episode.evidence, *moved)],
    }
    firing = told is not None and told.firing
    if firing or not (episode.ending and (told or change.known)):
        is_news = not firing or before.keys() != wanted.keys()
        _state(tx, alert, summary, author, is_news=is_news, **columns)
    elif told:
        alerts.change(tx, alert, **columns)
    else:  # It is on record, but there is no message.
        alerts.record(tx, alert, AlertEvent("alert.firing", now(), summary), **columns)
        ended = AlertEvent("alert.resolved", now(), episode.ending or "", author.comment, author.by)
        alerts.record(tx, alert, ended, summary=ended.summary, resolved_at=ended.at)
    if episode.ending:
        resolve(tx, alert, episode.ending, author)


def _telemetry_that_moved(tx: Transaction, alert: int, subject: Subject) -> list[Evidence]:
    """The fold never sees telemetry, so that can neither begin an episode nor change one."""
    if not telemetry.features(tx, subject.radar_id):
        return []
    first = alerts.earliest_cited(tx, alert, POOL_SIZE)
    before = telemetry.before(tx, first[0], _TELEMETRY_BEFORE) if first else []
    during = [as_features(product.metadata) for product in first]
    return moved_with_fault([sample.values for sample in before], during)


def _untell(tx: Transaction, change: Untell, author: Author) -> None:
    told, summary = change.alert, change.alert.subject.says(f"{change.reason}.")
    alerts.lock(tx, told.key)
    outbox.write_pending_bodies(tx, told.key)  # They are to say what the alert rested on.
    alerts.uncite(tx, told.key, told.cited)
    if told.firing:
        resolve(tx, told.key, summary, author, None, retracted=change.retract)
    elif change.retract:
        event = AlertEvent("alert.retracted", now(), summary, author.comment, author.by)
        alerts.record(tx, told.key, event, retracted=True, summary=summary, updated_at=event.at)


def _state(
    tx: Transaction, alert: int, summary: str, author: Author, *, is_news: bool, **columns: object
) -> None:
    """Have an alert fire with its latest figures. Figures alone are worth no message."""
    status = alerts.lock(tx, alert)
    if not status.firing:
        event = AlertEvent("alert.firing", now(), summary, author.comment, author.by)
        columns |= dict.fromkeys(("resolved_at", "acknowledged_at", "outcome"))
        columns["reminded_at"] = event.at
        _announce(tx, alert, status, event, state="firing", updated_at=event.at, **columns)
    elif is_news:
        event = AlertEvent("alert.updated", now(), summary, author.comment, author.by)
        _announce(tx, alert, status, event, updated_at=event.at, **columns)
    elif summary != status.summary:
        alerts.change(tx, alert, summary=summary, updated_at=now(), **columns)
    elif columns:
        alerts.change(tx, alert, **columns)


def _announce(
    tx: Transaction, alert: int, status: AlertStatus, event: AlertEvent, **columns: object
) -> None:
    """Record an event of a locked alert, and post it.

    A silence does not hold back an acknowledgement or the end, because they call off a page.
    """
    if event.type not in ("alert.updated", "alert.reminder"):
        outbox.write_pending_bodies(tx, alert)
    author = {"by": event.by, "comment": event.comment}
    alerts.record(tx, alert, event, summary=event.summary, **author, **columns)
    if event.type in outbox.CALLING_OFF or not status.silenced:
        outbox.post(tx, alert, status, event.type, _DELAYS.get(event.type, timedelta(0)))
    if event.type == "alert.acknowledged":  # The next update would take the person's name away.
        outbox.write_pending_bodies(tx, alert)
