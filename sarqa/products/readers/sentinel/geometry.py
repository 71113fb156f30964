"""The metadata of one image, from its annotation. Values that vary are taken at its centre."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles
from sarqa.products.readers.sentinel import elements
from sarqa.products.readers.sentinel.annotation import IMAGE, PROCESSING, Annotation, Area
from sarqa.products.readers.sentinel.names import ImageName

_MAX_LOOKS = 1000


def read_metadata(
    annotation: Annotation, name: ImageName, area: Area
) -> tuple[dict[str, object], dict[str, str]]:
    """Return the metadata, and for each key that could not be read the reason why."""
    geometry = _Geometry(annotation, name.swath, area)
    values: dict[str, object] = {
        **_channel_and_bursts(annotation, name),
        "range_axis": 1,
        "squint_deg": 90.0,  # Sentinel-1 looks to the right, and is focused to zero Doppler.
    }
    readers: dict[str, Callable[[], object]] = {
        "collected_at": geometry.collected_at,
        "range_resolution_m": geometry.range_resolution_m,
        "azimuth_resolution_m": geometry.azimuth_resolution_m,
        "range_spacing_m": geometry.range_spacing_m,
        "azimuth_spacing_m": geometry.azimuth_spacing_m,
        "grazing_deg": geometry.grazing_deg,
        "slant_range_m": geometry.slant_range_m,
        "bearing_deg": geometry.bearing_deg,
        "wavelength_m": geometry.wavelength_m,
        "prf_hz": geometry.prf_hz,
    }
    if annotation.detected:
        values |= {"pixel_type": "amplitude"}
        readers["looks"] = geometry.looks
    if annotation.noise_subtracted:
        values["noise_subtracted"] = True
    faults = {}
    for key, read in readers.items():
        try:
            values[key] = read()
        except elements.EntryError as error:
            faults[key] = error.cause
    with suppress(elements.EntryError):  # Only ambiguities need it, and they say if it is missing.
        values["velocity_m_per_s"] = geometry.velocity_m_per_s()
    return values, faults


def read_identity(annotation: Annotation, name: ImageName, area: Area) -> dict[str, object]:
    """Return only the metadata that tell an image from the product's others."""
    values = _channel_and_bursts(annotation, name) | {"range_axis": 1}
    with suppress(elements.EntryError):
        values["collected_at"] = _Geometry(annotation, name.swath, area).collected_at()
    return values


def _channel_and_bursts(annotation: Annotation, name: ImageName) -> dict[str, object]:
    mode = f"{name.swath} GRD" if annotation.detected else name.swath
    values: dict[str, object] = {"mode": mode, "polarization": name.channel.polarization}
    if annotation.bursts:
        values["burst_lines"] = len(annotation.bursts[0].lines)
    return values


class _Geometry:
    """Each method gives the metadata key of its name, or raises `EntryError`."""

    def __init__(self, annotation: Annotation, swath: str, area: Area) -> None:
        self._annotation = annotation
        self._root = annotation.root
        self._area = area
        # A whole GRD is described by the sub-swath that lies nearest to its centre.
        distances = {
            sub_swath: max(samples.start - area.centre[1], area.centre[1] - samples.stop)
            for sub_swath, samples in annotation.sub_swaths.items()
        }
        self._swath = min(distances, key=distances.__getitem__, default=swath)

    def collected_at(self) -> str:
        if bursts := self._annotation.bursts_in(self._area):
            return bursts[0].start_time().isoformat()
        return elements.time(self._root, f"{IMAGE}/productFirstLineUtcTime").isoformat()

    def range_resolution_m(self) -> float:
        return speed_of_light / 2 * _response_width_s(self._processing("rangeProcessing"))

    def azimuth_resolution_m(self) -> float:
        line_interval_s = elements.positive(self._root, f"{IMAGE}/azimuthTimeInterval")
        ground_speed = self.azimuth_spacing_m() / line_interval_s
        return ground_speed * _response_width_s(self._processing("azimuthProcessing"))

    def range_spacing_m(self) -> float:
        spacing = elements.positive(self._root, f"{IMAGE}/rangePixelSpacing")
        if self._annotation.detected:  # A GRD's spacing is stated on the ground.
            return spacing * math.cos(math.radians(self.grazing_deg()))
        return spacing

    def azimuth_spacing_m(self) -> float:
        return elements.positive(self._root, f"{IMAGE}/azimuthPixelSpacing")

    def grazing_deg(self) -> float:
        return 90 - self._at_centre("incidenceAngle")

    def slant_range_m(self) -> float:
        return speed_of_light / 2 * self._at_centre("slantRangeTime")

    def bearing_deg(self) -> float:
        """Return the direction in which a line of the image runs towards near range."""
        line, sample = self._area.centre
        points = self._annotation.grid[
            min(self._annotation.grid, key=lambda grid_line: abs(grid_line - line))
        ]
        if len(points) < 2:
            raise elements.EntryError("geolocationGrid", "has too few points")
        after = np.searchsorted(_column(points, "pixel"), sample).clip(1, len(points) - 1)
        near_and_far = points[after - 1 : after + 1]
        latitudes, longitudes = (_column(near_and_far, key) for key in ("latitude", "longitude"))
        north = latitudes[0] - latitudes[1]
        east = (longitudes[0] - longitudes[1] + 180) % 360 - 180
        return math.degrees(math.atan2(east * np.cos(np.radians(latitudes.mean())), north)) % 360

    def wavelength_m(self) -> float:
        path = "generalAnnotation/productInformation/radarFrequency"
        return speed_of_light / elements.positive(self._root, path)

    def prf_hz(self) -> float:
        path = "generalAnnotation/downlinkInformationList/downlinkInformation"
        return elements.positive(self._of_swath(path), "prf")

    def velocity_m_per_s(self) -> float:
        path = "generalAnnotation/orbitList/orbit/velocity"
        return math.hypot(*(elements.number(self._root, f"{path}/{axis}") for axis in "xyz"))

    def looks(self) -> float:
        axes = "rangeProcessing", "azimuthProcessing"
        return math.prod(_equivalent_looks(self._processing(axis)) for axis in axes)

    def _processing(self, axis: str) -> Any:
        element = self._of_swath(f"{PROCESSING}/swathProcParamsList/swathProcParams").find(axis)
        if element is None:
            raise elements.EntryError(axis, "is missing")
        return element

    def _of_swath(self, path: str) -> Any:
        """Return the element at `path` that is about this swath, or else the middle one."""
        found = self._root.findall(path)
        if not found:
            raise elements.EntryError(path, "is missing")
        own = (element for element in found if element.findtext("swath") == self._swath)
        return next(own, found[len(found) // 2])

    def _at_centre(self, key: str) -> float:
        line, sample = self._area.centre
        by_line = [
            np.interp(sample, _column(points, "pixel"), _column(points, key))
            for points in self._annotation.grid.values()
        ]
        return float(np.interp(line, list(self._annotation.grid), by_line))


def _column(points: list[Any], key: str) -> Doubles:
    return np.array([elements.number(point, key) for point in points])


def _response_width_s(processing: Any) -> float:
    """Return the half-power width of one look's impulse response, from its band and its window."""
    frequencies = np.linspace(-0.5, 0.5, 257)[:-1] + 0.5 / 256  # In units of the bandwidth.
    window = elements.text(processing, "windowType").lower()
    if window == "hamming":
        alpha = elements.positive(processing, "windowCoefficient")
        weights = alpha + (1 - alpha) * np.cos(2 * np.pi * frequencies)
    elif window == "kaiser":
        beta = elements.number(processing, "windowCoefficient")
        weights = np.i0(beta * np.sqrt(1 - (2 * frequencies) ** 2))
    elif window == "none":
        weights = np.ones_like(frequencies)
    else:
        raise elements.EntryError("windowType", "is not Hamming, Kaiser or None")
    delays = np.linspace(1, 0, 101)  # The main lobe rises all the way over these.
    response = np.cos(2 * np.pi * np.outer(delays, frequencies)) @ weights / weights.sum()
    broadening = 2 * float(np.interp(math.sqrt(0.5), response, delays))
    return broadening / elements.positive(processing, "lookBandwidth")


def _equivalent_looks(processing: Any) -> float:
    """Return N² / Σρ for N looks, where √ρ is the part of their band that two of them share.

    The windows are left out. That gives 4.5 for five looks that overlap by a quarter, where ESA
    states 4.4.
    """
    looks = elements.count(processing, "numberOfLooks")
    if looks == 1:
        return 1.0
    if looks > _MAX_LOOKS:
        raise elements.EntryError("numberOfLooks", f"is over {_MAX_LOOKS:,}")
    bandwidth = elements.positive(processing, "lookBandwidth")
    step = 1 - elements.number(processing, "lookOverlap") / bandwidth
    apart = np.abs(np.subtract.outer(np.arange(looks), np.arange(looks)))
    return float(looks**2 / np.sum(np.clip(1 - apart * step, 0, 1) ** 2))
