"""Recordings of what is stored: of one alert, or of every flight."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import islice

from sarqa.health import RadarProfile
from sarqa.health.alerts import EPISODE_KINDS, Alert
from sarqa.health.history import PatchState
from sarqa.health.reading import LATEST, Judged, Place, Reading, Reset
from sarqa.health.recording import Exported, Past, Recording, Trouble
from sarqa.store import (
    Database,
    Transaction,
    alerts,
    audit,
    checkpoints,
    events,
    pairs,
    products,
    radars,
    readings,
)
from sarqa.store.checkpoints import Checkpoint
from sarqa.store.readings import START, Cursor, Row
from sarqa.store.series import Mode

MOST_READINGS = 1000
_KEYS_AT_ONCE = 1000
_PAST_AT_ONCE = 4
_PROFILE_CHANGES = 100


class NotRecordableError(Exception):
    """An alert rests on no readings."""


def of_alert(database: Database, key: int) -> Recording:
    """Record an alert from shortly before it until its end, or for `MOST_READINGS`."""
    with database.read() as tx:
        alert = alerts.get(tx, key, with_products=False)
        since, cited = alerts.citations(tx, key)
        _require_readings(alert, has_products=bool(cited))
        mode = Mode(str(alert.radar_id), alert.mode or "")
        (first,) = alerts.earliest_cited(tx, key, 1)
        start = _start_before(tx, mode, (min(first.collected_at, since or LATEST), "", 0))
        found = readings.following(tx, mode, start.cursor, LATEST, MOST_READINGS + 1)
        ends = (n for n, row in enumerate(found, 1) if _ends(row, alert, since))
        end = next(ends, None)
        rows = found[: end or MOST_READINGS]
        recording = _recording(tx, mode, start, rows)
        profiles = [recording.profile, *_profile_when_fired(tx, alert)]

    until, is_cut, notes = rows[-1].collected_at, len(rows) < len(found) and not end, []
    if len(rows) < len(found):  # What people did later would seem to follow the last reading.
        done = [item for item in recording.events if isinstance(item, Reset) or item.after < until]
        recording = replace(recording, events=done)
    if is_cut:
        notes.append(f"The alert goes on after these {MOST_READINGS:,} readings.")
    names = {row.product_id for row in rows}
    shown = sorted(name for name, at in cited.items() if name in names and (at or until) <= until)
    recording = replace(
        recording,
        alerts=[Trouble(alert.kind, alert.cause, is_cut or alert.state == "firing", (*shown,))],
        exported=Exported(alert.alert_id, alert.summary, alert.outcome),
        notes=notes,
    )
    for profile in profiles:
        complete = _with_past_of_patches(database, mode, replace(recording, profile=profile))
        if not (differences := complete.differences()):
            return complete
    why = "the rules or the profile have changed, products have expired, or a correction is running"
    note = (
        f"It did not replay to the same alert when it was made ({'; '.join(differences)}): {why}."
    )
    return replace(complete, notes=[*notes, note])


def of_all_flights(tx: Transaction) -> Iterator[Recording]:
    for radar in radars.list_all(tx):
        raised = alerts.search(tx, radar_id=radar.radar_id, limit=sys.maxsize - 1).items
        for mode in checkpoints.modes_of(tx, radar.radar_id):
            rows = readings.following(tx, mode, START, LATEST, sys.maxsize)
            troubles = [
                Trouble(item.kind, item.cause, item.state == "firing", (*sorted(item.product_ids),))
                for item in raised
                if item.cause and not item.retracted and (item.mode or "") == mode.mode
            ]
            start = checkpoints.last(tx, mode, START)
            yield replace(_recording(tx, mode, start, rows), alerts=troubles)


def _require_readings(alert: Alert, *, has_products: bool) -> None:
    if alert.kind not in EPISODE_KINDS:
        raise NotRecordableError(f"a {alert.kind} alert does not rest on a radar's readings")
    if alert.retracted:
        raise NotRecordableError("the alert was retracted, so its readings no longer raise it")
    if not has_products:
        raise NotRecordableError("the alert's products have expired")


def _start_before(tx: Transaction, mode: Mode, first: Cursor) -> Checkpoint:
    """Begin 100 to 200 readings early, so that a changed rule has some to judge as healthy."""
    start = checkpoints.last(tx, mode, checkpoints.last(tx, mode, first).cursor)
    lead_in = readings.following(tx, mode, start.cursor, first[0], MOST_READINGS // 2)
    if len(lead_in) < MOST_READINGS // 2:
        return start
    # Retention has deleted the checkpoints, and left the first readings of many patches.
    nearest = checkpoints.last(tx, mode, first)
    return nearest if nearest.cursor != START else replace(start, cursor=first)


def _ends(row: Row, alert: Alert, since: datetime | None) -> bool:
    own = (step for step in row.steps if (step.subject.kind, step.since) == (alert.kind, since))
    return alert.state == "resolved" and any(
        step.ending and step.cause == alert.cause for step in own
    )


def _recording(tx: Transaction, mode: Mode, start: Checkpoint, rows: Sequence[Row]) -> Recording:
    rows = [row for row in rows if row.judged and not row.void]
    measured: dict[int, Reading] = {}
    keys = [row.product for row in rows if row.product and not row.frozen]
    for first in range(0, len(keys), _KEYS_AT_ONCE):
        some = products.by_key(tx, keys[first : first + _KEYS_AT_ONCE])
        their_pairs = pairs.of_products(tx, some)
        measured |= {key: product.reading(their_pairs[key]) for key, product in some.items()}
    recorded, frozen = [], []
    for row in rows:
        assert row.judged is not None
        reading, reference_id = measured.get(row.product or 0), row.judged.reference_id
        if reading and reference_id in (None, *reading.pairs):
            recorded.append(reading)
        else:
            frozen.append(row.judged)
    series = {place.series for place in (*recorded, *frozen)}
    done = [*events.of_mode(tx, mode), *events.resets(tx, mode, series)]
    checkpoints.reload_lists(tx, start, done)
    return Recording(
        profile=radars.profile(tx, mode.radar_id),
        past=Past.of(start.state),
        readings=recorded,
        frozen=frozen,
        events=done,
        alerts=[],
    )


def _profile_when_fired(tx: Transaction, alert: Alert) -> list[RadarProfile]:
    """Return it if it has changed since, as it often does after a false alarm."""
    changes = audit.search(
        tx, cursor=None, limit=_PROFILE_CHANGES, radar_id=alert.radar_id, action="radar.profile"
    )
    later = [entry for entry in changes.items if entry.at > alert.fired_at]
    return [RadarProfile.model_validate(entry.before) for entry in later[-1:]]


def _with_past_of_patches(database: Database, mode: Mode, recording: Recording) -> Recording:
    """Judge the readings once, and keep just as much of each patch's past as the rules ask for."""
    latest: list[Judged] = []
    lasting: list[Judged] = []

    def load_patch(place: Place) -> PatchState:
        stored = readings.patch_before(database, mode, place)
        earlier = stored.latest_first()

        def load_before(_before: object) -> list[Judged]:
            some = [*islice(earlier, _PAST_AT_ONCE)][::-1]
            latest.extend(some)
            return some

        lasting.extend(stored.lasting)
        return PatchState(load_before(None), stored.lasting, load_before)

    fold = recording.past.fold(recording.profile, recording.events)
    recording.replay_on(replace(fold, load_patch=load_patch))
    latest.sort(key=lambda judged: judged.position)
    return replace(recording, past=replace(recording.past, latest=latest, lasting=lasting))
