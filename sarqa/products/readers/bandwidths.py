"""The geometry of an image whose header gives its bandwidths and its looks, but no resolution."""

import math
from dataclasses import dataclass

from scipy.constants import speed_of_light


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    """An image with range along its rows. None stands for a value that the header lacks."""

    range_spacing_m: float | None
    azimuth_spacing_m: float | None
    in_ground_range: bool
    incidence_deg: float | None
    line_time_s: float | None
    range_bandwidth_hz: float | None
    azimuth_bandwidth_hz: float | None
    range_looks: float
    azimuth_looks: float

    def metadata(self, *, detected: bool) -> dict[str, object]:
        """Return the keys that can be worked out.

        The resolution is one over the bandwidth, times the looks. That is exact for a Hamming
        window of 0.75, as Sentinel-1 uses. With no window it is 13% too coarse.
        """
        range_spacing_m = self._slant_spacing_m()
        range_resolution_m = azimuth_resolution_m = None
        if self.range_bandwidth_hz:
            range_resolution_m = self.range_looks * speed_of_light / (2 * self.range_bandwidth_hz)
        if self.azimuth_bandwidth_hz and self.azimuth_spacing_m and self.line_time_s:
            ground_speed = self.azimuth_spacing_m / self.line_time_s
            azimuth_resolution_m = self.azimuth_looks * ground_speed / self.azimuth_bandwidth_hz
        values: dict[str, object] = {
            "range_axis": 1,
            "range_spacing_m": range_spacing_m,
            "azimuth_spacing_m": self.azimuth_spacing_m,
            "range_resolution_m": range_resolution_m,
            "azimuth_resolution_m": azimuth_resolution_m,
        }
        if self.incidence_deg:
            values["grazing_deg"] = 90 - self.incidence_deg
        if detected:
            values["looks"] = _independent_looks(
                self.range_looks, range_spacing_m, range_resolution_m
            ) * _independent_looks(self.azimuth_looks, self.azimuth_spacing_m, azimuth_resolution_m)
        return {key: value for key, value in values.items() if value is not None}

    def _slant_spacing_m(self) -> float | None:
        if not self.in_ground_range:
            return self.range_spacing_m
        if self.range_spacing_m and self.incidence_deg:
            return self.range_spacing_m * math.sin(math.radians(self.incidence_deg))
        return None


def _independent_looks(looks: float, spacing_m: float | None, resolution_m: float | None) -> float:
    """Pixels that are closer together than the resolution do not each add a whole look."""
    if spacing_m and resolution_m:
        looks *= min(spacing_m / resolution_m, 1)
    return max(looks, 1)
