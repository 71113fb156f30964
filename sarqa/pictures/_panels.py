"""The panels of Raynal and Bickel's Figures 3 and 4. All can be read without colour vision."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
import PIL.Image
import PIL.ImageDraw
from numpy.typing import NDArray

from sarqa.ccd.kernel import HIGH_SNR_LOW_CCD, LOW_SNR
from sarqa.ccd.pair import ImagePair
from sarqa.ccd.tiled import TiledPair
from sarqa.noise import Box
from sarqa.pictures._thumbnail import (
    Shape,
    shrink,
    sigma0_thumbnail,
    thumbnail_shape,
    thumbnail_window,
)
from sarqa.products.raster import Raster

_MIN_SPAN_DB = 25
_FILL_GREYS = (70, 110)
_WHITE = (255, 255, 255)
BLUE = (110, 190, 255)
ORANGE = (255, 180, 40)


@dataclass(frozen=True)
class Panel:
    title: str
    caption: str
    content: bytes
    """The picture, encoded as JPEG."""


def draw_image(image: Raster, box: Box | None) -> list[Panel]:
    levels_db = decibels(sigma0_thumbnail(image, thumbnail_shape(image)))
    return [_image_panel(image, levels_db, display_span_db(levels_db), box)]


@dataclass(frozen=True, eq=False, kw_only=True)
class PairMaps:
    """A measured pair, shrunk to one shape. The reference is registered to the repeat."""

    reference_db: NDArray[Any] | None
    """This is None if the radar's own CCD image was judged without a reference."""
    repeat_db: NDArray[Any]
    reference_span: tuple[int, int]
    repeat_span: tuple[int, int]
    coherence: NDArray[Any]
    dark: NDArray[Any]
    """This is the share of each pixel that is dark and incoherent."""
    bright: NDArray[Any]
    """This is the share of each pixel that is bright but incoherent."""


def draw_pair(pair: ImagePair | TiledPair, repeat: Raster, box: Box | None) -> list[Panel]:
    """Draw a pair that has been measured."""
    maps = pair_maps(pair, repeat, thumbnail_shape(repeat))
    panels = []
    if maps.reference_db is not None:
        picture = tint(stretch(maps.reference_db, maps.reference_span))
        panels.append(jpeg_panel("Reference", _span_caption(maps.reference_span), picture))
    return [
        *panels,
        _image_panel(repeat, maps.repeat_db, maps.repeat_span, box),
        jpeg_panel("Coherence", "White repeats, black does not", tint(maps.coherence)),
        jpeg_panel(
            "Dark and incoherent", "Lit: shadow, water, or lost power", tint(maps.dark, BLUE)
        ),
        jpeg_panel("Bright but incoherent", "Lit: change, or a fault", tint(maps.bright, ORANGE)),
    ]


def pair_maps(pair: ImagePair | TiledPair, repeat: Raster, shape: Shape) -> PairMaps:
    reference, coherence, dark, bright = np.full((4, *shape), np.nan)
    for window, piece in pair.tile_pairs():
        area, size = thumbnail_window(window, repeat.shape, shape)
        piece_coherence = np.full(piece.repeat.shape, np.nan, np.float32)
        classes = np.zeros(piece.repeat.shape, np.uint8)
        calibrated = piece.sum_windows(coherence_out=piece_coherence, class_out=classes).calibrated
        has_reference = piece.reference is not piece.repeat
        reference[area] = sigma0_thumbnail(piece.reference, size)
        coherence[area] = shrink(piece_coherence, size)
        dark[area] = shrink(classes == LOW_SNR, size)
        bright[area] = shrink(classes == HIGH_SNR_LOW_CCD, size)
    dark[np.isnan(coherence)] = bright[np.isnan(coherence)] = np.nan

    reference_db = decibels(reference)
    repeat_db = decibels(sigma0_thumbnail(repeat, shape))
    if calibrated:
        # With one grey scale for both images, a loss of power is visible.
        reference_span = repeat_span = display_span_db(np.stack([reference_db, repeat_db]))
    else:
        reference_span = display_span_db(reference_db)
        repeat_span = display_span_db(repeat_db)
    return PairMaps(
        reference_db=reference_db if has_reference else None,
        repeat_db=repeat_db,
        reference_span=reference_span,
        repeat_span=repeat_span,
        coherence=coherence,
        dark=dark,
        bright=bright,
    )


def _image_panel(
    image: Raster, levels_db: NDArray[Any], span: tuple[int, int], box: Box | None
) -> Panel:
    """Draw an image, and outline the box in which its noise was measured."""
    picture = tint(stretch(levels_db, span))
    caption = _span_caption(span)
    if box:
        (rows, cols), _ = thumbnail_window(box.slices, image.shape, (picture.height, picture.width))
        for margin, colour in ((4, (0, 0, 0)), (3, ORANGE)):
            corners = (
                cols.start - margin,
                rows.start - margin,
                cols.stop + margin,
                rows.stop + margin,
            )
            PIL.ImageDraw.Draw(picture).rectangle(corners, outline=colour, width=2 * margin - 4)
        caption += "; noise is read in the box"
    return jpeg_panel("This image", caption, picture)


def decibels(power: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(power))


def display_span_db(levels_db: NDArray[Any]) -> tuple[int, int]:
    """Return the levels to show as black and as white."""
    finite = levels_db[np.isfinite(levels_db)]
    if not finite.size:
        return -_MIN_SPAN_DB, 0
    stride = (finite.size // 9999) | 1
    low, high = np.percentile(finite[::stride], [2, 99.5])
    return round(min(low, high - _MIN_SPAN_DB)), round(high)


def _span_caption(span: tuple[int, int]) -> str:
    return "Black to white: {} to {} dB".format(*span)


def stretch(levels_db: NDArray[Any], span: tuple[int, int]) -> NDArray[Any]:
    """Map the ends of `span` to 0 and 1."""
    return np.asarray((levels_db - span[0]) / (span[1] - span[0]))


def tint(values: NDArray[Any], colour: tuple[int, int, int] = _WHITE) -> PIL.Image.Image:
    """Return a picture that is black at 0, `colour` at 1, and hatched where a value is NaN."""
    unknown = np.isnan(values)
    grey = np.where(unknown, 0, values.clip(0, 1))
    pixels = (grey[..., np.newaxis] * np.array(colour, np.float32)).astype(np.uint8)
    pixels[unknown] = _hatching((values.shape[0], values.shape[1]))[unknown, np.newaxis]
    return PIL.Image.fromarray(pixels)


def _hatching(shape: Shape) -> NDArray[np.uint8]:
    return np.where(np.indices(shape).sum(axis=0) // 6 % 2, *_FILL_GREYS).astype(np.uint8)


def jpeg_panel(title: str, caption: str, picture: PIL.Image.Image) -> Panel:
    content = io.BytesIO()
    picture.save(content, "JPEG", quality=70)
    return Panel(title, caption, content.getvalue())
