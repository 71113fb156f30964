"""Measure the fringe rate of many small tiles, each from the peak of its own spectrum.

A pair of 2048² has 16,000 tiles, and SciPy would transform them one after another. Here a row of
tiles is transformed at once, with the tiles side by side in memory, so that the loops vectorise.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from sarqa.numerics import Doubles, Floats, Mask, Pixels, kernel, phasors
from sarqa.products.blocks import ALL_VALID

TILE_PX = 32
STEP_PX = 16
"""Tiles that cover an image lie this far apart."""

_LEAST_ROW_PX = 512
"""A shorter row has too few tiles to vectorise, so a tall image this narrow is transposed."""
_MIN_PEAK_OVER_CHANCE = 11.0
"""Fewer than one tile of noise in a hundred has a spectral peak of this height."""
_PEAK_RADIUS_BINS = 4
_TWIDDLES = phasors(-np.arange(TILE_PX // 2) / TILE_PX)
_PLACE_OF_BIN = np.array([int(f"{index:05b}"[::-1], 2) for index in range(TILE_PX)])
"""`_transform` leaves each frequency at the index that has its bits in reverse."""
_ZERO = np.float32(0)


@dataclass(frozen=True, eq=False)
class TileFringes:
    """The fringes of a grid of tiles."""

    rates: Doubles
    """The rates along rows and along columns, in cycles a pixel. That is the first axis."""
    strength: Doubles
    """This is about each tile's coherence, or 0 if its fringe does not stand out."""

    @classmethod
    def of(cls, spectra: Iterable[Floats], chance: float) -> Self:
        """`chance` is the power that unrelated tiles have in a bin, for each of their pixels."""
        found = np.stack([_peaks(row, chance) for row in spectra], axis=1)
        return cls(found[:2], found[2])

    @classmethod
    def covering(cls, a: Pixels, b: Pixels, valid: Mask | None, chance: float) -> Self:
        """Measure tiles that lie `STEP_PX` apart all over a pair."""
        if a.shape[1] >= min(len(a), _LEAST_ROW_PX):
            return cls.of(tile_spectra(a, b, valid, STEP_PX), chance)
        valid = None if valid is None else valid.T.copy()
        return cls.covering(a.T.copy(), b.T.copy(), valid, chance).transposed()

    def transposed(self) -> Self:
        return type(self)(self.rates[::-1].swapaxes(1, 2), self.strength.T)

    def mean_rate(self) -> Doubles:
        turns = np.sum(self.strength * phasors(self.rates), axis=(1, 2))
        return np.asarray(np.angle(turns) / (2 * np.pi), np.float64)

    def bends(self, mean_rate: Doubles) -> Doubles:
        return (self.rates - mean_rate.reshape(2, 1, 1) + 0.5) % 1 - 0.5

    def loss(self, mean_rate: Doubles, window_px: tuple[int, int]) -> float:
        """Return the mean coherence that is lost if only the mean rate is removed."""
        kept = np.sinc(self.bends(mean_rate) * np.reshape(window_px, (2, 1, 1))).prod(axis=0)
        return float(np.mean(self.strength * (1 - np.abs(kept))))


def tile_spectra(a: Pixels, b: Pixels, valid: Mask | None, step_px: int) -> Iterator[Floats]:
    """Yield the power spectra of each row of tiles of a·b*/|a·b*|. The last axis is the tile.

    The step divides the side of a tile.
    """
    mask = ALL_VALID if valid is None else valid
    parts: list[Floats] = []
    for top in range(0, len(a) - step_px + 1, step_px):
        parts.append(_unit_phasors(a.view(np.float32), b.view(np.float32), mask, top, step_px))
        if len(parts) * step_px == TILE_PX:
            yield _power_spectra(np.concatenate(parts, axis=1))
            del parts[0]


@kernel
def _unit_phasors(a: Floats, b: Floats, valid: Mask, top: int, step: int) -> Floats:
    """Return a·b*/|a·b*| in `step` rows, or 0 where it is undefined. The images interleave I and Q.

    The result's axes are I or Q, the row, the column within a step, and the step.
    """
    steps = a.shape[1] // 2 // step
    out = np.empty((2, step, step, steps), np.float32)
    real, imag = np.empty(steps * step, np.float32), np.empty(steps * step, np.float32)
    for row in range(step):
        x, y = a[top + row], b[top + row]
        for col in range(real.size):
            i, q = np.uint64(2 * col), np.uint64(2 * col + 1)
            xi, xq = np.float64(x[i]), np.float64(x[q])
            re, im = xi * y[i] + xq * y[q], xq * y[i] - xi * y[q]
            magnitude = np.sqrt(re * re + im * im)
            defined, scale = 0 < magnitude < np.inf, 1 / magnitude
            real[col] = re * scale if defined else 0.0
            imag[col] = im * scale if defined else 0.0
        if valid.size:
            keep = valid[top + row]
            for col in range(real.size):
                real[col], imag[col] = real[col] * keep[col], imag[col] * keep[col]
        for within in range(step):
            out_real, out_imag = out[0, row, within], out[1, row, within]
            for index in range(steps):
                place = np.uint64(index * step + within)
                out_real[index], out_imag[index] = real[place], imag[place]
    return out


@kernel
def _power_spectra(band: Floats) -> Floats:
    """`band` is as `_unit_phasors` gives it, and is overwritten. Its tiles share their columns."""
    step, steps = band.shape[2:]
    tiles = steps - TILE_PX // step + 1
    _transform(band.reshape(2, TILE_PX, -1))
    power = np.empty((TILE_PX, TILE_PX, tiles), np.float32)
    lines = np.zeros((2, TILE_PX, -(-tiles // 32) * 32), np.float32)
    for down in range(TILE_PX):
        for part in range(2):
            for col in range(TILE_PX):
                source = band[part, _PLACE_OF_BIN[down], col % step, col // step :]
                line = lines[part, col]
                for tile in range(tiles):
                    line[tile] = source[tile]
        _transform(lines)
        for across in range(TILE_PX):
            real, imag = lines[0, _PLACE_OF_BIN[across]], lines[1, _PLACE_OF_BIN[across]]
            out = power[down, across]
            for tile in range(tiles):
                out[tile] = real[tile] ** 2 + imag[tile] ** 2
    return power


@kernel
def _transform(values: Floats) -> None:
    """Take the FFT along the middle axis, in place. The first axis is I or Q."""
    half = TILE_PX // 2
    while half:
        for start in range(0, TILE_PX, 2 * half):
            for first in range(start, start + half):
                turn = _TWIDDLES[(first - start) * (TILE_PX // 2 // half)]
                second = first + half
                _butterfly(
                    values[0, first], values[1, first], values[0, second], values[1, second], turn
                )
        half //= 2


@kernel
def _butterfly(ai: Floats, aq: Floats, bi: Floats, bq: Floats, turn: np.complex64) -> None:
    """Replace a and b with a + b and (a − b)·turn."""
    for index in range(ai.size):
        xi, xq, yi, yq = ai[index], aq[index], bi[index], bq[index]
        ai[index], aq[index] = xi + yi, xq + yq
        bi[index] = (xi - yi) * turn.real - (xq - yq) * turn.imag
        bq[index] = (xi - yi) * turn.imag + (xq - yq) * turn.real


@kernel
def _peaks(power: Floats, chance: float) -> Doubles:
    """Return each tile's two rates and its strength.

    A bend broadens a tile's peak, so the rate is the centroid of the power around the peak.
    """
    tiles = power.shape[2]
    bins = power.reshape(-1, tiles)
    totals, highest = np.zeros(tiles, np.float32), np.zeros(tiles, np.float32)
    peaks = np.zeros(tiles, np.int32)
    for index in range(len(bins)):
        values = bins[index]
        for tile in range(tiles):
            value, best, peak = values[tile], highest[tile], peaks[tile]
            totals[tile] += value
            peaks[tile] = np.int32(index) if value > best else peak
            highest[tile] = value if value > best else best
    found = np.zeros((3, tiles))
    for tile in range(tiles):
        pixels = max(totals[tile] / TILE_PX**2, 1)
        if highest[tile] <= _MIN_PEAK_OVER_CHANCE * chance * pixels:
            continue
        floor = np.float32(max(4 * chance * pixels, highest[tile] / 20))
        row, col = divmod(peaks[tile], TILE_PX)
        total = down = across = _ZERO
        for i in range(-_PEAK_RADIUS_BINS, _PEAK_RADIUS_BINS + 1):
            for j in range(-_PEAK_RADIUS_BINS, _PEAK_RADIUS_BINS + 1):
                excess = max(power[(row + i) % TILE_PX, (col + j) % TILE_PX, tile] - floor, _ZERO)
                total += excess
                down += excess * np.float32(i)
                across += excess * np.float32(j)
        found[0, tile] = (row + down / total) / TILE_PX
        found[1, tile] = (col + across / total) / TILE_PX
        found[2, tile] = np.sqrt(total / pixels) / TILE_PX
    return found
