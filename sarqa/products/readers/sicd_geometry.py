"""The range and the angles at the middle of a SICD.

A SICD states them for its scene centre point (SCP), which may lie kilometres outside a chip.
"""

import math
from contextlib import suppress
from dataclasses import astuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval, polyval2d

from sarqa.numerics import Doubles
from sarqa.products._errors import ProductError
from sarqa.products.readers.look import Look, ground_point, unit
from sarqa.products.readers.sicd_fields import SicdFields

_LOOK_FIELDS = ("SlantRange", "GrazeAng", "SlopeAng", "AzimAng", "DopplerConeAng")
"""These are the SICD's names for the fields of `Look`, in the same order."""
_NEGLIGIBLE_OFFSET = 1e-4
"""An offset of this fraction of the range is worth 0.001 dB and 0.006°."""
_VECTORS = (
    "GeoData/SCP/ECF",
    "SCPCOA/ARPPos",
    "SCPCOA/ARPVel",
    "Grid/Row/UVectECF",
    "Grid/Col/UVectECF",
)


def look_at_middle(fields: SicdFields, shape: tuple[int, int]) -> dict[str, float]:
    """Return the values of `SCPCOA` that describe the look, moved to the middle of the image.

    They stay as stated if the SCP is at the middle, or the SICD lacks what it takes to move them.
    """
    stated = {name: fields.number(f"SCPCOA/{name}") for name in _LOOK_FIELDS}
    changes = np.zeros(len(_LOOK_FIELDS))
    with suppress(ProductError):
        middle_px = (np.array(shape) - 1) / 2 - fields.scene_centre_pixel()
        row_m, col_m = middle_px * fields.spacing_m()
        if math.hypot(row_m, col_m) > _NEGLIGIBLE_OFFSET * (stated["SlantRange"] or 0):
            changes = _change_from_scene_centre(fields, row_m, col_m)
    changes[~np.isfinite(changes)] = 0
    look = {
        name: value + float(change)
        for (name, value), change in zip(stated.items(), changes, strict=True)
        if value is not None
    }
    if "AzimAng" in look:
        look["AzimAng"] %= 360
    return look


def assumes_plane_waves(fields: SicdFields) -> bool:
    """Return whether the image's rows are lines of equal range, however far from the SCP."""
    return fields.text("ImageFormation/ImageFormAlgo") in ("PFA", "RGAZCOMP") and (
        fields.text("Grid/Type") == "RGAZIM"
    )


def _change_from_scene_centre(fields: SicdFields, row_m: float, col_m: float) -> Doubles:
    """Return how much each field of `Look` grows from the SCP to a pixel at this offset."""
    vectors = [vector for vector in map(fields.vector, _VECTORS) if vector is not None]
    if len(vectors) < len(_VECTORS):
        return np.zeros(len(_LOOK_FIELDS))
    centre, radar, velocity, row_direction, col_direction = vectors
    at_centre = Look.at(centre, radar, velocity)

    if state := _radar_state(fields, row_m, col_m):
        radar, velocity = state
    elif fields.text("CollectionInfo/RadarMode/ModeType") == "STRIPMAP":
        col_m = 0  # The radar moves along with the column, and sees each one alike.

    # The pixel's place in the image plane gives its range and cone angle, and those its place on
    # the ground.
    offset = row_m * row_direction + col_m * col_direction
    if assumes_plane_waves(fields):
        range_m, cos_cone = _range_and_cone_by_plane_waves(centre - radar, offset, velocity)
    else:
        sight = centre + offset - radar
        range_m, cos_cone = math.hypot(*sight), float(unit(sight) @ unit(velocity))
    at_middle = Look.at(ground_point(centre, radar, velocity, range_m, cos_cone), radar, velocity)
    return np.subtract(astuple(at_middle), astuple(at_centre), dtype=np.float64)


def _radar_state(fields: SicdFields, row_m: float, col_m: float) -> tuple[Doubles, Doubles] | None:
    """Return the radar's position and velocity at the centre of a pixel's aperture, if stated."""
    times = fields.coefficients("Grid/TimeCOAPoly")
    track = [fields.coefficients(f"Position/ARPPoly/{axis}") for axis in "XYZ"]
    polynomials = [coefficients[:, 0] for coefficients in track if coefficients is not None]
    if times is None or len(polynomials) < 3:
        return None
    time_s = polyval2d(row_m, col_m, times)
    position = np.array([polyval(time_s, polynomial) for polynomial in polynomials])
    velocity = np.array([polyval(time_s, polyder(polynomial)) for polynomial in polynomials])
    return position, velocity


def _range_and_cone_by_plane_waves(
    sight: Doubles, offset: Doubles, velocity: Doubles
) -> tuple[float, float]:
    """Return the range and the cosine of the cone angle, to first order in `offset`.

    `sight` leads from the radar to the SCP, and `offset` from there to the pixel.
    """
    direction = unit(sight)
    along_m = offset @ direction
    turn = (offset - along_m * direction) / np.linalg.norm(sight)
    return float(np.linalg.norm(sight) + along_m), float((direction + turn) @ unit(velocity))
