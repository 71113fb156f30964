"""The pixels of one image, which are a part of a measurement TIFF."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.numerics import Doubles
from sarqa.products._errors import ProductError
from sarqa.products.metadata import Metadata
from sarqa.products.readers import layout, tiff
from sarqa.products.readers.archive import Member
from sarqa.products.readers.header import Header
from sarqa.products.readers.raw import read_bytes
from sarqa.products.readers.sentinel.annotation import Annotation, Area
from sarqa.products.source import Source, as_product_error
from sarqa.products.tiles import Window

_MAX_INFLATED_AT_ONCE_BYTES = 32 << 20


class Measurement:
    """Reads windows of an area of a TIFF. Samples outside `valid_samples` become NaN."""

    def __init__(
        self, source: Source, annotation: Annotation, area: Area, valid_samples: Doubles | None
    ) -> None:
        self._source = source
        self._shape = annotation.whole.shape
        self._product_type = annotation.product_type
        self._detected = annotation.detected
        self._area = area
        self._valid_samples = valid_samples
        self._deflated = isinstance(source, Member) and source.deflated
        # A TIFF's directory may lie at its end, as a zip's checksum does. That is seconds of
        # inflating away, so a large TIFF in a zip is left closed until pixels are wanted.
        if not self._deflated or source.size <= _MAX_INFLATED_AT_ONCE_BYTES:
            _ = self._tiff

    def read(self, window: Window) -> NDArray[Any]:
        lines, samples = self._area.lines[window[0]], self._area.samples[window[1]]
        pixels = self._tiff.read(np.s_[lines.start : lines.stop, samples.start : samples.stop])
        if self._valid_samples is None:
            return pixels
        first, last = self._valid_samples[window[0]].T[:, :, np.newaxis]
        columns = np.arange(samples.start, samples.stop)
        return np.where((columns < first) | (columns > last), np.float32(np.nan), pixels)

    @cached_property
    def _tiff(self) -> Header:
        with as_product_error(self._source.path):
            if self._deflated:
                # Reading the last byte verifies the checksum. Damage must not pass for a fault.
                read_bytes(self._source, max(self._source.size - 1, 0), 1)
            contents, _ = tiff.read(self._source)
            stated = Metadata(pixel_type="amplitude") if self._detected else Metadata()
            header = layout.header_of(contents, stated)
            if header.shape != self._shape:
                raise ProductError(
                    "has {} × {} pixels, and its annotation says {} × {}. If it was cropped, give "
                    "its metadata in a sidecar and name the TIFF".format(
                        *header.shape, *self._shape
                    )
                )
            if header.detected != self._detected:
                raise ProductError(
                    f"its pixels are not of the type that Sentinel-1's {self._product_type} has. "
                    "If they were converted, give their metadata in a sidecar and name the TIFF"
                )
        return header
