"""A NISAR image (RSLC): its geometry, its resolution, and its tables over time and range."""

import math
from dataclasses import replace

import numpy as np
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles
from sarqa.products._errors import ProductError
from sarqa.products.calibration import Surface
from sarqa.products.metadata import Metadata
from sarqa.products.readers import layout
from sarqa.products.readers.hdf5 import Hdf5
from sarqa.products.readers.header import Header
from sarqa.products.readers.nisar.channels import Channel
from sarqa.products.readers.stored import Contents

_UNIFORM_BROADENING = 0.886
"""This is the half-power width times the bandwidth of an unweighted impulse response."""


class Tables:
    """Reads a channel's tables as surfaces over its image."""

    def __init__(self, file: Hdf5, channel: Channel, shape: tuple[int, int]) -> None:
        self._file = file
        self._channel = channel
        self._shape = shape
        self._image_axes = {
            "zeroDopplerTime": file.numbers(f"{channel.root}/swaths/zeroDopplerTime"),
            "slantRange": file.numbers(f"{channel.swath}/slantRange"),
        }

    def incidence_deg(self) -> float | None:
        """Return the incidence angle on the ellipsoid at the image's centre, if it is known."""
        grid = f"{self._channel.root}/metadata/geolocationGrid"
        name = f"{grid}/incidenceAngle"
        heights = self._file.numbers(f"{grid}/heightAboveEllipsoid")
        cube = self._file.numbers(name)
        if cube is None or heights is None or cube.shape[:1] != heights.shape:
            return None
        angles = cube[np.abs(heights).argmin()]
        known = (angles > 0) & (angles < 90)
        if not known.any():
            return None
        surface = self._surface(name, np.where(known, angles, np.nan))
        if surface is not None:
            angle = surface.at(self._shape[0] / 2, self._shape[1] / 2)
            if np.isfinite(angle):
                return angle
        # The cube is laid round the image, so this is near the angle at the centre.
        return float(np.median(angles[known]))

    def sigma0_scale(self) -> tuple[Surface | None, tuple[str, ...]]:
        """Return the σ0 scale and any warnings.

        σ0 = |z|² / table². UAVSAR has no table, because its pixel power is already σ0.
        """
        geometry = f"{self._channel.root}/metadata/calibrationInformation/geometry"
        table = self._file.numbers(f"{geometry}/sigma0")
        if table is None:
            if self._file.text(f"{self._channel.identification}/missionId") == "UAVSAR":
                return Surface.constant(1.0), ()
            return None, ()
        beta0 = self._file.numbers(f"{geometry}/beta0")
        # Real β0 and σ0 tables differ, by a factor that depends on the incidence angle.
        if beta0 is not None and np.array_equal(beta0, table):
            return None, ("Its calibration tables are placeholders, so they were ignored.",)
        scale = self._surface(f"{geometry}/sigma0", np.where(table > 0, table, np.nan) ** -2)
        if scale and np.isfinite(scale.coefficients).all():
            return scale, ()
        return None, (
            "Bad metadata: its σ0 table is not positive all over the image, so it was ignored.",
        )

    def noise_power_db(self) -> tuple[Surface | None, tuple[str, ...]]:
        """Return the noise level and any warnings.

        The table holds pixel power. The earliest products hold decibels instead, and are recognised
        by their negative values.
        """
        band = f"{self._channel.root}/metadata/calibrationInformation/{self._channel.frequency}"
        for template in ("noiseEquivalentBackscatter/{}", "nes0/{}", "{}/nes0"):
            name = f"{band}/{template.format(self._channel.polarization)}"
            table = self._file.numbers(name)
            if table is None:
                continue
            table_db = table if np.any(table < 0) else 10 * np.log10(table)
            noise = self._surface(name, table_db)
            if noise and np.isfinite(noise.coefficients).all():
                return noise, ()
            return None, ("Bad metadata: its noise table is zeros or has gaps, so it was ignored.",)
        return None, ()

    def _surface(self, name: str, values: Doubles) -> Surface | None:
        """Return a table as a surface, or None if its axes are missing or do not fit it."""
        if values.ndim != 2:
            return None
        knots = []
        for axis, axis_name in enumerate(self._image_axes):
            pixels = self._knots_px(name, axis_name)
            if pixels is None or pixels.size != values.shape[axis]:
                return None
            if np.ptp(pixels) == 0:
                # The table of a very short image repeats one time or one range.
                pixels, values = pixels[:1], values.mean(axis, keepdims=True)
            if not (np.isfinite(pixels).all() and (np.diff(pixels) > 0).all()):
                return None
            knots.append(pixels)
        return Surface.table(values, knots[0], knots[1], self._shape)

    def _knots_px(self, table_name: str, axis_name: str) -> Doubles | None:
        """Return a table's axis in the image's pixels, or None if it is absent or a placeholder."""
        table_axis = self._table_axis(table_name, axis_name)
        image_axis = self._image_axes[axis_name]
        if table_axis is None or image_axis is None:
            return None
        is_placeholder = table_axis.size > 1 and not table_axis.any()
        if table_axis.ndim != 1 or image_axis.ndim != 1 or is_placeholder:
            return None
        step = 1.0
        if image_axis.size > 1:
            step = (image_axis[-1] - image_axis[0]) / (image_axis.size - 1)
        return np.asarray((table_axis - image_axis[0]) / step)

    def _table_axis(self, table_name: str, axis_name: str) -> Doubles | None:
        """Read an axis from the table's own group or, in early versions, from a group above it."""
        for levels_up in (1, 2, 3):
            path = f"{table_name.rsplit('/', levels_up)[0]}/{axis_name}"
            if path in self._file:
                return self._file.numbers(path)
        return None


def image_header(file: Hdf5, channel: Channel) -> Header:
    array = file.stored(channel.pixels)
    if len(array.shape) != 2:
        raise ProductError(f"its {channel.pixels} holds {array}, not a 2-D image")
    header = layout.header_of(Contents("NISAR RSLC", {"": array}), Metadata())
    band = channel.swath
    tables = Tables(file, channel, header.shape)
    parameters = f"{channel.root}/metadata/processingInformation/parameters"

    range_spacing = file.number(f"{band}/slantRangeSpacing")
    azimuth_spacing = file.number(f"{band}/sceneCenterAlongTrackSpacing")
    line_interval_s = file.number(f"{channel.root}/swaths/zeroDopplerTimeSpacing")
    range_cell = _ratio(speed_of_light / 2, file.number(f"{band}/processedRangeBandwidth"))
    azimuth_cell = _ratio(
        _ratio(azimuth_spacing, line_interval_s), file.number(f"{band}/processedAzimuthBandwidth")
    )
    sin_incidence = _ratio(range_spacing, file.number(f"{band}/sceneCenterGroundRangeSpacing"))
    incidence_deg = tables.incidence_deg()
    if incidence_deg is None and sin_incidence and 0 < sin_incidence < 1:
        incidence_deg = math.degrees(math.asin(sin_incidence))
    metadata: dict[str, object] = {
        "range_spacing_m": range_spacing,
        "azimuth_spacing_m": azimuth_spacing,
        "range_resolution_m": _resolution_m(file, range_cell, f"{parameters}/rangeChirpWeighting"),
        "azimuth_resolution_m": _resolution_m(
            file, azimuth_cell, f"{parameters}/azimuthChirpWeighting"
        ),
        "grazing_deg": None if incidence_deg is None else 90 - incidence_deg,
        "wavelength_m": _ratio(speed_of_light, file.number(f"{band}/processedCenterFrequency")),
        "slant_range_m": file.number(f"{band}/slantRange"),
        "prf_hz": file.number(f"{band}/nominalAcquisitionPRF"),
    }
    scale, scale_warnings = tables.sigma0_scale()
    noise, noise_warnings = tables.noise_power_db()
    if scale_warnings:  # Beside a σ0 table that is a placeholder, the noise may be one too.
        noise = None
    return replace(
        header,
        metadata=metadata,
        sigma0_scale=scale,
        noise_power_db=noise,
        warnings=scale_warnings + noise_warnings,
    )


def _ratio(numerator: float | None, denominator: float | None) -> float | None:
    if not numerator or not denominator:
        return None
    return numerator / denominator


def _resolution_m(file: Hdf5, cell_m: float | None, weighting_name: str) -> float | None:
    """Return the half-power width, given the cell size that the bandwidth alone would give."""
    if not cell_m:
        return cell_m
    return cell_m * _broadening(file.numbers(weighting_name))


def _broadening(weights: Doubles | None) -> float:
    """Return the half-power width of a weighting's impulse response, times its bandwidth."""
    if weights is None or weights.ndim != 1 or not 8 <= weights.size <= 4096:
        return _UNIFORM_BROADENING
    if not (np.isfinite(weights).all() and weights.sum() > 0):
        return _UNIFORM_BROADENING
    weights = _inside_band(weights)
    widths = np.linspace(0, 3, 301)
    phases = np.pi * np.outer(widths, np.arange(weights.size) / weights.size)
    power = np.abs(np.exp(1j * phases) @ weights / weights.sum()) ** 2
    return float(np.interp(-0.5, -np.minimum.accumulate(power), widths))


def _inside_band(weights: Doubles) -> Doubles:
    """Return the weights from one edge of the processed band to the other.

    isce3's weights span the sample rate and are zero outside the band. Other processors' weights
    span only the band.
    """
    if weights[weights.size // 2] < weights[0] / 2:  # They start at zero frequency, as an FFT does.
        weights = np.fft.fftshift(weights)
    return np.trim_zeros(weights)
