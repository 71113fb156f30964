"""CEOS, in which ALOS, ALOS-2 and ERS deliver an image file and a leader.

It is read here because GDAL 3.10 does not open ALOS-2's complex images, and gives no bandwidths.
Positions count bytes from 1, as in the specifications.
"""

import math
import re
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles
from sarqa.products._errors import ProductError
from sarqa.products.footprint import between_corners
from sarqa.products.metadata import Metadata
from sarqa.products.readers import georeference, layout
from sarqa.products.readers.bands import parse_number
from sarqa.products.readers.bandwidths import Acquisition
from sarqa.products.readers.header import Header
from sarqa.products.readers.names import polarization_in
from sarqa.products.readers.raw import raw_array, read_bytes
from sarqa.products.readers.stored import Contents, complex_pair_dtype
from sarqa.products.source import Source

SIGNATURE = rb".{4}[2?]\xc0\x12\x12.{420}(C\*8 |CI\*4|IU2 )"

_TYPES: dict[bytes, np.dtype[Any]] = {
    b"C*8 ": np.dtype(">c8"),
    b"CI*4": complex_pair_dtype(">i2"),
    b"IU2 ": np.dtype(">u2"),
}
_LEADER_NAMES = {r"^IMG-[HV]{2}-": "LED-", "^DAT_": "LEA_", "^dat_": "lea_"}
_SUMMARY, _MAP, _RADIOMETRY = 10, 20, 50
"""These are the types of the leader's records that are used."""
_PLACES_IN_LINE = {10: 193, 11: 133}
"""By a line's type, its prefix has here the latitudes and then the longitudes of three pixels."""
_PLACED_LINES = 9
_MAX_RECORDS = 16
_MAX_RECORD_BYTES = 4096


def read_header(source: Source, stated: Metadata) -> Header:
    descriptor = source.start
    dtype = _TYPES[descriptor[428:432]]
    rows, cols = int(_number(descriptor, 237, 8)), int(_number(descriptor, 249, 8))
    line_bytes, suffix_bytes = int(_number(descriptor, 187, 6)), int(_number(descriptor, 289, 4))
    # Missions count a line's prefix in different ways, so its pixels are found from its end.
    prefix_bytes = line_bytes - suffix_bytes - cols * dtype.itemsize
    if prefix_bytes < 12 or _number(descriptor, 233, 4) != 1:
        raise ProductError("its CEOS lines are split or hold several channels, which is not read")
    offset = int.from_bytes(descriptor[8:12]) + prefix_bytes
    array = raw_array(source, offset, dtype, (rows, cols), (line_bytes, dtype.itemsize))
    own = Metadata(pixel_type="amplitude" if dtype.kind == "u" else None, range_axis=1)
    header = layout.header_of(Contents("CEOS", {"": array}), stated.over(own))
    if prefix_bytes >= _PLACES_IN_LINE[11] + 23:
        locate = partial(_locate, source, offset - prefix_bytes, line_bytes, (rows, cols))
        header = replace(header, locate=locate)
    metadata = own.stated() | {"polarization": polarization_in(source.path.name)}

    names = {re.sub(*change, source.path.name) for change in _LEADER_NAMES.items()}
    for name in names - {source.path.name}:
        if source.has_beside(source.path.with_name(name)):
            return _with_leader(header, metadata, source.beside(source.path.with_name(name)))
    warning = "Its leader file was not found, so give its geometry and calibration in a sidecar."
    return replace(header, metadata=metadata, warnings=(warning,))


def _with_leader(header: Header, metadata: dict[str, object], leader: Source) -> Header:
    records = _records(leader)
    summary = records.get(_SUMMARY, b"")
    mission = summary[396:412].decode("latin-1").strip()
    if not mission:
        raise ProductError("its CEOS leader lacks the data set summary", leader.path)
    time = datetime.strptime(summary[68:82].decode(), "%Y%m%d%H%M%S").replace(tzinfo=UTC)
    metadata |= _geometry(summary, header.detected, is_alos=mission.startswith("ALOS"))
    metadata |= {"collected_at": time.isoformat(), "wavelength_m": _number(summary, 501, 16)}
    if mission in ("ALOS", "ALOS2") and _RADIOMETRY in records:
        factor_db = _number(records[_RADIOMETRY], 21, 16) - (0 if header.detected else 32)
        metadata["sigma0_scale"] = 10 ** (factor_db / 10)
    if _MAP in records and not header.locate:
        header = replace(header, locate=partial(_locate_by_corners, records[_MAP], header.shape))
    return replace(header, metadata=metadata, sources=(leader,), collector=mission)


def _locate(
    source: Source, offset: int, line_bytes: int, shape: tuple[int, int], pixels: Doubles
) -> Doubles:
    """Each line states where its first, middle and last pixels lie, in millionths of a degree."""
    cols, controls = np.linspace(0.5, shape[1] - 0.5, 3), []
    for row in np.linspace(0, shape[0] - 1, _PLACED_LINES, dtype=int).tolist():
        prefix = read_bytes(source, offset + row * line_bytes, min(line_bytes, _MAX_RECORD_BYTES))
        north, east = np.frombuffer(prefix, ">i4", 6, _PLACES_IN_LINE[prefix[5]] - 1).reshape(2, 3)
        controls.append(np.column_stack([np.full(3, row + 0.5), cols, east / 1e6, north / 1e6]))
    return georeference.by_control_points(georeference.WGS84, np.vstack(controls), pixels)


def _locate_by_corners(record: bytes, shape: tuple[int, int], pixels: Doubles) -> Doubles:
    degrees = [_number(record, 1073 + 16 * index, 16) for index in range(8)]
    # They are the centres of the corner pixels.
    locate = between_corners(np.reshape(degrees, (4, 2))[:, ::-1], (shape[0] - 1, shape[1] - 1))
    return locate(pixels - 0.5)


def _geometry(summary: bytes, detected: bool, *, is_alos: bool) -> dict[str, object]:
    incidence_deg = _number(summary, 485, 8)
    azimuth_m, range_m = _number(summary, 1687, 16), _number(summary, 1703, 16)
    if detected:
        to_slant = math.sin(math.radians(incidence_deg))
        return {
            "grazing_deg": 90 - incidence_deg,
            "range_spacing_m": range_m * to_slant,
            "azimuth_spacing_m": azimuth_m,
            "range_resolution_m": _number(summary, 1351, 16) * to_slant,
            "azimuth_resolution_m": _number(summary, 1367, 16),
            "looks": _number(summary, 1175, 16) * _number(summary, 1191, 16),
        }
    # Some of ALOS-2's leaders have the two spacings swapped, so the sampling rate decides.
    sampled_m = speed_of_light / (2e6 * _number(summary, 711, 16))
    range_m, azimuth_m = sorted((range_m, azimuth_m), key=lambda stated: abs(stated - sampled_m))
    return Acquisition(
        range_spacing_m=range_m,
        azimuth_spacing_m=azimuth_m,
        in_ground_range=False,
        incidence_deg=incidence_deg,
        line_time_s=(1e3 if is_alos else 1) / _number(summary, 935, 16),
        range_bandwidth_hz=(1e3 if is_alos else 1e6) * _number(summary, 1255, 16),
        azimuth_bandwidth_hz=_number(summary, 1239, 16),
        range_looks=1,
        azimuth_looks=1,
    ).metadata(detected=False)


def _records(leader: Source) -> dict[int, bytes]:
    """Return the start of the first record of each type."""
    records: dict[int, bytes] = {}
    offset = 0
    for _ in range(_MAX_RECORDS):
        if offset == leader.size:
            break
        start = read_bytes(leader, offset, 12)
        length = int.from_bytes(start[8:])
        records.setdefault(start[5], read_bytes(leader, offset, min(length, _MAX_RECORD_BYTES)))
        offset += length
    return records


def _number(record: bytes, position: int, length: int) -> float:
    """Return NaN for a field that is blank."""
    text = record[position - 1 : position - 1 + length].decode("latin-1").strip()
    return parse_number(text or "nan", f"CEOS field at byte {position}")
