"""Texture and the quality factor, as Lee et al. use them to compare processors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sarqa.numerics import Doubles, Floats, kernel
from sarqa.processor._amplitudes import amplitudes
from sarqa.processor._thresholds import ProcessorThresholds
from sarqa.processor.deviation import Deviation, Indicator, judge
from sarqa.products import Image, ProductError
from sarqa.products.raster import Raster, loaded
from sarqa.products.tiles import tiles

LEVELS = 64
FIGURES: dict[Indicator, str] = {
    "contrast": "contrast",
    "entropy": "entropy",
    "homogeneity": "homogeneity",
    "looks": "effective_looks",
}

_MEDIANS = 8
"""The usual full scale follows the image, so that neither gain nor calibration matters."""
_LOOKS_BLOCK_PX = 32
_CHANCE: dict[Indicator, float] = {"contrast": 6, "entropy": 1, "homogeneity": 3, "looks": 9}
"""About the 95% spread between two images of even speckle, times the root of their pixels."""


@dataclass(frozen=True, kw_only=True)
class TextureResult:
    contrast: float
    """Σ (i − j)²·P"""
    entropy: float
    """−Σ P·ln P"""
    homogeneity: float
    """Σ P / (1 + |i − j|)"""
    effective_looks: float | None
    """mean² / variance of the power, as the median over blocks. None if it does not vary."""
    q_sar: float | None
    """Effective looks over the area of a resolution cell, in m⁻². None without the resolutions."""
    pixels: int


@dataclass(frozen=True, kw_only=True)
class TextureComparison:
    deviations: tuple[Deviation, ...]
    verdict: Literal["ok", "changed", "unknown"]
    reason: str


def measure_texture(
    image: Raster, *, levels: int = LEVELS, distance_px: int = 1, full_scale: float | None = None
) -> TextureResult:
    """Of the amplitudes, cut into even steps up to `full_scale`, or eight times their median."""
    if not (2 <= levels <= 256 and distance_px >= 1):
        raise ValueError("levels must be from 2 to 256, and distance_px at least 1")
    image = loaded(image)
    known = amplitudes(image if isinstance(image, Image) else image.sample).ravel()
    if not (known := known[known > 0]).size:
        raise ProductError("holds no data: every pixel is zero, NaN or fill")
    top = np.float32(full_scale or _MEDIANS * np.median(known[:: known.size >> 20 | 1]))

    counts, looks, pixels = np.zeros((4, levels, levels)), [], 0
    for tile in tiles(image.shape):
        amplitude = amplitudes(image.crop(tile)) / top
        steps = np.minimum(amplitude * levels, levels - 1)
        counts += _counts(np.nan_to_num(steps, nan=-1).astype(np.int16), levels, distance_px)
        looks += _looks(amplitude)
        pixels += int(np.count_nonzero(np.isfinite(amplitude)))

    matrix = _mean_matrix(counts)
    apart, seen = np.abs(np.subtract.outer(*[np.arange(levels)] * 2)), matrix[matrix > 0]
    effective = float(np.median(looks)) if looks else None
    range_m, azimuth_m = image.metadata.range_resolution_m, image.metadata.azimuth_resolution_m
    return TextureResult(
        contrast=float((apart**2 * matrix).sum()),
        entropy=float(-(seen * np.log(seen)).sum()) + 0,
        homogeneity=float((matrix / (1 + apart)).sum()),
        effective_looks=effective,
        q_sar=effective and range_m and azimuth_m and quality_factor(effective, azimuth_m, range_m),
        pixels=pixels,
    )


def cooccurrence(grey: ArrayLike, levels: int, distance_px: int = 1) -> Doubles:
    """P(i, j) of grey levels: symmetric, and the mean of 0°, 45°, 90° and 135°. −1 is left out."""
    values = np.asarray(grey)
    if values.ndim != 2 or values.dtype.kind not in "iu" or not values.max() < levels <= 4096:
        raise ValueError(f"grey must be a 2-D array of whole numbers under {levels}")
    return _mean_matrix(_counts(values.astype(np.int16), levels, distance_px))


def quality_factor(looks: float, azimuth_resolution_m: float, range_resolution_m: float) -> float:
    """Q_SAR. Civil radars in orbit have from 0.005 to 0.5, and more is better."""
    return looks / (azimuth_resolution_m * range_resolution_m)


def compare_texture(
    reference: TextureResult, other: TextureResult, thresholds: ProcessorThresholds | None = None
) -> TextureComparison:
    """Two images of the same ground, at the same spacing."""
    figures = {indicator: getattr(reference, key) for indicator, key in FIGURES.items()}
    return compare_with(figures, other, thresholds or ProcessorThresholds(), reference.pixels)


def compare_with(
    usual: Mapping[Indicator, float | None],
    texture: TextureResult,
    thresholds: ProcessorThresholds,
    usual_pixels: float = math.inf,
) -> TextureComparison:
    chance = 100 / math.sqrt(min(texture.pixels, usual_pixels))
    deviations = tuple(
        Deviation.of(indicator, 100 * (now / before - 1), _CHANCE[indicator] * chance, thresholds)
        for indicator, key in FIGURES.items()
        if (before := usual.get(indicator)) and (now := getattr(texture, key)) is not None
    )
    verdict, reason = judge(deviations, "The texture is alike.")
    return TextureComparison(
        deviations=deviations, verdict="changed" if verdict == "fault" else verdict, reason=reason
    )


def _looks(amplitude: Floats) -> list[float]:
    """Of each block that has no fill."""
    height, width = (min(size, _LOOKS_BLOCK_PX) for size in amplitude.shape)
    down, across = amplitude.shape[0] // height, amplitude.shape[1] // width
    power = np.square(amplitude[: down * height, : across * width], dtype=np.float64)
    blocks = power.reshape(down, height, across, width)
    mean, variance = blocks.mean(axis=(1, 3)), blocks.var(axis=(1, 3))
    varied = variance > 1e-12 * mean**2
    return list(mean[varied] ** 2 / variance[varied])


def _mean_matrix(counts: Doubles) -> Doubles:
    totals = counts.sum(axis=(1, 2), keepdims=True)
    if not totals.all():
        raise ProductError("too small, or too full of fill, to have a texture", permanent=True)
    matrix = (counts / totals).mean(axis=0)
    return np.asarray((matrix + matrix.T) / 2)


def _counts(grey: NDArray[np.int16], levels: int, distance_px: int) -> Doubles:
    slant = round(distance_px / math.sqrt(2))
    steps = (0, distance_px), (slant, slant), (distance_px, 0), (slant, -slant)
    return np.array([_pairs(np.ascontiguousarray(grey), levels, *step) for step in steps], float)


@kernel
def _pairs(grey: NDArray[np.int16], levels: int, down: int, across: int) -> NDArray[Any]:
    counts = np.zeros((levels, levels), np.int64)
    for row in range(grey.shape[0] - down):
        for col in range(max(-across, 0), grey.shape[1] - max(across, 0)):
            first, second = grey[row, col], grey[row + down, col + across]
            if first >= 0 and second >= 0:
                counts[first, second] += 1
    return counts
