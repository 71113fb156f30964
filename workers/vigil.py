"""Alerts on what fails to happen: a queue that does not move, and a radar that sends nothing."""

import time

from sarqa.health.summaries import silence_summary, stall_summary
from sarqa.store import Database, Transaction, alerts, jobs, products, radars
from sarqa.store.alerts import Subject
from sarqa.store.database import lock_service, now
from sarqa.store.radars import Radar
from workers import announce

_STALL = Subject("queue_stalled", None)


class QueueWatch:
    """The queue has stalled while jobs wait, and none has been worked on for a time."""

    def __init__(self, database: Database, stall_s: float) -> None:
        self._database, self._stall_s = database, stall_s
        self._finished: tuple[int, int] | None = None
        self._moved_s = time.monotonic()

    def step(self) -> bool:
        with self._database.read() as tx:
            before, self._finished = self._finished, radars.finished(tx)
            # Retention lowers the counts, which is no work.
            worked = before is not None and sum(self._finished) > sum(before)
            moving = worked or jobs.any_running(tx) or not jobs.count_waiting(tx, 1)
            firing = alerts.latest(tx, _STALL, "firing")
        if moving:
            self._moved_s = time.monotonic()
        still_s = time.monotonic() - self._moved_s
        if moving if firing else still_s > self._stall_s:
            with self._database.write() as tx:
                lock_service(tx)
                if firing:
                    announce.resolve(tx, firing, stall_summary(0, None))
                else:
                    announce.raise_for(tx, _STALL, stall_summary(jobs.count(tx), still_s))
        return False


def watch_silence(database: Database) -> bool:
    with database.read() as tx:
        firing = alerts.radars_firing(tx, "radar_silent")
        changed = [
            radar.radar_id
            for radar in radars.every(tx)
            if (_overdue_s(tx, radar) is not None) != (radar.radar_id in firing)
        ]
    for radar_id in changed:
        with database.write() as tx:
            silence_s = _overdue_s(tx, radars.lock(tx, radar_id))
            subject, summary = (
                Subject("radar_silent", radar_id),
                silence_summary(radar_id, silence_s),
            )
            if silence_s is not None:
                announce.raise_for(tx, subject, summary)
            elif alert := alerts.latest(tx, subject, "firing"):
                announce.resolve(tx, alert, summary)
    return False


def _overdue_s(tx: Transaction, radar: Radar) -> float | None:
    """How long a radar has been silent, if that is longer than its profile allows."""
    if radar.profile.max_silence_s is None:
        return None
    heard_at = products.last_received_at(tx, radar.radar_id) or radar.profile_set_at
    silence_s = (now() - max(heard_at, radar.profile_set_at)).total_seconds()
    return silence_s if silence_s > radar.profile.max_silence_s else None
