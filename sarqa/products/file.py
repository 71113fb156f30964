"""Opening a product: its header and sidecar first, its pixels when they are wanted."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sarqa.numerics import Pixels
from sarqa.products import tiles as tiling
from sarqa.products._errors import MetadataError, NoDataError, ProductError
from sarqa.products._image import Image
from sarqa.products.calibration import Calibration, Surface
from sarqa.products.doubts import metadata_warnings
from sarqa.products.footprint import Corners, between_corners, trace
from sarqa.products.geolocation import Geolocation
from sarqa.products.metadata import GEOMETRY_KEYS, UNJUDGED_MODES, Metadata
from sarqa.products.outline import Outline
from sarqa.products.paths import as_path
from sarqa.products.readers import Header, read_header, vendors
from sarqa.products.roots import ProductRoots
from sarqa.products.sidecar import read_sidecar
from sarqa.products.source import Source, as_product_error, ignoring_bad_files
from sarqa.products.tiles import (
    Window,
    clip_window,
    full_window,
    parse_region,
    require_at_most,
    require_within_limits,
    resolve_window,
    window_shape,
)
from sarqa.products.validity import find_valid, inside_polygon, scene_power

MAX_PIXELS_IN_MEMORY = 1 << 28
"""At most this many pixels are read into memory at once."""

# A chip is one of the small squares that `ProductFile.sample` is made of.
_CHIP_PX = 64
_MAX_CHIPS_PER_AXIS = 16
_PLACEHOLDERS = ("UNKNOWN", "NONE", "N/A", "(NOT SPECIFIED)")


class ProductFile:
    """A file whose header has been read. Make one with `open_product`."""

    def __init__(self, source: Source, header: Header, stated: Metadata) -> None:
        from_header, ignored_values = _parse_header_metadata(header.metadata, stated)
        self.path = source.path
        self.format = header.format
        self.shape = header.shape
        self.metadata = stated.over(from_header)
        self.datasets = header.datasets if len(header.datasets) > 1 else ()
        """These are the names that `dataset` may take, if the file holds several images."""
        self.dataset = header.dataset if self.datasets else ""
        """This is the name of the one that was chosen."""
        self.stated = stated
        """This is the metadata that did not come from the header."""
        files = (file.on_disk for file in (source, *header.sources))
        self.last_written = max(files, key=lambda file: file.status.st_mtime)
        """Of a product's files, this one is the likeliest to be unfinished."""
        self._header = header
        self._ignored_values = ignored_values
        self._source = source
        if self.metadata.detected and not header.detected:
            cause = f"holds complex pixels, but its pixel_type is {self.metadata.pixel_type}"
            raise MetadataError(cause, self.path)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        header, geolocation = self._header, None
        with suppress(ProductError):  # Whatever needs the geolocation reports that.
            geolocation = self.geolocation
        is_complex = not (header.detected or self.metadata.detected or header.missing)
        doubts = metadata_warnings(
            self.metadata, is_complex=is_complex, geolocation=geolocation, shape=self.shape
        )
        with np.errstate(all="ignore"):
            return (*header.warnings, *self._ignored_values, *doubts)

    def lacks(self) -> list[str]:
        """Return the metadata keys that are missing and that the checks need."""
        needed = () if self.metadata.kind == "raw" else GEOMETRY_KEYS
        return [*self._header.missing, *self.metadata.lacks(*needed)]

    @cached_property
    def calibration(self) -> Calibration:
        with as_product_error(self.path):
            return Calibration.of(
                self.metadata, self._header.sigma0_scale, self._header.noise_power_db
            )

    @cached_property
    def geolocation(self) -> Geolocation | None:
        """This is None unless the header says where the image lies."""
        with as_product_error(self.path), np.errstate(all="ignore"):
            return self._header.geolocate()

    @cached_property
    def footprint(self) -> Corners | None:
        """This is the outline on the ground of the image, or of its `region`, if that is known."""
        stated, region = self.metadata.footprint, self.metadata.region
        if stated and not region:
            return stated
        with ignoring_bad_files(), as_product_error(self.path), np.errstate(all="ignore"):
            locate = self.geolocation.point_at if self.geolocation else self._header.locate
            if locate and (corners := trace(locate, self.shape)):
                return corners
        if not (stated and region and len(stated) == 4):
            return stated
        rows, cols = parse_region(region)
        locate = between_corners(stated, self._header.whole_shape or self.shape)
        return trace(locate, self.shape, first=(rows.start, cols.start))

    @property
    def outline(self) -> Outline:
        return Outline(
            shape=self.shape,
            metadata=self.metadata,
            collector=_as_label(self._header.collector),
            geolocation=self.geolocation,
            valid_polygon=self._header.valid_polygon,
        )

    def outlines(self) -> list[Outline]:
        """Outline each image of the file that `dataset` and `polarization` do not rule out."""
        stated = self.stated
        if not (self.datasets and self.geolocation) or stated.region:
            return [self.outline]
        if self._header.read_outlines:
            with as_product_error(self.path), np.errstate(all="ignore"):
                return [
                    replace(outline, collector=_as_label(outline.collector)).under(stated)
                    for outline in self._header.read_outlines()
                ]
        outlines = []
        for name in () if stated.dataset else self.datasets:
            with suppress(MetadataError):  # It has another polarization than the stated one.
                file = self.reopened(dataset=name)
                if file.metadata.mode not in UNJUDGED_MODES:
                    outlines.append(replace(file.outline, dataset=name))
        return outlines or [self.outline]

    def without_region(self) -> "ProductFile":
        """Return the whole image, of which `region` has chosen a part."""
        return self.reopened(region=None)

    def reopened(self, **changes: object) -> "ProductFile":
        """Open the same file with some of the stated metadata changed."""
        return _open(self._source, self.stated.model_copy(update=changes))

    def read(self) -> Image:
        """Read the whole image."""
        return replace(self.read_with_grid())

    def read_with_grid(self) -> Image:
        """Keep the sums that the search for fill has made. The pixels must not be changed."""
        image = self._crop_with_grid(full_window(self.shape))
        if image.valid is not None and not image.valid.any():
            negative = "negative, " if self.metadata.detected else ""
            raise NoDataError(
                f"holds no data: every pixel is {negative}zero, NaN or fill", self.path
            )
        return image

    def crop(self, window: Window) -> Image:
        """Read only the part inside a (rows, columns) pair of slices. It may be all fill."""
        return replace(self._crop_with_grid(window))

    def _crop_with_grid(self, window: Window) -> Image:
        window = resolve_window(window, self.shape)
        corner = window[0].start, window[1].start
        shape = window_shape(window)
        calibration = self.calibration.from_pixel(*corner)
        pixels = self._read_pixels(window)
        declared_valid = None
        if self._header.valid_polygon is not None:
            declared_valid = inside_polygon(self._header.valid_polygon - corner, shape)
        image = Image(
            pixels=pixels,
            metadata=self.metadata,
            calibration=calibration,
            valid=declared_valid,
            geolocation=self.geolocation and self.geolocation.from_pixel(*corner),
        )
        # Near-zero fill is found by comparison with the whole scene, whose level a crop may lack.
        return image.with_grid(None if shape == self.shape else self._scene_power)

    @cached_property
    def sample(self) -> Image:
        """A mosaic of chips from all over the image. It has the image's levels, not its layout."""
        tops, height = _chip_starts_and_length(self.shape[0])
        lefts, width = _chip_starts_and_length(self.shape[1])
        strips = []
        if height * self.shape[1] <= tiling.MAX_UNTILED_PX:
            # Reading whole rows decodes each of them only once.
            columns = np.add.outer(lefts, np.arange(width)).ravel()
            for top in tops:
                window = np.s_[top : top + height, 0 : self.shape[1]]
                strips.append(self._read_pixels(window).take(columns, axis=1))
        else:
            for top in tops:
                windows = [np.s_[top : top + height, left : left + width] for left in lefts]
                strips.append(np.hstack([self._read_pixels(window) for window in windows]))
        pixels = np.vstack(strips)
        scale = Surface.constant(self.calibration.scale.at(self.shape[0] / 2, self.shape[1] / 2))
        calibration = Calibration(self.calibration.source, scale)
        return Image(
            pixels=pixels, metadata=self.metadata, calibration=calibration, valid=find_valid(pixels)
        )

    @cached_property
    def _scene_power(self) -> float | None:
        return scene_power(self.sample.pixels, self.sample.valid)

    def samples(self, window: Window) -> Pixels:
        """Read the values inside a pair of slices, with no mask, from an image or raw echoes."""
        window = resolve_window(window, self.shape)
        # A value too large for single precision becomes infinite, and so invalid.
        with as_product_error(self.path), np.errstate(all="ignore"):
            require_at_most(window_shape(window), MAX_PIXELS_IN_MEMORY, "pixels in memory")
            return np.ascontiguousarray(self._header.read(window), dtype=np.complex64)

    def _read_pixels(self, window: Window) -> Pixels:
        if self.metadata.kind == "raw":
            cause = "holds raw echoes, not an image; `sarqa raw` checks those"
            raise ProductError(cause, self.path, permanent=True)
        return self.samples(window)


def open_product(
    path: str | os.PathLike[str],
    metadata: Metadata | Mapping[str, Any] | None = None,
    *,
    roots: ProductRoots | None = None,
) -> ProductFile:
    """Read a file's header and sidecar, or raise `ProductError`.

    `metadata` takes precedence over the sidecar, and the sidecar over the header. If `roots` is
    given, all of the product's files must lie inside them.
    """
    path = as_path(path)
    if roots and not roots.may_look_at(path):
        roots.confine(path)  # This refuses it before any request is made.
    source = Source(vendors.main_file(path) or path, roots)
    return _open(source, Metadata.parse(metadata or {}).over(read_sidecar(path, roots=roots)))


def _open(source: Source, stated: Metadata) -> ProductFile:
    with as_product_error(source.path), np.errstate(all="ignore"):
        header = read_header(source, stated)
        if min(header.shape) < 1:
            raise ProductError("holds no pixels")
        if stated.region:
            region = parse_region(stated.region)
            if clip_window(region, header.shape) != region:
                raise MetadataError("the region leaves its {} × {} pixels".format(*header.shape))
            header = header.within(region)
        kind = stated.kind or header.metadata.get("kind")
        require_within_limits(header.shape, raw=kind == "raw")
    return ProductFile(source, header, stated)


def read_image(
    path: str | os.PathLike[str], metadata: Metadata | Mapping[str, Any] | None = None
) -> Image:
    """Open a product and read its pixels."""
    return open_product(path, metadata).read()


def require_raster(*images: object) -> None:
    """Raise a `TypeError` that says what to do, unless each is an `Image` or a `ProductFile`."""
    for image in images:
        if not isinstance(image, Image | ProductFile):
            raise TypeError(
                f"this function takes an Image or a ProductFile, not {type(image).__name__}. Make "
                "one with open_product(path) or Image.from_array(pixels, metadata), or call "
                "sarqa.measure_ner, sarqa.measure_ccd and the like, which take paths and arrays."
            )


def _as_label(name: str | None) -> str | None:
    """Return a header's name for a radar, unless it is a placeholder or cannot be an id."""
    if name is None or name.upper() in _PLACEHOLDERS:
        return None
    try:
        return Metadata.parse({"radar_id": name}).radar_id
    except MetadataError:
        return None


def _chip_starts_and_length(size: int) -> tuple[list[int], int]:
    """Return where the sample's chips start along an axis of `size` pixels, and their length."""
    length = min(size, _CHIP_PX)
    starts = np.linspace(0, size - length, min(size // length, _MAX_CHIPS_PER_AXIS))
    return [round(start) for start in starts], length


def _parse_header_metadata(
    values: dict[str, object], stated: Metadata
) -> tuple[Metadata, list[str]]:
    """Return a header's valid metadata, and warnings about the values that were dropped.

    Invalid values are dropped one by one, so that a sidecar can replace them. There is no warning
    for a key that `stated` gives.
    """
    usable = {}
    warnings = []
    for key, value in values.items():
        try:
            Metadata.parse({key: value})
            usable[key] = value
        except MetadataError as error:
            if stated.lacks(key):
                warnings.append(f"Ignored {value!r} in the file's header ({error}).")
    return Metadata.parse(usable), warnings
