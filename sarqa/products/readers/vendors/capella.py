"""Capella's TIFFs, whose description tag holds their header as JSON.

An SLC has a row for each azimuth position, however it was formed. GEO and GEC are amplitudes on a
map's grid.
"""

import json
import math
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles
from sarqa.products.calibration import Surface
from sarqa.products.geolocation import Look
from sarqa.products.metadata import Metadata
from sarqa.products.readers import layout
from sarqa.products.readers.header import Header
from sarqa.products.readers.stored import Contents

_MODES = {"SLIDING_SPOTLIGHT": "DYNAMIC STRIPMAP"}
"""The modes are named as in Capella's own SICDs."""
_NESZ_ABOVE_PEAK_DB = (-3, 20)
"""The stated NESZ lies within these bounds of the best in the swath, or is bad metadata."""


class Keys:
    """A path is the keys below `collect`, joined by slashes."""

    def __init__(self, header: Any) -> None:
        self._header = header
        self._missing: list[str] = []
        self._remarks: list[str] = []

    def has(self, path: str) -> bool:
        return self._value(path) is not None

    def text(self, path: str) -> str | None:
        value = self._value(path)
        if isinstance(value, str) and value.strip():
            return value.strip()
        self._missing.append(path)
        return None

    def number(self, path: str) -> float | None:
        values = self.numbers(path)
        if values is not None and values.size == 1:
            return float(values[0])
        self._missing.append(path)
        return None

    def numbers(self, path: str) -> Doubles | None:
        try:
            values = np.array(self._value(path), dtype=np.float64).ravel()
        except (TypeError, ValueError, OverflowError):
            values = np.empty(0)
        if values.size and np.isfinite(values).all():
            return values
        self._missing.append(path)
        return None

    def state_at(self, time_path: str) -> tuple[Doubles, Doubles] | None:
        """Return the satellite's position and velocity at the time that a key holds."""
        time = self.text(time_path)
        if time is None:
            return None
        path = "state/state_vectors"
        try:
            when = datetime.fromisoformat(time)
            states = np.array(
                [
                    [
                        (datetime.fromisoformat(state["time"]) - when).total_seconds(),
                        *state["position"],
                        *state["velocity"],
                    ]
                    for state in self._value(path)
                ],
                dtype=np.float64,
            )
        except (KeyError, TypeError, ValueError, OverflowError):
            states = np.empty(0)
        if states.shape[1:] != (7,) or not states[0, 0] <= 0 <= states[-1, 0]:
            self._missing.append(path)
            return None
        # The states are under a second apart, so a straight line is right to within a metre.
        state = np.array([np.interp(0, states[:, 0], values) for values in states.T[1:]])
        return state[:3], state[3:]

    def remark(self, sentence: str) -> None:
        self._remarks.append(sentence)

    def warnings(self) -> tuple[str, ...]:
        if not self._missing:
            return tuple(self._remarks)
        names = ", ".join(path.replace("/", ".") for path in dict.fromkeys(self._missing))
        missing = (
            f"Its Capella header has no usable {names}. Give whatever it then lacks in a sidecar "
            "or with --set."
        )
        return missing, *self._remarks

    def _value(self, path: str) -> Any:
        value = self._header
        for key in ("collect", *path.split("/")):
            if not isinstance(value, dict):
                return None
            value = value.get(key)
        return value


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

    look = _look_at_centre(keys)
    incidence_deg = keys.number("image/center_pixel/incidence_angle")
    if incidence_deg is None and look:
        incidence_deg = 90 - look.grazing_deg
    metadata = _common_metadata(keys, look, incidence_deg)
    scale = _sigma0_scale(keys, incidence_deg)
    noise = None
    if is_complex:
        range_m, step_m = _middle_range_and_step_m(keys, look, header.shape)
        metadata |= {"range_axis": 1, "range_spacing_m": step_m, "slant_range_m": range_m}
        if scale and range_m and step_m and _has_declared_width(keys, header.shape):
            noise = _noise_power_db(keys, scale, range_m, step_m, header.shape[1])
    else:
        metadata |= _detected_metadata(keys, incidence_deg)
    return replace(
        header,
        format="Capella SLC" if is_complex else "Capella, detected",
        metadata={key: value for key, value in metadata.items() if value is not None},
        sigma0_scale=Surface.constant(scale) if scale else None,
        noise_power_db=noise,
        warnings=header.warnings + keys.warnings(),
    )


def _common_metadata(
    keys: Keys, look: Look | None, incidence_deg: float | None
) -> dict[str, object]:
    mode = (keys.text("mode") or "").upper()
    transmitted = keys.text("radar/transmit_polarization")
    received = keys.text("radar/receive_polarization")
    frequency_hz = keys.number("radar/center_frequency")
    metadata: dict[str, object] = {
        "collected_at": keys.text("start_timestamp"),
        "mode": _MODES.get(mode, mode) or None,
        "range_resolution_m": keys.number("image/range_resolution"),
        "azimuth_resolution_m": keys.number("image/azimuth_resolution"),
        "azimuth_spacing_m": keys.number("image/pixel_spacing_row"),
    }
    if transmitted and received:
        metadata["polarization"] = transmitted + received
    if frequency_hz:
        metadata["wavelength_m"] = speed_of_light / frequency_hz
    if incidence_deg:
        metadata["grazing_deg"] = 90 - incidence_deg
    if look:
        metadata |= {"bearing_deg": look.bearing_deg, "slant_range_m": look.slant_range_m}
        if sign := {"left": -1, "right": 1}.get(keys.text("radar/pointing") or ""):
            metadata["squint_deg"] = sign * look.cone_deg
    return metadata


def _detected_metadata(keys: Keys, incidence_deg: float | None) -> dict[str, object]:
    """The spacing in range is the one that gives a pixel its true area on the ground."""
    metadata: dict[str, object] = {"pixel_type": "amplitude", "looks": keys.number("image/enl")}
    ground_spacing_m = keys.number("image/pixel_spacing_column")
    if ground_spacing_m and incidence_deg:
        metadata["range_spacing_m"] = ground_spacing_m * math.sin(math.radians(incidence_deg))
    return metadata


def _look_at_centre(keys: Keys) -> Look | None:
    target = keys.numbers("image/center_pixel/target_position")
    state = keys.state_at("image/center_pixel/center_time")
    if target is None or target.shape != (3,) or state is None:
        return None
    return Look.at(target, *state)


def _middle_range_and_step_m(
    keys: Keys, look: Look | None, shape: tuple[int, int]
) -> tuple[float | None, float | None]:
    """Return the slant range of the middle column, and that from one column to the next."""
    geometry = "image/image_geometry"
    centre_range_m = look.slant_range_m if look else None
    if keys.has(f"{geometry}/row_sample_spacing") or keys.text(f"{geometry}/type") == "pfa":
        # The polar format's geometry calls range "row", although it runs along the TIFF's rows.
        return centre_range_m, keys.number(f"{geometry}/row_sample_spacing")
    step_m = keys.number(f"{geometry}/delta_range_sample")
    near_range_m = keys.number(f"{geometry}/range_to_first_sample")
    if step_m and near_range_m:
        return near_range_m + step_m * (shape[1] - 1) / 2, step_m
    return centre_range_m, step_m


def _has_declared_width(keys: Keys, shape: tuple[int, int]) -> bool:
    declared = keys.number("image/columns")
    if declared in (None, shape[1]):
        return True
    keys.remark(
        f"Its header declares {declared:.0f} columns, but it has {shape[1]}. Its place in the "
        "swath is unknown, so the stated NESZ was ignored."
    )
    return False


def _sigma0_scale(keys: Keys, incidence_deg: float | None) -> float | None:
    """Return the σ0 scale. |scale_factor·z|² is β0, σ0 or γ0, as `radiometry` says."""
    factor = keys.number("image/scale_factor")
    radiometry = keys.text("image/radiometry")
    if factor is None or radiometry is None:
        return None
    to_sigma0 = {"sigma_nought": 1.0}
    if incidence_deg and 0 < incidence_deg < 90:
        to_sigma0["beta_nought"] = math.sin(math.radians(incidence_deg))
        to_sigma0["gamma_nought"] = math.cos(math.radians(incidence_deg))
    if keys.has("image/calibration") and keys.text("image/calibration") == "none":
        keys.remark("Its header says that it is not calibrated.")
        return None
    if radiometry.lower() not in to_sigma0 or not 1e-30 < factor < 1e30:
        keys.remark(f"Its scale_factor, {factor:g} for {radiometry}, cannot be turned into σ0.")
        return None
    return factor**2 * to_sigma0[radiometry.lower()]


def _noise_power_db(
    keys: Keys, scale: float, middle_range_m: float, step_m: float, cols: int
) -> Surface | None:
    """Return the noise level. The header states it as σ0 in dB, by a polynomial in slant range."""
    coefficients = keys.numbers("image/nesz_polynomial/coefficients")
    if coefficients is None:
        return None
    peak_db = keys.number("image/nesz_peak") if keys.has("image/nesz_peak") else None
    lowest_db, highest_db = -100.0, -1e-9
    if peak_db is not None:
        lowest_db, highest_db = (peak_db + bound for bound in _NESZ_ABOVE_PEAK_DB)
    middle = (cols - 1) / 2
    # The earliest products list the highest power first.
    for ordered in (coefficients, coefficients[::-1]):
        terms = ordered.reshape(1, -1).copy()
        noise = Surface(terms, origin=(0, middle - middle_range_m / step_m), step=(1, step_m))
        if terms.any() and lowest_db <= noise.at(0, middle) <= highest_db:
            terms[0, 0] -= 10 * np.log10(scale)
            return noise
    keys.remark("Bad metadata: its nesz_polynomial gives no sensible level, so it was ignored.")
    return None
