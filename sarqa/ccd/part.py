"""A pair whose reference is a kept part of an image. The repeat is cut to the same ground."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sarqa.ccd._offsets import coarse_offset
from sarqa.ccd._overlap import Overlap, looks_at_common_ground, no_overlap_error
from sarqa.ccd._spectrum import to_common_spacing
from sarqa.ccd.figures import CoherenceEstimator, require_one_grid
from sarqa.ccd.pair import ImagePair
from sarqa.ccd.result import CcdResult
from sarqa.noise import Box
from sarqa.numerics import Doubles
from sarqa.products import Image
from sarqa.products import tiles as tiling
from sarqa.products.compact import CompactCopy
from sarqa.products.geolocation import centre_of
from sarqa.products.raster import Raster
from sarqa.products.sampling import in_file_axes
from sarqa.products.tiles import Window


class PartPair:
    def __init__(self, copy: CompactCopy, repeat: Raster, meter: CoherenceEstimator) -> None:
        whole = copy.outline
        looks = looks_at_common_ground(whole, repeat, Overlap.of(whole, repeat))
        self._origin_offset = np.zeros(2)
        if repeat.metadata.coregistered:
            require_one_grid(whole, repeat, meter.window_size(*looks))
            self._window = copy.window
        else:
            self._window, self._origin_offset = _locate(copy, repeat)
        parts = zip((copy.image, repeat.crop(self._window)), looks, strict=True)
        before, after = (replace(image, metadata=look) for image, look in parts)
        self._pair = ImagePair(before, after, meter)
        self._part = copy.part

    def measure(self, ner_db: float | None = None, mnr_db: float | None = None) -> CcdResult:
        result = self._pair.measure(ner_db, mnr_db)
        registration = result.registration
        if registration and registration.status == "registered":
            rows, cols = (registration.shift_px + self._origin_offset).tolist()
            registration = replace(registration, shift_px=(rows, cols))
        return replace(result, registration=registration, reference_part=self._part)

    def coherent_share(self, box: Box, result: CcdResult) -> float | None:
        """Return None if the box does not lie in the part."""
        rows, cols = self._window
        spans = zip(box.slices, self._window, strict=True)
        if not all(outer.start <= own.start and own.stop <= outer.stop for own, outer in spans):
            return None
        inside = replace(box, row=box.row - rows.start, col=box.col - cols.start)
        return self._pair.coherent_share(inside, result)

    def tile_pairs(self) -> Iterator[tuple[Window, ImagePair]]:
        yield self._window, self._pair


def _locate(copy: CompactCopy, repeat: Raster) -> tuple[Window, Doubles]:
    """Return the repeat's window over the part's ground, and the origin offset of the two.

    The origin offset is the window's start minus the part's, on the finer of the two grids.
    """
    part, corner, size = copy.image, np.array(copy.corner), np.array(copy.image.shape)
    stated = repeat.metadata.over(part.metadata)
    if part.metadata.range_axis not in (None, stated.range_axis or 0):
        corner, size = corner[::-1], size[::-1]
    spacings = ("range_spacing_m", "azimuth_spacing_m")
    own_m, repeat_m = (
        np.array(in_file_axes(stated, *(getattr(metadata, key) or 1.0 for key in spacings)))
        for metadata in (part.metadata.over(stated), stated)
    )
    zoom = own_m / repeat_m
    size = size * zoom

    start = corner * zoom
    if part.geolocation and repeat.geolocation:
        middle = part.geolocation.point_at(centre_of(part.shape))
        start = repeat.geolocation.pixel_of(middle) - size / 2
    search = np.s_[0 : repeat.shape[0], 0 : repeat.shape[1]]
    if not isinstance(repeat, Image):
        margin = np.maximum(tiling.TILE_SIDE_PX - size, 0) / 2
        search = _window(start - margin, size + 2 * margin, repeat.shape)
    if found := coarse_offset(*to_common_spacing(part, repeat.crop(search))):
        start = np.array([span.start for span in search]) - found[0] * np.minimum(zoom, 1)

    window = _window(start, size, repeat.shape)
    first = np.array([span.start for span in window])
    return window, (first - corner * zoom) / np.minimum(zoom, 1)


def _window(start: Doubles, size: Doubles, shape: tuple[int, int]) -> Window:
    first, end = np.round([start, start + size]).astype(int).tolist()
    window = tiling.clip_window(np.s_[first[0] : end[0], first[1] : end[1]], shape)
    if min(tiling.window_shape(window)) < 1:
        raise no_overlap_error()
    return window
