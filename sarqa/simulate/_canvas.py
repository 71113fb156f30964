"""A map of land cover that is being drawn. Rows are range, so shadows fall towards later rows."""

import math

import numpy as np
from scipy import fft, ndimage

from sarqa.numerics import Floats, Mask
from sarqa.simulate._cover import COVERS, FIELDS, CoverName
from sarqa.simulate._scene import Region

_USUAL_AREA_PX = 256 * 256
_FIELD_PX = 95
_RELIEF_M = 0.7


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
