"""What each named kind of terrain is made of."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from sarqa.simulate._canvas import Canvas

TerrainKind = Literal["farmland", "town", "forest", "lake", "cliff", "desert", "dry_lake"]


def _farmland(canvas: Canvas) -> None:
    canvas.fields()
    canvas.road()
    canvas.trees(canvas.count(4, 12))
    for _ in range(canvas.count(0, 2)):
        canvas.building()
    canvas.posts(canvas.count(4, 10))


def _town(canvas: Canvas) -> None:
    canvas.fill("grass")
    canvas.paint(canvas.smooth_noise(14) > 0.4, "soil")
    for _ in range(3):
        canvas.road()
    canvas.trees(canvas.count(6, 14))
    for _ in range(canvas.count(10, 18)):
        canvas.building()
    canvas.posts(canvas.count(8, 16))


def _forest(canvas: Canvas) -> None:
    canvas.fill("grass")
    canvas.road()
    wood = canvas.smooth_noise(28) > -0.6
    canvas.trees(canvas.count(260, 380), within=wood)
    canvas.posts(canvas.count(1, 4))


def _lake(canvas: Canvas) -> None:
    canvas.fields()
    water = canvas.blob(canvas.rng.uniform(0.35, 0.5))
    canvas.trees(canvas.count(10, 24), within=~water)
    canvas.paint(water, "water")
    canvas.height_m[water] = 0
    canvas.posts(canvas.count(6, 14))


def _cliff(canvas: Canvas) -> None:
    rows, cols = canvas.shape
    canvas.fill("soil")
    canvas.paint(canvas.smooth_noise(18) > 0.3, "grass")
    edge = rows * (canvas.rng.uniform(0.15, 0.3) + 0.015 * canvas.smooth_noise(cols / 20)[0])
    beyond_edge = canvas.row - edge
    canvas.paint(np.abs(beyond_edge + 0.05 * rows) <= 0.05 * rows, "rock")
    canvas.paint((beyond_edge > 0) & (beyond_edge < 0.55 * rows), "shadow")
    canvas.height_m[beyond_edge <= 0] += 5
    canvas.posts(canvas.count(10, 20))


def _desert(canvas: Canvas) -> None:
    canvas.fill("sand")
    canvas.paint(canvas.smooth_noise(20) > 0.5, "soil")
    canvas.paint(canvas.smooth_noise(5) > 1.9, "rock")
    canvas.posts(canvas.count(2, 6))


def _dry_lake(canvas: Canvas) -> None:
    _desert(canvas)
    bed = canvas.blob(canvas.rng.uniform(0.45, 0.6))
    canvas.paint(bed, "lake_bed")
    canvas.height_m[bed] = 0


LANDSCAPES: dict[TerrainKind, Callable[[Canvas], None]] = {
    "farmland": _farmland,
    "town": _town,
    "forest": _forest,
    "lake": _lake,
    "cliff": _cliff,
    "desert": _desert,
    "dry_lake": _dry_lake,
}
