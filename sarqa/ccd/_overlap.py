"""What two images' headers say about the ground that they share."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from sarqa.numerics import Doubles
from sarqa.products import Metadata, ProductError
from sarqa.products.geolocation import centre_of, corners_of
from sarqa.products.raster import Raster
from sarqa.products.sampling import in_file_axes

_WORST_ERROR_M = 2000.0
"""A header may misplace its image by this much. Images that lie further apart share no ground."""
_SAME_GRAZING_DEG = 0.05


@dataclass(frozen=True, eq=False)
class Overlap:
    """The middle of the ground in common, as a pixel of each image."""

    in_reference: Doubles
    in_repeat: Doubles
    gap_m: float
    """If this is positive, the headers put the images this far apart, and only pixels can tell."""

    @classmethod
    def of(cls, reference: Raster, repeat: Raster) -> Self | None:
        """Return None if a header does not say. Raise `ProductError` if they lie far apart."""
        first, second = reference.geolocation, repeat.geolocation
        if first is None or second is None or reference is repeat:
            return None
        corners = first.point_at(corners_of(reference.shape))
        own_corners = second.point_at(corners_of(repeat.shape))
        apart_m = math.dist(corners.mean(axis=0), own_corners.mean(axis=0))
        if apart_m > _radius_m(corners) + _radius_m(own_corners) + _WORST_ERROR_M:
            raise no_overlap_error(apart_m)

        outline = second.pixel_of(corners)
        starts = np.maximum(outline.min(axis=0), -0.5)
        stops = np.minimum(outline.max(axis=0), np.subtract(repeat.shape, 0.5))
        in_repeat = (starts + stops) / 2
        steps_m = np.linalg.norm(second.axes_at(in_repeat)[:, :2], axis=0)
        gap_m = float(np.max((starts - stops) * steps_m))
        if gap_m > _WORST_ERROR_M:
            raise no_overlap_error(apart_m)
        return cls(first.pixel_of(second.point_at(in_repeat)), in_repeat, gap_m)

    def shift_px(self, reference: Metadata, repeat: Metadata) -> tuple[float, float]:
        """Return how far the ground has moved in the repeat, on the finer of the two grids."""
        range_axis = repeat.over(reference).range_axis or 0
        in_reference = self.in_reference
        if reference.range_axis not in (None, range_axis):
            in_reference = in_reference[::-1]
        range_zoom, azimuth_zoom = (
            (getattr(reference, key) or math.nan) / (getattr(repeat, key) or math.nan)
            for key in ("range_spacing_m", "azimuth_spacing_m")
        )
        zoom = np.nan_to_num(in_file_axes(repeat.over(reference), range_zoom, azimuth_zoom), nan=1)
        rows, cols = self.in_repeat * np.maximum(1 / zoom, 1) - in_reference * np.maximum(zoom, 1)
        return float(rows), float(cols)


def no_overlap_error(apart_m: float | None = None) -> ProductError:
    how = "their headers put them side by side, and no offset makes their pixels agree"
    if apart_m is not None:
        how = f"their centres lie {apart_m / 1000:,.1f} km apart"
    return ProductError(f"these images do not overlap: {how}", permanent=True)


def looks_at_common_ground(
    reference: Raster, repeat: Raster, overlap: Overlap | None
) -> tuple[Metadata, Metadata]:
    """Return each image's metadata, with the angles at which it saw the ground in common.

    A header states them for its own centre. If the footprints differ, they would differ even for
    two passes on one track.
    """
    if overlap is None:
        return reference.metadata, repeat.metadata
    return _moved(reference, overlap.in_reference), _moved(repeat, overlap.in_repeat)


def _moved(image: Raster, pixel: Doubles) -> Metadata:
    metadata, geolocation, centre = image.metadata, image.geolocation, centre_of(image.shape)
    assert geolocation is not None
    at_centre_deg = geolocation.look_at(centre)["grazing_deg"]
    if abs((metadata.grazing_deg or 0) - at_centre_deg) > _SAME_GRAZING_DEG:
        return metadata  # The stated angles are nominal ones, and not those of the centre.
    return metadata.model_copy(update=geolocation.moved(vars(metadata), centre, pixel))


def _radius_m(corners: Doubles) -> float:
    return float(np.linalg.norm(corners - corners.mean(axis=0), axis=1).max())
