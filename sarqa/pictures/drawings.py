"""What can be drawn (a map or a chart), and its panel: the small picture that the service keeps."""

import io
import json
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np
import PIL.Image
from numpy.typing import ArrayLike, NDArray

from sarqa.noise import Box
from sarqa.numerics import Doubles
from sarqa.products.metadata import GEOMETRY_KEYS
from sarqa.products.raster import Raster
from sarqa.products.sampling import GroundSampling

Shape = tuple[int, int]

SIDE_PX = 320
WHITE = (255, 255, 255)
BLUE = (110, 190, 255)
ORANGE = (255, 180, 40)

_MIN_SIDE_PX = 200
_FILL_GREYS = (70, 110)
_JPEG_START = b"\xff\xd8"


@dataclass(frozen=True)
class Panel:
    title: str
    caption: str
    content: bytes
    """The picture as JPEG, or a chart's curves until the panel is `rendered`."""

    def rendered(self) -> "Panel":
        """Matplotlib is slow to load and to draw, so a chart waits until somebody looks at it."""
        if self.content.startswith(_JPEG_START):
            return self
        from sarqa.pictures.figures import chart_jpeg

        return replace(self, content=chart_jpeg(Chart.from_bytes(self.content)))

    def picture(self) -> PIL.Image.Image:
        return PIL.Image.open(io.BytesIO(self.rendered().content))

    @property
    def is_wide(self) -> bool:
        return self.picture().width > SIDE_PX


@dataclass(frozen=True)
class Curve:
    label: str
    x: Doubles
    y: Doubles


@dataclass(frozen=True, kw_only=True)
class Chart:
    """One or two curves, and what a healthy radar gives."""

    title: str
    caption: str = ""
    curves: Sequence[Curve]
    x_label: str
    y_label: str
    healthy: Curve | None = None
    marks: Mapping[str, float] = field(default_factory=dict)
    """These are vertical lines, by their labels."""
    y_covers: tuple[float, ...] = ()
    """The vertical axis covers at least these values."""

    def panel(self) -> Panel:
        text = json.dumps(asdict(self), default=_rounded)
        return Panel(self.title, self.caption, zlib.compress(text.encode(), 1))

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        def curve(stored: Mapping[str, Any]) -> Curve:
            return Curve(
                stored["label"], np.array(stored["x"], float), np.array(stored["y"], float)
            )

        chart = json.loads(zlib.decompress(content))
        chart["curves"] = [curve(stored) for stored in chart["curves"]]
        chart["healthy"] = chart["healthy"] and curve(chart["healthy"])
        return cls(**chart)


@dataclass(frozen=True, kw_only=True, eq=False)
class Map:
    """Values that cover an image, drawn from black to `colour`. NaN stands for no data."""

    title: str
    caption: str
    image: Raster
    values: NDArray[Any]
    label: str
    """This names the values, with their unit."""
    span: tuple[int, int] = (0, 1)
    colour: tuple[int, int, int] = WHITE
    box: Box | None = None
    """The noise was measured here."""
    corner: tuple[int, int] = (0, 0)
    """If the image is a part of a file, it begins at this row and column."""

    def panel(self) -> Panel:
        """The picture can be read without colour vision: where there is no data, it is hatched."""
        shape = thumbnail_shape(self.image)
        values = PIL.Image.fromarray(self.values.clip(*self.span).astype(np.float32))
        resized = np.asarray(values.resize(shape[::-1], PIL.Image.Resampling.NEAREST))
        levels = np.nan_to_num((resized - self.span[0]) * (255 / np.ptp(self.span)))
        palette = np.outer(np.linspace(0, 1, 256), self.colour).astype(np.uint8)
        pixels = palette.take(levels.astype(np.uint8), axis=0)
        rows, cols = np.nonzero(np.isnan(resized))
        pixels[rows, cols] = np.where((rows + cols) // 6 % 2, *_FILL_GREYS)[:, np.newaxis]
        if self.box:
            _outline(pixels, self.box, np.divide(shape, self.image.shape))
        content = io.BytesIO()
        PIL.Image.fromarray(pixels).save(content, "JPEG", quality=70)
        return Panel(self.title, self.caption, content.getvalue())


Drawing = Map | Chart


def thumbnail_shape(raster: Raster) -> Shape:
    """Return a shape with the image's proportions on the ground, or else in pixels.

    A narrow image is widened, so that it can still be read.
    """
    extent = np.array(raster.shape)
    if not raster.metadata.lacks(*GEOMETRY_KEYS):
        extent = np.multiply(raster.shape, GroundSampling.of(raster.metadata).spacing_m)
    rows, cols = np.maximum(np.round(SIDE_PX * extent / extent.max()), _MIN_SIDE_PX)
    return int(rows), int(cols)


def decibels(power: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(power))


def _rounded(values: ArrayLike) -> Any:
    """Return numbers for JSON, with no more digits than a chart can show."""
    values = np.asarray(values, np.float64)
    finite = values[np.isfinite(values)]
    span = float(np.ptp(finite)) if finite.size else 0.0
    return (values.round(4 - math.floor(math.log10(span))) if span else values).tolist()


def _outline(pixels: NDArray[Any], box: Box, scale: Doubles) -> None:
    """Frame a box in orange between black lines, which show on any ground."""
    beyond = [
        np.maximum(span.start * factor - np.arange(size), np.arange(size) - span.stop * factor)
        for span, factor, size in zip(box.slices, scale, pixels.shape, strict=False)
    ]
    distance_px = np.maximum.outer(*beyond)
    pixels[(distance_px > 0) & (distance_px <= 4)] = 0
    pixels[(distance_px > 1) & (distance_px <= 3)] = ORANGE
