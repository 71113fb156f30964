"""One batch of the fold over stored readings: load it, fold it with no lock, and store it.

A batch starts at the last checkpoint before a due row, and ends at the next checkpoint. If the
state there is not the stored one, the rows that follow become due. So a change is followed for
just as far as it matters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property

from sarqa.health import Baseline
from sarqa.health.alerts import NOBODY
from sarqa.health.fold import Fold
from sarqa.health.history import PatchState, current_baseline
from sarqa.health.patch import Outcome, revised_by, with_hindsight
from sarqa.health.product import Product
from sarqa.health.rating import rate
from sarqa.health.reading import Judged, Pair, Place, Series
from sarqa.health.reference import PairNeeded
from sarqa.monitor import alerts
from sarqa.monitor.liveness import follow_pairs
from sarqa.monitor.references import drop_spare_copies
from sarqa.store import (
    DatabaseError,
    Transaction,
    baselines,
    checkpoints,
    events,
    jobs,
    products,
    radars,
    readings,
)
from sarqa.store.checkpoints import Checkpoint
from sarqa.store.radars import Radar
from sarqa.store.readings import START, Cursor, Row
from sarqa.store.series import Mode

ROWS = 100
"""A batch holds this many rows at most. Checkpoints lie about as far apart."""


class UnjudgeableError(Exception):
    """A reading has met a bug in the rules."""

    def __init__(self, row: Row) -> None:
        super().__init__(row.product_id)
        self.row = row


@dataclass(kw_only=True)
class Batch:
    radar: Radar
    mode: Mode
    start: Checkpoint
    last_folded: Cursor
    """This is the place of the mode's last checkpoint."""
    rows: Sequence[Row]
    products: dict[int, Product]
    """These are the products of the rows from the first that is due."""
    pairs: dict[int, dict[str, Pair]]
    fold: Fold

    passed: list[Row] = field(default_factory=list)
    """These are the rows that the fold has passed, as they now are."""
    outcomes: dict[int, Outcome] = field(default_factory=dict)
    blamed_by: dict[str, int] = field(default_factory=dict)
    changed: dict[Series, Judged] = field(default_factory=dict)
    """A reading of each of these series has changed. This is its last one in the batch."""
    revised: set[str] = field(default_factory=set)
    """The verdicts of these products may change with hindsight."""
    needed: dict[int, str] = field(default_factory=dict)
    """These products need their pair with another."""

    @property
    def is_new(self) -> bool:
        """Whether it follows all that has been folded before."""
        return self.start.cursor == self.last_folded

    @property
    def has_caught_up(self) -> bool:
        """Whether it has folded all that could be folded, and waits for no pair."""
        return self.is_new and len(self.rows) < ROWS and not self.needed

    @property
    def end(self) -> Cursor:
        return self.passed[-1].cursor if self.passed else self.start.cursor

    def run(self) -> None:
        """Fold the rows, up to the first that needs a pair."""
        for index, row in enumerate(self.rows):
            try:
                if not self._pass(row):
                    self._look_ahead(self.rows[index + 1 :])
                    return
            except DatabaseError:
                raise
            except Exception as error:
                raise UnjudgeableError(row) from error

    def _pass(self, row: Row) -> bool:
        judged, product = row.judged, self._to_judge(row)
        is_changed = row.void
        if product:
            outcome = self.fold.judge(product.reading(self.pairs[product.id]))
            if isinstance(outcome, PairNeeded):
                self.needed[product.id] = outcome.reference_id
                return False
            self.outcomes[product.id], judged = outcome, outcome.judged
            # A product that has been measured anew has made the pairs of later ones stale.
            is_changed = judged != row.judged or product.status == "measured"
        for version in filter(None, (row.judged, judged)):
            if is_changed:
                self.revised.update(
                    revised_by(version, self.fold.patch(version), self.fold.profile)
                )
            if is_changed or version.series in self.changed:
                self.changed[version.series] = version

        steps = []
        if judged and not row.void:
            step = self.fold.take(judged)
            self.blamed_by |= {blamed.product_id: row.id for blamed in step.blamed}
            steps = step.episodes
        self.passed.append(replace(row, judged=judged, steps=steps))
        return True

    def _to_judge(self, row: Row) -> Product | None:
        """Return None if the row's judgement stands, as it does while a worker has its product."""
        product = self.products.get(row.product or 0)
        if product is None or row.frozen or product.status not in ("measured", "done"):
            return None
        return product if row.due_at or self.changed else None

    def _look_ahead(self, rows: Sequence[Row]) -> None:
        """Ask now for the pairs of other patches, so that workers measure them side by side."""
        seen = {self.products[key].series for key in self.needed}
        for product in filter(None, map(self._to_judge, rows)):
            if product.series not in seen:
                seen.add(product.series)
                outcome = self.fold.judge(product.reading(self.pairs[product.id]))
                if isinstance(outcome, PairNeeded):
                    self.needed[product.id] = outcome.reference_id

    def store(self, tx: Transaction) -> bool:
        """Return False if the radar's record has changed since the batch was loaded."""
        if radars.revise(tx, self.radar.radar_id).revision != self.radar.revision + 1:
            return False
        for key, reference_id in self.needed.items():
            jobs.add(tx, [products.set_status(tx, key, "queued")], reference_id=reference_id)
        reopened = sum(self.products[key].status == "done" for key in self.needed)
        radars.add_finished(tx, self.radar.radar_id, done=-reopened)
        if self.passed:
            self._store_rows(tx)
            self._store_verdicts(tx, self._store_confirmations(tx))
            self._reconcile(tx)
        return True

    def _store_rows(self, tx: Transaction) -> None:
        has_met = False
        kept = [row for row in self.passed if not row.void]
        if kept:
            # The start is kept only if it would leave too long a stretch without a checkpoint.
            span = self.start.span + len(kept)
            replaced = self.start.cursor if span <= ROWS and self.start.cursor != START else None
            end = checkpoints.of(self.fold.state, kept[-1].cursor, span if replaced else len(kept))
            if self.passed[-1].has_checkpoint:
                has_met = end == checkpoints.last(tx, self.mode, (*self.end[:2], self.end[2] + 1))
            checkpoints.save(tx, end, replaced)
        stored = zip(self.rows, self.passed, strict=False)
        readings.save(tx, [row for before, row in stored if row.due_at or row != before])
        if self.end < self.last_folded:
            readings.make_series_due(tx, self.mode, self.changed.values())
            if self._first_due_at and not has_met:
                readings.make_next_due(tx, self.mode, self.end, self.last_folded, ROWS)

    @cached_property
    def _first_due_at(self) -> datetime | None:
        return next((row.collected_at for row in self.passed if row.due_at), None)

    def _store_confirmations(self, tx: Transaction) -> set[str]:
        """Return the products whose findings are newly confirmed, or no longer are."""
        before = {} if self.is_new else readings.confirmed_by(tx, [row.id for row in self.passed])
        changes = {
            name: self.blamed_by.get(name)
            for name in before | self.blamed_by
            if before.get(name) != self.blamed_by.get(name)
        }
        readings.set_confirmed(tx, self.mode, changes)
        return set(changes)

    def _store_verdicts(self, tx: Transaction, blame_changed: set[str]) -> None:
        """Bring up to date what the API shows: the products' verdicts, and the baselines."""
        stored = {row.product: self.products.get(row.product or 0) for row in self.passed}
        concerned = {key: product for key, product in stored.items() if key and product}
        known = {product.product_id for product in concerned.values()}
        if others := sorted((self.revised | blame_changed) - known):
            found = products.find(tx, others).values()
            concerned |= {product.id: product for product in found if product.status == "done"}
        concerned = {
            key: product
            for key, product in concerned.items()
            if product.status in ("measured", "done")
            and Mode(product.radar_id, product.mode) == self.mode
        }
        shown = _Shown(tx, self, concerned)
        verdicts = [shown.product(product) for product in concerned.values()]
        changed = [item for item in verdicts if item.status != "done" or item != concerned[item.id]]
        products.save_verdicts(tx, changed)
        drop_spare_copies(tx, self.mode, changed)
        if any(item.results.ccd for item in changed) or not self.is_new:
            follow_pairs(tx, self.mode, changed)
        radars.add_finished(
            tx, self.mode.radar_id, done=sum(item.status != "done" for item in changed)
        )
        baselines.save(
            tx, self.mode, {name: shown.baseline(place) for name, place in self.changed.items()}
        )

    def _reconcile(self, tx: Transaction) -> None:
        """Alerts wait until a change has been followed to its end, but never for newer readings."""
        pending = checkpoints.unreconciled_from(tx, self.mode)
        has_news = not self.is_new or any(row.steps for row in self.passed)
        since = self._first_due_at if has_news else None
        outstanding = min(filter(None, (pending, since)), default=None)
        if outstanding and not self.radar.retired_at:
            author = NOBODY if self.is_new else self.radar.correction or NOBODY
            due = readings.first_due(tx, self.mode)
            if due is None or due[0] > max(self.end, self.last_folded):
                alerts.reconcile_from(tx, self.mode, outstanding, author, settled=True)
                outstanding = None
            elif since and self.end >= self.last_folded:
                alerts.reconcile_from(tx, self.mode, since, author, settled=False)
                outstanding = pending
        if outstanding != pending or self.start.cursor == START:
            checkpoints.set_unreconciled_from(tx, self.mode, outstanding)


class _Shown:
    """Verdicts and baselines as they stand once a batch's rows have been stored."""

    def __init__(self, tx: Transaction, batch: Batch, concerned: dict[int, Product]) -> None:
        self._tx, self._batch, self._profile = tx, batch, batch.radar.profile
        # Only the table knows whether a finding is confirmed, since any later reading can do that.
        plain = {
            key: item.judged for key, item in batch.outcomes.items() if not item.judged.finding
        }
        rest = concerned.keys() - plain.keys()
        self._judged = plain | (readings.of_products(tx, rest) if rest else {})
        self._events = list(batch.fold.events)
        if unloaded := {
            item.series for key, item in concerned.items() if key not in batch.products
        }:
            self._events += events.resets(tx, batch.mode, unloaded)
        self._series = dict(batch.fold.patches) if batch.end >= batch.last_folded else {}

    def product(self, product: Product) -> Product:
        judged, results = self._judged.get(product.id), product.results
        if outcome := self._batch.outcomes.get(product.id):
            measured = results.measured_ner or results.ner
            results = replace(
                results,
                ner=outcome.ner,
                measured_ner=None if outcome.ner == measured else measured,
                ccd=outcome.pair,
                checks=outcome.checks,
            )
        if judged is None:
            return product
        if results.ccd and judged.judgement:
            pair = with_hindsight(
                results.ccd, judged, self._whole(judged), self._events, self._profile
            )
            results = replace(results, ccd=pair)
        return replace(
            product, results=results, finding=judged.shown_finding, trusted=judged.trusted
        ).rated(rate(results, judged, self._whole(judged), product.metadata, self._profile))

    def baseline(self, place: Place) -> Baseline | None:
        return current_baseline(self._whole(place), place, self._events, self._profile)

    def _whole(self, place: Place) -> PatchState:
        if place.series not in self._series:
            self._series[place.series] = readings.whole_patch(self._tx, self._batch.mode, place)
        return self._series[place.series]
