"""What can be drawn (a map or a chart), and its panel: the small picture that the service keeps."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import PIL.Image
from numpy.typing import NDArray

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


@dataclass(frozen=True)
class Panel:
    title: str
    caption: str
    content: bytes
    """The picture, encoded as JPEG."""

    def picture(self) -> PIL.Image.Image:
        return PIL.Image.open(io.BytesIO(self.content))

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
        from sarqa.pictures.figures import chart_jpeg  # Importing matplotlib takes a while.

        return Panel(self.title, self.caption, chart_jpeg(self))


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
        grey = np.interp(resized, self.span, (0, 1))[..., np.newaxis]
        hatching = np.where(np.indices(shape).sum(axis=0) // 6 % 2, *_FILL_GREYS)
        pixels = np.where(np.isnan(grey), hatching[..., np.newaxis], grey * self.colour)
        if self.box:
            _outline(pixels, self.box, np.divide(shape, self.image.shape))
        content = io.BytesIO()
        PIL.Image.fromarray(pixels.astype(np.uint8)).save(content, "JPEG", quality=70)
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


def _outline(pixels: NDArray[Any], box: Box, scale: Doubles) -> None:
    """Frame a box in orange between black lines, which show on any ground."""
    beyond = [
        np.maximum(span.start * factor - np.arange(size), np.arange(size) - span.stop * factor)
        for span, factor, size in zip(box.slices, scale, pixels.shape, strict=False)
    ]
    distance_px = np.maximum.outer(*beyond)
    pixels[(distance_px > 0) & (distance_px <= 4)] = 0
    pixels[(distance_px > 1) & (distance_px <= 3)] = ORANGE
