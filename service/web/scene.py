"""A scene as a map of qualities, and one of its passes laid out for charts."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

from sarqa.causes import Cause
from sarqa.health.alerts import Alert
from sarqa.health.product import Product
from sarqa.products.areas import cell_of
from sarqa.store import Transaction, alerts, products, scenes
from sarqa.store.scenes import Scope, Span

MAP_COLUMNS = 48
MAP_ROWS = 12
"""A map has a column for each patch and a row for each pass, up to these numbers."""

_WORST_FIRST = ("spoiled", "failed", "unknown", "waiting", "usable", "withdrawn")
_MAX_ALERTS_OF_A_PASS = 10


@dataclass(frozen=True)
class Cell:
    """A patch on one pass. If the pass has several frames, the map shows the worst."""

    mark: str
    cause: Cause | None
    frames: int
    key: int
    """This is the database key of the product that is shown."""
    product_id: str = ""


@dataclass(frozen=True)
class QualityMap:
    passes: Sequence[Span]
    patch_ids: Sequence[str]
    cells: dict[tuple[str, str], Cell]
    """The key is the pass and the patch."""
    faults: dict[str, list[Alert]]
    """These are the critical alerts that rest on each pass."""

    def causes_of(self, pass_id: str) -> Counter[Cause | None]:
        """Count the spoiled patches of a pass."""
        cells = (cell for (name, _), cell in self.cells.items() if name == pass_id)
        return Counter(cell.cause for cell in cells if cell.mark == "spoiled")


@dataclass(frozen=True)
class GroundGrid:
    """The cells of one area, as they lie on the ground."""

    area: str
    ranges: Sequence[int]
    azimuths: Sequence[int]
    cells: dict[tuple[int, int], tuple[str, Cell]]
    """The key is the cell's number in range and in azimuth. The value begins with its patch."""


def ground_grids(tx: Transaction, scope: Scope, one_pass: Span) -> list[GroundGrid]:
    """Lay out the qualities of a pass over the cells that its scene has been cut into."""
    places = {name: cell_of(name) for name in scenes.patch_ids(tx, scope)}
    cut = {name: place for name, place in places.items() if place}
    shown = quality_map(tx, scope, [one_pass], list(cut)).cells if cut else {}
    by_area: dict[str, dict[tuple[int, int], tuple[str, Cell]]] = {}
    for (_, patch_id), cell in shown.items():
        area, in_range, in_azimuth = cut[patch_id]
        by_area.setdefault(area, {})[in_range, in_azimuth] = patch_id, cell
    grids = []
    for area in in_natural_order(by_area):
        ranges, azimuths = (sorted(set(numbers)) for numbers in zip(*by_area[area], strict=True))
        grids.append(GroundGrid(area, ranges, azimuths, by_area[area]))
    return grids


def mark_of(status: str, quality: str) -> str:
    """Return the name of a product's badge: its quality, or else why it has none."""
    if status == "done" or quality != "unknown":
        return quality
    return status if status in ("failed", "withdrawn") else "waiting"


def product_mark(product: Product) -> str:
    return mark_of(product.status, product.quality)


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Sort so that "2" comes before "10"."""

    def parts(name: str) -> list[Any]:
        pieces: list[Any] = re.split("([0-9]+)", name)
        pieces[1::2] = map(int, pieces[1::2])
        return pieces

    return sorted(sorted(names), key=parts)


def quality_map(
    tx: Transaction, scope: Scope, passes: Sequence[Span], patch_ids: Sequence[str]
) -> QualityMap:
    faults = {span.name: _critical_alerts(tx, scope, span) for span in passes}
    cells: dict[tuple[str, str], Cell] = {}
    for row in scenes.outcomes(tx, scope, [span.name for span in passes], patch_ids):
        place = row.pass_id, row.patch_id
        cell = Cell(mark_of(row.status, row.quality), row.cause, row.frames, row.key)
        if other := cells.get(place):
            worse = min(cell, other, key=lambda candidate: _WORST_FIRST.index(candidate.mark))
            cell = replace(worse, frames=cell.frames + other.frames)
        cells[place] = cell
    ids = scenes.ids_of(tx, [cell.key for cell in cells.values()])
    with_ids = {place: replace(cell, product_id=ids[cell.key]) for place, cell in cells.items()}
    return QualityMap(passes, patch_ids, with_ids, faults)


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


def pairs_of_pass(tx: Transaction, shown: QualityMap, pass_id: str) -> list[Product | None]:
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
