"""GAMMA's image parameter file, the .par. Its binaries are big-endian, and zero is no data.

GDAL has no driver for it. A .par does not record whether its image was calibrated, nor to σ0, β0 or
γ0. So the pixels are never taken as calibrated.
"""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles
from sarqa.products.geolocation import climb_deg
from sarqa.products.readers.bands import Band
from sarqa.products.readers.bandwidths import Acquisition
from sarqa.products.readers.flat import binary
from sarqa.products.readers.flat.binary import Fields
from sarqa.products.readers.names import polarization_in
from sarqa.products.readers.orbit import Orbit
from sarqa.products.readers.raw import raw_array
from sarqa.products.readers.stored import Contents
from sarqa.products.readers.xml import leading_text
from sarqa.products.source import Source
from sarqa.products.text import MAX_TEXT_BYTES, read_text

_TYPES = {"fcomplex": "c8", "scomplex": "2i2", "float": "f4", "short": "u2", "byte": "u1"}
_IN_GROUND_RANGE = {"slant_range": False, "ground_range": True}
_TITLE = re.compile(rb"Gamma [^\n]*Image Parameter File", re.IGNORECASE)
_FIELD = re.compile(r"^[ \t]*(\w{1,80})[ \t]*:([^\n]*)", re.MULTILINE)
_LIST_KEYS = ("date", "sensor", "state_vector_position", "state_vector_velocity")


def is_description(source: Source) -> bool:
    if _TITLE.match(leading_text(source)):
        return True
    # Other programs write a .par without GAMMA's first line.
    if source.path.suffix.lower() != ".par" or source.size > MAX_TEXT_BYTES:
        return False
    return bool(_fields(source).text("range_samples", ""))


def read(description: Source, data: Source | None) -> Contents:
    fields = _fields(description)
    data = data or binary.find_binary(description)
    rows, cols = fields.integer("azimuth_lines"), fields.integer("range_samples")
    dtype = binary.dtype_of(fields.lookup("image_format", _TYPES), big_endian=True)
    line_header = fields.integer("line_header_size", 0)
    row_bytes = line_header + cols * dtype.itemsize
    array = raw_array(data, line_header, dtype, (rows, cols), (row_bytes, dtype.itemsize))
    binary.require_accounted_for(data, rows * row_bytes, row_bytes)
    binary.require_byte_order(array, data)

    metadata = _collection(fields) | _geometry(fields, detected=dtype.kind in "fu")
    if dtype.kind == "f":  # Integers may be amplitude or power, and the .par does not say which.
        metadata["pixel_type"] = "power"
    array = array.with_bands(
        Band(fill_values=(0,), metadata=metadata, locate=partial(_locate, fields))
    )
    return binary.contents_of("GAMMA", array, description, data)


def _fields(description: Source) -> Fields:
    """Return the fields without the units that follow their numbers."""
    text = read_text(description).replace("\r", "\n")
    values = {}
    for key, value in _FIELD.findall(text):
        words = value.split()
        is_list = key.lower().startswith(_LIST_KEYS)
        values[key] = " ".join(words if is_list else words[:1])
    return Fields("GAMMA", values)


def _collection(fields: Fields) -> dict[str, object]:
    values: dict[str, object] = {}
    if polarization := polarization_in(fields.text("sensor", "")):
        values["polarization"] = polarization
    if frequency_hz := fields.number("radar_frequency"):
        values["wavelength_m"] = speed_of_light / frequency_hz
    start_s = fields.number("start_time")
    if date := fields.text("date", ""):
        values["collected_at"] = (
            date  # A date that cannot be read is dropped later, with a warning.
        )
        with suppress(ValueError, OverflowError):
            year, month, day = map(int, date.split()[:3])
            midnight = datetime(year, month, day, tzinfo=UTC)
            values["collected_at"] = (midnight + timedelta(seconds=start_s or 0)).isoformat()
    return values


def _geometry(fields: Fields, *, detected: bool) -> dict[str, object]:
    """Return the geometry. A geocoded image has no range axis, and gets none."""
    in_ground_range = _IN_GROUND_RANGE.get(fields.text("image_geometry", "slant_range").lower())
    if in_ground_range is None:
        return {}
    values = Acquisition(
        range_spacing_m=fields.number("range_pixel_spacing"),
        azimuth_spacing_m=fields.number("azimuth_pixel_spacing"),
        in_ground_range=in_ground_range,
        incidence_deg=fields.number("incidence_angle"),
        line_time_s=fields.number("azimuth_line_time"),
        range_bandwidth_hz=fields.number("chirp_bandwidth"),
        azimuth_bandwidth_hz=fields.number("azimuth_proc_bandwidth"),
        range_looks=fields.number("range_looks") or 1,
        azimuth_looks=fields.number("azimuth_looks") or 1,
    ).metadata(detected=detected)
    slant_range_m = fields.number("center_range_slc")
    if slant_range_m and not in_ground_range:
        values["slant_range_m"] = slant_range_m
    with suppress(ValueError):
        middle = fields.integer("number_of_state_vectors") // 2 + 1
        values["pitch_deg"] = climb_deg(*_state(fields, middle))
    # The antenna's azimuth is an angle in the level plane, so it is the squint on the ground.
    squint_deg, heading_deg = fields.number("azimuth_angle"), fields.number("heading")
    if squint_deg:
        values["squint_deg"] = squint_deg
        if heading_deg is not None:
            values["bearing_deg"] = (heading_deg + squint_deg + 180) % 360
    return values


def _state(fields: Fields, number: int) -> Doubles:
    """Return a position and a velocity. They count from 1."""
    texts = (fields.text(f"state_vector_{name}_{number}") for name in ("position", "velocity"))
    return np.array([text.split()[:3] for text in texts], np.float64)


def _locate(fields: Fields, pixels: Doubles) -> Doubles:
    """Place an image in slant range on the ellipsoid, since a .par states no height."""

    def number(key: str) -> float:
        return float(fields.text(key))

    count = fields.integer("number_of_state_vectors")
    positions, velocities = np.stack([_state(fields, index + 1) for index in range(count)], axis=1)
    start_s, step_s = number("time_of_first_state_vector"), number("state_vector_interval")
    orbit = Orbit.of(start_s + step_s * np.arange(count, dtype=np.float64), positions, velocities)
    if orbit is None or fields.text("image_geometry", "slant_range").lower() != "slant_range":
        raise ValueError("its pixels cannot be placed by an orbit")
    times_s = number("start_time") + number("azimuth_line_time") * pixels[:, 0]
    ranges_m = number("near_range_slc") + number("range_pixel_spacing") * pixels[:, 1]
    return orbit.ground_abeam(times_s, ranges_m, 0, looks_left=number("azimuth_angle") < 0)
