"""The conversion from pixel power to σ0."""

import math
from dataclasses import dataclass, replace
from typing import Literal, Self

from sarqa.numerics import to_db
from sarqa.products._surface import Surface
from sarqa.products.metadata import Metadata

CalibrationSource = Literal["calibration", "sigma0_scale", "file"]


@dataclass(frozen=True)
class Calibration:
    """σ0 = `scale`·|z|². With no `source`, the scale is 1 and levels are relative."""

    source: CalibrationSource | None
    scale: Surface
    noise_power_db: Surface | None = None
    """This is the noise level that the file states, as uncalibrated pixel power."""

    @classmethod
    def of(
        cls,
        metadata: Metadata,
        file_scale: Surface | None = None,
        noise_power_db: Surface | None = None,
    ) -> Self:
        """Choose the calibration. One in the metadata takes precedence over the file's own scale.

        An amplitude factor C is normalised by the ground cell: scale = C²·cos ψ / (ρr·ρa).
        """
        if metadata.sigma0_scale is not None:
            return cls("sigma0_scale", Surface.constant(metadata.sigma0_scale), noise_power_db)
        if metadata.calibration is not None:
            range_resolution, azimuth_resolution, grazing_deg = metadata.require(
                "range_resolution_m", "azimuth_resolution_m", "grazing_deg", to="apply calibration"
            )
            cell_m2 = range_resolution * azimuth_resolution / math.cos(math.radians(grazing_deg))
            scale = Surface.constant(metadata.calibration**2 / cell_m2)
            return cls("calibration", scale, noise_power_db)
        if file_scale is not None:
            return cls("file", file_scale, noise_power_db)
        return cls(None, Surface.constant(1.0), noise_power_db)

    @property
    def calibrated(self) -> bool:
        return self.source is not None

    def from_pixel(self, row: float, col: float) -> Self:
        """Return the calibration of a crop whose first pixel is (row, col) of this image."""
        noise = self.noise_power_db
        if noise is not None:
            noise = noise.regridded(offset=(row, col))
        return replace(self, scale=self.scale.regridded(offset=(row, col)), noise_power_db=noise)

    def stated_ner_db(self, row: float, col: float) -> float | None:
        """Return the noise level that the file states at a pixel, as σ0, if that is known."""
        if self.noise_power_db is None or not self.calibrated:
            return None
        return self.noise_power_db.at(row, col) + to_db(self.scale.at(row, col))
