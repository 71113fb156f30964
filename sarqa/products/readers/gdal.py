"""Reading pixels with GDAL, which uses only the driver that is named and the file that it is given.

It gets the bytes through `Source`, under a made-up name. So no name inside a file can lead it to
another file or to a server.
"""

import io
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Doubles
from sarqa.products._errors import ProductError
from sarqa.products.footprint import Locator
from sarqa.products.ranges import OffsetFile
from sarqa.products.readers import georeference
from sarqa.products.readers.bands import Band, MaskReader, stated_scale
from sarqa.products.readers.stored import Index, StoredArray, complex_pair_dtype
from sarqa.products.source import Source
from sarqa.products.tiles import Window

_NAME = "image"
_SETTINGS = {
    "GDAL_CACHEMAX": 32 << 20,
    "GDAL_DISABLE_READDIR_ON_OPEN": True,
    "GDAL_ONE_BIG_READ": True,  # Of a flat binary, read only the columns that are wanted.
    "GDAL_PAM_ENABLED": False,
}
_MAX_BLOCK_VALUES = 1 << 26
_INTEGER_PAIR = complex_pair_dtype("i2")


@dataclass(frozen=True)
class Dataset:
    """An image that GDAL opens anew for each read, so that nothing is held between reads."""

    driver: str
    source: Source
    headers: Mapping[str, bytes] = field(default_factory=dict)
    """The content of the files that the driver looks for beside the image, by their suffix."""
    part: str = ""
    """GDAL's prefix for one of several images in the file, such as `NITF_IM:0:`."""

    def array(self) -> StoredArray:
        """Return the bands along the first axis, each with its scale, fill and mask."""
        with self.opened() as image:
            _require_safe(image)
            has_mask = [flag.name for flag in image.mask_flag_enums[0]] == ["per_dataset"]
            bands = _bands(image, (self._read_mask,) if has_mask else (), self._locate)
            dtype = (
                _INTEGER_PAIR if image.dtypes[0] == "complex_int16" else np.dtype(image.dtypes[0])
            )
            return StoredArray(
                (image.count, *image.shape), dtype, partial(self._read, dtype), bands, 0
            )

    @contextmanager
    def opened(self, georeference_from: str = "NONE") -> Iterator[Any]:
        import rasterio  # It is slow to import, and many products do not need it.

        failures: list[BaseException] = []
        with self.source.reading() as read_into, ExitStack() as stack:

            def read_or_note(buffer: memoryview, offset: int) -> None:
                """GDAL would take a failed read for the end of the file, and make up zeros."""
                try:
                    read_into(buffer, offset)
                except BaseException as error:  # noqa: BLE001 (it is raised below)
                    failures.append(error)

            def open_file(name: str, mode: str = "rb") -> io.IOBase:
                if name == _NAME:
                    return OffsetFile(read_or_note, self.source.size)
                if content := self.headers.get(name.removeprefix(_NAME)):
                    return io.BytesIO(content)
                raise FileNotFoundError(name)

            # `catch_warnings` would undo this while another thread still needs it.
            warnings.filterwarnings("ignore", category=rasterio.errors.NotGeoreferencedWarning)
            stack.enter_context(rasterio.Env(**_SETTINGS, GDAL_GEOREF_SOURCES=georeference_from))
            open_image = partial(rasterio.open, driver=self.driver)
            try:
                image = stack.enter_context(open_image(_NAME, opener=open_file))
                yield (
                    stack.enter_context(open_image(self.part + image.name)) if self.part else image
                )
            except rasterio.errors.RasterioIOError as error:
                raise ProductError(_describe(error)) from error
            finally:
                if failures:
                    raise failures[0]

    def _read(self, dtype: np.dtype[Any], index: Index) -> NDArray[Any]:
        with self.opened() as image:
            values: NDArray[Any] = image.read(image.indexes[index[0]], window=_spans(index[1:]))
        if dtype == _INTEGER_PAIR:  # rasterio has turned them into floats.
            return values.view(np.float32).astype(np.int16).view(dtype)
        return values

    def _locate(self, pixels: Doubles) -> Doubles:
        with self.opened(georeference_from="INTERNAL") as image:
            (points, points_crs), crs, transform = image.gcps, image.crs, image.transform
        if crs and not transform.is_identity:
            return georeference.on_grid(crs.to_wkt(), transform.to_gdal(), pixels)
        if not points_crs:
            raise ValueError("the file is not georeferenced")
        controls = [(point.row, point.col, point.x, point.y) for point in points]
        return georeference.by_control_points(points_crs.to_wkt(), controls, pixels)

    def _read_mask(self, window: Window) -> NDArray[Any]:
        with self.opened() as image:
            return np.asarray(image.read_masks(1, window=_spans(window)))


def _spans(window: Index) -> tuple[tuple[int, int], ...]:
    return tuple((span.start, span.stop) for span in window)


def _require_safe(image: Any) -> None:
    if image.tags(ns="OVERVIEWS"):  # GDAL would open that file when it looks for a mask.
        raise ProductError(
            "names another file as its overview, which is not allowed", permanent=True
        )
    samples = image.count if image.tags(ns="IMAGE_STRUCTURE").get("INTERLEAVE") == "PIXEL" else 1
    if math.prod(image.block_shapes[0]) * samples > _MAX_BLOCK_VALUES:
        raise ProductError(
            f"too large: one of its strips is over the limit of {_MAX_BLOCK_VALUES:,} pixels; "
            "write it in tiles or in smaller strips",
            permanent=True,
        )


def _bands(image: Any, masks: tuple[MaskReader, ...], locate: Locator) -> tuple[Band, ...]:
    colours = [colour.name for colour in image.colorinterp]
    # In a colour picture, the fourth band is labelled as alpha whatever it holds.
    alphas = [colour == "alpha" and "red" not in colours for colour in colours]
    scales = map(stated_scale, image.scales)
    stated = image.descriptions, scales, image.offsets, image.nodatavals, alphas
    common = Band(masks=masks, locate=locate)
    return tuple(
        replace(common, name=name or "", scale=scale, offset=offset, is_alpha=is_alpha).with_fill(
            fill
        )
        for name, scale, offset, fill, is_alpha in zip(*stated, strict=True)
    )


def _describe(error: BaseException) -> str:
    """The first of GDAL's errors says most. The made-up name is left out of it."""
    while error.__cause__:
        error = error.__cause__
    detail = re.sub(rf"\S*\b{_NAME}\b[:,']\s*|/vsi\S*\s*", "", str(error)).rstrip(". ")
    return f"truncated or damaged ({detail}). Copy or export it again"
