"""The judge, which folds the readings that are due. Each service runs one."""

import logging
import math
import time
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import partial

from sarqa.health.fold import Fold
from sarqa.health.reading import EARLIEST, LATEST
from sarqa.monitor import batch as batches
from sarqa.monitor.batch import Batch, UnjudgeableError
from sarqa.monitor.corrections import follow_up
from sarqa.monitor.liveness import record_outcome
from sarqa.store import (
    Database,
    Transaction,
    checkpoints,
    events,
    jobs,
    pairs,
    products,
    radars,
    readings,
)
from sarqa.store.clock import now
from sarqa.store.readings import START, Cursor
from sarqa.store.series import Mode

log = logging.getLogger(__name__)

PATIENCE = timedelta(seconds=10)
"""A reading waits this long for products that were flown before it. Then those count as late."""
_MOST_KEPT_FRAMES = 20_000
_TURNS_TO_CATCH_UP = 5


@dataclass
class Judge:
    database: Database
    gather_s: float = 0
    """While a radar has more jobs, its new readings gather for this long after each batch.

    Loading and storing a batch costs as much as judging several readings.
    """
    _caught_up_s: dict[Mode, float] = field(default_factory=dict)
    """At these times, each mode's last batch had taken all that it could."""
    _kept: dict[Mode, tuple[Cursor, Fold]] = field(default_factory=dict)
    """Each mode's last fold is kept with its place, so that the next batch need not load it."""
    _revisions: dict[str, int] = field(default_factory=dict)
    """Those folds hold for as long as their radars have these revisions."""

    def take_turn(self, radar_id: str | None = None) -> bool:
        """Give each mode one batch, and its newest readings another. Return whether any was due."""
        with self.database.read_autocommit() as tx:
            modes, corrected = readings.modes_due(tx), radars.being_corrected(tx)
            modes = [mode for mode in modes if not self._is_gathering(tx, mode)]
        worked = False
        for mode in (mode for mode in modes if radar_id in (None, mode.radar_id)):
            batch = self._fold(mode, only_new=False)
            worked |= batch is not None
            if batch is None or not batch.is_new:
                worked |= self._fold(mode, only_new=True) is not None
        for radar in (radar for radar in corrected if radar_id in (None, radar.radar_id)):
            worked |= follow_up(self.database, radar)
        return worked

    def _is_gathering(self, tx: Transaction, mode: Mode) -> bool:
        is_recent = time.monotonic() - self._caught_up_s.get(mode, -math.inf) < self.gather_s
        return is_recent and jobs.next_in_order(tx, mode.radar_id) < LATEST

    def _fold(self, mode: Mode, *, only_new: bool) -> Batch | None:
        with self.database.read() as tx:
            batch = self._load(tx, mode, only_new)
        if batch is None:
            return None
        try:
            batch.run()
        except UnjudgeableError as error:
            self._give_up(mode, error)
            return batch
        with self.database.write() as tx:
            stored = batch.store(tx)
        if stored:
            self._keep(batch)
            if batch.has_caught_up and not only_new:
                self._caught_up_s[mode] = time.monotonic()
        return batch

    def _load(self, tx: Transaction, mode: Mode, only_new: bool) -> Batch | None:
        last = checkpoints.last(tx, mode)
        due = readings.first_due(tx, mode, last.cursor if only_new else START)
        if due is None:
            return None
        first, due_at = due
        overdue = abs(now() - due_at) > PATIENCE
        until = jobs.next_in_order(tx, mode.radar_id, first[0] if overdue else EARLIEST)
        if until <= first[0]:
            return None

        start = last if first > last.cursor else checkpoints.last(tx, mode, first)
        rows = readings.following(tx, mode, start.cursor, until, batches.ROWS)
        rows = rows[: next((n for n, row in enumerate(rows, 1) if row.has_checkpoint), None)]
        from_first = [row for row in rows if row.cursor >= first]
        found = products.by_key(tx, [row.product for row in from_first if row.product])
        series = {
            place.series for place in (*found.values(), *(row.judged for row in rows)) if place
        }
        done = [*events.of_mode(tx, mode), *events.resets(tx, mode, series)]

        radar = radars.get(tx, mode.radar_id)
        if self._revisions.get(mode.radar_id) != radar.revision:
            self._kept = {
                key: kept for key, kept in self._kept.items() if key.radar_id != mode.radar_id
            }
        place, fold = self._kept.pop(mode, (None, None))
        if fold is None or place != start.cursor:
            checkpoints.reload_lists(tx, start, done)
            fold = Fold(
                start.state,
                radar.profile,
                done,
                partial(readings.patch_before, self.database, mode),
            )
        patches = {name: patch for name, patch in fold.patches.items() if name in series}
        return Batch(
            radar=radar,
            mode=mode,
            start=start,
            last_folded=last.cursor,
            rows=rows,
            products=found,
            pairs=pairs.of_products(tx, found),
            fold=replace(fold, profile=radar.profile, events=done, patches=patches),
        )

    def _keep(self, batch: Batch) -> None:
        self._revisions[batch.mode.radar_id] = batch.radar.revision + 1
        frames = sum(len(patch.latest) for patch in batch.fold.patches.values())
        if not batch.needed and frames <= _MOST_KEPT_FRAMES:
            self._kept[batch.mode] = batch.end, batch.fold

    def _give_up(self, mode: Mode, error: UnjudgeableError) -> None:
        """Fail the product, so that its radar is still watched."""
        cause = error.__cause__
        log.error("product %s met a bug", error.row.product_id, exc_info=cause)
        with self.database.write() as tx:
            radar = radars.revise(tx, mode.radar_id)
            readings.make_row_void(tx, error.row)
            product = products.get_or_none(tx, error.row.product)
            if product and product.status in ("measured", "done"):
                message = f"internal error ({type(cause).__name__}: {cause})"
                products.fail(tx, product, message)
                record_outcome(tx, radar, product, products.storable(message))


def catch_up(database: Database, radar_id: str) -> None:
    """Fold a small change at once, so that whoever made it sees the outcome."""
    judge = Judge(database)
    for _ in range(_TURNS_TO_CATCH_UP):
        if not judge.take_turn(radar_id):
            return
