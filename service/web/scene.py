"""A scene as a map of qualities, and one of its passes laid out for charts."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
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
_NUMBER = re.compile("([0-9]+)")


@dataclass(frozen=True)
class Cell:
    """A patch on one pass. If the pass has several frames, the map shows the worst."""

    mark: str
    cause: Cause | None
    frames: int
    key: int
    """This is the database key of the product that is shown."""
    product_id: str


@dataclass(frozen=True)
class QualityMap:
    passes: Sequence[Span]
    patch_ids: Sequence[str]
    cells: dict[tuple[str, str], Cell]
    """The key is the pass and the patch."""
    faults: dict[str, list[Alert]]
    """These are the critical alerts that rest on each pass."""

    def row(self, pass_id: str) -> list[tuple[str, Cell | None]]:
        return [(name, self.cells.get((pass_id, name))) for name in self.patch_ids]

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

    def row(self, in_range: int) -> list[tuple[str, Cell | None]]:
        return [self.cells.get((in_range, azimuth), ("", None)) for azimuth in self.azimuths]


def ground_grids(
    tx: Transaction, scope: Scope, pass_id: str, patch_ids: Sequence[str]
) -> list[GroundGrid]:
    """Lay out the qualities of a pass over those of a scene's patches that are cells."""
    cut = {name: place for name in patch_ids if (place := cell_of(name))}
    shown = _cells(tx, scope, [pass_id], None) if cut else {}
    by_area: dict[str, dict[tuple[int, int], tuple[str, Cell]]] = {}
    for (_, patch_id), cell in shown.items():
        if patch_id in cut:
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
        pieces: list[Any] = _NUMBER.split(name)
        pieces[1::2] = map(int, pieces[1::2])
        return pieces

    return sorted(sorted(names), key=parts)


def quality_map(
    tx: Transaction, scope: Scope, passes: Sequence[Span], patch_ids: Sequence[str]
) -> QualityMap:
    faults = {span.name: _critical_alerts(tx, scope, span.name) for span in passes}
    return QualityMap(passes, patch_ids, _cells(tx, scope, list(faults), patch_ids), faults)


def _cells(
    tx: Transaction, scope: Scope, pass_ids: Sequence[str], patch_ids: Sequence[str] | None
) -> dict[tuple[str, str], Cell]:
    cells: dict[tuple[str, str], Cell] = {}
    for pass_id, patch_id, status, quality, *rest in scenes.outcomes(
        tx, scope, pass_ids, patch_ids
    ):
        cell = Cell(mark_of(status, quality), *rest)
        if other := cells.get((pass_id, patch_id)):
            worse = min(cell, other, key=lambda candidate: _WORST_FIRST.index(candidate.mark))
            cell = replace(worse, frames=cell.frames + other.frames)
        cells[pass_id, patch_id] = cell
    return cells


def _critical_alerts(tx: Transaction, scope: Scope, pass_id: str) -> list[Alert]:
    """Return the latest critical alert of each kind and cause that rests on a pass."""
    citing = alerts.citing(tx, *scenes.in_pass(scope, pass_id), limit=_MAX_ALERTS_OF_A_PASS)
    critical = (alert for alert in reversed(citing) if alert.severity == "critical")
    return list({(alert.kind, alert.cause): alert for alert in critical}.values())


def pairs_of_pass(tx: Transaction, shown: QualityMap, pass_id: str) -> list[Product | None]:
    """Return each patch's product if its pair was measured. The list is empty if none was."""
    cells = [cell for _, cell in shown.row(pass_id)]
    found = products.by_key(tx, [cell.key for cell in cells if cell])
    paired = {
        key: product
        for key, product in found.items()
        if product.results.ccd and product.results.ccd.result
    }
    if not paired:
        return []
    return [paired.get(cell.key) if cell else None for cell in cells]
