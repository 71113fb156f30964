"""The outcomes of a search for a dark region: a box, or an error that says why there is none."""

from dataclasses import dataclass
from typing import Self

from sarqa.numerics import Doubles


@dataclass(frozen=True)
class Box:
    """A rectangle of pixels in the file's axes. `row` and `col` are its top left corner."""

    row: int
    """The first row, counted from 0."""
    col: int
    """The first column, counted from 0."""
    rows: int
    """The height in pixels."""
    cols: int
    """The width in pixels."""

    @classmethod
    def around(
        cls, centre: tuple[float, float], size: tuple[int, int], within: tuple[int, int]
    ) -> Self:
        """Return a box around `centre`, moved or shrunk as needed to fit in the shape `within`."""
        rows, cols = min(size[0], within[0]), min(size[1], within[1])
        row = min(max(round(centre[0] - (rows - 1) / 2), 0), within[0] - rows)
        col = min(max(round(centre[1] - (cols - 1) / 2), 0), within[1] - cols)
        return cls(row, col, rows, cols)

    @property
    def centre(self) -> tuple[float, float]:
        return self.row + (self.rows - 1) / 2, self.col + (self.cols - 1) / 2

    @property
    def slices(self) -> tuple[slice, slice]:
        """`pixels[box.slices]` is the box's content."""
        return slice(self.row, self.row + self.rows), slice(self.col, self.col + self.cols)


@dataclass(frozen=True, eq=False, kw_only=True)
class DarkBox:
    """A box in a dark region, with what was measured in it."""

    box: Box
    sigma0: Doubles
    """The σ0 of the pixels that are kept, after any targets and fill are cut out."""
    looks_per_pixel: float
    contrast_db: float | None = None
    """How much brighter the terrain around the region is."""

    @property
    def kept_share(self) -> float:
        return self.sigma0.size / (self.box.rows * self.box.cols)


class NoDarkRegionError(Exception):
    """The image has no usable dark region. The message is a sentence that says why."""

    @classmethod
    def too_small(cls, min_cells: int) -> Self:
        return cls(
            f"No dark region is large enough for a box of {min_cells:,} resolution cells and its "
            "margin."
        )

    @classmethod
    def zeros(cls) -> Self:
        return cls(
            "The darkest region is largely zeros, negative or NaN: fill, noise that was "
            "subtracted, or noise lost to rounding."
        )
