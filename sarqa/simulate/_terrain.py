"""A patch of ground with land cover, relief and stable points.

Rows are range, so shadows fall towards later rows. The figures of the covers are plausible for Ku
band at 30° grazing. They are not fitted to any data.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from sarqa.numerics import Floats, Mask, from_db
from sarqa.simulate._scene import Region

CoverName = Literal[
    "soil",
    "grass",
    "crops",
    "trees",
    "road",
    "roof",
    "wall",
    "water",
    "sand",
    "rock",
    "lake_bed",
    "shadow",
]

_USUAL_AREA_PX = 256 * 256
_FIELD_PX = 95
_RELIEF_M = 0.7

TerrainKind = Literal["farmland", "town", "forest", "lake", "cliff", "desert", "dry_lake"]

_MIN_SIZE_PX = 16
_WITHOUT_POINTS = ("shadow", "water", "lake_bed")


@dataclass(frozen=True)
class Cover:
    sigma0_db: float
    """This is the usual σ0 when the ground is dry and the air is calm."""
    spread_db: float
    """This is the standard deviation of σ0 from one parcel to another."""
    texture_db: float
    """This is the standard deviation of σ0 within a parcel."""
    calm_coherence: float
    """This is the coherence of two passes that are close in time, with no wind and no noise."""
    wind_m_per_s: float
    """This wind lowers the coherence by a factor of e."""
    lifetime_hours: float
    """After this time, the coherence has fallen to about a third."""
    lifetime_rain_mm: float
    """This much rain does the same, for good."""
    wet_db: float
    """Soaked ground is this much brighter than dry ground."""
    wet_lifetimes: float
    """Soaking changes the speckle as much as this many lifetimes do, until the ground dries."""


_NEVER = math.inf

COVERS: dict[CoverName, Cover] = {
    "soil": Cover(-16, 2.0, 1.2, 0.99, _NEVER, 700, 40, 3.5, 0.5),
    "grass": Cover(-14, 1.5, 1.5, 0.96, 16, 200, 60, 1.5, 0.4),
    "crops": Cover(-11.5, 1.5, 1.5, 0.90, 9, 100, 60, 1.2, 0.4),
    "trees": Cover(-10, 1.0, 3.0, 0.75, 6, 150, 100, 0.8, 0.3),
    "road": Cover(-24, 1.5, 0.8, 0.99, _NEVER, 5000, 1000, -3.0, 0.5),
    "roof": Cover(-12, 3.0, 2.0, 0.995, _NEVER, 20_000, _NEVER, -0.5, 0.15),
    "wall": Cover(-1, 3.0, 3.0, 0.998, _NEVER, 50_000, _NEVER, 0.0, 0.0),
    "water": Cover(-42, 1.0, 1.0, 0.0, _NEVER, _NEVER, _NEVER, 0.0, 0.0),
    "sand": Cover(-21, 1.5, 1.5, 0.99, 30, 1000, 30, 4.0, 0.6),
    "rock": Cover(-11, 2.0, 3.0, 0.995, _NEVER, 50_000, _NEVER, 0.5, 0.1),
    "lake_bed": Cover(-29, 1.5, 0.8, 0.99, _NEVER, 3000, 25, -3.0, 0.7),
    "shadow": Cover(-math.inf, 0.0, 0.0, 1.0, _NEVER, _NEVER, _NEVER, 0.0, 0.0),
}

FIELDS: tuple[CoverName, ...] = ("soil", "grass", "crops")
"""These are the covers of farmland, which can be ploughed."""
FOLIAGE: tuple[CoverName, ...] = ("crops", "trees")
"""These covers move enough in the wind to be smeared in azimuth."""


class Canvas:
    """The ground is divided into parcels, each of one cover. Later parcels hide earlier ones."""

    def __init__(self, shape: tuple[int, int], rng: np.random.Generator) -> None:
        self.shape = shape
        self.rng = rng
        self.row, self.col = np.ogrid[: shape[0], : shape[1]]
        self.parcel = np.zeros(shape, np.int32)
        self.covers: list[CoverName] = []
        self.height_m = _RELIEF_M * self.smooth_noise(40)
        self.points: list[tuple[int, int, float]] = []
        """Each stable point has a row, a column and a level in dB."""

    def smooth_noise(self, grain_px: float) -> Floats:
        """Return a Gaussian field of unit variance, which is smooth over `grain_px`."""
        grain_px = min(grain_px, min(self.shape) / 4)
        rough = self.rng.standard_normal(self.shape, dtype=np.float32)
        smooth = fft.ifft2(ndimage.fourier_gaussian(fft.fft2(rough), grain_px)).real
        return np.asarray((smooth - smooth.mean()) / smooth.std(), np.float32)

    def count(self, low: int, high: int) -> int:
        """Draw a number of objects, which is from `low` to `high` on 256 × 256 pixels."""
        return math.ceil(self.rng.uniform(low, high) * self.parcel.size / _USUAL_AREA_PX)

    def anywhere(self) -> tuple[int, int]:
        return int(self.rng.integers(self.shape[0])), int(self.rng.integers(self.shape[1]))

    def paint(self, where: Region, cover: CoverName) -> None:
        self.parcel[where] = len(self.covers)
        self.covers.append(cover)

    def fill(self, cover: CoverName) -> None:
        self.paint(np.s_[:, :], cover)

    def fields(self) -> None:
        """Divide the ground into a grid of fields, which is turned against the image's axes."""
        along, across = self._turned_axes()
        strip = np.floor(along / _FIELD_PX + self.rng.random()).astype(int)
        strip -= strip.min()
        stagger = self.rng.random(strip.max() + 1)[strip]
        plot = np.floor(across / (1.3 * _FIELD_PX) + stagger).astype(int)
        plot -= plot.min()
        labels, numbers = np.unique(strip * (plot.max() + 1) + plot, return_inverse=True)
        self.parcel[:] = len(self.covers) + numbers.reshape(self.shape)
        # Dealing the covers in turn keeps a small patch from being all of one cover.
        self.covers += [FIELDS[turn % len(FIELDS)] for turn in self.rng.permutation(len(labels))]

    def road(self) -> None:
        along, _ = self._turned_axes()
        offset_px = self.rng.uniform(-0.35, 0.35) * min(self.shape)
        self.paint(np.abs(along - offset_px) < self.rng.uniform(3, 6), "road")

    def blob(self, share: float) -> Mask:
        """Return a rounded region near the middle, which covers this share of the ground."""
        rows, cols = self.shape
        centre_row, centre_col = self.rng.uniform(0.4, 0.6, size=2)
        distance = np.hypot(self.row / rows - centre_row, self.col / cols - centre_col)
        distance += 0.025 * self.smooth_noise(min(self.shape) / 14)
        return np.asarray(distance < np.quantile(distance, share))

    def trees(self, count: int, within: Mask | None = None) -> None:
        """Plant trees at random places, leaving out those that fall outside `within`."""
        crowns = np.zeros(self.shape, bool)
        shadows = np.zeros(self.shape, bool)
        for _ in range(count):
            row, col = self.anywhere()
            if within is not None and not within[row, col]:
                continue
            radius = int(self.rng.integers(4, 10))
            length = int(radius * self.rng.uniform(1.5, 2.5))
            box = _box(row - radius, col - radius, 2 * radius + length + 1, 2 * radius + 1)
            down, across = self.row[box[0]] - row, self.col[:, box[1]] - col
            crowns[box] |= np.hypot(down, across) <= radius
            shadows[box] |= np.hypot(down - np.clip(down, 0, length), across) <= radius
        self.paint(shadows, "shadow")
        self.paint(crowns, "trees")
        self.height_m[crowns] += self.rng.uniform(1, 3, np.count_nonzero(crowns))

    def building(self) -> None:
        """Add a roof with its shadow, a bright wall that faces the radar, and a few corners."""
        row, col = self.anywhere()
        depth, width, shadow = map(int, self.rng.integers((10, 14, 8), (24, 40, 22)))
        self.paint(_box(row + depth, col, shadow, width), "shadow")
        self.paint(_box(row, col, depth, width), "roof")
        self.paint(_box(row, col, 2, width), "wall")
        self.height_m[_box(row + 2, col, depth - 2, width)] += shadow / 8
        on_roof = (row + int(self.rng.integers(depth)), col + int(self.rng.integers(width)))
        for point_row, point_col in ((row, col), (row, col + width - 1), on_roof):
            self.points.append((point_row, point_col, self.rng.uniform(8, 20)))

    def posts(self, count: int) -> None:
        """Add lone stable points, such as fence posts and boulders."""
        for _ in range(count):
            self.points.append((*self.anywhere(), self.rng.uniform(2, 13)))

    def sigma0(self) -> Floats:
        """Give each parcel a level, and a log-normal texture that leaves its mean as it is."""
        covers = [COVERS[name] for name in self.covers]
        level_db = np.array([self.rng.normal(c.sigma0_db, c.spread_db) for c in covers])
        texture_db = np.array([cover.texture_db for cover in covers])
        level_db -= texture_db**2 * math.log(10) / 20
        grain = 0.8 * self.smooth_noise(1.2) + 0.6 * self.smooth_noise(7)
        sigma0_db = level_db[self.parcel] + texture_db[self.parcel] * grain
        return np.asarray(10 ** (sigma0_db / 10), np.float32)

    def _turned_axes(self) -> tuple[Floats, Floats]:
        """Return coordinates from the middle of the ground, along two axes at a random angle."""
        angle = self.rng.uniform(0, math.pi)
        row, col = self.row - self.shape[0] / 2, self.col - self.shape[1] / 2
        along = row * math.cos(angle) + col * math.sin(angle)
        across = col * math.cos(angle) - row * math.sin(angle)
        return along.astype(np.float32), across.astype(np.float32)


def _box(row: int, col: int, rows: int, cols: int) -> tuple[slice, slice]:
    return np.s_[max(row, 0) : row + rows, max(col, 0) : col + cols]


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Terrain:
    """Maps of the ground when it is dry and the air is calm. Rows are range."""

    KINDS: ClassVar[tuple[TerrainKind, ...]] = tuple(LANDSCAPES)

    parcel: NDArray[np.int32]
    """This is the number of each pixel's parcel: a field, a roof, or all the crowns of a wood."""
    covers: tuple[CoverName, ...]
    """This is the cover of each parcel."""
    sigma0: Floats
    """This is the linear σ0 of the clutter, without the stable points."""
    points: Floats
    """This is the power of the stable point in each pixel, as σ0. It is zero in most pixels."""
    height_m: Floats

    @classmethod
    def of(cls, kind: TerrainKind, *, shape: tuple[int, int] = (256, 256), seed: int = 0) -> Self:
        """Draw a patch of a named kind. A larger patch has more objects, not larger ones."""
        if kind not in LANDSCAPES:
            raise ValueError(f"the kind of terrain must be one of {', '.join(LANDSCAPES)}")
        canvas = _new_canvas(shape, [seed, cls.KINDS.index(kind)])
        LANDSCAPES[kind](canvas)
        points = np.zeros(shape, np.float32)
        for row, col, level_db in canvas.points:
            inside = row < shape[0] and col < shape[1]
            if inside and canvas.covers[canvas.parcel[row, col]] not in _WITHOUT_POINTS:
                points[row, col] = from_db(level_db)
        return cls(
            parcel=canvas.parcel,
            covers=tuple(canvas.covers),
            sigma0=canvas.sigma0(),
            points=points,
            height_m=canvas.height_m,
        )

    @classmethod
    def uniform(cls, cover: CoverName, *, shape: tuple[int, int] = (256, 256)) -> Self:
        """Return flat ground of one cover at its usual σ0, with no texture and no points."""
        if cover not in COVERS:
            raise ValueError(f"the cover must be one of {', '.join(COVERS)}")
        return cls(
            parcel=np.zeros(shape, np.int32),
            covers=(cover,),
            sigma0=np.full(shape, from_db(COVERS[cover].sigma0_db), np.float32),
            points=np.zeros(shape, np.float32),
            height_m=np.zeros(shape, np.float32),
        )

    def turned(self, angle_deg: float) -> Self:
        """Return it as seen from another bearing. Its shadows turn with the ground."""
        maps = {
            name: ndimage.rotate(
                getattr(self, name), angle_deg, reshape=False, order=0, mode="mirror"
            )
            for name in ("parcel", "sigma0", "points", "height_m")
        }
        return replace(self, **maps)

    def mask(self, *covers: CoverName) -> Mask:
        """Return the pixels that have one of these covers."""
        if not set(covers) <= set(COVERS):
            raise ValueError(f"each cover must be one of {', '.join(COVERS)}")
        return np.asarray(np.isin(self.covers, covers)[self.parcel])


def _new_canvas(shape: tuple[int, int], seed: list[int]) -> Canvas:
    if min(shape) < _MIN_SIZE_PX:
        raise ValueError(f"terrain needs at least {_MIN_SIZE_PX} pixels on each side")
    return Canvas(shape, np.random.default_rng(seed))
