"""SNAP's description of a product. It stands in a .dim file, and in a tag of SNAP's TIFFs."""

import math
import re
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from lxml import etree
from scipy.constants import speed_of_light

from sarqa.products.footprint import Locator, between_corners
from sarqa.products.geolocation import climb_deg
from sarqa.products.readers import georeference
from sarqa.products.readers.bands import Band, parse_number, stated_scale
from sarqa.products.readers.bandwidths import (
    MAX_LOOKS,
    Acquisition,
    Axis,
    Looks,
    equivalent_looks,
    known,
)
from sarqa.products.readers.names import polarization_in

_PIXEL_TYPES = {
    "real": "complex",
    "imaginary": "complex",
    "amplitude": "amplitude",
    "intensity": "power",
    "intensity_db": "db",
    "amplitude_db": "db",
}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_TIME = re.compile(rf"(\d\d)-({'|'.join(_MONTHS)})-(\d{{4}}) ([\d:.]+)")
_SWATH = re.compile(r"(?<![A-Z])[IE]W\d")
_UNKNOWN = 99999
"""SNAP writes this for a number that it does not know."""
_GRD_OVERLAP = 0.25
"""This share of their band is common to two neighbouring looks of Sentinel-1's usual GRD."""


def bands(root: Any) -> dict[str, Band]:
    """Return the bands by their index, as the text that the document gives."""
    elements = root.findall("Image_Interpretation/Spectral_Band_Info")
    product = _Product(root)
    names = " ".join(element.findtext("BAND_NAME", "") for element in elements)
    # The angles and spacings are those of the whole product, and fit none of its separate swaths.
    has_one_grid = len(set(_SWATH.findall(names))) <= 1
    return {
        element.findtext("BAND_INDEX", "").strip(): _band(element, product, has_one_grid)
        for element in elements
    }


def virtual_indices(root: Any) -> list[str]:
    """Return the indices of the bands that are formulas over other bands."""
    elements = root.iterfind("Image_Interpretation/Spectral_Band_Info[VIRTUAL_BAND='true']")
    return [element.findtext("BAND_INDEX", "").strip() for element in elements]


def _band(element: Any, product: "_Product", has_one_grid: bool) -> Band:
    def number(tag: str, default: str) -> float:
        return parse_number(element.findtext(tag) or default, tag)

    def is_set(tag: str) -> bool:
        return bool(element.findtext(tag, "").strip().lower() == "true")

    name = element.findtext("BAND_NAME", "").strip()
    metadata = dict(product.collection)
    pixel_type = _PIXEL_TYPES.get(element.findtext("PHYSICAL_UNIT", "").strip().lower())
    if pixel_type:
        metadata["pixel_type"] = pixel_type
    if polarization := polarization_in(name):
        metadata["polarization"] = polarization
    if has_one_grid:
        metadata |= product.geometry(detected=pixel_type != "complex")
    if name.lower().startswith("sigma0") and product.number("abs_calibration_flag"):
        metadata["sigma0_scale"] = 1.0
    return Band(
        name,
        scale=stated_scale(number("SCALING_FACTOR", "1")),
        offset=number("SCALING_OFFSET", "0"),
        is_logarithm=is_set("LOG10_SCALED"),
        fill_values=(number("NO_DATA_VALUE", "0"),) if is_set("NO_DATA_VALUE_USED") else (),
        metadata=metadata,
        locate=product.locator() if has_one_grid else None,
    )


def _groups(element: Any, name: str) -> list[Any]:
    return list(element.iterfind(f".//MDElem[@name='{name}']"))


def _texts(group: Any) -> dict[str, str]:
    return {item.get("name"): (item.text or "").strip() for item in group.iterfind("MDATTR")}


class _Product:
    """The product's Abstracted_Metadata, which SNAP fills in the same way for every radar.

    Beside it stand the radar's original header, and the steps that SNAP has taken since.
    """

    def __init__(self, root: Any) -> None:
        self._root = root
        self._abstract = root.find("Dataset_Sources/MDElem/MDElem[@name='Abstracted_Metadata']")
        self._texts = {} if self._abstract is None else _texts(self._abstract)
        self.collection = self._collection()

    def number(self, key: str, factor: float = 1) -> float | None:
        """Return a positive number times `factor`, or None if it is absent, unknown or zero."""
        with suppress(KeyError, ValueError):
            value = float(self._texts[key])
            if 0 < value < math.inf and value != _UNKNOWN:
                return value * factor
        return None

    def locator(self) -> Locator | None:
        """A map has a grid. An image in the radar's axes has only its corners."""
        root = self._root
        crs = root.findtext("Coordinate_Reference_System/WKT")
        with suppress(KeyError, ValueError):
            if crs and (matrix := root.findtext("Geoposition/IMAGE_TO_MODEL_TRANSFORM")):
                x_col, y_col, x_row, y_row, x, y = map(float, matrix.split(","))
                return partial(
                    georeference.on_grid, crs.strip(), (x, x_col, x_row, y, y_col, y_row)
                )
            corners = [
                [float(self._texts[f"{corner}_{axis}"]) for axis in ("long", "lat")]
                for corner in ("first_near", "first_far", "last_far", "last_near")
            ]
            rows, cols = (int(root.findtext(f".//{tag}", "")) for tag in ("NROWS", "NCOLS"))
            if np.abs(corners).max() <= 360:
                return between_corners(corners, (rows, cols))
        return None

    def _collection(self) -> dict[str, object]:
        values: dict[str, object] = {}
        if frequency_hz := self.number("radar_frequency", 1e6):
            values["wavelength_m"] = speed_of_light / frequency_hz
        time = _TIME.fullmatch(self._texts.get("first_line_time", "").upper())
        # A stack holds images of several dates, and states only the pass of its reference.
        if time and not self.number("coregistered_stack"):
            day, month, year, clock = time.groups()
            values["collected_at"] = f"{year}-{_MONTHS.index(month) + 1:02}-{day}T{clock}Z"
            with suppress(LookupError, ValueError):
                states = _groups(self._abstract, "Orbit_State_Vectors")[0]
                state = _texts(states[len(states) // 2])
                vectors = [[state[f"{axis}_{kind}"] for axis in "xyz"] for kind in ("pos", "vel")]
                values["pitch_deg"] = climb_deg(*np.array(vectors, np.float64))
        if self._noise_was_removed():
            values["noise_subtracted"] = True
        return values

    def _noise_was_removed(self) -> bool:
        """SNAP's own step may also put the noise back, so the last one decides."""
        if steps := self._steps("ThermalNoiseRemoval"):
            removed = steps[-1].get("removeThermalNoise", "true").lower() == "true"
            return removed and steps[-1].get("reIntroduceThermalNoise", "").lower() != "true"
        flags = self._root.iterfind(".//MDATTR[@name='thermalNoiseCorrectionPerformed']")
        return any((flag.text or "").strip().lower() in ("true", "1") for flag in flags)

    def _steps(self, operator: str) -> list[dict[str, str]]:
        """Return the parameters of each use of an operator, in order."""
        nodes = self._root.iterfind(
            "Dataset_Sources/MDElem/MDElem[@name='Processing_Graph']/MDElem"
        )
        return [
            {
                key: text
                for group in _groups(node, "parameters")
                for key, text in _texts(group).items()
            }
            for node in nodes
            if _texts(node).get("operator") == operator
        ]

    def geometry(self, *, detected: bool) -> dict[str, object]:
        """Return the geometry, unless the image was put on a map and so has no range axis."""
        is_projected = self._texts.get("map_projection", "-") not in ("", "-")
        if not self._texts or is_projected or self.number("is_terrain_corrected"):
            return {}
        near_deg, far_deg = self.number("incidence_near"), self.number("incidence_far")
        acquisition = Acquisition(
            range_spacing_m=self.number("range_spacing"),
            azimuth_spacing_m=self.number("azimuth_spacing"),
            in_ground_range=bool(self.number("srgr_flag")),
            incidence_deg=(near_deg + far_deg) / 2 if near_deg and far_deg else None,
            line_time_s=self.number("line_time_interval"),
            range_bandwidth_hz=self.number("range_bandwidth", 1e6),
            azimuth_bandwidth_hz=self.number("azimuth_bandwidth"),
            range_looks=self.number("range_looks") or 1,
            azimuth_looks=self.number("azimuth_looks") or 1,
        )
        values = acquisition.metadata(detected=detected)
        if detected and "GRD" in self._texts.get("PRODUCT_TYPE", ""):
            with suppress(ValueError, ZeroDivisionError):
                values |= self._grd_looks(acquisition)
        return values

    def _grd_looks(self, acquisition: Acquisition) -> dict[str, object]:
        """A GRD's looks are parts of the band, so its fine spacing takes nothing from them.

        Any further looks are neighbouring pixels that SNAP has averaged.
        """
        values = {}
        looks = 1.0
        for name, axis in acquisition.axes().items():
            formed = self._formed_looks(name, axis)
            resolution_m = axis.m_per_s * formed.width_s
            averaged = int(np.clip(round(axis.looks / formed.count), 1, MAX_LOOKS))
            lags = np.nan_to_num(np.arange(averaged) / averaged * axis.spacing_m / resolution_m)
            looks *= formed.equivalent * equivalent_looks(np.sinc(0.886 * lags))
            values[f"{name}_resolution_m"] = max(resolution_m, axis.spacing_m)
        return known(values | {"looks": looks})

    def _formed_looks(self, name: str, axis: Axis) -> Looks:
        """Return the looks of the middle sub-swath, from the original header if SNAP kept it."""
        with suppress(IndexError, ValueError):
            groups = _groups(_groups(self._root, "swathProcParamsList")[0], f"{name}Processing")
            processing = etree.Element("processing")
            for key, text in _texts(groups[len(groups) // 2]).items():
                etree.SubElement(processing, key).text = text
            return Looks.of_sentinel(processing)
        key = {"range": "nRgLooks", "azimuth": "nAzLooks"}[name]
        averaged = math.prod(int(step.get(key, 1)) for step in self._steps("Multilook"))
        count = int(np.clip(round(axis.looks / averaged), 1, MAX_LOOKS))
        look_bands = 1 + (count - 1) * (1 - _GRD_OVERLAP)
        return Looks(count, look_bands / axis.bandwidth_hz, _GRD_OVERLAP)
