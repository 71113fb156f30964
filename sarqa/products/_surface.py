"""A quantity that varies smoothly over an image."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial.polynomial import polyvander
from numpy.typing import ArrayLike

from sarqa.numerics import Doubles


@dataclass(frozen=True, eq=False)
class Surface:
    """A function of x = (row − origin row)·row step and y = (col − origin col)·col step.

    It is a polynomial, or with `knots` a table that is interpolated linearly between them.
    """

    coefficients: Doubles
    origin: tuple[float, float] = (0.0, 0.0)
    step: tuple[float, float] = (1.0, 1.0)
    knots: tuple[Doubles, Doubles] | None = None

    @classmethod
    def constant(cls, value: float) -> Self:
        return cls(np.array([[value]], dtype=np.float64))

    @classmethod
    def table(cls, values: Doubles, rows: Doubles, cols: Doubles, shape: tuple[int, int]) -> Self:
        """As much of a table as an image of that shape needs."""
        down, across = (
            slice(
                max(int(np.searchsorted(at, 0, "right")) - 1, 0), np.searchsorted(at, size - 1) + 1
            )
            for at, size in zip((rows, cols), shape, strict=True)
        )
        return cls(values[down, across], knots=(rows[down], cols[across]))

    def times(self, factor: float) -> "Surface":
        return replace(self, coefficients=self.coefficients * factor)

    def transposed(self) -> "Surface":
        knots = self.knots and self.knots[::-1]
        return Surface(self.coefficients.T, self.origin[::-1], self.step[::-1], knots)

    def regridded(
        self, *, offset: tuple[float, float] = (0, 0), zoom: tuple[float, float] = (1, 1)
    ) -> "Surface":
        """The same surface on a grid whose pixel n lies at n / zoom + offset of this one."""
        row, col = (
            (at - by) * times for at, by, times in zip(self.origin, offset, zoom, strict=True)
        )
        step = self.step[0] / zoom[0], self.step[1] / zoom[1]
        return replace(self, origin=(row, col), step=step)

    def on_grid(self, rows: ArrayLike, cols: ArrayLike) -> Doubles:
        """The values at every pairing of `rows` and `cols`."""
        if self.coefficients.size == 1:
            return np.full((np.size(rows), np.size(cols)), self.coefficients.item())
        x, y = (
            (np.asarray(indices, dtype=np.float64) - origin) * step
            for indices, origin, step in zip((rows, cols), self.origin, self.step, strict=True)
        )
        if self.knots:
            across = _interpolated(self.coefficients.T, self.knots[1], y).T
            return _interpolated(across, self.knots[0], x)
        down, along = self.coefficients.shape
        values = polyvander(x, down - 1) @ self.coefficients @ polyvander(y, along - 1).T
        return np.asarray(values, dtype=np.float64)

    def at(self, row: float, col: float) -> float:
        return float(self.on_grid([row], [col])[0, 0])


def _interpolated(values: Doubles, knots: Doubles, at: Doubles) -> Doubles:
    """Along the first axis. Beyond the knots, the last value holds."""
    place = np.interp(at, knots, np.arange(knots.size))
    before, after = np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp)
    share = (place - before)[:, np.newaxis]
    return np.asarray(values[before] * (1 - share) + values[after] * share)
