"""A scene as a map of verdicts, and one of its passes laid out for charts."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sarqa.store import Transaction, scenes
from sarqa.store.products import Product
from sarqa.store.scenes import Scope, Span

PATCHES_ACROSS = 48
PASSES_DOWN = 12

_GRAVEST_FIRST = (
    "radar_issue",
    "failed",
    "undecided",
    "waiting",
    "phenomenology",
    "ok",
    "alone",
    "raw",
)


@dataclass(frozen=True)
class Cell:
    """A patch on one pass. Of a video's frames, the gravest stands for all."""

    mark: str
    frames: int
    key: int
    product_id: str = ""


@dataclass(frozen=True)
class VerdictMap:
    passes: Sequence[Span]
    patch_ids: Sequence[str]
    cells: dict[tuple[str, str], Cell]
    """By pass and patch."""

    def marks_of(self, pass_id: str) -> set[str]:
        return {cell.mark for (name, _), cell in self.cells.items() if name == pass_id}


def mark_of(status: str, verdict: str | None) -> str:
    return (
        (verdict or "alone") if status == "done" else "failed" if status == "failed" else "waiting"
    )


def in_natural_order(names: Iterable[str]) -> list[str]:
    """2 comes before 10."""

    def parts(name: str) -> list[Any]:
        return [int(it) if at % 2 else it for at, it in enumerate(re.split("([0-9]+)", name))]

    return sorted(sorted(names), key=parts)


def verdict_map(
    tx: Transaction, scope: Scope, passes: Sequence[Span], patch_ids: Sequence[str]
) -> VerdictMap:
    cells: dict[tuple[str, str], Cell] = {}
    for row in scenes.outcomes(tx, scope, [it.name for it in passes], patch_ids):
        verdict = "raw" if row.kind == "raw" else row.ccd_verdict
        cell = Cell(mark_of(row.status, verdict), row.frames, row.key)
        if other := cells.get(place := (row.pass_id, row.patch_id)):
            graver = min(cell, other, key=lambda it: _GRAVEST_FIRST.index(it.mark))
            cell = replace(graver, frames=cell.frames + other.frames)
        cells[place] = cell
    ids = scenes.ids_of(tx, [cell.key for cell in cells.values()])
    named = {place: replace(cell, product_id=ids[cell.key]) for place, cell in cells.items()}
    return VerdictMap(passes, patch_ids, named)


def pairs_of_pass(tx: Transaction, shown: VerdictMap, pass_id: str) -> list[Product | None]:
    """For each of the map's patches, its product if that was paired. Empty if none was."""
    cells = [shown.cells.get((pass_id, patch_id)) for patch_id in shown.patch_ids]
    found = scenes.products_of(tx, [cell.key for cell in cells if cell])
    paired = {key: it for key, it in found.items() if it.ccd and "mean_coherence" in it.ccd}
    return [paired.get(cell.key) if cell else None for cell in cells] if paired else []
