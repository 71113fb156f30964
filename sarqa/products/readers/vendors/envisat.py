"""Envisat's format, which holds ASAR's images (.N1) and ERS's (.E1 and .E2).

It is read here because GDAL 3.10 leaves out the incidence, and can crash on a damaged header.
"""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles
from sarqa.products._errors import ProductError
from sarqa.products.calibration import Surface, to_sigma0
from sarqa.products.metadata import Metadata
from sarqa.products.readers import georeference, layout
from sarqa.products.readers.bandwidths import Acquisition
from sarqa.products.readers.choice import choose_numbered_image, image_numbers, polarization_letters
from sarqa.products.readers.header import Header
from sarqa.products.readers.raw import raw_array, read_bytes
from sarqa.products.readers.stored import Contents, complex_pair_dtype
from sarqa.products.source import Source

SIGNATURE = rb'PRODUCT="(ASA|SAR)_'

_TYPES = ("IMS", "IMP", "IMM", "APS", "APP", "APM", "WSM", "GM1")
_MAX_HEADER_BYTES = 1 << 14
_LINE_PREFIX_BYTES = 17
_DATA_SET = re.compile(
    r'DS_NAME="([^"]*?) *"\n(?:.*\n){2}DS_OFFSET=(\+\d+).*\n.*\nNUM_DSR=(\+\d+)\nDSR_SIZE=(\+\d+)'
)
_PARAMETERS = {
    "days_since_2000": (">i4", 0),
    "seconds": (">u4", 4),
    "microseconds": (">u4", 8),
    "swath": ("S3", 41),
    "range_spacing_m": (">f4", 44),
    "azimuth_spacing_m": (">f4", 48),
    "line_time_s": (">f4", 52),
    "has_antenna_pattern": ("u1", 121),
    "in_ground_range": ("u1", 123),
    "frequency_hz": (">f4", 987),
    "range_looks": (">u2", 991),
    "range_look_hz": (">f4", 1004),
    "azimuth_looks": (">u2", 1268),
    "azimuth_look_hz": (">f4", 1270),
    "constant_1": (">f4", 1381),
    "constant_2": (">f4", 1389),
}
"""These are the types and the offsets of fields in the record of main processing parameters."""
_TIE_POINTS = np.dtype(
    {
        "names": ["sample", "lat", "lon"],
        "formats": [(">u4", 11), (">i4", 11), (">i4", 11)],
        "offsets": [0, 132, 176],
    }
)
_GRID_RECORD = {
    "names": ["line", "lines", "first", "last"],
    "formats": [">u4", ">u4", _TIE_POINTS, _TIE_POINTS],
    "offsets": [13, 17, 25, 279],
}
"""A record of the geolocation grid has tie points, in millionths of a degree, on two lines."""
_MAX_GRID_BYTES = 1 << 20


def read_header(source: Source, stated: Metadata) -> Header:
    text = read_bytes(source, 0, min(source.size, _MAX_HEADER_BYTES)).decode("latin-1")
    product = text[9:16]
    if product[4:] not in _TYPES:
        raise ProductError(f"an {product}; only {', '.join(_TYPES)} are read", permanent=True)
    data_sets = {name: tuple(map(int, place)) for name, *place in _DATA_SET.findall(text)}

    def middle_record(name: str) -> bytes:
        offset, count, size = data_sets[name]
        return read_bytes(source, offset + count // 2 * size, min(size, _MAX_HEADER_BYTES))

    record = middle_record("MAIN PROCESSING PARAMS ADS")
    given = {
        key: np.frombuffer(record, kind, 1, at).item() for key, (kind, at) in _PARAMETERS.items()
    }
    polarizations = list(map(polarization_letters, re.findall(r'TX_RX_POLAR="([HV]/[HV])', text)))
    if not polarizations:
        raise ProductError("its Envisat header states no polarization")
    index, warnings = choose_numbered_image(polarizations, stated)

    offset, rows, line_bytes = data_sets[f"MDS{index + 1}"]
    is_detected = 'SAMPLE_TYPE="DETECTED' in text
    dtype = np.dtype(">u2") if is_detected else complex_pair_dtype(">i2")
    shape = rows, (line_bytes - _LINE_PREFIX_BYTES) // dtype.itemsize
    array = raw_array(
        source, offset + _LINE_PREFIX_BYTES, dtype, shape, (line_bytes, dtype.itemsize)
    )
    own = Metadata(pixel_type="amplitude" if is_detected else None)
    header = layout.header_of(Contents(f"Envisat {product}", {"": array}), stated.over(own))

    tie_points = middle_record("GEOLOCATION GRID ADS")
    cols = np.frombuffer(tie_points, ">u4", 11, 25) - 1.0
    incidences_deg = np.frombuffer(tie_points, ">f4", 11, 113).astype(np.float64)
    metadata = _metadata(given, float(np.interp((shape[1] - 1) / 2, cols, incidences_deg)))
    metadata["mode"] = f"{product[4:]}/{given['swath'].decode()}"
    metadata["polarization"] = polarizations[index]
    if is_detected:  # The looks were cut from the band, so each is a whole one.
        metadata |= own.stated() | {"looks": given["range_looks"] * given["azimuth_looks"]}
    # A complex image lacks the antenna's pattern, and ERS needs corrections from other files.
    scales = to_sigma0("beta", incidences_deg) / given[f"constant_{index + 1}"]
    is_calibrated = product.startswith("ASA") and given["has_antenna_pattern"]
    scale = None
    if is_calibrated and np.all((scales > 0) & np.isfinite(scales)):
        scale = Surface.table(scales[np.newaxis], np.zeros(1), cols, shape)
    return replace(
        header,
        metadata=metadata,
        sigma0_scale=scale,
        datasets=image_numbers(len(polarizations)),
        dataset=str(index + 1),
        warnings=warnings,
        collector={"E1": "ERS-1", "E2": "ERS-2"}.get(text[69:71], "Envisat"),
        locate=partial(_locate, source, data_sets["GEOLOCATION GRID ADS"]),
    )


def _locate(source: Source, grid: tuple[int, ...], pixels: Doubles) -> Doubles:
    offset, count, size = grid
    content = read_bytes(source, offset, min(count * size, _MAX_GRID_BYTES))
    fields: Any = _GRID_RECORD | {"itemsize": size}
    records = np.frombuffer(content, np.dtype(fields), count)
    # A product that was cut from a longer one keeps that one's numbers for its lines.
    tops = records["line"] - float(records["line"][0])
    rows = np.append(tops, tops[-1] + records["lines"][-1] - 1).repeat(11)
    points = np.append(records["first"], records["last"][-1:])
    cols, east, north = (points[key].ravel() for key in ("sample", "lon", "lat"))
    controls = np.column_stack([rows + 0.5, cols - 0.5, east / 1e6, north / 1e6])
    return georeference.by_control_points(georeference.WGS84, controls, pixels)


def _metadata(given: dict[str, Any], incidence_deg: float) -> dict[str, object]:
    metadata = Acquisition(
        range_spacing_m=given["range_spacing_m"],
        azimuth_spacing_m=given["azimuth_spacing_m"],
        in_ground_range=given["in_ground_range"],
        incidence_deg=incidence_deg,
        line_time_s=given["line_time_s"],
        range_bandwidth_hz=given["range_looks"] * given["range_look_hz"],
        azimuth_bandwidth_hz=given["azimuth_looks"] * given["azimuth_look_hz"],
        range_looks=given["range_looks"],
        azimuth_looks=given["azimuth_looks"],
    ).metadata(detected=False)
    elapsed = timedelta(given["days_since_2000"], given["seconds"], given["microseconds"])
    time = datetime(2000, 1, 1, tzinfo=UTC) + elapsed
    return metadata | {"collected_at": time, "wavelength_m": speed_of_light / given["frequency_hz"]}
