"""A compact copy of an image, which stands in for its file once that has gone.

It holds a part of the image, with one byte for each pixel's magnitude and one for its phase. Doerry
found that 8 bits of magnitude and 6 of phase cost a pair no coherence.
"""

import functools
import io
import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sarqa._arrays import median
from sarqa.numerics import Doubles, Floats, Pixels, from_db, kernel
from sarqa.products._image import Image
from sarqa.products.calibration import Calibration, Surface
from sarqa.products.geolocation import Geolocation, knots_of
from sarqa.products.metadata import Metadata
from sarqa.products.raster import Raster
from sarqa.products.tiles import Window, describe_region, middle_tile, parse_region

SIDE_PX = 512
"""A copy has at most this many pixels squared."""

_FILL = 0
_CODES = 256
_UNDER_MEDIAN_DB = 60.0
"""Fainter pixels are raised to this level, so that the codes are not spent on them."""
_AS_BRIGHT_DB = 6.0
"""A part will do within this of the brightest one. The earlier part will within twice this."""
_PLACES = (0.5, 0.25, 0.75, 0.0, 1.0)
"""Along each axis, a part may begin at these shares of the room that there is."""
_SCALE_KNOTS = (17, 17)
_TABLE = ("rows", "cols", "points", "radars")
"""These parts of a geolocation are kept."""
_ARCTAN = np.array([math.pi / 4 + 0.2447, -0.1784, -0.0663], np.float32) * (_CODES / math.tau)
"""These are the terms of a cubic that turns a slope of up to 1 into a phase code."""
_PHASORS = np.exp(2j * np.pi * np.arange(_CODES) / _CODES).astype(np.complex64)


@dataclass(frozen=True, eq=False)
class CompactCopy:
    image: Image
    """This is the part that was kept."""
    corner: tuple[int, int]
    whole_shape: tuple[int, int]

    @classmethod
    def of(cls, raster: Raster, earlier_part: str | None = None) -> Self:
        """Choose the part. Of a file that is too large for memory, it lies in the middle tile.

        The `earlier_part` of the patch is kept to if it will do, so that its pairs form a baseline.
        """
        top = left = 0
        image = raster
        if not isinstance(image, Image):
            rows, cols = middle_tile(raster.shape)
            top, left, image = rows.start, cols.start, raster.crop((rows, cols))
        earlier = None
        if earlier_part:
            rows, cols = parse_region(earlier_part)
            earlier = rows.start - top, cols.start - left
        rows, cols = _lit_part(image, earlier)
        return cls(image.crop((rows, cols)), (top + rows.start, left + cols.start), raster.shape)

    @property
    def window(self) -> Window:
        (top, left), (rows, cols) = self.corner, self.image.shape
        return np.s_[top : top + rows, left : left + cols]

    @property
    def part(self) -> str | None:
        """The part's region in the whole image, or None if it is all of that."""
        return None if self.image.shape == self.whole_shape else describe_region(self.window)

    @property
    def outline(self) -> Image:
        """The whole image's shape, metadata and place on the Earth. Its pixels are all zero."""
        geolocation = self.image.geolocation
        return replace(
            self.image,
            pixels=np.broadcast_to(np.complex64(0), self.whole_shape),
            valid=None,
            geolocation=geolocation and geolocation.from_pixel(-self.corner[0], -self.corner[1]),
        )

    def to_bytes(self) -> bytes:
        image, content = self.image, io.BytesIO()
        magnitudes, span = _magnitude_codes(image)
        np.savez(
            content,
            magnitudes=magnitudes,
            phases=_phase_codes(image.pixels.ravel().view(np.float32)).reshape(image.shape),
            span=span,
            place=np.array([self.corner, self.whole_shape]),
            scale=_scale_table(image),
            source=image.calibration.source or "",
            **{key: getattr(image.geolocation, key) for key in _TABLE if image.geolocation},
        )
        return content.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes, metadata: Metadata) -> Self:
        stored: dict[str, Any] = dict(np.load(io.BytesIO(content)))
        codes = stored["magnitudes"]
        lowest, highest = stored["span"]
        levels = np.r_[0, np.geomspace(lowest, highest, _CODES - 1)].astype(np.float32)
        scale = Surface(stored["scale"])
        if stored["scale"].size > 1:
            scale = Surface(stored["scale"], knots=knots_of(codes.shape, _SCALE_KNOTS))
        geolocation = None
        if "points" in stored:
            geolocation = Geolocation(*(stored[key] for key in _TABLE))
        image = Image(
            pixels=levels[codes] * _PHASORS[stored["phases"]],
            metadata=metadata,
            calibration=Calibration(stored["source"].item() or None, scale),
            valid=codes != _FILL if (codes == _FILL).any() else None,
            geolocation=geolocation,
        )
        corner, whole_shape = map(tuple, stored["place"].tolist())
        return cls(image, corner, whole_shape)


def _lit_part(image: Image, earlier: tuple[int, int] | None) -> Window:
    """Return the part nearest to the middle that is not mostly water, shadow or fill."""
    rows, cols = image.shape
    height = min(rows, SIDE_PX**2 // min(cols, SIDE_PX))
    width = min(cols, SIDE_PX**2 // height)
    room = rows - height, cols - width

    def window_at(corner: tuple[int, int]) -> Window:
        return np.s_[corner[0] : corner[0] + height, corner[1] : corner[1] + width]

    @functools.cache
    def level_at(corner: tuple[int, int]) -> float:
        return median(_sampled_magnitudes(image, window_at(corner)))

    places = sorted(itertools.product(_PLACES, repeat=2), key=lambda at: math.dist(at, (0.5, 0.5)))
    corners = [(round(down * room[0]), round(across * room[1])) for down, across in places]
    brightest, step = max(map(level_at, corners)), from_db(_AS_BRIGHT_DB / 2)
    fits = earlier is not None and 0 <= earlier[0] <= room[0] and 0 <= earlier[1] <= room[1]
    if earlier and fits and level_at(earlier) >= brightest / step**2:
        return window_at(earlier)
    return window_at(next(corner for corner in corners if level_at(corner) >= brightest / step))


def _sampled_magnitudes(image: Image, window: Window) -> NDArray[Any]:
    """Return the magnitudes of some hundreds of a window's pixels. Those of fill are zero."""
    sample = tuple(
        slice(span.start, span.stop, (span.stop - span.start) // 16 + 1) for span in window
    )
    pixels: Pixels = image.pixels[sample]
    return np.abs(pixels if image.valid is None else np.where(image.valid[sample], pixels, 0))


def _magnitude_codes(image: Image) -> tuple[NDArray[np.uint8], Doubles]:
    """Also return the magnitudes of the first code and the last.

    The codes are even in decibels, so a shadow is kept as exactly as a reflector is.
    """
    magnitudes = np.abs(image.pixels)
    if image.valid is not None:
        magnitudes[~image.valid] = 0
    sample = magnitudes.ravel()[:: magnitudes.size // 1024 | 1]
    typical = median(sample[sample > 0]) if sample.any() else 1.0
    lowest = max(typical / from_db(_UNDER_MEDIAN_DB / 2), float(np.finfo(np.float32).tiny))
    span = np.array([lowest, max(float(magnitudes.max()), 2 * lowest)], np.float64)
    codes = np.log(magnitudes.clip(lowest, out=magnitudes), out=magnitudes)
    codes -= math.log(lowest)
    codes *= (_CODES - 2) / math.log(span[1] / lowest)
    codes += 1.5  # The cast rounds down.
    if image.valid is not None:
        codes[~image.valid] = _FILL
    return codes.astype(np.uint8), span


@kernel
def _phase_codes(parts: Floats) -> NDArray[np.uint8]:
    """NumPy's arctangent would take most of a copy's time. This cubic errs by 0.002 rad at most."""
    codes = np.empty(parts.size // 2, np.uint8)
    for index in range(codes.size):
        real, imag = parts[2 * index], parts[2 * index + 1]
        across, up = abs(real), abs(imag)
        slope = min(across, up) / max(across, up)
        slope = slope if slope <= 1 else np.float32(0)  # Zero and fill give NaN.
        angle = slope * (_ARCTAN[0] + slope * (_ARCTAN[1] + slope * _ARCTAN[2]))
        angle = np.float32(_CODES / 4) - angle if up > across else angle
        angle = np.float32(_CODES / 2) - angle if real < 0 else angle
        angle = np.float32(_CODES) - angle if imag < 0 else angle
        codes[index] = np.int32(angle + np.float32(0.5)) & (_CODES - 1)
    return codes


def _scale_table(image: Image) -> Doubles:
    scale = image.calibration.scale
    if scale.coefficients.size == 1:
        return scale.coefficients
    return scale.on_grid(*knots_of(image.shape, _SCALE_KNOTS))
