"""NISAR's HDF5 layout: focused images (RSLC) and raw echoes (RRSD)."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles
from sarqa.products._errors import MetadataError, ProductError
from sarqa.products._surface import Surface
from sarqa.products.metadata import Metadata
from sarqa.products.readers import layout
from sarqa.products.readers.hdf5 import Hdf5
from sarqa.products.readers.header import Header
from sarqa.products.readers.orbit import effective_velocity
from sarqa.products.readers.stored import Contents, from_parts
from sarqa.products.tiles import Window

_CHANNEL = re.compile(
    r"(?P<root>(?P<instrument>science/[LS]SAR)/(?P<level>R?SLC|RRSD))/swaths/"
    r"(?P<frequency>frequency[AB])/(?:tx[HVRL]/rx[HV]/)?(?P<polarization>[HVRL][HV])"
)
_UNIFORM_BROADENING = 0.886
"""This is the half-power width times the bandwidth of an unweighted impulse response."""


def is_nisar(file: Hdf5) -> bool:
    return any(map(_CHANNEL.fullmatch, file.names))


def read_header(file: Hdf5, stated: Metadata) -> Header:
    matches = filter(None, map(_CHANNEL.fullmatch, file.names))
    channels = {f"{match['frequency']}/{match['polarization']}": match for match in matches}
    channel = channels[_choose_channel(list(channels), stated)]
    identification = f"{channel['instrument']}/identification"
    side = (file.text(f"{identification}/lookDirection") or "").lower()
    common = {
        "collected_at": file.text(f"{identification}/zeroDopplerStartTime"),
        "polarization": channel["polarization"],
        # Each band has its own noise floor, so frequency B counts as a separate mode.
        "mode": None if channel["frequency"] == "frequencyA" else channel["frequency"],
        "range_axis": 1,
        "squint_deg": {"left": -90, "right": 90}.get(side),
    }
    if channel["level"] == "RRSD":
        header = _echoes_header(file, channel, side)
    else:
        header = _image_header(file, channel)
    metadata = {
        key: value for key, value in (common | header.metadata).items() if value is not None
    }
    return replace(header, metadata=metadata, datasets=tuple(channels))


def _choose_channel(names: list[str], stated: Metadata) -> str:
    """Choose among names such as "frequencyA/HH". The default is the first like-polarized one."""
    matching = names
    if stated.dataset:
        wanted = set(stated.dataset.lower().replace("frequency", "").split("/"))
        # name[9] is the band's letter, and name[-2:] is the polarization.
        matching = [name for name in names if wanted <= {name[9].lower(), name[-2:].lower()}]
        if not matching:
            raise layout.no_such_dataset_error(stated.dataset, names)
    if stated.polarization:
        wanted_polarization = re.sub("[^A-Z]", "", stated.polarization.upper())
        available = ", ".join(matching)
        matching = [name for name in matching if name[-2:] == wanted_polarization]
        if not matching:
            raise MetadataError(f"has no polarization {stated.polarization!r}, only {available}")
    return min(matching, key=lambda name: (name[:-2], name[-1] != name[-2], name))


def _pixel_header(file: Hdf5, name: str, level: str) -> Header:
    array = file.stored(name)
    if len(array.shape) != 2:
        raise ProductError(f"its {name} holds {array}, not a 2-D image")
    return layout.header_of(Contents(f"NISAR {level}", {"": array}), Metadata())


def _image_header(file: Hdf5, channel: re.Match[str]) -> Header:
    root = channel["root"]
    band = channel[0].rpartition("/")[0]
    header = _pixel_header(file, channel[0], "RSLC")
    tables = _Tables(file, f"{root}/swaths/zeroDopplerTime", f"{band}/slantRange", header.shape)
    parameters = f"{root}/metadata/processingInformation/parameters"

    range_spacing = file.number(f"{band}/slantRangeSpacing")
    azimuth_spacing = file.number(f"{band}/sceneCenterAlongTrackSpacing")
    line_interval_s = file.number(f"{root}/swaths/zeroDopplerTimeSpacing")
    range_cell = _ratio(speed_of_light / 2, file.number(f"{band}/processedRangeBandwidth"))
    azimuth_cell = _ratio(
        _ratio(azimuth_spacing, line_interval_s), file.number(f"{band}/processedAzimuthBandwidth")
    )
    sin_incidence = _ratio(range_spacing, file.number(f"{band}/sceneCenterGroundRangeSpacing"))
    incidence_deg = _incidence_deg(file, f"{root}/metadata/geolocationGrid", tables)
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
    scale, scale_warnings = _sigma0_scale(file, channel, tables)
    noise, noise_warnings = _noise_power_db(channel, tables)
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
    widths = np.linspace(0, 3, 301)
    phases = np.pi * np.outer(widths, np.arange(weights.size) / weights.size)
    power = np.abs(np.exp(1j * phases) @ weights / weights.sum()) ** 2
    return float(np.interp(-0.5, -np.minimum.accumulate(power), widths))


class _Tables:
    """Converts tables over azimuth time and slant range into surfaces over the image."""

    def __init__(self, file: Hdf5, times: str, ranges: str, shape: tuple[int, int]) -> None:
        self._file = file
        self.shape = shape
        self._image_axes = {
            "zeroDopplerTime": file.numbers(times),
            "slantRange": file.numbers(ranges),
        }

    def values(self, name: str) -> Doubles | None:
        return self._file.numbers(name)

    def surface(self, name: str, values: Doubles) -> Surface | None:
        """Return a table as a surface, or None if its axes are missing or do not fit it."""
        knots = []
        for axis_name, image_axis in self._image_axes.items():
            table_axis = self._table_axis(name, axis_name)
            if table_axis is None or image_axis is None:
                return None
            if table_axis.ndim != 1 or image_axis.ndim != 1:
                return None
            step = 1.0
            if image_axis.size > 1:
                step = (image_axis[-1] - image_axis[0]) / (image_axis.size - 1)
            knots.append((table_axis - image_axis[0]) / step)
        if values.shape != (knots[0].size, knots[1].size):
            return None
        if not all(np.isfinite(axis).all() and (np.diff(axis) > 0).all() for axis in knots):
            return None
        return Surface.table(values, knots[0], knots[1], self.shape)

    def _table_axis(self, table_name: str, axis_name: str) -> Doubles | None:
        """Read an axis from the table's own group or, in early versions, from a group above it."""
        for levels_up in (1, 2, 3):
            path = f"{table_name.rsplit('/', levels_up)[0]}/{axis_name}"
            if path in self._file:
                return self._file.numbers(path)
        return None


def _incidence_deg(file: Hdf5, grid: str, tables: _Tables) -> float | None:
    """Return the incidence angle on the ellipsoid at the centre of the image, if it is known."""
    name = f"{grid}/incidenceAngle"
    heights = file.numbers(f"{grid}/heightAboveEllipsoid")
    angles = tables.values(name)
    if angles is None or heights is None or angles.shape[:1] != heights.shape:
        return None
    surface = tables.surface(name, angles[np.abs(heights).argmin()])
    if surface is None:
        return None
    angle = surface.at(tables.shape[0] / 2, tables.shape[1] / 2)
    return angle if 0 < angle < 90 else None


def _sigma0_scale(
    file: Hdf5, channel: re.Match[str], tables: _Tables
) -> tuple[Surface | None, tuple[str, ...]]:
    """Return the σ0 scale and any warnings.

    σ0 = |z|² / table². UAVSAR has no table, because its pixel power is already σ0.
    """
    geometry = f"{channel['root']}/metadata/calibrationInformation/geometry"
    table = tables.values(f"{geometry}/sigma0")
    if table is None:
        mission = file.text(f"{channel['instrument']}/identification/missionId")
        if mission == "UAVSAR":
            return Surface.constant(1.0), ()
        return None, ()
    beta0 = tables.values(f"{geometry}/beta0")
    # Real β0 and σ0 tables differ, by a factor that depends on the incidence angle.
    if beta0 is not None and np.array_equal(beta0, table):
        return None, ("Its calibration tables are placeholders, so they were ignored.",)
    scale = tables.surface(f"{geometry}/sigma0", np.where(table > 0, table, np.nan) ** -2)
    if scale and np.isfinite(scale.coefficients).all():
        return scale, ()
    return None, (
        "Bad metadata: its σ0 table is not positive all over the image, so it was ignored.",
    )


def _noise_power_db(
    channel: re.Match[str], tables: _Tables
) -> tuple[Surface | None, tuple[str, ...]]:
    """Return the noise level and any warnings.

    The table holds pixel power. The earliest products hold decibels instead, and are recognised by
    their negative values.
    """
    band = f"{channel['root']}/metadata/calibrationInformation/{channel['frequency']}"
    for template in ("noiseEquivalentBackscatter/{}", "nes0/{}", "{}/nes0"):
        name = f"{band}/{template.format(channel['polarization'])}"
        table = tables.values(name)
        if table is None:
            continue
        table_db = table if np.any(table < 0) else 10 * np.log10(table)
        noise = tables.surface(name, table_db)
        if noise and np.isfinite(noise.coefficients).all():
            return noise, ()
        return None, ("Bad metadata: its noise table is zeros or has gaps, so it was ignored.",)
    return None, ()


def _echoes_header(file: Hdf5, channel: re.Match[str], side: str) -> Header:
    receiver, transmitter = (channel[0].rsplit("/", up)[0] for up in (1, 2))
    header = _pixel_header(file, channel[0], "RRSD")
    codes = file.stored(channel[0])
    # Quantized echoes are stored as pairs of indices into a look-up table.
    field_names = codes.dtype.names or ()
    table = file.numbers(f"{receiver}/BFPQLUT") if field_names else None
    if table is not None:
        levels = table.astype(np.float32)
        real, imag = field_names

        def read_decoded(window: Window) -> NDArray[Any]:
            values = codes.read(window)
            return from_parts(levels[values[real]], levels[values[imag]])

        header = replace(header, read=read_decoded)

    slant_range = file.number(f"{transmitter}/slantRange")
    orbit = f"{channel['root']}/lowRateTelemetry/orbit"
    times, positions, velocities = (
        file.numbers(f"{orbit}/{name}") for name in ("time", "position", "velocity")
    )
    time_s = file.number(f"{transmitter}/UTCtime")
    velocity = None
    if time_s and slant_range and not (times is None or positions is None or velocities is None):
        velocity = effective_velocity(
            times, positions, velocities, time_s, slant_range, side == "left"
        )
    metadata: dict[str, object] = {
        "kind": "raw",
        "prf_hz": file.number(f"{transmitter}/nominalAcquisitionPRF"),
        "wavelength_m": _ratio(speed_of_light, file.number(f"{transmitter}/centerFrequency")),
        "range_spacing_m": file.number(f"{transmitter}/slantRangeSpacing"),
        "slant_range_m": slant_range,
        "velocity_m_per_s": velocity,
        "chirp_rate_hz_per_s": file.number(f"{transmitter}/chirpSlope"),
        "chirp_duration_s": file.number(f"{transmitter}/chirpDuration"),
    }
    return replace(header, metadata=metadata)
