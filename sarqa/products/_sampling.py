"""How pixels and resolution cells lie on the ground."""

import math
from dataclasses import dataclass
from typing import Self

from sarqa.products._metadata import GEOMETRY_KEYS, Metadata


@dataclass(frozen=True)
class GroundSampling:
    """Ground resolution and ground spacing, each as (along rows, along columns)."""

    resolution_m: tuple[float, float]
    spacing_m: tuple[float, float]
    range_axis: int

    @classmethod
    def of(cls, metadata: Metadata) -> Self:
        range_resolution, azimuth_resolution, range_spacing, azimuth_spacing, grazing_deg = (
            metadata.require(*GEOMETRY_KEYS, to="size a dark region on the ground")
        )
        cos_grazing = math.cos(math.radians(grazing_deg))
        resolution = (range_resolution / cos_grazing, azimuth_resolution)
        spacing = (range_spacing / cos_grazing, azimuth_spacing)
        if metadata.range_axis == 1:
            return cls(resolution[::-1], spacing[::-1], range_axis=1)
        return cls(resolution, spacing, range_axis=0)

    @property
    def cell_area_m2(self) -> float:
        return math.prod(self.resolution_m)

    def side_m(self, cells: float) -> float:
        """The side of a square of ground that holds `cells` resolution cells."""
        return math.sqrt(cells * self.cell_area_m2)

    def square_px(self, side_m: float) -> tuple[int, int]:
        """The fewest rows and columns that cover a square of ground."""
        rows, cols = (math.ceil(round(side_m / spacing, 6)) for spacing in self.spacing_m)
        return max(rows, 1), max(cols, 1)

    def cells(self, rows: float, cols: float) -> float:
        """How many resolution cells a rectangle of pixels holds."""
        return rows * cols * math.prod(self.spacing_m) / self.cell_area_m2
