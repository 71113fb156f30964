"""MSTAR chips: a Phoenix text header, then big-endian magnitudes, then phases."""

import re
from pathlib import Path

import numpy as np
from scipy.constants import speed_of_light

from sarqa._numerics import Pixels
from sarqa.products._errors import ProductError
from sarqa.products._readers.header import Header, from_parts, require_size

SIGNATURES = (b"[PhoenixHeader",)

_END = "[EndofPhoenixHeader]"
_MAX_HEADER_BYTES = 1 << 16
_KEYS = {
    "range_resolution_m": "RangeResolution",
    "azimuth_resolution_m": "CrossRangeResolution",
    "range_spacing_m": "RangePixelSpacing",
    "azimuth_spacing_m": "CrossRangePixelSpacing",
    "grazing_deg": "MeasuredDepression",
    "slant_range_m": "MeasuredRange",
    "polarization": "Polarization",
}


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        text, end, _ = file.read(_MAX_HEADER_BYTES).decode("latin-1").partition(_END)
    if not end:
        raise ProductError(f"truncated: its MSTAR header has no {_END}")
    pairs = (line.partition("=") for line in text.splitlines())
    fields = {key.strip(): value.strip() for key, _, value in pairs if value.strip()}

    try:
        shape = int(fields["NumberOfRows"]), int(fields["NumberOfColumns"])
        offset = int(fields["PhoenixHeaderLength"]) + int(fields.get("native_header_length", 0))
    except KeyError as error:
        raise ProductError(f"its MSTAR header lacks {error}") from None
    count = 2 * shape[0] * shape[1]
    require_size(path, offset + 4 * count)

    def read_pixels() -> Pixels:
        magnitude, phase = np.fromfile(path, ">f4", count, offset=offset).reshape(2, *shape)
        return from_parts(magnitude * np.cos(phase), magnitude * np.sin(phase))

    return Header("MSTAR", shape, read_pixels, _metadata(fields))


def _metadata(fields: dict[str, str]) -> dict[str, object]:
    # The header does not say that |z|² is RCS in m², but its stated noise level agrees with that.
    metadata: dict[str, object] = {"range_axis": 0, "calibration": 1.0}
    metadata |= {key: fields[name] for key, name in _KEYS.items() if name in fields}
    if "CollectionDate" in fields and "CollectionTime" in fields:
        metadata["collected_at"] = f"{fields['CollectionDate']}T{fields['CollectionTime']}"
    if frequency := re.fullmatch(r"([1-9]\d*\.?\d*) *GHz", fields.get("CenterFrequency", "")):
        metadata["wavelength_m"] = speed_of_light / (float(frequency[1]) * 1e9)
    return metadata
