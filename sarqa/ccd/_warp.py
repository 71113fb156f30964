"""Smooth fields of offsets, fitted to tie points."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from sarqa._arrays import median
from sarqa.ccd._offsets import TiePoints
from sarqa.numerics import Doubles, Floats

LATTICE_PX = 8

_BENDING_PX = 0.7
"""How much the offset's slope is expected to change from one node to the next."""
_RELIEF_PX = 10.0
"""The expected size of the offsets. It pulls the surface gently to zero far from tie points."""
_OUTLIER_PX = 0.5
"""A tie point that is this close to a stiff surface is never an outlier."""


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
