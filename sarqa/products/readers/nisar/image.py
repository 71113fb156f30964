"""A NISAR image (RSLC): its geometry, and the resolution that its weights give."""

import math
from dataclasses import replace

import numpy as np
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles
from sarqa.products._errors import ProductError
from sarqa.products.metadata import Metadata
from sarqa.products.readers import layout
from sarqa.products.readers.hdf5 import Hdf5
from sarqa.products.readers.header import Header
from sarqa.products.readers.nisar.channels import Channel
from sarqa.products.readers.nisar.tables import Tables
from sarqa.products.readers.stored import Contents

_UNIFORM_BROADENING = 0.886
"""This is the half-power width times the bandwidth of an unweighted impulse response."""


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
