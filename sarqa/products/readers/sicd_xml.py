"""What a SICD's XML says about geometry, calibration and noise."""

import math
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles, Floats
from sarqa.products._errors import ProductError
from sarqa.products._surface import Surface

_MAX_POLYNOMIAL_ORDER = 32
# The broadening is the impulse response's width × bandwidth, and the noise bandwidth is
# mean(w²)/mean(w)² of the weights w. The entries are for no weighting, Taylor (−35 dB, n̄ = 4),
# Hamming and Hann. Interpolating between them is within 0.1 dB for the other usual windows.
_BROADENING = (0.886, 1.184, 1.303, 1.441)
_NOISE_BANDWIDTH = (1.0, 1.234, 1.363, 1.5)


class SicdXml:
    """A SICD's XML. Namespaces are ignored, so that every SICD version is read the same way."""

    def __init__(self, root: Any) -> None:
        self._root = root
        self.version = self._root.tag.partition("}")[0].rpartition(":")[2]
        self.pixel_type = self._text("ImageData/PixelType")
        self.shape = (
            int(self._required_number("ImageData/NumRows")),
            int(self._required_number("ImageData/NumCols")),
        )

    def metadata(self) -> dict[str, object]:
        grazing_deg = self._number("SCPCOA/GrazeAng")
        range_resolution = self._number("Grid/Row/ImpRespWid")
        range_spacing = self._number("Grid/Row/SS")
        if self._text("Grid/ImagePlane") == "GROUND" and grazing_deg:
            to_slant = math.cos(math.radians(grazing_deg))
            if range_resolution:
                range_resolution *= to_slant
            if range_spacing:
                range_spacing *= to_slant

        low_hz = self._number("ImageFormation/TxFrequencyProc/MinProc")
        high_hz = self._number("ImageFormation/TxFrequencyProc/MaxProc")
        squint_deg = self._number("SCPCOA/DopplerConeAng")
        looks_left = self._text("SCPCOA/SideOfTrack") == "L"
        if squint_deg and looks_left:
            squint_deg = -squint_deg
        polarization = self._text("ImageFormation/TxRcvPolarizationProc")
        if polarization and len(polarization) == len("H:V"):
            polarization = polarization.replace(":", "")
        values = {
            "collected_at": self._text("Timeline/CollectStart"),
            "mode": self._text("CollectionInfo/RadarMode/ModeType"),
            "polarization": None if polarization == "UNKNOWN" else polarization,
            "range_axis": 0,
            "range_resolution_m": range_resolution,
            "azimuth_resolution_m": self._number("Grid/Col/ImpRespWid"),
            "range_spacing_m": range_spacing,
            "azimuth_spacing_m": self._number("Grid/Col/SS"),
            "grazing_deg": grazing_deg,
            "bearing_deg": self._number("SCPCOA/AzimAng"),
            "squint_deg": squint_deg,
            "slant_range_m": self._number("SCPCOA/SlantRange"),
            "wavelength_m": 2 * speed_of_light / (low_hz + high_hz) if low_hz and high_hz else None,
        }
        return {key: value for key, value in values.items() if value is not None}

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
        if self._text("Radiometric/NoiseLevel/NoiseLevelType") != "ABSOLUTE":
            return None, ()
        noise = self._polynomial("Radiometric/NoiseLevel/NoisePoly")
        if noise is None or (noise.coefficients.any() and np.isfinite(noise.coefficients).all()):
            return noise, ()
        return None, (
            "Bad metadata: the SICD's noise polynomial is zeros or NaN, so it was ignored.",
        )

    def valid_polygon(self) -> Doubles | None:
        vertices = [
            (float(vertex.findtext("{*}Row")), float(vertex.findtext("{*}Col")))
            for vertex in self._sorted_by_index("ImageData/ValidData/Vertex")
        ]
        if len(vertices) < 3:
            return None
        polygon: Doubles = np.array(vertices) - self._first_pixel()
        return polygon

    def amplitude_table(self) -> Floats:
        entries = [
            float(entry.text) for entry in self._sorted_by_index("ImageData/AmpTable/Amplitude")
        ]
        if entries and len(entries) != 256:
            raise ProductError(f"its SICD amplitude table has {len(entries)} entries, not 256")
        return np.array(entries or range(256), dtype=np.float32)

    def _stated_sigma0_scale(self) -> Surface | None:
        """Return the σ0 scale from whichever radiometric polynomial the file has.

        σ0 = β0·cos(slope) = γ0·sin(grazing), and RCS = β0 × the noise-equivalent cell.
        """
        if sigma0 := self._polynomial("Radiometric/SigmaZeroSFPoly"):
            return sigma0
        if beta0 := self._polynomial("Radiometric/BetaZeroSFPoly"):
            return beta0.times(math.cos(math.radians(self._required_number("SCPCOA/SlopeAng"))))
        if gamma0 := self._polynomial("Radiometric/GammaZeroSFPoly"):
            return gamma0.times(math.sin(math.radians(self._required_number("SCPCOA/GrazeAng"))))
        if rcs := self._polynomial("Radiometric/RCSSFPoly"):
            cell_m2 = self._equivalent_width_m("Grid/Row") * self._equivalent_width_m("Grid/Col")
            return rcs.times(
                math.cos(math.radians(self._required_number("SCPCOA/SlopeAng"))) / cell_m2
            )
        return None

    def _equivalent_width_m(self, axis: str) -> float:
        """Return the noise-equivalent width F / bandwidth, where F = mean(w²)/mean(w)²."""
        bandwidth = self._required_number(f"{axis}/ImpRespBW")
        weights = np.array(
            [float(entry.text) for entry in self._sorted_by_index(f"{axis}/WgtFunct/Wgt")]
        )
        if weights.size:
            return float(np.mean(weights**2) / np.mean(weights) ** 2) / bandwidth
        broadening = self._required_number(f"{axis}/ImpRespWid") * bandwidth
        return float(np.interp(broadening, _BROADENING, _NOISE_BANDWIDTH)) / bandwidth

    def _polynomial(self, path: str) -> Surface | None:
        """Read a polynomial in metres from the scene centre point, which may be outside a chip."""
        terms = {
            (int(term.get("exponent1")), int(term.get("exponent2"))): float(term.text)
            for term in self._root.iterfind(_in_any_namespace(f"{path}/Coef"))
        }
        if not terms:
            return None
        exponents = np.array(list(terms))
        if exponents.min() < 0 or exponents.max() > _MAX_POLYNOMIAL_ORDER:
            raise ProductError(f"its SICD {path} has an impossible exponent")
        coefficients = np.zeros(exponents.max(axis=0) + 1)
        coefficients[tuple(exponents.T)] = list(terms.values())
        first_row, first_col = self._first_pixel()
        origin = (
            self._required_number("ImageData/SCPPixel/Row") - first_row,
            self._required_number("ImageData/SCPPixel/Col") - first_col,
        )
        step = self._required_number("Grid/Row/SS"), self._required_number("Grid/Col/SS")
        return Surface(coefficients, origin, step)

    def _first_pixel(self) -> tuple[float, float]:
        return self._required_number("ImageData/FirstRow"), self._required_number(
            "ImageData/FirstCol"
        )

    def _sorted_by_index(self, path: str) -> list[Any]:
        elements = self._root.iterfind(_in_any_namespace(path))
        return sorted(elements, key=lambda element: int(element.get("index", 0)))

    def _text(self, path: str) -> str | None:
        return (self._root.findtext(_in_any_namespace(path)) or "").strip() or None

    def _number(self, path: str) -> float | None:
        text = self._text(path)
        if text is None:
            return None
        try:
            return float(text)
        except ValueError:
            raise ProductError(f"its SICD {path} is {text!r}, not a number") from None

    def _required_number(self, path: str) -> float:
        number = self._number(path)
        if number is None:
            raise ProductError(f"its SICD metadata lacks {path}")
        return number


def _in_any_namespace(path: str) -> str:
    return "/".join("{*}" + name for name in path.split("/"))
