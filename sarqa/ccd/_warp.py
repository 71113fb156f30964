"""Smooth fields of offsets, fitted to tie points, and resampling an image along them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from sarqa._arrays import median
from sarqa.ccd._arrays import phase_ramp
from sarqa.ccd._offsets import TiePoints
from sarqa.numerics import Doubles, Floats, Mask, Pixels, kernel, phasors

LATTICE_PX = 8

_BENDING_PX = 0.7
"""How much the offset's slope is expected to change from one node to the next."""
_RELIEF_PX = 10.0
"""The expected size of the offsets. It pulls the surface gently to zero far from tie points."""
_OUTLIER_PX = 0.5
"""A tie point that is this close to a stiff surface is never an outlier."""

TAPS = 12
_PHASES = 256
"""The filter is tabulated for this many fractions of a pixel."""
_KAISER_BETA = 2.5
_COLUMNS_AT_ONCE = 32
_CENTRED_CYCLES_PER_PX = 0.01
"""A band whose centre is this near zero lies as well in the filter's as if it were moved there."""
_NO_FACTORS: Pixels = np.empty(0, np.complex64)
_DISTANCES = np.arange(_PHASES + 1)[:, np.newaxis] / _PHASES - (np.arange(TAPS) - TAPS // 2 + 1)
_WINDOW = np.i0(_KAISER_BETA * np.sqrt(1 - (2 * _DISTANCES / TAPS) ** 2)) / np.i0(_KAISER_BETA)
_SINC = (np.sinc(_DISTANCES) * _WINDOW).astype(np.float32)
"""This is the filter for a band around zero, indexed by [phase, tap]."""


@dataclass(frozen=True, eq=False)
class Warp:
    """Row and column offsets at every `LATTICE_PX`-th pixel of the repeat, linear in between."""

    offsets: Doubles

    @classmethod
    def affine(cls, shape: tuple[int, int], terms: Doubles) -> Self:
        """Return the warp whose offset is (1, row, col) · `terms`."""
        rows, cols = _lattice(shape)
        constant, by_row, by_col = terms[..., np.newaxis, np.newaxis]
        return cls(constant + by_row * rows[:, np.newaxis] + by_col * cols)

    @classmethod
    def shift(cls, shape: tuple[int, int], offset: Doubles) -> Self:
        return cls.affine(shape, np.vstack([offset, np.zeros((2, 2))]))

    def at(self, points: Doubles) -> Doubles:
        """Return the (row, col) offset at each point."""
        index = points.T / LATTICE_PX
        return np.stack(
            [
                ndimage.map_coordinates(plane, index, order=1, mode="nearest")
                for plane in self.offsets
            ],
            axis=-1,
        )

    def weighted_sum(self, weights: Doubles, shape: tuple[int, ...]) -> Floats:
        """Return a weighted sum of the row and column offsets, at every pixel."""
        values = np.tensordot(weights, self.offsets, 1).astype(np.float32)
        for size in shape:
            node, part = np.divmod(np.arange(size), LATTICE_PX)
            share = (part / LATTICE_PX).astype(np.float32)[:, np.newaxis]
            values = (values[node] * (1 - share) + values[node + 1] * share).T
        return values

    def plus_surface(
        self, nodes: tuple[Doubles, Doubles], ties: TiePoints, residuals: Doubles
    ) -> "Warp":
        """Add a smooth surface through residuals that were measured at a grid's nodes."""
        shape = len(nodes[0]), len(nodes[1])
        values = _fit_thin_plate(shape, ties, residuals)
        lattice = (np.arange(size) * LATTICE_PX for size in self.offsets.shape[1:])
        index = np.meshgrid(
            *(
                (position - line[0]) / (line[1] - line[0]) + 2
                for position, line in zip(lattice, nodes, strict=True)
            ),
            indexing="ij",
        )
        surface = [
            ndimage.map_coordinates(plane, index, order=3, mode="nearest") for plane in values
        ]
        return Warp(self.offsets + surface)


def fit_plane(ties: TiePoints, *, affine: bool) -> tuple[Doubles, Doubles]:
    """Fit an affine warp or a plain shift. Return its terms and each tie point's error in pixels.

    The fit is repeated with less and less weight on outliers.
    """
    middle = ties.points.mean(axis=0)
    design = np.column_stack([np.ones(len(ties.points)), (ties.points - middle) * affine])
    weights = np.ones(len(design))
    for _ in range(8):
        root_weights = (np.sqrt(weights) / ties.sigma_px.clip(0.02))[:, np.newaxis]
        terms = np.linalg.lstsq(design * root_weights, ties.offsets * root_weights)[0]
        errors_px = np.linalg.norm(ties.offsets - design @ terms, axis=1)
        weights = 1 / (1 + (errors_px / max(2 * median(errors_px), 0.05)) ** 4)
    terms[0] -= middle @ terms[1:]
    return terms, errors_px


def _lattice(shape: tuple[int, int]) -> list[Doubles]:
    return [np.arange(size // LATTICE_PX + 2, dtype=np.float64) * LATTICE_PX for size in shape]


def _fit_thin_plate(shape: tuple[int, int], ties: TiePoints, residuals: Doubles) -> Doubles:
    """Fit a thin plate to the residuals, on the grid extended by two nodes on every side."""
    rows, cols = shape[0] + 4, shape[1] + 4
    tie_row, tie_col = np.unravel_index(ties.index, shape)
    node = (tie_row + 2) * cols + tie_col + 2

    def difference(size: int, order: int) -> sparse.csr_array:
        return sparse.csr_array(np.diff(np.eye(size), order, axis=0))

    bending = sparse.vstack(
        [sparse.kron(difference(rows, n), difference(cols, 2 - n)) for n in (0, 1, 2)]
    )
    prior = bending.T @ bending / _BENDING_PX**2 + sparse.eye_array(rows * cols) / _RELIEF_PX**2

    def solve(weights: Doubles) -> Doubles:
        diagonal = np.zeros(rows * cols)
        diagonal[node] = weights
        right_side = np.zeros((rows * cols, 2))
        right_side[node] = residuals * weights[:, np.newaxis]
        system = sparse.csc_array(prior + sparse.diags_array(diagonal))
        return np.asarray(splu(system).solve(right_side), dtype=np.float64)

    # A stiffer plate cannot bend to a single false match, so that match has a large error.
    errors_px = np.linalg.norm(solve(np.full(len(node), 4.0))[node] - residuals, axis=1)
    inliers = errors_px <= max(_OUTLIER_PX, 4 * median(errors_px))
    return solve(inliers / ties.sigma_px.clip(0.02) ** 2).T.reshape(2, rows, cols)


def resample(
    pixels: Pixels, warp: Warp, shape: tuple[int, int], centre: tuple[float, float]
) -> Pixels:
    """Return out[x] = pixels[x + offset(x)], for pixels whose band lies around `centre`.

    The first pass runs down the columns, and the second along the rows. The output is NaN where
    the filter reaches outside the source.
    """
    # The first pass still has the source's columns, so it needs the offsets that will end up there.
    nodes = pixels.shape[1] // LATTICE_PX + 2
    output_cols = np.arange(warp.offsets.shape[2]) * LATTICE_PX
    source_cols = np.arange(nodes) * LATTICE_PX
    first_offsets = np.array(
        [
            np.interp(source_cols, output_cols + col_offsets, row_offsets)
            for row_offsets, col_offsets in zip(*warp.offsets, strict=True)
        ]
    )
    down, across = map(_filter_table, centre)
    first_pass = _down_columns(pixels, np.ascontiguousarray(first_offsets.T), down, shape[0])
    return _along_rows(first_pass, warp.offsets[1].copy(), across, shape[1])


def shift(
    pixels: Pixels, offset: Doubles, shape: tuple[int, int], centre: tuple[float, float]
) -> tuple[Pixels, Mask]:
    """Work like `resample` for a single offset, but faster. Also mark what is finite.

    The band is moved to zero and back, so that the filter's weights are real.
    """
    whole = np.floor(offset).astype(int)
    phases = np.rint((offset - whole) * _PHASES).astype(int)
    moved = whole + phases / _PHASES
    to_zero = back = (_NO_FACTORS, _NO_FACTORS)
    if max(map(abs, centre)) > _CENTRED_CYCLES_PER_PX:
        to_zero = phase_ramp(len(pixels), -centre[0]), phase_ramp(pixels.shape[1], -centre[1])
        rows, cols = (np.arange(size) + step for size, step in zip(shape, moved, strict=True))
        back = phasors(centre[0] * rows), phasors(centre[1] * cols)
    top, left = (whole - TAPS // 2 + 1).tolist()
    out, finite = np.empty(shape, np.complex64), np.zeros(shape, np.bool_)
    _filter(pixels, _SINC[phases], to_zero, back, top, left, out, finite)
    return out, finite


def _filter_table(centre: float) -> Floats:
    """Return the weights that give a sum's I and its Q from interleaved pixels, for each phase."""
    weights = _SINC * phasors(centre * _DISTANCES)
    return np.hstack([weights.conj(), 1j * weights.conj()]).view(np.float32)


@kernel
def _down_columns(pixels: Pixels, lattice: Doubles, table: Floats, rows: int) -> Pixels:
    """A few columns at a time are copied into rows, where their pixels lie side by side."""
    out = np.empty((rows, pixels.shape[1]), np.complex64)
    source = np.empty((_COLUMNS_AT_ONCE, len(pixels) + 8), np.complex64)
    result = np.empty((_COLUMNS_AT_ONCE, rows + 8), np.complex64)
    for left in range(0, pixels.shape[1], _COLUMNS_AT_ONCE):
        count = min(_COLUMNS_AT_ONCE, pixels.shape[1] - left)
        for row in range(len(pixels)):
            line = pixels[row, left:]
            for col in range(count):
                source[col, row] = line[col]
        for col in range(count):
            _interpolate(source[col, : len(pixels)], lattice, left + col, table, result[col, :rows])
        for row in range(rows):
            line = out[row, left:]
            for col in range(count):
                line[col] = result[col, row]
    return out


@kernel
def _along_rows(pixels: Pixels, lattice: Doubles, table: Floats, cols: int) -> Pixels:
    out = np.empty((len(pixels), cols), np.complex64)
    for row in range(len(pixels)):
        _interpolate(pixels[row], lattice, row, table, out[row])
    return out


@kernel
def _interpolate(line: Pixels, lattice: Doubles, number: int, table: Floats, out: Pixels) -> None:
    """Resample one line. `lattice` has the offsets at every `LATTICE_PX`-th line and pixel."""
    node, lines_past_node = divmod(number, LATTICE_PX)
    offsets = lattice[node] + (lattice[node + 1] - lattice[node]) * (lines_past_node / LATTICE_PX)
    iq, weights = line.view(np.float32), table.reshape(-1)
    # If this length were a constant, the sum would be unrolled instead of vectorised.
    parts = table.shape[1] // 2
    for index in range(out.size):
        before, after = offsets[index // LATTICE_PX], offsets[index // LATTICE_PX + 1]
        first = index + before + (after - before) * (index % LATTICE_PX / LATTICE_PX)
        first -= TAPS // 2 - 1
        if not 0 <= first < line.size - TAPS + 1:
            out[index] = np.nan
            continue
        whole = int(first)
        start = np.uint64(2 * whole)
        of_phase = np.uint64(int((first - whole) * _PHASES + 0.5) * 2 * parts)
        real = imag = np.float32(0)
        for part in range(parts):
            value = iq[start + np.uint64(part)]
            real += weights[of_phase + np.uint64(part)] * value
            imag += weights[of_phase + np.uint64(part + parts)] * value
        out[index] = complex(real, imag)


@kernel
def _filter(
    pixels: Pixels,
    weights: Floats,
    before: tuple[Pixels, ...],
    after: tuple[Pixels, ...],
    top: int,
    left: int,
    out: Pixels,
    finite: Mask,
) -> None:
    """Set out[r, c] = Σ weights[0, i]·weights[1, j]·pixels[r + top + i, c + left + j].

    The pixels are first multiplied by `before`, and the sums by `after`. Each of those has a factor
    for every row and one for every column, or is empty. Only `TAPS` rows are kept, so the work
    stays in cache.
    """
    first_row, end_row = max(-top, 0), min(len(out), len(pixels) - top - TAPS + 1)
    first, end = max(-left, 0), min(out.shape[1], pixels.shape[1] - left - TAPS + 1)
    if end <= first or end_row <= first_row:
        out[:] = np.nan
        return
    out[:first_row] = out[end_row:] = out[:, :first] = out[:, end:] = np.nan
    line = np.empty(end - first + TAPS - 1, np.complex64)
    # Rows that lay a power of two apart would compete for the same part of the cache.
    kept = np.empty((TAPS, (end - first) // 64 * 64 + 72), np.complex64)
    down = np.empty(TAPS, np.float32)
    for row in range(first_row + top, end_row + top + TAPS - 1):
        source = pixels[row, first + left :]
        if before[0].size:
            _rotate(source, before[0][row], before[1][first + left :], line)
            source = line
        _weighted_sums(source, 1, weights[1], kept[row % TAPS, : end - first])
        target = row - top - TAPS + 1
        if target < first_row:
            continue
        for tap in range(TAPS):
            down[(target + top + tap) % TAPS] = weights[0, tap]
        written, is_finite = out[target, first:end], finite[target, first:end]
        sums = line[: end - first] if after[0].size else written
        _weighted_sums(kept.reshape(-1), kept.shape[1], down, sums)
        if after[0].size:
            _rotate(sums, after[0][target], after[1][first:], written)
        for col in range(end - first):
            is_finite[col] = abs(written[col].real) + abs(written[col].imag) < np.inf


@kernel
def _rotate(line: Pixels, row_factor: np.complex64, col_factors: Pixels, out: Pixels) -> None:
    for col in range(out.size):
        out[col] = line[col] * (row_factor * col_factors[col])


@kernel
def _weighted_sums(pixels: Pixels, step: int, weights: Floats, out: Pixels) -> None:
    """Set out[i] = Σ weights[tap]·pixels[i + tap·step]."""
    parts, sums = pixels.view(np.float32), out.view(np.float32)
    own = weights.copy()  # The compiler keeps these in registers only if nothing can change them.
    for index in range(sums.size):
        total = np.float32(0)
        for tap in range(TAPS):
            total += own[tap] * parts[np.uint64(index + 2 * tap * step)]
        sums[index] = total
