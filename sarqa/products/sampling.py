"""How pixels and resolution cells lie on the ground."""

import math
from dataclasses import dataclass
from typing import Self, TypeVar

from sarqa.products.metadata import GEOMETRY_KEYS, Metadata

_T = TypeVar("_T")


def in_file_axes(metadata: Metadata, in_range: _T, in_azimuth: _T) -> tuple[_T, _T]:
    """Reorder (range, azimuth) values as (along rows, along columns), or the other way round."""
    if metadata.range_axis == 1:
        return in_azimuth, in_range
    return in_range, in_azimuth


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
        return cls(
            in_file_axes(metadata, range_resolution / cos_grazing, azimuth_resolution),
            in_file_axes(metadata, range_spacing / cos_grazing, azimuth_spacing),
            range_axis=metadata.range_axis or 0,
        )

    @property
    def cell_area_m2(self) -> float:
        return math.prod(self.resolution_m)

    def side_m(self, cells: float) -> float:
        """Return the side of a square of ground that holds `cells` resolution cells."""
        return math.sqrt(cells * self.cell_area_m2)

    def square_px(self, side_m: float) -> tuple[int, int]:
        """Return the fewest rows and columns that cover a square of ground."""
        rows, cols = (math.ceil(round(side_m / spacing, 6)) for spacing in self.spacing_m)
        return max(rows, 1), max(cols, 1)

    def cells(self, rows: float, cols: float) -> float:
        """Return how many resolution cells a rectangle of pixels holds."""
        return rows * cols * math.prod(self.spacing_m) / self.cell_area_m2
