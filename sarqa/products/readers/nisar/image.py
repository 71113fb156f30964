"""A NISAR image, in the radar's axes (RSLC) or on a map (GSLC, and GCOV, which is detected)."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles
from sarqa.products._errors import MetadataError, ProductError
from sarqa.products.calibration import Surface, to_sigma0
from sarqa.products.footprint import Locator
from sarqa.products.geolocation import Geolocation, centre_of, climb_deg, knots_of
from sarqa.products.metadata import Metadata
from sarqa.products.readers import cf, georeference, layout
from sarqa.products.readers.bandwidths import broadening, known
from sarqa.products.readers.hdf5 import Hdf5
from sarqa.products.readers.header import Header
from sarqa.products.readers.nisar.channels import Channel, is_set
from sarqa.products.readers.nisar.tables import Tables
from sarqa.products.readers.orbit import Orbit, ZeroDoppler
from sarqa.products.readers.stored import Contents
from sarqa.products.tiles import Window

_UNIFORM_BROADENING = 0.886
"""This is the half-power width times the bandwidth of an unweighted impulse response."""
_KNOTS = (9, 17)


class Image:
    """A number that the file lacks is NaN here, and so is all that follows from it."""

    def __init__(self, file: Hdf5, channel: Channel, stated: Metadata) -> None:
        self._file, self._channel, self._stated = file, channel, stated
        self._parameters = f"{channel.root}/metadata/processingInformation/parameters"
        self._pixels = self._read_pixels()
        self._tables = Tables(file, channel, self._pixels.shape)
        self._incidence = self._tables.on_ellipsoid("incidenceAngle", 0, 90)

    def header(self, side: str) -> Header:
        if self._channel.level == "GCOV":
            header = self._as_covariance()
        else:
            scale = self._tables.sigma0_scale()
            # Beside a σ0 table that is a placeholder, the noise may be one too.
            is_trusted, noise = not self._tables.warnings, self._tables.noise_power_db()
            header = replace(
                self._pixels, sigma0_scale=scale, noise_power_db=noise if is_trusted else None
            )
        geometry = self._on_map() if self._channel.is_on_map else self._in_radar_axes()
        wavelength_m = speed_of_light / self._number("processedCenterFrequency", "centerFrequency")
        header = replace(
            header,
            metadata=header.metadata | known(geometry | {"wavelength_m": wavelength_m}),
            warnings=(*header.warnings, *self._tables.warnings),
        )
        if self._channel.is_on_map:
            return replace(header, locate=self._map_locator())
        return self._with_orbit(header, side)

    def _read_pixels(self) -> Header:
        name, level = self._channel.pixels, self._channel.level
        array = self._file.stored(name)
        if len(array.shape) != 2:
            raise ProductError(f"its {name} holds {array}, not a 2-D image")
        pixel_type = None
        if level == "GCOV":
            if self._stated.pixel_type not in (None, "power"):
                cause = f"a GCOV holds power, but its pixel_type is {self._stated.pixel_type}"
                raise MetadataError(cause)
            array = cf.unpacked(array, partial(self._file.attribute, name), netcdf=False)
            pixel_type = "power"
        contents = Contents(f"NISAR {'RSLC' if level == 'SLC' else level}", {"": array})
        stated = Metadata(pixel_type=pixel_type, fill_value=self._stated.fill_value)
        return replace(layout.header_of(contents, stated), metadata={"pixel_type": pixel_type})

    def _in_radar_axes(self) -> dict[str, float]:
        range_m = self._number("slantRangeSpacing")
        incidence_deg = self._at_centre(self._incidence)
        sine = range_m / self._number("sceneCenterGroundRangeSpacing")
        if math.isnan(incidence_deg) and 0 < sine < 1:
            incidence_deg = math.degrees(math.asin(sine))
        return self._resolutions_m() | {
            "range_axis": 1,
            "range_spacing_m": range_m,
            "azimuth_spacing_m": self._number("sceneCenterAlongTrackSpacing"),
            "grazing_deg": 90 - incidence_deg,
            "slant_range_m": self._number("slantRange"),
            "prf_hz": self._number("nominalAcquisitionPRF"),
        }

    def _on_map(self) -> dict[str, float]:
        """The orbit is nearly polar, so x stands for range. A pixel keeps its true area."""
        grazing_deg = self._stated.grazing_deg or 90 - self._at_centre(self._incidence)
        east, north = (
            self._at_centre(self._tables.on_ellipsoid(f"losUnitVector{axis}", -1, 1))
            for axis in "XY"
        )
        values = self._resolutions_m() | {
            "range_spacing_m": self._map_step_m(1) * math.cos(math.radians(grazing_deg)),
            "azimuth_spacing_m": self._map_step_m(0),
            "grazing_deg": grazing_deg,
            "bearing_deg": math.degrees(math.atan2(east, north)) % 360,
            "slant_range_m": self._at_centre(self._tables.on_ellipsoid("slantRange", 0, math.inf)),
        }
        if not self._stated.range_spacing_m:  # Stated spacings go with the stated or default axis.
            values["range_axis"] = 1
        if self._channel.level == "GCOV":  # Each pixel is the mean of the cells that fall into it.
            values["looks"] = 1
            for axis in ("range", "azimuth"):
                width_m, spacing_m = values[f"{axis}_resolution_m"], values[f"{axis}_spacing_m"]
                values["looks"] *= max(_UNIFORM_BROADENING * spacing_m / width_m, 1)
                values[f"{axis}_resolution_m"] = max(width_m, spacing_m)
        return values

    def _map_locator(self) -> Locator | None:
        """The coordinates are those of the pixels' centres."""
        y, x = self._tables.image_axes
        code = self._file.number(f"{self._channel.swath}/projection")
        if not code or x is None or y is None or min(x.size, y.size) < 2:
            return None
        x_step, y_step = x[1] - x[0], y[1] - y[0]
        transform = x[0] - x_step / 2, x_step, 0, y[0] - y_step / 2, 0, y_step
        return partial(georeference.on_grid, f"EPSG:{code:.0f}", transform)

    def _map_step_m(self, axis: int) -> float:
        coordinates = self._tables.image_axes[axis]
        if coordinates is None or coordinates.size < 2:
            return abs(self._number(f"{'yx'[axis]}CoordinateSpacing"))
        return abs(float(coordinates[1] - coordinates[0]))

    def _resolutions_m(self) -> dict[str, float]:
        speed = self._number("sceneCenterAlongTrackSpacing") / self._number(
            "zeroDopplerTimeSpacing"
        )
        if math.isnan(speed):
            speed = self._at_centre(self._tables.on_ellipsoid("groundTrackVelocity", 0, math.inf))
        resolutions = {}
        for axis, m_per_s in (("range", speed_of_light / 2), ("azimuth", speed)):
            band_hz = self._number(f"processed{axis.title()}Bandwidth", f"{axis}Bandwidth")
            resolutions[f"{axis}_resolution_m"] = self._broadening(axis) * m_per_s / band_hz
        return resolutions

    def _broadening(self, axis: str) -> float:
        weights = self._file.numbers(f"{self._parameters}/{axis}ChirpWeighting")
        if weights is None or weights.ndim != 1 or not 8 <= weights.size <= 4096:
            return _UNIFORM_BROADENING
        if not (np.isfinite(weights).all() and weights.sum() > 0):
            return _UNIFORM_BROADENING
        if weights[weights.size // 2] < weights[0] / 2:  # They start at zero frequency, as an FFT.
            weights = np.fft.fftshift(weights)
        # isce3's weights span the sample rate and are zero outside the band. Others span the band.
        return broadening(np.trim_zeros(weights))

    def _as_covariance(self) -> Header:
        """Its pixels and its noise table are usually γ0, with the terrain's slope allowed for."""
        file, pixels, incidence = self._file, self._pixels, self._incidence
        convention = file.text(f"{self._parameters}/rtc/outputBackscatterNormalizationConvention")
        convention, noise = convention or "gamma0", self._tables.noise_power_db()
        if is_set(file, self._parameters, "noiseCorrectionApplied"):
            pixels = replace(pixels, metadata=pixels.metadata | {"noise_subtracted": True})
        if incidence is None:
            incidence = Surface.constant(90 - (self._stated.grazing_deg or math.nan))
        level = replace(incidence, coefficients=to_sigma0(convention, incidence.coefficients))
        scale = level if np.isfinite(level.coefficients).all() else None

        name = f"{self._channel.swath}/rtcGammaToSigmaFactor"
        has_factors = name in file and (factors := file.stored(name)).shape == pixels.shape
        is_stated = self._stated.sigma0_scale or self._stated.calibration
        if is_stated or not (has_factors and convention.lower().startswith("gamma")):
            return replace(pixels, sigma0_scale=scale, noise_power_db=noise)

        def read_sigma0(window: Window) -> NDArray[Any]:
            return np.asarray(pixels.read(window) * np.sqrt(factors.read(window)))

        if noise and noise.knots and scale:
            levels_db = noise.coefficients + 10 * np.log10(scale.on_grid(*noise.knots))
            noise = replace(noise, coefficients=levels_db)
        return replace(
            pixels,
            read=read_sigma0,
            sigma0_scale=Surface.constant(1),
            noise_power_db=scale and noise,
        )

    def _with_orbit(self, header: Header, side: str) -> Header:
        """The orbit says where the image lies. Its bounding polygon is wrong once it is cropped."""
        names = (
            f"{self._channel.root}/metadata/orbit/{n}" for n in ("time", "position", "velocity")
        )
        orbit = Orbit.of(*map(self._file.numbers, names))
        times_s, ranges_m = self._tables.image_axes
        if orbit is None or times_s is None or ranges_m is None or side not in ("left", "right"):
            return header
        if (times_s.size, ranges_m.size) != header.shape:
            return header
        height_m = self._file.number(f"{self._parameters}/referenceTerrainHeight") or 0

        def geolocate() -> Geolocation | None:
            rows, cols = knots_of(header.shape, _KNOTS)
            at_s = np.interp(rows, np.arange(times_s.size), times_s)[:, np.newaxis]
            at_m = np.interp(cols, np.arange(ranges_m.size), ranges_m)
            points = orbit.ground_abeam(at_s, at_m, height_m, looks_left=side == "left")
            radars = np.broadcast_to(orbit.state_at(at_s)[0], points.shape)
            table = Geolocation.of(rows, cols, points, radars)
            axes = partial(_index_on, times_s), partial(_column_on, ranges_m)
            return table and replace(table, projection=ZeroDoppler(orbit, times_s.mean(), *axes))

        radar, velocity = orbit.state_at(times_s.mean())
        look = {
            "velocity_m_per_s": math.hypot(*velocity),
            "pitch_deg": climb_deg(radar, velocity),
        }
        # The scene's ground spacing is that of the whole frame, of which this may be a crop.
        if math.isnan(self._at_centre(self._incidence)) and (table := geolocate()):
            look["grazing_deg"] = table.look_at(centre_of(header.shape))["grazing_deg"]
        return replace(header, metadata=header.metadata | known(look), geolocate=geolocate)

    def _number(self, *leaves: str) -> float:
        """Read one of the band's numbers. A map's source image has its own copy of them."""
        channel = self._channel
        source = f"{channel.root}/metadata/sourceData/swaths"
        groups = channel.swath, f"{channel.root}/swaths", f"{source}/{channel.frequency}", source
        numbers = (self._file.number(f"{group}/{leaf}") for group in groups for leaf in leaves)
        return next(filter(None, numbers), math.nan)

    def _at_centre(self, surface: Surface | None) -> float:
        rows, cols = self._pixels.shape
        return surface.at(rows / 2, cols / 2) if surface else math.nan


def _index_on(axis: Doubles, values: Doubles) -> Doubles:
    """An image's axes are evenly spaced."""
    return np.asarray((values - axis[0]) / (axis[-1] - axis[0]) * (axis.size - 1))


def _column_on(axis_m: Doubles, _times_s: Doubles, ranges_m: Doubles) -> Doubles:
    return _index_on(axis_m, ranges_m)
