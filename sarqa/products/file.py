"""Opening a product: its header and sidecar first, its pixels when they are wanted."""

import math
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from sarqa.numerics import Pixels
from sarqa.products import tiles as tiling
from sarqa.products._errors import MetadataError, ProductError
from sarqa.products._image import Image
from sarqa.products._roots import ProductRoots
from sarqa.products._surface import Surface
from sarqa.products.calibration import Calibration
from sarqa.products.doubts import doubts
from sarqa.products.metadata import GEOMETRY_KEYS, Metadata
from sarqa.products.readers import Header, read_header, vendors
from sarqa.products.sidecar import load_sidecar
from sarqa.products.source import Source, blaming
from sarqa.products.tiles import Window, resolved, shape_of, whole
from sarqa.products.validity import find_valid, inside_polygon, scene_power

MAX_PIXELS = 1 << 31
MAX_HELD_PIXELS = 1 << 28

_CHIP_PX, _CHIPS = 64, 16


class ProductFile:
    """A file whose header has been read. Make one with `open_product`."""

    def __init__(
        self, source: Source, header: Header, stated: Metadata, remarks: Sequence[str] = ()
    ) -> None:
        from_header, refused = _usable(header.metadata, stated)
        self.path = source.path
        self.format = header.format
        self.shape = header.shape
        self.metadata = stated.over(from_header)
        self.warnings = (*remarks, *header.warnings, *refused, *doubts(self.metadata))
        self.datasets = header.datasets if len(header.datasets) > 1 else ()
        """What `dataset` may name, if the file holds several images."""
        self.modified_s = max(it.modified_s for it in (source, *header.sources))
        self._header = header
        if self.metadata.detected and not header.detected:
            cause = f"holds complex pixels, but its pixel_type is {self.metadata.pixel_type}"
            raise MetadataError(cause, self.path)

    def lacks(self) -> list[str]:
        """The metadata without which it cannot be checked."""
        needed = () if self.metadata.kind == "raw" else GEOMETRY_KEYS
        return [*self._header.missing, *self.metadata.lacks(*needed)]

    @cached_property
    def calibration(self) -> Calibration:
        with blaming(self.path):
            return Calibration.of(
                self.metadata, self._header.sigma0_scale, self._header.noise_power_db
            )

    def read(self) -> Image:
        """The whole image."""
        image = self.crop(whole(self.shape))
        if image.valid is not None and not image.valid.any():
            negative = "negative, " if self.metadata.detected else ""
            raise ProductError(
                f"holds no data: every pixel is {negative}zero, NaN or fill", self.path
            )
        return image

    def crop(self, window: Window) -> Image:
        """Read the rows and columns of two slices, and no more. They may be all fill."""
        window = resolved(window, self.shape)
        corner, shape = (window[0].start, window[1].start), shape_of(window)
        calibration, pixels = self.calibration.from_pixel(*corner), self._pixels(window)
        outline = self._header.valid_polygon
        declared = None if outline is None else inside_polygon(outline - corner, shape)
        # Near-zero fill is told by the whole scene's level, which a part of it may not show.
        valid = find_valid(pixels, declared, None if shape == self.shape else self._scene_power)
        return Image(pixels=pixels, metadata=self.metadata, calibration=calibration, valid=valid)

    @cached_property
    def sample(self) -> Image:
        """A mosaic of chips from all over the image, which has its levels but not its layout."""
        (down, height), (across, width) = map(_chips, self.shape)
        if height * self.shape[1] <= tiling.WHOLE_PX:  # Whole rows are decoded only once.
            columns = np.add.outer(across, np.arange(width)).ravel()
            rows = [
                self._pixels(np.s_[top : top + height, 0 : self.shape[1]]).take(columns, axis=1)
                for top in down
            ]
        else:
            rows = [
                np.hstack(
                    [self._pixels(np.s_[top : top + height, at : at + width]) for at in across]
                )
                for top in down
            ]
        pixels = np.vstack(rows)
        scale = Surface.constant(self.calibration.scale.at(self.shape[0] / 2, self.shape[1] / 2))
        calibration = Calibration(self.calibration.source, scale)
        return Image(
            pixels=pixels, metadata=self.metadata, calibration=calibration, valid=find_valid(pixels)
        )

    @cached_property
    def _scene_power(self) -> float | None:
        return scene_power(self.sample.pixels, self.sample.valid)

    def samples(self, window: Window) -> Pixels:
        """The values in two slices as they are, whether of an image or of raw echoes."""
        window = resolved(window, self.shape)
        # What does not fit single precision becomes infinite, and so invalid.
        with blaming(self.path), np.errstate(all="ignore"):
            _require_at_most(shape_of(window), MAX_HELD_PIXELS, "pixels in memory")
            return np.ascontiguousarray(self._header.read(window), dtype=np.complex64)

    def _pixels(self, window: Window) -> Pixels:
        if self.metadata.kind == "raw":
            cause = "holds raw echoes, not an image; `sarqa raw` checks those"
            raise ProductError(cause, self.path, permanent=True)
        return self.samples(window)


def open_product(
    path: str | os.PathLike[str],
    metadata: Metadata | None = None,
    *,
    roots: ProductRoots | None = None,
) -> ProductFile:
    """Read a file's header and sidecar. `metadata` wins over the sidecar, and that over the header.

    With `roots`, none of its files may lead outside them. Raises `ProductError`.
    """
    source = Source(vendors.main_file(Path(path)) or path, roots)
    sidecar, remarks = load_sidecar(path, roots)
    stated = (metadata or Metadata()).over(sidecar)
    with blaming(source.path), np.errstate(all="ignore"):
        header = read_header(source, stated)
        if min(header.shape) < 1:
            raise ProductError("holds no pixels")
        _require_at_most(header.shape, MAX_PIXELS, "pixels")
    return ProductFile(source, header, stated, remarks)


def read_image(path: str | os.PathLike[str], metadata: Metadata | None = None) -> Image:
    """Open a product and read its pixels."""
    return open_product(path, metadata).read()


def _require_at_most(shape: tuple[int, int], limit: int, what: str) -> None:
    if math.prod(shape) > limit:
        raise ProductError(
            f"{shape[0]} × {shape[1]} is over the limit of {limit:,} {what}", permanent=True
        )


def _chips(size: int) -> tuple[list[int], int]:
    """Where along an axis the sample's chips start, and their length."""
    length = min(size, _CHIP_PX)
    starts = np.linspace(0, size - length, min(size // length, _CHIPS))
    return [round(start) for start in starts], length


def _usable(values: dict[str, object], stated: Metadata) -> tuple[Metadata, list[str]]:
    """Drop a header's impossible values one by one, so that a sidecar can make up for them."""
    usable, refused = {}, []
    for key, value in values.items():
        try:
            Metadata.parse({key: value})
            usable[key] = value
        except MetadataError as error:
            if stated.lacks(key):
                refused.append(f"Ignored {value!r} in the file's header ({error}).")
    return Metadata.parse(usable), refused
