"""Capella's TIFFs, whose description tag holds their header as JSON.

An SLC has a row for each azimuth position, however it was formed. GEO and GEC are amplitudes on a
map's grid.
"""

import json
import math
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np
from sarkit import wgs84
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles
from sarqa.products.calibration import Surface, to_sigma0
from sarqa.products.geolocation import look_at, look_keys
from sarqa.products.metadata import Metadata
from sarqa.products.readers import layout
from sarqa.products.readers.bandwidths import known
from sarqa.products.readers.header import Header
from sarqa.products.readers.orbit import Orbit
from sarqa.products.readers.stored import Contents

_MODES = {"SLIDING_SPOTLIGHT": "DYNAMIC STRIPMAP"}
"""The modes are named as in Capella's own SICDs."""
_NESZ_ABOVE_PEAK_DB = (-3, 20)
"""The stated NESZ lies within these bounds of the best in the swath, or is bad metadata."""


class Keys:
    """A path is the keys below `collect`, joined by slashes. A number that is unusable is NaN."""

    def __init__(self, header: Any) -> None:
        self._header = header
        self.missing: list[str] = []
        self.remarks: list[str] = []

    def value(self, path: str) -> Any:
        value = self._header
        for key in ("collect", *path.split("/")):
            value = value.get(key) if isinstance(value, dict) else None
        return value

    def text(self, path: str) -> str:
        value = self.value(path)
        if isinstance(value, str) and value.strip():
            return value.strip()
        self.missing.append(path)
        return ""

    def number(self, path: str) -> float:
        return float(self.numbers(path, 1)[0])

    def numbers(self, path: str, count: int = -1) -> Doubles:
        with suppress(TypeError, ValueError, OverflowError):
            values = np.array(self.value(path), dtype=np.float64).reshape(count)
            if values.size and np.isfinite(values).all():
                return values
        self.missing.append(path)
        return np.full(abs(count), np.nan)

    def warnings(self) -> tuple[str, ...]:
        if not self.missing:
            return tuple(self.remarks)
        names = ", ".join(path.replace("/", ".") for path in dict.fromkeys(self.missing))
        missing = (
            f"Its Capella header has no usable {names}. Give whatever it then lacks in a sidecar "
            "or with --set."
        )
        return missing, *self.remarks


def is_capella(description: str) -> bool:
    return description.lstrip().startswith("{") and '"collect"' in description


def read_header(stated: Metadata, contents: Contents, description: str) -> Header | Contents:
    try:
        keys = Keys(json.loads(description))
    except (ValueError, RecursionError):
        header = layout.header_of(contents, stated)
        warning = (
            "Its Capella header is not valid JSON, so only its pixels were read. Give its geometry "
            "and calibration in a sidecar or with --set."
        )
        return replace(header, warnings=(warning, *header.warnings))

    array = contents.arrays[""]
    is_complex = array.dtype.kind in "cV" or (array.dtype.kind == "i" and array.shape[2:] == (2,))
    is_amplitude = len(array.shape) == 2 and array.dtype.kind == "u" and array.dtype.itemsize == 2
    if not is_complex and not (is_amplitude and stated.pixel_type in (None, "amplitude")):
        return contents  # Another program has converted the pixels, and has left the header in.
    own_type = Metadata(pixel_type=None if is_complex else "amplitude")
    header = layout.header_of(contents, stated.over(own_type))

    geometry = _geometry(keys)
    scale, noise = _sigma0_scale(keys, 90 - geometry["grazing_deg"]), None
    if is_complex:
        geometry |= _range_axis(keys, header.shape[1])
        noise = _noise_power_db(keys, scale, geometry, header.shape[1]) if scale else None
    else:  # This spacing in range gives a pixel its true area on the ground.
        to_slant = math.cos(math.radians(geometry["grazing_deg"]))
        geometry["range_spacing_m"] = keys.number("image/pixel_spacing_column") * to_slant
        geometry["looks"] = keys.number("image/enl")
    mode = keys.text("mode").upper()
    polarization = "".join(
        keys.text(f"radar/{way}_polarization") for way in ("transmit", "receive")
    )
    metadata = known(geometry) | {
        "collected_at": keys.text("start_timestamp") or None,
        "mode": _MODES.get(mode, mode) or None,
        "polarization": polarization if len(polarization) > 1 else None,
        "pixel_type": own_type.pixel_type,
    }
    return replace(
        header,
        format="Capella SLC" if is_complex else "Capella, detected",
        metadata=metadata,
        sigma0_scale=Surface.constant(scale) if scale else None,
        noise_power_db=noise,
        warnings=header.warnings + keys.warnings(),
        locate=partial(_locate, keys, header.shape) if is_complex else header.locate,
    )


def _geometry(keys: Keys) -> dict[str, float]:
    look = look_at(keys.numbers("image/center_pixel/target_position", 3), *_state_at_centre(keys))
    looks_left = {"left": True, "right": False}.get(keys.text("radar/pointing"))
    values = look_keys(look, looks_left=looks_left) | {
        "range_resolution_m": keys.number("image/range_resolution"),
        "azimuth_resolution_m": keys.number("image/azimuth_resolution"),
        "azimuth_spacing_m": keys.number("image/pixel_spacing_row"),
        "wavelength_m": speed_of_light / (keys.number("radar/center_frequency") or math.nan),
    }
    if (incidence_deg := keys.number("image/center_pixel/incidence_angle")) > 0:
        values["grazing_deg"] = 90 - incidence_deg
    return values


def _state_at_centre(keys: Keys) -> tuple[Doubles, Doubles]:
    """Return the satellite's position and velocity for the centre pixel, or NaN."""
    time = keys.text("image/center_pixel/center_time")
    orbit = _orbit(keys, time)
    if orbit and np.isfinite(state := orbit.state_at(0)).all():
        return state
    if time:
        keys.missing.append("state/state_vectors")
    return np.full(3, np.nan), np.full(3, np.nan)


def _orbit(keys: Keys, time: str, *, extrapolate: bool = False) -> Orbit | None:
    """Its seconds count from `time`."""
    states = keys.value("state/state_vectors")
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        delays = [
            datetime.fromisoformat(one["time"]) - datetime.fromisoformat(time) for one in states
        ]
        return Orbit.of(
            np.array([delay.total_seconds() for delay in delays]),
            *(np.array([one[key] for one in states], float) for key in ("position", "velocity")),
            extrapolate=extrapolate,
        )
    return None


def _locate(keys: Keys, shape: tuple[int, int], pixels: Doubles) -> Doubles:
    """Place an SLC's pixels on level ground, at the height of its centre."""
    if shape != (keys.number("image/rows"), keys.number("image/columns")):
        raise ValueError("the image was cut from the one that its header describes")
    geometry = "image/image_geometry"
    if keys.text(f"{geometry}/type") == "pfa":
        return _locate_polar_format(keys, pixels)
    # A real header's state vectors may end just before its last line.
    orbit = _orbit(keys, keys.text(f"{geometry}/first_line_time"), extrapolate=True)
    if orbit is None:
        raise ValueError("the header has no orbit")
    near_m = keys.number(f"{geometry}/range_to_first_sample")
    return orbit.ground_abeam(
        keys.number(f"{geometry}/delta_line_time") * pixels[:, 0],
        near_m + keys.number(f"{geometry}/delta_range_sample") * pixels[:, 1],
        wgs84.cartesian_to_geodetic(keys.numbers("image/center_pixel/target_position", 3))[2],
        looks_left=keys.text("radar/pointing") == "left",
    )


def _locate_polar_format(keys: Keys, pixels: Doubles) -> Doubles:
    """The pixels lie in the slant plane, and the ground is laid over along that plane's normal."""

    def numbers(name: str) -> Doubles:
        return keys.numbers(f"image/image_geometry/{name}")

    # Its "row" is range, which runs along the TIFF's rows.
    steps = [
        numbers(f"{axis}_direction") * numbers(f"{axis}_sample_spacing") for axis in ("row", "col")
    ]
    offsets = (pixels[:, ::-1] - numbers("scene_reference_point_row_col")) @ steps
    normal, up = numbers("slant_plane_normal"), numbers("ground_plane_normal")
    on_ground = offsets - np.outer(offsets @ up / (normal @ up), normal)
    return np.asarray(numbers("scene_reference_point_ecef") + on_ground)


def _range_axis(keys: Keys, cols: int) -> dict[str, float]:
    """Return the step in range from one column to the next and, if stated, the middle's range."""
    geometry = "image/image_geometry"
    if keys.value(f"{geometry}/row_sample_spacing") or keys.text(f"{geometry}/type") == "pfa":
        # The polar format's geometry calls range "row", although it runs along the TIFF's rows.
        return {"range_axis": 1, "range_spacing_m": keys.number(f"{geometry}/row_sample_spacing")}
    step_m = keys.number(f"{geometry}/delta_range_sample")
    near_m = keys.number(f"{geometry}/range_to_first_sample")
    values = {"range_axis": 1, "range_spacing_m": step_m}
    if near_m > 0 and step_m > 0:
        values["slant_range_m"] = near_m + step_m * (cols - 1) / 2
    return values


def _sigma0_scale(keys: Keys, incidence_deg: float) -> float | None:
    """Return the σ0 scale. |scale_factor·z|² is β0, σ0 or γ0, as `radiometry` says."""
    factor, radiometry = keys.number("image/scale_factor"), keys.text("image/radiometry")
    if math.isnan(factor) or not radiometry:
        return None
    level = str(keys.value("image/calibration") or "full").strip().lower()
    if level == "none":
        keys.remarks.append("Its header says that it is not calibrated.")
        return None
    share = float(to_sigma0(radiometry, incidence_deg))
    if not (share > 0 and 1e-30 < factor < 1e30):
        keys.remarks.append(
            f"Its scale_factor, {factor:g} for {radiometry}, cannot be turned into σ0."
        )
        return None
    if level != "full":
        keys.remarks.append(
            f"Its header says that its calibration is {level[:40]}, not full, so its absolute "
            "levels may be off. Give sigma0_scale if you know a better one."
        )
    return factor**2 * share


def _noise_power_db(
    keys: Keys, scale: float, geometry: dict[str, float], cols: int
) -> Surface | None:
    """Return the noise level. The header states it as σ0 in dB, by a polynomial in slant range."""
    range_m, step_m = geometry["slant_range_m"], geometry["range_spacing_m"]
    coefficients = keys.numbers("image/nesz_polynomial/coefficients")
    if not (range_m > 0 and step_m > 0 and np.isfinite(coefficients).all()):
        return None
    if abs((declared := keys.number("image/columns")) - cols) > 0:
        keys.remarks.append(
            f"Its header declares {declared:.0f} columns, but it has {cols}. Its place in the "
            "swath is unknown, so the stated NESZ was ignored."
        )
        return None
    lowest_db, highest_db = -100.0, -1e-9
    if isinstance(peak_db := keys.value("image/nesz_peak"), int | float):
        lowest_db, highest_db = (peak_db + bound for bound in _NESZ_ABOVE_PEAK_DB)
    middle = (cols - 1) / 2
    # The earliest products list the highest power first.
    for ordered in (coefficients, coefficients[::-1]):
        terms = ordered.reshape(1, -1).copy()
        noise = Surface(terms, origin=(0, middle - range_m / step_m), step=(1, step_m))
        near_db, middle_db, far_db = noise.on_grid([0], [0, middle, cols - 1])[0]
        if terms.any() and lowest_db <= middle_db <= highest_db and math.isfinite(near_db + far_db):
            terms[0, 0] -= 10 * np.log10(scale)
            return noise
    keys.remarks.append(
        "Bad metadata: its nesz_polynomial gives no sensible level, and was ignored."
    )
    return None
