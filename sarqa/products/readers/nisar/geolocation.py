"""Where a NISAR image lies, from its orbit. Its bounding polygon is wrong once it is cropped."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sarqa.numerics import Doubles
from sarqa.products.geolocation import Geolocation, ground_point, knots_of
from sarqa.products.readers.hdf5 import Hdf5
from sarqa.products.readers.nisar.channels import Channel

_KNOTS = (9, 17)


@dataclass(frozen=True, eq=False)
class Track:
    """The orbit, and the time of each of the image's rows and the range of each column."""

    times_s: Doubles
    positions_m: Doubles
    velocities_m_per_s: Doubles
    row_times_s: Doubles
    ranges_m: Doubles
    height_m: float

    @classmethod
    def read(cls, file: Hdf5, channel: Channel, shape: tuple[int, int]) -> Self | None:
        """Return None unless the file has an orbit that spans the image."""
        names = [
            f"{channel.root}/metadata/orbit/{name}" for name in ("time", "position", "velocity")
        ]
        names += [f"{channel.root}/swaths/zeroDopplerTime", f"{channel.swath}/slantRange"]
        found = [values for values in map(file.numbers, names) if values is not None]
        if len(found) < len(names) or not all(np.isfinite(values).all() for values in found):
            return None
        times_s, positions_m, velocities, row_times_s, ranges_m = found
        is_orbit = times_s.ndim == 1 and positions_m.shape == velocities.shape == (times_s.size, 3)
        if not is_orbit or row_times_s.shape + ranges_m.shape != shape or times_s.size < 2:
            return None
        spans = times_s[0] <= row_times_s.min() and row_times_s.max() <= times_s[-1]
        if not (spans and (np.diff(times_s) > 0).all()):
            return None
        parameters = f"{channel.root}/metadata/processingInformation/parameters"
        height_m = file.number(f"{parameters}/referenceTerrainHeight") or 0
        return cls(times_s, positions_m, velocities, row_times_s, ranges_m, height_m)

    @property
    def speed_m_per_s(self) -> float:
        speeds = np.linalg.norm(self.velocities_m_per_s, axis=1)
        return float(np.interp(self.row_times_s.mean(), self.times_s, speeds))

    def geolocate(self, *, looks_left: bool) -> Geolocation | None:
        from scipy.interpolate import CubicHermiteSpline  # It is slow to import.

        rows, cols = knots_of((self.row_times_s.size, self.ranges_m.size), _KNOTS)
        times_s = np.interp(rows, np.arange(self.row_times_s.size), self.row_times_s)[:, np.newaxis]
        ranges_m = np.interp(cols, np.arange(self.ranges_m.size), self.ranges_m)[:, np.newaxis]
        orbit = CubicHermiteSpline(self.times_s, self.positions_m, self.velocities_m_per_s)
        radars = orbit(times_s)
        points = ground_point(
            radars, orbit(times_s, 1), ranges_m, 0.0, self.height_m, looks_left=looks_left
        )
        return Geolocation.of(rows, cols, points, np.broadcast_to(radars, points.shape))
