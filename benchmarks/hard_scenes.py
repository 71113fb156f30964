"""Seeded scenes in which the noise floor is hard to find. The true NER of each is known."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sarqa.noise import Box
from sarqa.numerics import Mask
from sarqa.products import Image
from sarqa.simulate import Radar, Scene

_SHADOW = -math.inf
_WIDTH_BOXES = 6.5
"""The image's width, in sides of the default box. A region qualifies from a radius of one side."""


@dataclass(frozen=True, eq=False)
class HardScene:
    kind: str
    has_dark_region: bool
    """Whether it has a region that the default box fits in."""
    image: Image
    radar: Radar

    def true_ner_db(self, box: Box) -> float:
        axis = self.radar.range_axis
        return float(self.radar.ner_db_at(box.centre[axis], self.image.shape[axis]))


class _Ground:
    """A random radar and its ground. Positions and sizes are in sides of the default box."""

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.rng = rng
        self.seed = seed
        range_m = 10 ** rng.uniform(-1, math.log10(20))
        azimuth_m = float(np.clip(range_m * 5 ** rng.uniform(-1, 1), 0.1, 20))
        self.radar = Radar(
            range_resolution_m=range_m,
            azimuth_resolution_m=azimuth_m,
            range_spacing_m=range_m / rng.uniform(1.2, 1.8),
            azimuth_spacing_m=azimuth_m / rng.uniform(1.2, 1.8),
            grazing_deg=rng.uniform(10, 60),
            ner_db=rng.uniform(-42, -24),
            range_axis=1 if rng.random() < 0.5 else 0,
        )
        self.clutter_db = self.radar.ner_db + rng.uniform(12, 24)
        self.dim_db = rng.uniform(self.radar.ner_db + 4, self.clutter_db - 7)
        cos_grazing = math.cos(math.radians(self.radar.grazing_deg))
        side_m = math.sqrt(4000 * range_m * azimuth_m / cos_grazing)
        rows = side_m * cos_grazing / self.radar.range_spacing_m
        cols = side_m / self.radar.azimuth_spacing_m
        shape = 16 * math.ceil(rows * _WIDTH_BOXES / 16), 16 * math.ceil(cols * _WIDTH_BOXES / 16)
        self.row = np.arange(shape[0])[:, np.newaxis] / rows
        self.col = np.arange(shape[1]) / cols
        self.scene = Scene.uniform(shape, sigma0_db=self.clutter_db)
        # The pixels in `fill_mask` are multiplied by `fill_factor` once the image is made.
        self.fill_mask: Mask | None = None
        self.fill_factor = 0.0

    def disc(self, row: float, col: float, radius: float) -> Mask:
        return np.asarray(np.hypot(self.row - row, self.col - col) < radius)

    def rectangle(self, row: float, col: float, height: float, width: float) -> Mask:
        return np.asarray((abs(self.row - row) < height / 2) & (abs(self.col - col) < width / 2))

    def paint(self, where: Mask, sigma0_db: float) -> None:
        self.scene = self.scene.painted(where, sigma0_db=sigma0_db)

    def add_texture(self) -> None:
        grain_px = 10 ** self.rng.uniform(0, 1.6)
        self.scene = self.scene.textured(self.rng.uniform(2, 5), grain_px, seed=self.seed)

    def add_lake(self, min_radius: float = 1.12) -> tuple[float, float]:
        """Add a lake in the near half of the image, and return its centre."""
        radius = self.rng.uniform(min_radius, 1.5)
        row, col = self.rng.uniform(1.5, 1.7), self.rng.uniform(1.5, _WIDTH_BOXES - 1.5)
        self.paint(self.disc(row, col, radius), _SHADOW)
        return row, col

    def add_dim_field(self, sigma0_db: float) -> None:
        """Add a field in the far half of the image."""
        self.paint(self.rectangle(4.9, _WIDTH_BOXES / 2, 3.1, 5), sigma0_db)

    def add_rectangles(
        self, count: int, size: tuple[float, float], sigma0_db: float, rows: tuple[float, float]
    ) -> None:
        for _ in range(count):
            position = self.rng.uniform(*rows), self.rng.uniform(0.2, _WIDTH_BOXES - 0.2)
            self.paint(self.rectangle(*position, *self.rng.uniform(*size, 2)), sigma0_db)

    def add_border(self) -> None:
        """Add a border of fill beyond the lake, with a slanting edge."""
        self.fill_mask = self.row + 0.1 * self.col > self.rng.uniform(4, 5)
        self.fill_factor = self.rng.choice([0, np.nan, 1e-6])


def _textured_clutter(ground: _Ground) -> None:
    ground.add_texture()
    ground.add_lake()


def _larger_dim_field(ground: _Ground) -> None:
    ground.add_dim_field(ground.rng.uniform(ground.radar.ner_db - 4, ground.dim_db))
    ground.add_lake()


def _buildings(ground: _Ground) -> None:
    ground.add_rectangles(
        4, (0.05, 0.15), ground.clutter_db + ground.rng.uniform(25, 45), (3.4, 6.3)
    )


def _bright_buildings(ground: _Ground) -> None:
    ground.add_lake()
    ground.add_rectangles(2, (0.05, 0.13), ground.clutter_db + ground.rng.uniform(25, 45), (4, 5.5))


def _boat(ground: _Ground) -> None:
    row, col = ground.add_lake() + ground.rng.uniform(-0.6, 0.6, 2)
    size = ground.rng.uniform(0.04, 0.2, 2)
    ground.paint(ground.rectangle(row, col, *size), ground.clutter_db + ground.rng.uniform(0, 25))


def _fill(ground: _Ground) -> None:
    ground.add_lake()
    ground.add_border()


def _stray_nan(ground: _Ground) -> None:
    ground.add_lake()
    ground.fill_mask = ground.rng.random(ground.scene.sigma0.shape) < 0.002
    ground.fill_factor = np.nan


def _range_slope(ground: _Ground) -> None:
    ground.radar = replace(ground.radar, ner_slope_db=ground.rng.uniform(-6, 6))
    ground.add_lake()
    ground.add_rectangles(6, (0.2, 0.7), _SHADOW, (3.8, 6.2))


def _ambiguity(ground: _Ground) -> None:
    """Add a bright field, whose ghost lies over a part of a long lake."""
    ground.radar = replace(ground.radar, ambiguity_db=-42)
    ground.paint(ground.rectangle(_WIDTH_BOXES / 2, 1.5, 5.5, 2.5), _SHADOW)
    ghost_db = ground.radar.ner_db + ground.rng.uniform(-4, 6)
    ground.paint(ground.rectangle(1.5, 1.5 + _WIDTH_BOXES / 2, 2, 1.2), ghost_db + 42)


def _mostly_dark(ground: _Ground) -> None:
    ground.paint(~ground.disc(1, ground.rng.uniform(1, 5), ground.rng.uniform(0.6, 1.5)), _SHADOW)


def _no_shadow(ground: _Ground) -> None:
    if ground.rng.random() < 0.7:
        ground.add_texture()


def _small_shadows(ground: _Ground) -> None:
    _no_shadow(ground)
    for row in (1.2, 3.4, 5.4):
        ground.paint(
            ground.disc(row, ground.rng.uniform(1, 5), ground.rng.uniform(0.2, 0.85)), _SHADOW
        )


def _tree_shadows(ground: _Ground) -> None:
    ground.add_dim_field(ground.dim_db)
    ground.add_rectangles(12, (0.15, 0.35), _SHADOW, (0.3, 3))


# Each kind says whether it has a dark region that qualifies, and how it is built.
_KINDS: dict[str, tuple[bool, Callable[[_Ground], None]]] = {
    "lake in textured clutter": (True, _textured_clutter),
    "lake and a larger dim field": (True, _larger_dim_field),
    "lake and bright buildings": (True, _bright_buildings),
    "boat on the lake": (True, _boat),
    "lake and fill": (True, _fill),
    "lake and stray NaN": (True, _stray_nan),
    "noise that varies with range": (True, _range_slope),
    "ghost over part of the lake": (True, _ambiguity),
    "mostly dark": (True, _mostly_dark),
    "no shadow": (False, _no_shadow),
    "no shadow, buildings": (False, _buildings),
    "no shadow, fill": (False, _Ground.add_border),
    "only small shadows": (False, _small_shadows),
    "dim field and tree shadows": (False, _tree_shadows),
}
KINDS = tuple(_KINDS)


def hard_scene(seed: int) -> HardScene:
    """Return the scene for a seed. Consecutive seeds go through the kinds in turn."""
    kind = KINDS[seed % len(KINDS)]
    qualifies, build = _KINDS[kind]
    ground = _Ground(seed)
    build(ground)
    image = ground.radar.image(ground.scene, seed=seed)
    if ground.fill_mask is not None:
        pixels = image.pixels.copy()
        mask = ground.fill_mask.T if ground.radar.range_axis else ground.fill_mask
        pixels[mask] *= ground.fill_factor
        image = Image.from_array(pixels, image.metadata)
    return HardScene(kind, qualifies, image, ground.radar)
