"""A scene as a map of verdicts, and one of its passes laid out for charts."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

from sarqa.health.alerts import Alert
from sarqa.health.product import Product
from sarqa.products.areas import cell_of
from sarqa.store import Transaction, alerts, products, scenes
from sarqa.store.scenes import Scope, Span

MAP_COLUMNS = 48
MAP_ROWS = 12
"""A map has a column for each patch and a row for each pass, up to these numbers."""

_WORST_FIRST = (
    "radar_issue",
    "failed",
    "undecided",
    "high_noise",
    "waiting",
    "during_fault",
    "phenomenology",
    "ok",
    "no_reference",
    "raw",
    "withdrawn",
)
_LOOK_HEALTHY = ("ok", "phenomenology", "no_reference")
_UNSEEN_ON_SOME_GROUND = ("noise", "gain", "low_power", "pointing")
"""Such a fault is in every image of a pass, but only some kinds of ground can show it."""
_MAX_ALERTS_OF_A_PASS = 10
_MAX_HIGH_READINGS = 1000


@dataclass(frozen=True)
class Cell:
    """A patch on one pass. If the pass has several frames, the map shows the worst."""

    mark: str
    frames: int
    key: int
    """This is the database key of the product that is shown."""
    product_id: str = ""


@dataclass(frozen=True)
class VerdictMap:
    passes: Sequence[Span]
    patch_ids: Sequence[str]
    cells: dict[tuple[str, str], Cell]
    """The key is the pass and the patch."""
    faults: dict[str, list[Alert]]
    """These are the critical alerts that rest on each pass."""

    def marks_of(self, pass_id: str) -> set[str]:
        return {cell.mark for (name, _), cell in self.cells.items() if name == pass_id}


@dataclass(frozen=True)
class GroundGrid:
    """The cells of one area, as they lie on the ground."""

    area: str
    ranges: Sequence[int]
    azimuths: Sequence[int]
    cells: dict[tuple[int, int], tuple[str, Cell]]
    """The key is the cell's number in range and in azimuth. The value begins with its patch."""


def ground_grids(tx: Transaction, scope: Scope, one_pass: Span) -> list[GroundGrid]:
    """Lay out the verdicts of a pass over the cells that its scene has been cut into."""
    places = {name: cell_of(name) for name in scenes.patch_ids(tx, scope)}
    cut = {name: place for name, place in places.items() if place}
    shown = verdict_map(tx, scope, [one_pass], list(cut)).cells if cut else {}
    by_area: dict[str, dict[tuple[int, int], tuple[str, Cell]]] = {}
    for (_, patch_id), cell in shown.items():
        area, in_range, in_azimuth = cut[patch_id]
        by_area.setdefault(area, {})[in_range, in_azimuth] = patch_id, cell
    grids = []
    for area in in_natural_order(by_area):
        ranges, azimuths = (sorted(set(numbers)) for numbers in zip(*by_area[area], strict=True))
        grids.append(GroundGrid(area, ranges, azimuths, by_area[area]))
    return grids


def mark_of(status: str, kind: str, verdict: str | None, *, confirmed: bool) -> str:
    """Return the name of a product's badge. A confirmed finding wins over its pair's verdict."""
    if status in ("failed", "withdrawn"):
        return status
    if status != "done":
        return "waiting"
    if kind == "raw":
        return "raw"
    if confirmed:
        return "radar_issue"
    return verdict or "no_reference"


def product_mark(product: Product) -> str:
    pair, finding = product.results.ccd, product.finding
    confirmed = finding is not None and finding.confirmed
    return mark_of(
        product.status, product.kind, pair.verdict if pair else None, confirmed=confirmed
    )


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Sort so that "2" comes before "10"."""

    def parts(name: str) -> list[Any]:
        pieces: list[Any] = re.split("([0-9]+)", name)
        pieces[1::2] = map(int, pieces[1::2])
        return pieces

    return sorted(sorted(names), key=parts)


def verdict_map(
    tx: Transaction, scope: Scope, passes: Sequence[Span], patch_ids: Sequence[str]
) -> VerdictMap:
    faults = {span.name: _critical_alerts(tx, scope, span) for span in passes}
    wholly_faulty = {
        pass_id
        for pass_id, critical in faults.items()
        if any(alert.cause in _UNSEEN_ON_SOME_GROUND for alert in critical)
    }
    others = [span for span in passes if span.name not in wholly_faulty]
    cells = _high_noise_cells(tx, scope, others, patch_ids)
    for row in scenes.outcomes(tx, scope, [span.name for span in passes], patch_ids):
        place = row.pass_id, row.patch_id
        mark = mark_of(row.status, row.kind, row.ccd_verdict, confirmed=bool(row.confirmed))
        if mark in _LOOK_HEALTHY and row.pass_id in wholly_faulty:
            mark = "during_fault"
        cell = Cell(mark, row.frames, row.key)
        if other := cells.get(place):
            worse = min(cell, other, key=lambda candidate: _WORST_FIRST.index(candidate.mark))
            cell = replace(worse, frames=cell.frames + other.frames)
        cells[place] = cell
    ids = scenes.ids_of(tx, [cell.key for cell in cells.values()])
    with_ids = {place: replace(cell, product_id=ids[cell.key]) for place, cell in cells.items()}
    return VerdictMap(passes, patch_ids, with_ids, faults)


def _during(scope: Scope, one_pass: Span) -> Scope:
    until = one_pass.last_at + timedelta(microseconds=1)
    return replace(scope, since=one_pass.first_at, until=until)


def _critical_alerts(tx: Transaction, scope: Scope, one_pass: Span) -> list[Alert]:
    """Return the latest critical alert of each kind and cause that rests on a pass."""
    during = _during(scope, one_pass)
    found = {}
    for alert in reversed(alerts.citing(tx, *during.conditions, limit=_MAX_ALERTS_OF_A_PASS)):
        key = alerts.key_of(tx, alert.alert_id)
        if key is None or alert.severity != "critical":
            continue
        # One late product can stretch the time of a pass over that of others.
        if any(cited.pass_id == one_pass.name for cited in scenes.first_cited(tx, during, key)):
            found[alert.kind, alert.cause] = alert
    return list(found.values())


def _high_noise_cells(
    tx: Transaction, scope: Scope, passes: Sequence[Span], patch_ids: Sequence[str]
) -> dict[tuple[str, str], Cell]:
    """Mark the products whose NER is high. They count no frames, since their pairs do."""
    cells = {}
    for span in passes:
        found = products.search(
            tx,
            limit=_MAX_HIGH_READINGS,
            ner_verdict="high",
            status=("done",),
            pass_id=span.name,
            **vars(_during(scope, span)),
        )
        for product in found.items:
            if product.patch_id in patch_ids:
                cells[span.name, product.patch_id] = Cell("high_noise", 0, product.id)
    return cells


def pairs_of_pass(tx: Transaction, shown: VerdictMap, pass_id: str) -> list[Product | None]:
    """Return each patch's product if its pair was measured. The list is empty if none was."""
    cells = [shown.cells.get((pass_id, patch_id)) for patch_id in shown.patch_ids]
    found = products.by_key(tx, [cell.key for cell in cells if cell])
    paired = {
        key: product
        for key, product in found.items()
        if product.results.ccd and product.results.ccd.result
    }
    if not paired:
        return []
    return [paired.get(cell.key) if cell else None for cell in cells]
