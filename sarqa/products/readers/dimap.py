"""SNAP's description of a product. It stands in a .dim file, and in a tag of SNAP's TIFFs."""

import math
import re
from contextlib import suppress
from typing import Any

from scipy.constants import speed_of_light

from sarqa.products.readers.bands import Band, parse_number
from sarqa.products.readers.bandwidths import Acquisition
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


def bands(root: Any) -> dict[str, Band]:
    """Return the bands by their index, as the text that the document gives."""
    elements = root.findall("Image_Interpretation/Spectral_Band_Info")
    abstract = _Abstract(root)
    names = " ".join(element.findtext("BAND_NAME", "") for element in elements)
    # The angles and spacings are those of the whole product, and fit none of its separate swaths.
    has_one_grid = len(set(_SWATH.findall(names))) <= 1
    return {
        element.findtext("BAND_INDEX", "").strip(): _band(element, abstract, has_one_grid)
        for element in elements
    }


def virtual_indices(root: Any) -> list[str]:
    """Return the indices of the bands that are formulas over other bands."""
    elements = root.iterfind("Image_Interpretation/Spectral_Band_Info[VIRTUAL_BAND='true']")
    return [element.findtext("BAND_INDEX", "").strip() for element in elements]


def _band(element: Any, abstract: "_Abstract", has_one_grid: bool) -> Band:
    def number(tag: str, default: str) -> float:
        return parse_number(element.findtext(tag) or default, tag)

    def is_set(tag: str) -> bool:
        return bool(element.findtext(tag, "").strip().lower() == "true")

    name = element.findtext("BAND_NAME", "").strip()
    metadata = abstract.collection()
    pixel_type = _PIXEL_TYPES.get(element.findtext("PHYSICAL_UNIT", "").strip().lower())
    if pixel_type:
        metadata["pixel_type"] = pixel_type
    if polarization := polarization_in(name):
        metadata["polarization"] = polarization
    if has_one_grid:
        metadata |= abstract.geometry(detected=pixel_type != "complex")
    if name.lower().startswith("sigma0") and abstract.number("abs_calibration_flag"):
        metadata["sigma0_scale"] = 1.0
    return Band(
        name,
        scale=number("SCALING_FACTOR", "1"),
        offset=number("SCALING_OFFSET", "0"),
        is_logarithm=is_set("LOG10_SCALED"),
        fill_values=(number("NO_DATA_VALUE", "0"),) if is_set("NO_DATA_VALUE_USED") else (),
        metadata=metadata,
    )


class _Abstract:
    """The product's Abstracted_Metadata, which SNAP fills in the same way for every radar."""

    def __init__(self, root: Any) -> None:
        path = "Dataset_Sources/MDElem/MDElem[@name='Abstracted_Metadata']/MDATTR"
        self._texts = {item.get("name"): (item.text or "").strip() for item in root.iterfind(path)}

    def number(self, key: str, factor: float = 1) -> float | None:
        """Return a positive number times `factor`, or None if it is absent, unknown or zero."""
        with suppress(KeyError, ValueError):
            value = float(self._texts[key])
            if 0 < value < math.inf and value != _UNKNOWN:
                return value * factor
        return None

    def collection(self) -> dict[str, object]:
        values: dict[str, object] = {}
        if frequency_hz := self.number("radar_frequency", 1e6):
            values["wavelength_m"] = speed_of_light / frequency_hz
        time = _TIME.fullmatch(self._texts.get("first_line_time", "").upper())
        # A stack holds images of several dates, and states only the time of its reference.
        if time and not self.number("coregistered_stack"):
            day, month, year, clock = time.groups()
            values["collected_at"] = f"{year}-{_MONTHS.index(month) + 1:02}-{day}T{clock}Z"
        return values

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
        return acquisition.metadata(detected=detected)
