"""Smooth fields of offsets, fitted to tie points."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from sarqa.ccd._offsets import TiePoints
from sarqa.numerics import Doubles, Floats

LATTICE_PX = 8

_BENDING_PX = 0.7
"""How much the offset's slope is expected to change from one node to the next."""
_RELIEF_PX = 10.0
"""Far from any tie point, the surface sinks back to zero this gently."""
_OUTLIER_PX = 0.5


@dataclass(frozen=True, eq=False)
class Warp:
    """Row and column offsets at every `LATTICE_PX`-th pixel of the repeat; linear in between."""

    offsets: Doubles

    @classmethod
    def affine(cls, shape: tuple[int, int], terms: Doubles) -> Self:
        """offset = (1, row, col) · `terms`."""
        row, col = np.meshgrid(*_lattice(shape), indexing="ij")
        return cls(np.moveaxis(np.stack([np.ones_like(row), row, col], axis=-1) @ terms, -1, 0))

    @classmethod
    def shift(cls, shape: tuple[int, int], offset: Doubles) -> Self:
        return cls.affine(shape, np.vstack([offset, np.zeros((2, 2))]))

    def at(self, points: Doubles) -> Doubles:
        index = points.T / LATTICE_PX
        return np.stack(
            [ndimage.map_coordinates(it, index, order=1, mode="nearest") for it in self.offsets],
            axis=-1,
        )

    def weighted(self, weights: Doubles, shape: tuple[int, ...]) -> Floats:
        """A weighted sum of the row and column offsets, at every pixel."""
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
        values = _smooth(shape, ties, residuals)
        lattice = (np.arange(size) * LATTICE_PX for size in self.offsets.shape[1:])
        index = np.meshgrid(
            *(
                (at - line[0]) / (line[1] - line[0]) + 2
                for at, line in zip(lattice, nodes, strict=True)
            ),
            indexing="ij",
        )
        surface = [ndimage.map_coordinates(it, index, order=3, mode="nearest") for it in values]
        return Warp(self.offsets + surface)


def fit_plane(ties: TiePoints, *, tilted: bool) -> tuple[Doubles, Doubles]:
    """The terms of an affine warp or a mere shift, and each tie point's miss. Outliers fade out."""
    middle = ties.points.mean(axis=0)
    design = np.column_stack([np.ones(len(ties.points)), (ties.points - middle) * tilted])
    weights = np.ones(len(design))
    for _ in range(8):
        root = (np.sqrt(weights) / ties.sigma_px.clip(0.02))[:, np.newaxis]
        terms = np.linalg.lstsq(design * root, ties.offsets * root)[0]
        misses = np.linalg.norm(ties.offsets - design @ terms, axis=1)
        weights = 1 / (1 + (misses / max(2 * float(np.median(misses)), 0.05)) ** 4)
    terms[0] -= middle @ terms[1:]
    return terms, misses


def _lattice(shape: tuple[int, int]) -> list[Doubles]:
    return [np.arange(size // LATTICE_PX + 2, dtype=np.float64) * LATTICE_PX for size in shape]


def _smooth(shape: tuple[int, int], ties: TiePoints, residuals: Doubles) -> Doubles:
    """A thin plate through the tie points, on the grid and on two more nodes all round."""
    rows, cols = shape[0] + 4, shape[1] + 4
    at_row, at_col = np.unravel_index(ties.index, shape)
    node = (at_row + 2) * cols + at_col + 2

    def difference(size: int, order: int) -> sparse.csr_array:
        return sparse.csr_array(np.diff(np.eye(size), order, axis=0))

    bending = sparse.vstack(
        [sparse.kron(difference(rows, n), difference(cols, 2 - n)) for n in (0, 1, 2)]
    )
    prior = bending.T @ bending / _BENDING_PX**2 + sparse.eye_array(rows * cols) / _RELIEF_PX**2

    def solve(weights: Doubles) -> Doubles:
        diagonal, pull = np.zeros(rows * cols), np.zeros((rows * cols, 2))
        diagonal[node], pull[node] = weights, residuals * weights[:, np.newaxis]
        system = sparse.csc_array(prior + sparse.diags_array(diagonal))
        return np.asarray(splu(system).solve(pull), dtype=np.float64)

    # A stiffer plate cannot bend to a lone false match, and so shows it up.
    misses = np.linalg.norm(solve(np.full(len(node), 4.0))[node] - residuals, axis=1)
    agrees = misses <= max(_OUTLIER_PX, 4 * float(np.median(misses)))
    return solve(agrees / ties.sigma_px.clip(0.02) ** 2).T.reshape(2, rows, cols)
