"""A quantity that varies smoothly over an image."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial.polynomial import polyvander
from numpy.typing import ArrayLike

from sarqa._numerics import Doubles


@dataclass(frozen=True, eq=False)
class Surface:
    """A polynomial in x = (row − origin row)·row step and y = (col − origin col)·col step."""

    coefficients: Doubles
    origin: tuple[float, float] = (0.0, 0.0)
    step: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def constant(cls, value: float) -> Self:
        return cls(np.array([[value]], dtype=np.float64))

    def times(self, factor: float) -> "Surface":
        return Surface(self.coefficients * factor, self.origin, self.step)

    def transposed(self) -> "Surface":
        return Surface(self.coefficients.T, self.origin[::-1], self.step[::-1])

    def regridded(
        self, *, offset: tuple[float, float] = (0, 0), zoom: tuple[float, float] = (1, 1)
    ) -> "Surface":
        """The same surface on a grid whose pixel n lies at n / zoom + offset of this one."""
        row, col = (
            (at - by) * times for at, by, times in zip(self.origin, offset, zoom, strict=True)
        )
        return Surface(
            self.coefficients, (row, col), (self.step[0] / zoom[0], self.step[1] / zoom[1])
        )

    def on_grid(self, rows: ArrayLike, cols: ArrayLike) -> Doubles:
        """The values at every pairing of `rows` and `cols`."""
        if self.coefficients.size == 1:
            return np.full((np.size(rows), np.size(cols)), self.coefficients.item())
        x, y = (
            polyvander((np.asarray(indices, dtype=np.float64) - origin) * step, terms - 1)
            for indices, origin, step, terms in zip(
                (rows, cols), self.origin, self.step, self.coefficients.shape, strict=True
            )
        )
        return np.asarray(x @ self.coefficients @ y.T, dtype=np.float64)

    def at(self, row: float, col: float) -> float:
        return float(self.on_grid([row], [col])[0, 0])
