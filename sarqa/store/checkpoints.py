"""A radar's state after a reading, from which the fold can go on.

The last reading of a mode that has been folded always has a checkpoint. So does about every
hundredth before it.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter
from pydantic_core import to_json
from sqlalchemy import ColumnElement, Select, bindparam, func, select, tuple_, update

from sarqa.health.history import last_maintenance
from sarqa.health.noise.drift import RECENT_READINGS as LATEST_NOISE
from sarqa.health.noise.reading import EARLY_READINGS, SEPARATION_READINGS, NoiseReading
from sarqa.health.pooling import RECENT_READINGS
from sarqa.health.reading import Event, Judged
from sarqa.health.state import RadarState
from sarqa.store.database import Transaction, insert_or_replace, with_limit
from sarqa.store.readings import (
    CURSOR,
    END,
    IN_MODE,
    JUDGED,
    LATEST_FIRST,
    ORDER,
    STANDING,
    START,
    Cursor,
    at,
    load_judged,
)
from sarqa.store.series import Mode, same, the
from sarqa.store.tables import modes, readings

_Query = Select[*tuple[Any, ...]]

_SHOWS_NOISE = ~readings.c.noise["only_ground"].as_boolean()
_STATE, _NOISE = TypeAdapter(RadarState), TypeAdapter(list[NoiseReading])
_LAST_BEFORE = with_limit(
    select(*ORDER, readings.c.checkpoint)
    .where(IN_MODE, readings.c.checkpoint.is_not(None), tuple_(*ORDER) < CURSOR)
    .order_by(*LATEST_FIRST),
    1,
)
_SET = update(readings).where(readings.c.id == bindparam("row"))
_WITHHELD = select(modes.c.withheld_from).where(same(modes, "radar_id", "mode"))
_FIRST_PRODUCT = select(func.min(readings.c.collected_at)).where(
    IN_MODE,
    readings.c.product.is_not(None),
    readings.c.collected_at >= the(readings, "collected_at"),
)
_UNRECONCILED = select(modes.c.unreconciled_from).where(same(modes, "radar_id", "mode"))


@dataclass(frozen=True)
class Checkpoint:
    """Two checkpoints are equal if the fold would go on alike from both."""

    state: RadarState
    digest: str = ""
    """This stands for the lists that `state` has left out."""
    cursor: Cursor = field(default=START, compare=False)
    span: int = field(default=0, compare=False)
    """The checkpoint before it lies this many readings back."""


def last(tx: Transaction, mode: Mode, before: Cursor = END) -> Checkpoint:
    """Return the empty state at the start if there is no checkpoint."""
    row = tx.execute(_LAST_BEFORE, mode.parameters(**at(before))).first()
    if row is None:
        return Checkpoint(RadarState(mode.radar_id, mode.mode))
    stored, cursor = row.checkpoint, (row.collected_at, row.product_id, row.id)
    return Checkpoint(
        _STATE.validate_python(stored["state"]), stored["digest"], cursor, stored["span"]
    )


def of(state: RadarState, cursor: Cursor, span: int) -> Checkpoint:
    lists = [
        [_gist(item) for each in channel.lists for item in each]
        for _, channel in sorted(state.channels.items())
    ]
    return Checkpoint(state, hashlib.sha256(to_json(lists)).hexdigest()[:16], cursor, span)


def _gist(item: Judged | NoiseReading) -> object:
    """Return what the radar's state uses of a reading. A set has no order that would repeat."""
    if isinstance(item, NoiseReading):
        return item
    return (
        (item.position, item.series, item.pass_id, item.flight_id, item.healthy_reference_at),
        (item.finding, sorted(item.cleared), sorted(item.uncleared), sorted(item.values.items())),
        *item.other_findings,
    )


def save(tx: Transaction, checkpoint: Checkpoint, replacing: Cursor | None = None) -> None:
    state = _STATE.dump_python(checkpoint.state, mode="json")
    stored = {"state": state, "digest": checkpoint.digest, "span": checkpoint.span}
    rows = [{"row": replacing[2], "checkpoint": None}] if replacing else []
    tx.execute(_SET, [*rows, {"row": checkpoint.cursor[2], "checkpoint": stored}])


def reload_lists(tx: Transaction, checkpoint: Checkpoint, events: list[Event]) -> None:
    """Give a checkpoint's state the lists that it was stored without."""
    state = checkpoint.state
    maintained_at = last_maintenance(events, state.at)
    accepted_at = last_maintenance(events, state.at, accepted=True)
    for polarization, channel in state.channels.items():
        mode = Mode(state.radar_id, state.mode)
        past = ChannelPast(tx, mode, polarization, checkpoint.cursor)
        images = past.narrow(JUDGED, maintained_at, readings.c.judged["kind"].as_string() != "raw")
        rows = past.run(images.order_by(*LATEST_FIRST), RECENT_READINGS)
        known = {row.id for row in rows}
        channel.recent = [
            load_judged(row).confirmed(row.confirmed_by in known) for row in rows[::-1]
        ]
        noise = channel.noise
        if noise.has_readings:
            noise.first_since_acceptance = past.first_noise(accepted_at)
            noise.first_since_maintenance = past.first_noise(maintained_at)
            noise.latest = past.latest_noise(maintained_at, LATEST_NOISE, _SHOWS_NOISE)
            noise.latest_with_ground = past.latest_noise(maintained_at, SEPARATION_READINGS)
            noise.learn()


@dataclass(frozen=True)
class ChannelPast:
    """The judged readings of one channel, up to a place."""

    tx: Transaction
    mode: Mode
    polarization: str
    until: Cursor = END

    def narrow(self, columns: _Query, after: datetime, *conditions: ColumnElement[bool]) -> _Query:
        within = readings.c.collected_at > after, tuple_(*ORDER) <= self.until
        in_channel = same(readings, "radar_id", "mode", "polarization")
        return columns.where(in_channel, STANDING, *within, *conditions)

    def run(self, query: _Query, limit: int) -> Sequence[Any]:
        parameters = self.mode.parameters(polarization=self.polarization)
        return self.tx.execute(query.limit(limit), parameters).all()

    def first_noise(self, after: datetime) -> list[NoiseReading]:
        return self._noise(after, ORDER, EARLY_READINGS, _SHOWS_NOISE)

    def latest_noise(
        self, after: datetime, limit: int, *conditions: ColumnElement[bool]
    ) -> list[NoiseReading]:
        return self._noise(after, LATEST_FIRST, limit, *conditions)[::-1]

    def _noise(
        self, after: datetime, order: Iterable[Any], limit: int, *conditions: ColumnElement[bool]
    ) -> list[NoiseReading]:
        has_noise = readings.c.noise.is_not(None)
        query = self.narrow(select(readings.c.noise), after, has_noise, *conditions)
        return _NOISE.validate_python(
            [row.noise for row in self.run(query.order_by(*order), limit)]
        )


def modes_of(tx: Transaction, radar_id: str) -> list[Mode]:
    """Return the modes that have been folded."""
    query = select(modes.c.mode).where(modes.c.radar_id == radar_id).order_by(modes.c.mode)
    return [Mode(radar_id, mode) for mode in tx.scalars(query)]


def unreconciled_from(tx: Transaction, mode: Mode) -> datetime | None:
    since: datetime | None = tx.scalar(_UNRECONCILED, mode.parameters())
    return since


def set_unreconciled_from(tx: Transaction, mode: Mode, since: datetime | None) -> None:
    _set_of_mode(tx, mode, unreconciled_from=since)


def note_withheld(tx: Transaction, mode: Mode, since: datetime) -> None:
    """Remember that an episode which began at a time has no alert."""
    earliest = tx.scalar(_WITHHELD, mode.parameters())
    if earliest is None or since < earliest:
        _set_of_mode(tx, mode, withheld_from=since)


def reopen_withheld(tx: Transaction, mode: Mode) -> None:
    """Have the episodes that got no alert reconciled again, unless their products have gone."""
    since = tx.scalar(_WITHHELD, mode.parameters())
    if since and (since := tx.scalar(_FIRST_PRODUCT, mode.parameters(collected_at=since))):
        since = min(since, unreconciled_from(tx, mode) or since)
        _set_of_mode(tx, mode, unreconciled_from=since, withheld_from=None)


def _set_of_mode(tx: Transaction, mode: Mode, **values: datetime | None) -> None:
    tx.execute(insert_or_replace(tx, modes, only=tuple(values)), vars(mode) | values)
