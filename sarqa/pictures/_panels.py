"""The panels of Raynal and Bickel's Figures 3 and 4. None rests on telling colours apart."""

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
from sarqa.pictures._thumbnail import Shape, scaled, shrunk, sigma0, thumbnail_shape
from sarqa.products.raster import Raster

_LEAST_SPAN_DB = 25
_FILL_GREYS = (70, 110)
_WHITE, BLUE, ORANGE = (255, 255, 255), (110, 190, 255), (255, 180, 40)


@dataclass(frozen=True)
class Panel:
    title: str
    caption: str
    content: bytes
    """A JPEG."""


def draw_image(image: Raster, box: Box | None) -> list[Panel]:
    levels = decibels(sigma0(image, thumbnail_shape(image)))
    return [_boxed(image, levels, _span(levels), box)]


def draw_pair(pair: ImagePair | TiledPair, repeat: Raster, box: Box | None) -> list[Panel]:
    """Once the pair has been measured. The reference is shown as it was laid on the repeat."""
    shape = thumbnail_shape(repeat)
    reference, coherence, dark, bright = np.full((4, *shape), np.nan)
    for window, piece in pair.pieces():
        place, size = scaled(window, repeat.shape, shape)
        values = np.full(piece.repeat.shape, np.nan, np.float32)
        classes = np.zeros(piece.repeat.shape, np.uint8)
        calibrated = piece.tally(coherence_out=values, class_out=classes).calibrated
        alone = piece.reference is piece.repeat
        reference[place] = sigma0(piece.reference, size)
        coherence[place] = shrunk(values, size)
        dark[place] = shrunk(classes == LOW_SNR, size)
        bright[place] = shrunk(classes == HIGH_SNR_LOW_CCD, size)
    dark[np.isnan(coherence)] = bright[np.isnan(coherence)] = np.nan

    before, now = decibels(reference), decibels(sigma0(repeat, shape))
    # On one scale, lost power shows.
    spans = [_span(np.stack([before, now]))] * 2 if calibrated else [_span(before), _span(now)]
    earlier = panel("Reference", _scale(spans[0]), tinted(stretched(before, spans[0])))
    return [
        *([] if alone else [earlier]),
        _boxed(repeat, now, spans[1], box),
        panel("Coherence", "White repeats, black does not", tinted(coherence)),
        panel("Dark and incoherent", "Lit: shadow, water, or lost power", tinted(dark, BLUE)),
        panel("Bright but incoherent", "Lit: change, or a fault", tinted(bright, ORANGE)),
    ]


def _boxed(image: Raster, levels: NDArray[Any], span: tuple[int, int], box: Box | None) -> Panel:
    picture, caption = tinted(stretched(levels, span)), _scale(span)
    if box:
        (rows, cols), _ = scaled(box.slices, image.shape, (picture.height, picture.width))
        for margin, colour in ((4, (0, 0, 0)), (3, ORANGE)):
            corners = (
                cols.start - margin,
                rows.start - margin,
                cols.stop + margin,
                rows.stop + margin,
            )
            PIL.ImageDraw.Draw(picture).rectangle(corners, outline=colour, width=2 * margin - 4)
        caption += "; noise is read in the box"
    return panel("This image", caption, picture)


def decibels(power: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(power))


def _span(levels_db: NDArray[Any]) -> tuple[int, int]:
    known = levels_db[np.isfinite(levels_db)]
    low, high = np.percentile(known[:: known.size // 9999 | 1], [2, 99.5]) if known.size else (0, 0)
    return round(min(low, high - _LEAST_SPAN_DB)), round(high)


def _scale(span: tuple[int, int]) -> str:
    return "Black to white: {} to {} dB".format(*span)


def stretched(levels_db: NDArray[Any], span: tuple[int, int]) -> NDArray[Any]:
    return np.asarray((levels_db - span[0]) / (span[1] - span[0]))


def tinted(values: NDArray[Any], colour: tuple[int, int, int] = _WHITE) -> PIL.Image.Image:
    """From black at 0 to the colour at 1. Where there is no value, it is hatched."""
    unknown = np.isnan(values)
    grey = np.where(unknown, 0, values.clip(0, 1))
    pixels = (grey[..., np.newaxis] * np.array(colour, np.float32)).astype(np.uint8)
    pixels[unknown] = _hatching((values.shape[0], values.shape[1]))[unknown, np.newaxis]
    return PIL.Image.fromarray(pixels)


def _hatching(shape: Shape) -> NDArray[np.uint8]:
    return np.where(np.indices(shape).sum(axis=0) // 6 % 2, *_FILL_GREYS).astype(np.uint8)


def panel(title: str, caption: str, picture: PIL.Image.Image) -> Panel:
    picture.save(content := io.BytesIO(), "JPEG", quality=70)
    return Panel(title, caption, content.getvalue())
