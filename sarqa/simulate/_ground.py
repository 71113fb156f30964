"""The complex reflectivity of a terrain, in the weather and at the time of one pass."""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sarqa.numerics import Doubles, Floats, Pixels, from_db
from sarqa.simulate._scene import white_noise
from sarqa.simulate._terrain import COVERS, FIELDS, FOLIAGE, Terrain
from sarqa.simulate._weather import Conditions

_TABLE_BITS = 16

_PLOUGHING_LIFETIMES = 2
_ROUGH_WATER_DB = 24.0
"""A gale makes water this much brighter than it is in calm air."""
_ROUGH_WATER_M_PER_S = 7.0
_SMEAR_PX_PER_M_PER_S = 4.0
_MOST_SMEARED = 0.5
"""In a gale, this share of the power of moving foliage is smeared in azimuth."""
_SMEARING_M_PER_S = 10.0
_POINT_FLICKER = 0.03
"""A stable point changes from pass to pass by this much in relative amplitude, and in phase."""
_VEHICLE_DB = -2.0


class Speckle:
    """An endless, numbered series of uncorrelated fields of circular Gaussian noise.

    Each pixel steps through one table of samples, from its own start and with its own stride.
    Any field of the series is then a single look-up.
    """

    def __init__(self, shape: tuple[int, ...], rng: np.random.Generator) -> None:
        self._start = rng.integers(2**32, size=shape, dtype=np.uint32)
        self._stride = rng.integers(2**32, size=shape, dtype=np.uint32) | np.uint32(1)
        self._first_age = rng.random(shape, dtype=np.float32)

    def new_on_pass(self, pass_number: int) -> Pixels:
        """Return a field that no other pass and no age has. These take the odd numbers."""
        return self._field(np.uint32(2 * pass_number + 1))

    def at_age(self, age: Floats) -> Pixels:
        """Return the speckle of pixels that have aged by this many lifetimes.

        In each lifetime, a pixel turns from one field to the next. Two ages that differ by Δ have
        the coherence (1 − Δ/2)·cos(πΔ/2) + sin(πΔ/2)/π, and none from Δ = 2 on.
        """
        age = age + self._first_age
        whole = np.floor(age)
        angle = (age - whole) * np.float32(np.pi / 2)
        number = 2 * whole.astype(np.uint32)
        field = self._field(number) * np.cos(angle)
        field += self._field(number + np.uint32(2)) * np.sin(angle)
        return np.asarray(field, np.complex64)

    def _field(self, number: np.uint32 | NDArray[np.uint32]) -> Pixels:
        position = self._start + number * self._stride  # This wraps around at 2³².
        return _table().take(position >> np.uint32(32 - _TABLE_BITS))


@functools.cache
def _table() -> Pixels:
    samples = white_noise(np.random.default_rng(0), (2**_TABLE_BITS,))
    samples -= samples.mean()
    return np.asarray(samples / samples.std(), np.complex64)


class Ground:
    """A terrain with its speckle. It holds all that the passes over one patch share.

    The terrain is mirrored into a margin on each side, so that a patch can be cut from the image.
    """

    def __init__(self, terrain: Terrain, margin_px: int, seed: list[int]) -> None:
        self._seed = seed
        rng = np.random.default_rng([*seed, 0])
        self.height_m = np.pad(terrain.height_m, margin_px, mode="symmetric")
        self._sigma0 = np.pad(terrain.sigma0, margin_px, mode="symmetric")
        self._parcel = np.pad(terrain.parcel, margin_px, mode="symmetric").astype(np.intp)
        self._speckle = Speckle(self._sigma0.shape, rng)
        self._road_pixels = np.argwhere(terrain.mask("road")) + margin_px

        points = np.pad(terrain.points, margin_px)
        self._point_pixels = np.nonzero(points)
        amplitudes = np.sqrt(points[self._point_pixels])
        self._points = amplitudes * np.exp(2j * np.pi * rng.random(len(amplitudes)))

        # The rest has one value for each parcel. No two parcels take the weather quite alike.
        covers = [COVERS[name] for name in terrain.covers]
        wetting, exposure = rng.uniform(0.7, 1.3, size=(2, len(covers)))
        self._calm_coherence = np.array([cover.calm_coherence for cover in covers])
        self._wind_m_per_s = np.array([cover.wind_m_per_s for cover in covers]) / exposure
        self._lifetime_hours = np.array([cover.lifetime_hours for cover in covers])
        self._lifetime_rain_mm = np.array([cover.lifetime_rain_mm for cover in covers])
        self._wet_db = np.array([cover.wet_db for cover in covers]) * wetting
        self._wet_lifetimes = np.array([cover.wet_lifetimes for cover in covers]) * wetting
        self._is_field = np.isin(terrain.covers, FIELDS)
        self._is_foliage = np.isin(terrain.covers, FOLIAGE)
        self._is_water = np.isin(terrain.covers, ("water",))

    def reflectivity(self, conditions: Conditions) -> Pixels:
        """Return the sum of lasting speckle, of speckle that is new on this pass, and of points."""
        rng = np.random.default_rng([*self._seed, 1, conditions.pass_number])
        wind_m_per_s = conditions.weather.wind_m_per_s
        ploughings, ploughed_db = self._ploughing(conditions)

        change_db = ploughed_db + conditions.wetness * self._wet_db
        roughness = 1 - np.exp(-wind_m_per_s / _ROUGH_WATER_M_PER_S)
        change_db += self._is_water * _ROUGH_WATER_DB * roughness
        gain = 10 ** (change_db / 10)
        still = self._calm_coherence * np.exp(-((wind_m_per_s / self._wind_m_per_s) ** 2))
        lasting_power = self._sigma0 * self._by_pixel(gain * still)
        moving_power = self._moving_power(gain * (1 - still), wind_m_per_s)
        self._add_vehicles(lasting_power, moving_power, conditions.weather.vehicles, rng)

        age = (
            conditions.hours / self._lifetime_hours
            + conditions.total_rain_mm / self._lifetime_rain_mm
            + conditions.wetness * self._wet_lifetimes
            + ploughings * _PLOUGHING_LIFETIMES
        )
        field = self._speckle.at_age(self._by_pixel(age))
        field *= np.sqrt(lasting_power)
        field += self._speckle.new_on_pass(conditions.pass_number) * np.sqrt(moving_power)
        in_phase, quadrature = rng.normal(0, _POINT_FLICKER, size=(2, len(self._points)))
        field[self._point_pixels] += self._points * (1 + in_phase + 1j * quadrature)
        return field

    def _by_pixel(self, by_parcel: Doubles) -> Floats:
        return by_parcel.astype(np.float32).take(self._parcel)

    def _ploughing(self, conditions: Conditions) -> tuple[Doubles, Doubles]:
        """Return how often each parcel has been ploughed, and the change in σ0 that this left."""
        parcels = len(self._is_field)
        chances = np.reshape(conditions.ploughings_pct, (-1, 1)) / 100
        draws = np.random.default_rng([*self._seed, 2]).random((len(chances), 2, parcels))
        ploughed = (draws[:, 0] < chances) & self._is_field
        change_db = np.zeros(parcels)
        for parcel in np.flatnonzero(ploughed.any(axis=0)):
            latest = np.flatnonzero(ploughed[:, parcel])[-1]
            change_db[parcel] = -2 + 6 * draws[latest, 1, parcel]
        return ploughed.sum(axis=0, dtype=np.float64), change_db

    def _moving_power(self, moving_share: Doubles, wind_m_per_s: float) -> Floats:
        """Return the power that does not repeat. Doppler moves some of it along azimuth."""
        smeared_share = self._is_foliage * _MOST_SMEARED * np.tanh(wind_m_per_s / _SMEARING_M_PER_S)
        power = self._sigma0 * self._by_pixel(moving_share * (1 - smeared_share))
        if smeared_share.any():
            smeared = self._sigma0 * self._by_pixel(moving_share * smeared_share)
            width_px = 1 + 2 * round(wind_m_per_s * _SMEAR_PX_PER_M_PER_S / 2)
            for _ in range(2):
                smeared = ndimage.uniform_filter1d(smeared, width_px, axis=1, mode="wrap")
            power += np.maximum(smeared, 0)  # A running sum can round to just under zero.
        return np.asarray(power, np.float32)

    def _add_vehicles(
        self, lasting_power: Floats, moving_power: Floats, count: int, rng: np.random.Generator
    ) -> None:
        """Put vehicles on the roads. One that moves is imaged as a streak, away from its shadow."""
        if not len(self._road_pixels):
            return
        cols = lasting_power.shape[1]
        for row, col in rng.choice(self._road_pixels, count):
            hidden = np.s_[row : row + 10, col : col + 8]
            lasting_power[hidden] = 0
            moving_power[hidden] = 0
            length_px = 8
            if rng.random() < 0.5:
                col += rng.integers(-60, 61)
                length_px = int(rng.integers(12, 50))
            streak = np.arange(col, col + length_px) % cols
            moving_power[row : row + 4, streak] += from_db(_VEHICLE_DB) * 8 / length_px
