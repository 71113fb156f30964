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


def is_nisar(file: Hdf5) -> bool:
    return any(map(_CHANNEL.fullmatch, file.names))


def read_header(file: Hdf5, stated: Metadata) -> Header:
    found = filter(None, map(_CHANNEL.fullmatch, file.names))
    channels = {f"{it['frequency']}/{it['polarization']}": it for it in found}
    channel = channels[_chosen(list(channels), stated)]
    identification = f"{channel['instrument']}/identification"
    side = (file.text(f"{identification}/lookDirection") or "").lower()
    common = {
        "collected_at": file.text(f"{identification}/zeroDopplerStartTime"),
        "polarization": channel["polarization"],
        # The two bands have noise floors of their own.
        "mode": None if channel["frequency"] == "frequencyA" else channel["frequency"],
        "range_axis": 1,
        "squint_deg": {"left": -90, "right": 90}.get(side),
    }
    header = _echoes(file, channel, side) if channel["level"] == "RRSD" else _image(file, channel)
    metadata = {key: it for key, it in (common | header.metadata).items() if it is not None}
    return replace(header, metadata=metadata, datasets=tuple(channels))


def _chosen(names: list[str], stated: Metadata) -> str:
    """By default the first like-polarized channel."""
    matching = names
    if stated.dataset:
        wanted = set(stated.dataset.lower().replace("frequency", "").split("/"))
        matching = [it for it in names if wanted <= {it[9].lower(), it[-2:].lower()}]
        if not matching:
            raise layout.no_such_dataset(stated.dataset, names)
    if stated.polarization:
        wanted_polarization = re.sub("[^A-Z]", "", stated.polarization.upper())
        held = ", ".join(matching)
        if not (matching := [it for it in matching if it[-2:] == wanted_polarization]):
            raise MetadataError(f"has no polarization {stated.polarization!r}, only {held}")
    return min(matching, key=lambda name: (name[:-2], name[-1] != name[-2], name))


def _pixels(file: Hdf5, name: str, level: str) -> Header:
    if len((array := file.stored(name)).shape) != 2:
        raise ProductError(f"its {name} holds {array}, not a 2-D image")
    return layout.header_of(Contents(f"NISAR {level}", {"": array}), Metadata())


def _image(file: Hdf5, channel: re.Match[str]) -> Header:
    root, band = channel["root"], channel[0].rpartition("/")[0]
    header = _pixels(file, channel[0], "RSLC")
    tables = _Tables(file, f"{root}/swaths/zeroDopplerTime", f"{band}/slantRange", header.shape)
    parameters = f"{root}/metadata/processingInformation/parameters"

    range_spacing = file.number(f"{band}/slantRangeSpacing")
    azimuth_spacing = file.number(f"{band}/sceneCenterAlongTrackSpacing")
    line_s = file.number(f"{root}/swaths/zeroDopplerTimeSpacing")
    range_cell = _ratio(speed_of_light / 2, file.number(f"{band}/processedRangeBandwidth"))
    azimuth_cell = _ratio(
        _ratio(azimuth_spacing, line_s), file.number(f"{band}/processedAzimuthBandwidth")
    )
    sine = _ratio(range_spacing, file.number(f"{band}/sceneCenterGroundRangeSpacing"))
    incidence_deg = _incidence_deg(file, f"{root}/metadata/geolocationGrid", tables) or (
        math.degrees(math.asin(sine)) if sine and 0 < sine < 1 else None
    )
    metadata: dict[str, object] = {
        "range_spacing_m": range_spacing,
        "azimuth_spacing_m": azimuth_spacing,
        "range_resolution_m": range_cell
        and range_cell * _broadening(file.numbers(f"{parameters}/rangeChirpWeighting")),
        "azimuth_resolution_m": azimuth_cell
        and azimuth_cell * _broadening(file.numbers(f"{parameters}/azimuthChirpWeighting")),
        "grazing_deg": incidence_deg and 90 - incidence_deg,
        "wavelength_m": _ratio(speed_of_light, file.number(f"{band}/processedCenterFrequency")),
        "slant_range_m": file.number(f"{band}/slantRange"),
        "prf_hz": file.number(f"{band}/nominalAcquisitionPRF"),
    }
    scale, scale_remarks = _scale(file, channel, tables)
    noise, noise_remarks = _noise(channel, tables)
    return replace(
        header,
        metadata=metadata,
        sigma0_scale=scale,
        noise_power_db=noise,
        warnings=scale_remarks + noise_remarks,
    )


def _ratio(top: float | None, bottom: float | None) -> float | None:
    return top / bottom if top and bottom else None


def _broadening(weights: Doubles | None) -> float:
    """The half-power width of a weighting's response, times its bandwidth."""
    if weights is None or weights.ndim != 1 or not 8 <= weights.size <= 4096:
        return _UNIFORM_BROADENING
    if not (np.isfinite(weights).all() and weights.sum() > 0):
        return _UNIFORM_BROADENING
    widths = np.linspace(0, 3, 301)
    phases = np.pi * np.outer(widths, np.arange(weights.size) / weights.size)
    power = np.abs(np.exp(1j * phases) @ weights / weights.sum()) ** 2
    return float(np.interp(-0.5, -np.minimum.accumulate(power), widths))


class _Tables:
    """Tables over time and range, as surfaces over the image."""

    def __init__(self, file: Hdf5, times: str, ranges: str, shape: tuple[int, int]) -> None:
        self._file, self.shape = file, shape
        self._axes = file.numbers(times), file.numbers(ranges)

    def values(self, name: str) -> Doubles | None:
        return self._file.numbers(name)

    def surface(self, name: str, values: Doubles) -> Surface | None:
        """A table's axes lie beside it, or in early versions in a group above it."""
        knots = []
        for axis, own in zip(("zeroDopplerTime", "slantRange"), self._axes, strict=True):
            above = (f"{name.rsplit('/', up)[0]}/{axis}" for up in (1, 2, 3))
            theirs = next((self._file.numbers(it) for it in above if it in self._file), None)
            if theirs is None or own is None or theirs.ndim != 1 or own.ndim != 1:
                return None
            step = (own[-1] - own[0]) / (own.size - 1) if own.size > 1 else 1.0
            knots.append((theirs - own[0]) / step)
        if values.shape != (knots[0].size, knots[1].size):
            return None
        if not all(np.isfinite(it).all() and (np.diff(it) > 0).all() for it in knots):
            return None
        return Surface.table(values, knots[0], knots[1], self.shape)


def _incidence_deg(file: Hdf5, grid: str, tables: _Tables) -> float | None:
    """In the middle of the image, on the ellipsoid."""
    name, heights = f"{grid}/incidenceAngle", file.numbers(f"{grid}/heightAboveEllipsoid")
    angles = tables.values(name)
    if angles is None or heights is None or angles.shape[:1] != heights.shape:
        return None
    surface = tables.surface(name, angles[np.abs(heights).argmin()])
    angle = surface.at(tables.shape[0] / 2, tables.shape[1] / 2) if surface else 0
    return angle if 0 < angle < 90 else None


def _scale(
    file: Hdf5, channel: re.Match[str], tables: _Tables
) -> tuple[Surface | None, tuple[str, ...]]:
    """σ0 = |z|² / table². UAVSAR has no table, since its pixels are σ0 already."""
    geometry = f"{channel['root']}/metadata/calibrationInformation/geometry"
    if (table := tables.values(f"{geometry}/sigma0")) is None:
        mission = file.text(f"{channel['instrument']}/identification/missionId")
        return (Surface.constant(1.0) if mission == "UAVSAR" else None), ()
    beta0 = tables.values(f"{geometry}/beta0")
    if beta0 is not None and np.array_equal(beta0, table):  # Only from straight above.
        return None, ("Its calibration tables are placeholders, so they were ignored.",)
    scale = tables.surface(f"{geometry}/sigma0", np.where(table > 0, table, np.nan) ** -2)
    if scale and np.isfinite(scale.coefficients).all():
        return scale, ()
    return None, (
        "Bad metadata: its σ0 table is not positive all over the image, so it was ignored.",
    )


def _noise(channel: re.Match[str], tables: _Tables) -> tuple[Surface | None, tuple[str, ...]]:
    """Pixel power, or in the earliest products decibels, which their negative values give away."""
    band = f"{channel['root']}/metadata/calibrationInformation/{channel['frequency']}"
    for place in ("noiseEquivalentBackscatter/{}", "nes0/{}", "{}/nes0"):
        name = f"{band}/{place.format(channel['polarization'])}"
        if (table := tables.values(name)) is None:
            continue
        noise = tables.surface(name, table if np.any(table < 0) else 10 * np.log10(table))
        if noise and np.isfinite(noise.coefficients).all():
            return noise, ()
        return None, ("Bad metadata: its noise table is zeros or has gaps, so it was ignored.",)
    return None, ()


def _echoes(file: Hdf5, channel: re.Match[str], side: str) -> Header:
    receiver, transmitter = (channel[0].rsplit("/", up)[0] for up in (1, 2))
    header, codes = _pixels(file, channel[0], "RRSD"), file.stored(channel[0])
    if codes.dtype.names and (table := file.numbers(f"{receiver}/BFPQLUT")) is not None:
        levels, (real, imag) = table.astype(np.float32), codes.dtype.names

        def decoded(window: Window) -> NDArray[Any]:
            values = codes.read(window)
            return from_parts(levels[values[real]], levels[values[imag]])

        header = replace(header, read=decoded)

    slant_range = file.number(f"{transmitter}/slantRange")
    orbit = f"{channel['root']}/lowRateTelemetry/orbit"
    times, positions, velocities = (
        file.numbers(f"{orbit}/{it}") for it in ("time", "position", "velocity")
    )
    at, velocity = file.number(f"{transmitter}/UTCtime"), None
    if at and slant_range and not (times is None or positions is None or velocities is None):
        velocity = effective_velocity(times, positions, velocities, at, slant_range, side == "left")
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
