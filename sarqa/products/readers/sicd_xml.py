"""What a SICD's XML says about geometry, calibration and noise."""

import math
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles, Floats
from sarqa.products._errors import ProductError
from sarqa.products.calibration import Surface
from sarqa.products.geolocation import Geolocation
from sarqa.products.readers.sicd_geometry import (
    SicdFields,
    assumes_plane_waves,
    geolocate,
    look_at_middle,
)

_MAX_MODE_CHARACTERS = 100
# The broadening is the impulse response's width × bandwidth, and the noise bandwidth is
# mean(w²)/mean(w)² of the weights w. The entries are for no weighting, Taylor (−35 dB, n̄ = 4),
# Hamming and Hann. Interpolating between them is within 0.1 dB for the other usual windows.
_BROADENING = (0.886, 1.184, 1.303, 1.441)
_NOISE_BANDWIDTH = (1.0, 1.234, 1.363, 1.5)


class SicdXml:
    """A SICD's XML, of any version. Its geometry is given for the middle of the image."""

    def __init__(self, root: Any) -> None:
        self._fields = SicdFields(root)
        self.version = root.tag.partition("}")[0].rpartition(":")[2]
        self.collector = self._fields.text("CollectionInfo/CollectorName")
        self.pixel_type = self._fields.text("ImageData/PixelType")
        self.shape = (
            int(self._fields.required_number("ImageData/NumRows")),
            int(self._fields.required_number("ImageData/NumCols")),
        )
        self._look = look_at_middle(self._fields, self.shape)

    def metadata(self) -> dict[str, object]:
        range_resolution, range_spacing = self._slant_resolution_and_spacing_m()
        low_hz = self._fields.number("ImageFormation/TxFrequencyProc/MinProc")
        high_hz = self._fields.number("ImageFormation/TxFrequencyProc/MaxProc")
        squint_deg = self._look.get("DopplerConeAng")
        looks_left = self._fields.text("SCPCOA/SideOfTrack") == "L"
        if squint_deg and looks_left:
            squint_deg = -squint_deg
        polarization = self._fields.text("ImageFormation/TxRcvPolarizationProc")
        if polarization and len(polarization) == len("H:V"):
            polarization = polarization.replace(":", "")
        values = {
            "collected_at": self._fields.text("Timeline/CollectStart"),
            "mode": self._mode(),
            "polarization": None if polarization == "UNKNOWN" else polarization,
            "range_axis": 0,
            "range_resolution_m": range_resolution,
            "azimuth_resolution_m": self._fields.number("Grid/Col/ImpRespWid"),
            "range_spacing_m": range_spacing,
            "azimuth_spacing_m": self._fields.number("Grid/Col/SS"),
            "grazing_deg": self._look.get("GrazeAng"),
            "bearing_deg": self._look.get("AzimAng"),
            "squint_deg": squint_deg,
            "slant_range_m": self._look.get("SlantRange"),
            "wavelength_m": 2 * speed_of_light / (low_hz + high_hz) if low_hz and high_hz else None,
        } | self._pulse_timing()
        return {key: value for key, value in values.items() if value is not None}

    def geolocate(self) -> Geolocation | None:
        return geolocate(self._fields, self.shape)

    def sigma0_scale(self) -> tuple[Surface | None, tuple[str, ...]]:
        """Return the σ0 scale and any warnings. It is dropped unless it is positive everywhere."""
        scale = self._stated_sigma0_scale()
        if scale is None:
            return None, ()
        values = scale.on_grid(*(np.linspace(0, size - 1, 33) for size in self.shape))
        if np.isfinite(values).all() and values.min() > 0:
            return scale, ()
        return None, (
            "Bad metadata: the SICD's radiometric scale is not positive all over the image, "
            "so it was ignored.",
        )

    def noise_power_db(self) -> tuple[Surface | None, tuple[str, ...]]:
        """Return the noise level, if it is absolute, and any warnings. A placeholder is dropped."""
        group = "Radiometric/NoiseLevel"
        noise = self._fields.surface(f"{group}/NoisePoly")
        if noise is None:  # Before version 1.0, the noise has no group of its own.
            group = "Radiometric"
            noise = self._fields.surface(f"{group}/NoisePoly")
        level_type = self._fields.text(f"{group}/NoiseLevelType")
        if noise is None or level_type not in ("ABSOLUTE", None):
            return None, ()
        if not (noise.coefficients.any() and np.isfinite(noise.coefficients).all()):
            return None, (
                "Bad metadata: the SICD's noise polynomial is zeros or NaN, so it was ignored.",
            )
        if level_type is not None:
            return noise, ()
        # Version 0.4 has no type. A relative level is 0 dB, or a factor of 1, at the scene centre.
        if noise.coefficients[0, 0] in (0, 1):
            return None, ()
        return noise, ("The SICD has no NoiseLevelType, so its noise level was taken as absolute.",)

    def valid_polygon(self) -> Doubles | None:
        vertices = [
            (float(vertex.findtext("{*}Row")), float(vertex.findtext("{*}Col")))
            for vertex in self._fields.sorted_by_index("ImageData/ValidData/Vertex")
        ]
        if len(vertices) < 3:
            return None
        polygon: Doubles = np.array(vertices) - self._fields.first_pixel()
        return polygon

    def amplitude_table(self) -> Floats:
        entries = [
            float(entry.text)
            for entry in self._fields.sorted_by_index("ImageData/AmpTable/Amplitude")
        ]
        if entries and len(entries) != 256:
            raise ProductError(f"its SICD amplitude table has {len(entries)} entries, not 256")
        return np.array(entries or range(256), dtype=np.float32)

    def _pulse_timing(self) -> dict[str, float]:
        """Return the PRF and the speed, which together place a target's ambiguities."""
        pulse_count = self._fields.coefficients("Timeline/IPP/Set/IPPPoly")
        velocity = self._fields.vector("SCPCOA/ARPVel")
        if pulse_count is None or len(pulse_count) < 2 or velocity is None:
            return {}
        return {"prf_hz": float(pulse_count[1, 0]), "velocity_m_per_s": math.hypot(*velocity)}

    def _mode(self) -> str | None:
        """Return the mode's type and its id, such as "STRIPMAP/S3".

        Two beams or bandwidths of one type have different noise floors, and only the id tells them
        apart.
        """
        names = (
            self._fields.text(f"CollectionInfo/RadarMode/{name}") for name in ("ModeType", "ModeID")
        )
        return "/".join(dict.fromkeys(filter(None, names)))[:_MAX_MODE_CHARACTERS] or None

    def _slant_resolution_and_spacing_m(self) -> tuple[float | None, float | None]:
        resolution = self._fields.number("Grid/Row/ImpRespWid")
        spacing = self._fields.number("Grid/Row/SS")
        centre_grazing_deg = self._fields.number("SCPCOA/GrazeAng")
        if self._fields.text("Grid/ImagePlane") != "GROUND" or not centre_grazing_deg:
            return resolution, spacing
        # The resolution is stated for the scene centre. A step on the ground spans more range
        # further out, unless the image was formed as if the grazing were the same everywhere.
        grazing_deg = self._look["GrazeAng"]
        if assumes_plane_waves(self._fields):
            grazing_deg = centre_grazing_deg
        if resolution:
            resolution *= math.cos(math.radians(centre_grazing_deg))
        if spacing:
            spacing *= math.cos(math.radians(grazing_deg))
        return resolution, spacing

    def _stated_sigma0_scale(self) -> Surface | None:
        """Return the σ0 scale from whichever radiometric polynomial the file has.

        σ0 = β0·cos(slope) = γ0·sin(grazing), and RCS = β0 × the noise-equivalent cell.
        """
        if sigma0 := self._fields.surface("Radiometric/SigmaZeroSFPoly"):
            return sigma0
        if beta0 := self._fields.surface("Radiometric/BetaZeroSFPoly"):
            return beta0.times(math.cos(self._required_angle_rad("SlopeAng")))
        if gamma0 := self._fields.surface("Radiometric/GammaZeroSFPoly"):
            return gamma0.times(math.sin(self._required_angle_rad("GrazeAng")))
        if rcs := self._fields.surface("Radiometric/RCSSFPoly"):
            cell_m2 = self._equivalent_width_m("Grid/Row") * self._equivalent_width_m("Grid/Col")
            return rcs.times(math.cos(self._required_angle_rad("SlopeAng")) / cell_m2)
        return None

    def _equivalent_width_m(self, axis: str) -> float:
        """Return the noise-equivalent width F / bandwidth, where F = mean(w²)/mean(w)²."""
        bandwidth = self._fields.required_number(f"{axis}/ImpRespBW")
        weights = np.array(
            [float(entry.text) for entry in self._fields.sorted_by_index(f"{axis}/WgtFunct/Wgt")]
        )
        if weights.size:
            return float(np.mean(weights**2) / np.mean(weights) ** 2) / bandwidth
        broadening = self._fields.required_number(f"{axis}/ImpRespWid") * bandwidth
        return float(np.interp(broadening, _BROADENING, _NOISE_BANDWIDTH)) / bandwidth

    def _required_angle_rad(self, name: str) -> float:
        if name not in self._look:
            raise ProductError(f"its SICD metadata lacks SCPCOA/{name}")
        return math.radians(self._look[name])
