"""A radar's path through Earth-fixed space, and the ground that it sees from there."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sarqa.numerics import Doubles
from sarqa.products.geolocation import dot

_NEAREST_STATES = 4
_MAX_STEPS = 20
"""Each step towards zero Doppler leaves about a tenth of the error, for a satellite."""
_ABEAM_WITHIN_M = 1e-3


@dataclass(frozen=True, eq=False)
class Orbit:
    _spline: Callable[..., Doubles]
    _states: tuple[Doubles, Doubles, Doubles]

    @classmethod
    def of(
        cls,
        times_s: Doubles | None,
        positions_m: Doubles | None,
        velocities: Doubles | None,
        *,
        extrapolate: bool = False,
    ) -> Self | None:
        """Return None unless these are state vectors. Those with a gap are left out."""
        from scipy.interpolate import CubicHermiteSpline  # It is slow to import.

        if times_s is None or positions_m is None or velocities is None:
            return None
        if not positions_m.shape == velocities.shape == (*times_s.shape[:1], 3):
            return None
        known = np.isfinite(np.column_stack([times_s, positions_m, velocities])).all(axis=1)
        try:
            states = times_s[known], positions_m[known], velocities[known]
            return cls(CubicHermiteSpline(*states, extrapolate=extrapolate), states)
        except ValueError:  # There are too few, or they are out of order.
            return None

    def state_at(self, times_s: ArrayLike) -> tuple[Doubles, Doubles]:
        """Return the position and the velocity. They are NaN where the orbit does not reach."""
        return self._spline(times_s, 0), self._spline(times_s, 1)

    def abeam(self, points: Doubles, start_s: float) -> tuple[Doubles, Doubles, Doubles]:
        """Return the times, positions and velocities at which nearby points have zero Doppler.

        They are NaN if the state vectors do not reach that far.
        """
        times_s = _zero_doppler_s(self._spline, points, np.full(len(points), start_s))
        curve = self._curve_near(float(times_s.mean()))
        times_s = _zero_doppler_s(curve, points, times_s)
        return times_s, curve(times_s, 0), curve(times_s, 1)

    def _curve_near(self, time_s: float) -> Callable[[Doubles, int], Doubles]:
        """Between vectors that are a minute apart, a cubic would misplace a point by a metre."""
        from scipy.interpolate import KroghInterpolator

        times_s, positions, velocities = self._states
        nearest = np.sort(np.argsort(np.abs(times_s - time_s))[:_NEAREST_STATES])
        values = np.stack([positions[nearest], velocities[nearest]], axis=1).reshape(-1, 3)
        curve = KroghInterpolator(np.repeat(times_s[nearest], 2), values)
        return lambda at_s, order: np.asarray(curve.derivative(at_s, order))

    def ground_abeam(
        self, times_s: ArrayLike, ranges_m: ArrayLike, height_m: float, *, looks_left: bool
    ) -> Doubles:
        """Return the points at zero Doppler that have these times and ranges, or NaN for none."""
        from sarkit.sicd import projection  # It is slow to import.

        positions, velocities = self.state_at(times_s)
        contours = projection.ProjectionSetsMono(
            t_COA=times_s, ARP_COA=positions, VARP_COA=velocities, R_COA=ranges_m, Rdot_COA=0.0
        )
        # The search starts from the ground under the radar, which is far from the scene.
        start = self.state_at(np.mean(np.asarray(times_s)))[0]
        points, _, _ = projection.r_rdot_to_constant_hae_surface(
            1 if looks_left else -1, start, contours, height_m, nlim=10
        )
        return np.asarray(points)

    def effective_velocity(
        self, time_s: float, range_m: float, *, looks_left: bool
    ) -> float | None:
        """Return the speed of a straight flight that has the same range history as the orbit.

        V² = v·v + a·(radar − target), for a target at zero Doppler, if there is one at that range.
        """
        radar, velocity = self.state_at(time_s)
        (target,) = self.ground_abeam([time_s], [range_m], 0, looks_left=looks_left)
        speed_squared = velocity @ velocity + self._spline(time_s, 2) @ (radar - target)
        return math.sqrt(speed_squared) if speed_squared > 0 else None


def _zero_doppler_s(
    curve: Callable[[Doubles, int], Doubles], points: Doubles, times_s: Doubles
) -> Doubles:
    for _ in range(_MAX_STEPS):
        velocities = curve(times_s, 1)
        speeds = np.linalg.norm(velocities, axis=-1)
        ahead_m = dot(points - curve(times_s, 0), velocities)[:, 0] / speeds
        times_s = times_s + ahead_m / speeds
        if not np.abs(ahead_m).max() > _ABEAM_WITHIN_M:
            return np.asarray(times_s)
    return np.full_like(times_s, np.nan)


@dataclass(frozen=True, eq=False)
class ZeroDoppler:
    """The projection of an image whose rows are times of closest approach."""

    orbit: Orbit
    middle_s: float
    rows_of: Callable[[Doubles], Doubles]
    """It takes times."""
    cols_of: Callable[[Doubles, Doubles], Doubles]
    """It takes times and slant ranges."""
    is_exact = True

    def radar_for(self, point: Doubles) -> tuple[Doubles, Doubles]:
        _, (radar,), (velocity,) = self.orbit.abeam(point[np.newaxis], self.middle_s)
        return radar, velocity

    def pixels_of(self, points: Doubles) -> Doubles:
        times_s, radars, _ = self.orbit.abeam(points, self.middle_s)
        ranges_m = np.linalg.norm(points - radars, axis=-1)
        return np.column_stack([self.rows_of(times_s), self.cols_of(times_s, ranges_m)])
