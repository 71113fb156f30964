"""Texture and the quality factor, as Lee et al. use them to compare processors, and the speckle.

Lee's figures move with the ground as much as with the processor, so the verdict on two images rests
on the figures of their speckle.

Those all come from rectangles of four pixels. Let a and b be the sums of the power on the two
diagonals of a rectangle. Its imbalance is (a − b) / (a + b). The ground's brightness cancels in
that ratio, and so does an even slope of it. For independent pixels of L looks, a / (a + b) has a
Beta(2L, 2L) distribution, so the mean square of the imbalance is 1 / (4L + 1).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sarqa.numerics import Doubles, Floats, from_db, kernel, to_db
from sarqa.processor._amplitudes import amplitudes
from sarqa.processor.deviation import Deviation, Indicator, ProcessorThresholds, judge
from sarqa.products import Image, ProductError
from sarqa.products.file import require_raster
from sarqa.products.raster import Raster, load_if_small
from sarqa.products.tiles import tiles
from sarqa.result import Result

_BLOCK_PX = 8
_MIN_BLOCKS = 4
_NO_SPECKLE = 1e-10
"""A mean square imbalance under this is rounding error."""

DEFAULT_GREY_LEVELS = 64
"""This is the default number of grey levels."""
FIELD_BY_INDICATOR: dict[Indicator, str] = {
    "contrast": "contrast",
    "entropy": "entropy",
    "homogeneity": "homogeneity",
    "looks": "effective_looks",
    "speckle_contrast": "speckle_contrast",
    "range_grain": "range_grain",
    "azimuth_grain": "azimuth_grain",
    "brightness": "brightness_db",
}
"""This names the field of `TextureResult` that each indicator follows."""
SPECKLE_INDICATORS: tuple[Indicator, ...] = ("speckle_contrast", "range_grain", "azimuth_grain")
"""Only these bear on a verdict or an alert. The others change with the season."""

_FULL_SCALE_MEDIANS = 8
"""The default full scale is this many median amplitudes, so gain and calibration do not matter."""
_LOOKS_BLOCK_PX = 32
_SPECKLE_SPREAD: dict[Indicator, float] = {
    "contrast": 6,
    "entropy": 1,
    "homogeneity": 3,
    "looks": 9,
    "speckle_contrast": 4,
    "range_grain": 3.5,
    "azimuth_grain": 3.5,
}
"""Divided by √pixels, this is about the 95% relative spread between two images of speckle."""
_MOST_SUBTRACTED_NOISE = 0.25
"""The brighter of two detected images may have had this much noise subtracted, over its level."""


@dataclass(frozen=True, kw_only=True)
class SpeckleSums:
    """These are sums over the blocks of one tile, so those of several tiles can be added."""

    blocks: int = 0
    adjacent: float = 0.0
    """This sums the mean square imbalance of squares of adjacent pixels."""
    tall: float = 0.0
    """This is the same for rectangles whose rows are two pixels apart."""
    wide: float = 0.0
    even_blocks: int = 0
    even_adjacent: float = 0.0
    even_level_db: float = 0.0

    def __add__(self, other: "SpeckleSums") -> "SpeckleSums":
        return SpeckleSums(**{key: value + vars(other)[key] for key, value in vars(self).items()})

    @property
    def sufficient(self) -> bool:
        return self.blocks >= _MIN_BLOCKS and self.even_adjacent < self.even_blocks

    def contrast(self) -> float:
        """Return 1 / √L, for the L independent looks that would give the same imbalance."""
        imbalance = self.even_adjacent / self.even_blocks
        return math.sqrt(4 * imbalance / (1 - imbalance))

    def grain(self, axis: int) -> float:
        """Return how much more pixels differ two apart than side by side, along one axis."""
        return (self.tall, self.wide)[axis] / self.adjacent

    def level_db(self) -> float:
        return self.even_level_db / self.even_blocks


def sum_speckle(amplitude: Floats) -> SpeckleSums:
    """Sum over the blocks that have speckle and no fill, and over the more even half of them.

    Evenness is judged on the means of a block's quarters. Those hardly depend on the differences
    between neighbours, so the choice does not favour blocks whose speckle happens to be weak.
    """
    imbalances, quarters = _measure_blocks(amplitude)
    usable = np.isfinite(imbalances).all(axis=1) & (imbalances[:, 0] > _NO_SPECKLE)
    usable &= (quarters > 0).all(axis=1)
    if not usable.any():
        return SpeckleSums()
    imbalances = imbalances[usable]
    quarters_db = 10 * np.log10(quarters[usable])
    unevenness_db = quarters_db.std(axis=1)
    even = unevenness_db <= np.median(unevenness_db)
    adjacent, tall, wide = imbalances.sum(axis=0).tolist()
    return SpeckleSums(
        blocks=len(imbalances),
        adjacent=adjacent,
        tall=tall,
        wide=wide,
        even_blocks=int(np.count_nonzero(even)),
        even_adjacent=float(imbalances[even, 0].sum()),
        even_level_db=float(quarters_db[even].mean(axis=1).sum()),
    )


@kernel
def _measure_blocks(amplitude: Floats) -> tuple[Doubles, Doubles]:
    """Return each block's three mean square imbalances, and the mean power of its quarters."""
    block_rows = max(amplitude.shape[0] - 2, 0) // _BLOCK_PX
    block_cols = max(amplitude.shape[1] - 2, 0) // _BLOCK_PX
    half = _BLOCK_PX // 2
    imbalances = np.zeros((block_rows * block_cols, 3))
    quarters = np.zeros((block_rows * block_cols, 4))
    for block in range(block_rows * block_cols):
        top, left = block // block_cols * _BLOCK_PX, block % block_cols * _BLOCK_PX
        for down in range(_BLOCK_PX):
            for across in range(_BLOCK_PX):
                row, col = top + down, left + across
                imbalances[block, 0] += _square_imbalance(amplitude, row, col, row + 1, col + 1)
                imbalances[block, 1] += _square_imbalance(amplitude, row, col, row + 2, col + 1)
                imbalances[block, 2] += _square_imbalance(amplitude, row, col, row + 1, col + 2)
                quarters[block, 2 * (down // half) + across // half] += amplitude[row, col] ** 2
    return imbalances / _BLOCK_PX**2, quarters / half**2


@kernel
def _square_imbalance(amplitude: Floats, top: int, left: int, bottom: int, right: int) -> float:
    falling = amplitude[top, left] ** 2 + amplitude[bottom, right] ** 2
    rising = amplitude[bottom, left] ** 2 + amplitude[top, right] ** 2
    if falling + rising == 0:
        return 0.0
    return float(((falling - rising) / (falling + rising)) ** 2)


@dataclass(frozen=True, kw_only=True)
class TextureResult(Result):
    contrast: float
    """This is Σ (i − j)²·P, where P(i, j) is the co-occurrence matrix of the grey levels."""
    entropy: float
    """This is −Σ P·ln P."""
    homogeneity: float
    """This is Σ P / (1 + |i − j|)."""
    effective_looks: float | None
    """The median over blocks of the power's mean² / variance. It is None for constant power."""
    q_sar: float | None
    """Effective looks per m² of a resolution cell. It is None if a resolution is not stated."""
    pixels: int
    """The number of pixels that were measured."""
    speckle_contrast: float | None = None
    """This is 1 / √looks, from how much neighbours differ on the more even half of the ground.

    It and the fields below are None if the image has too little speckle to measure.
    """
    range_grain: float | None = None
    """This is how much more pixels differ two apart in range than side by side.

    It is 1 if neighbours are independent, and grows with their correlation.
    """
    azimuth_grain: float | None = None
    """This is the same figure as `range_grain`, along azimuth."""
    brightness_db: float | None = None
    """This is the level of the same even ground. It is σ0 if the image is calibrated."""
    detected: bool | None = None
    """Whether the pixels have no phase, so that a processor may have subtracted their noise."""


@dataclass(frozen=True, kw_only=True)
class TextureComparison(Result):
    deviations: tuple[Deviation, ...]
    """Each figure's change from its usual value, compared with its tolerance."""
    verdict: Literal["ok", "changed", "unknown"]
    """It is `changed` if a figure is out of tolerance."""
    reason: str
    """Why the texture has this verdict, in words."""


def measure_texture(
    image: Raster,
    *,
    levels: int = DEFAULT_GREY_LEVELS,
    distance_px: int = 1,
    full_scale: float | None = None,
) -> TextureResult:
    """Measure the texture of the amplitudes, quantised into `levels` equal steps.

    The steps run from zero to `full_scale`, which by default is eight times the median amplitude.
    """
    require_raster(image)
    if not (2 <= levels <= 256 and distance_px >= 1):
        raise ValueError("levels must be from 2 to 256, and distance_px at least 1")
    image = load_if_small(image)
    sample = amplitudes(image if isinstance(image, Image) else image.sample).ravel()
    sample = sample[sample > 0]
    if not sample.size:
        raise ProductError("holds no data: every pixel is zero, NaN or fill")
    stride = (sample.size >> 20) | 1  # The median is taken of about a million pixels.
    scale = np.float32(full_scale or _FULL_SCALE_MEDIANS * np.median(sample[::stride]))

    counts = np.zeros((4, levels, levels))
    block_looks = []
    speckle = SpeckleSums()
    pixels = 0
    for tile in tiles(image.shape):
        amplitude = amplitudes(image.crop(tile)) / scale
        grey = np.nan_to_num(np.minimum(amplitude * levels, levels - 1), nan=-1).astype(np.int16)
        counts += _count_pairs_by_direction(grey, levels, distance_px)
        block_looks += _looks_by_block(amplitude)
        speckle += sum_speckle(amplitude)
        pixels += int(np.count_nonzero(np.isfinite(amplitude)))

    matrix = _cooccurrence_matrix(counts)
    difference = np.abs(np.subtract.outer(np.arange(levels), np.arange(levels)))
    nonzero = matrix[matrix > 0]
    looks = float(np.median(block_looks)) if block_looks else None
    range_m, azimuth_m = image.metadata.range_resolution_m, image.metadata.azimuth_resolution_m
    q_sar = None
    if looks is not None and range_m is not None and azimuth_m is not None:
        q_sar = quality_factor(looks, azimuth_m, range_m)
    texture = TextureResult(
        contrast=float((difference**2 * matrix).sum()),
        entropy=float(-(nonzero * np.log(nonzero)).sum()) + 0,  # Adding 0 turns −0.0 into 0.0.
        homogeneity=float((matrix / (1 + difference)).sum()),
        effective_looks=looks,
        q_sar=q_sar,
        pixels=pixels,
        detected=image.metadata.detected,
    )
    if not speckle.sufficient:
        return texture
    range_axis = image.metadata.range_axis or 0
    sigma0_scale = image.calibration.scale.at(image.shape[0] / 2, image.shape[1] / 2)
    return replace(
        texture,
        speckle_contrast=speckle.contrast(),
        range_grain=speckle.grain(range_axis),
        azimuth_grain=speckle.grain(1 - range_axis),
        brightness_db=speckle.level_db() + 2 * to_db(float(scale)) + to_db(sigma0_scale),
    )


def cooccurrence(grey: ArrayLike, levels: int, distance_px: int = 1) -> Doubles:
    """Return the co-occurrence matrix P(i, j) of grey levels. Pixels of −1 are left out.

    The matrix is symmetric, and is the mean over the directions 0°, 45°, 90° and 135°.
    """
    values = np.asarray(grey)
    if values.ndim != 2 or values.dtype.kind not in "iu" or not values.max() < levels <= 4096:
        raise ValueError(f"grey must be a 2-D array of whole numbers under {levels}")
    counts = _count_pairs_by_direction(values.astype(np.int16), levels, distance_px)
    return _cooccurrence_matrix(counts)


def quality_factor(looks: float, azimuth_resolution_m: float, range_resolution_m: float) -> float:
    """Return Q_SAR. Civil radars in orbit have from 0.005 to 0.5, and higher is better."""
    return looks / (azimuth_resolution_m * range_resolution_m)


def compare_texture(
    reference: TextureResult, other: TextureResult, thresholds: ProcessorThresholds | None = None
) -> TextureComparison:
    """Compare the textures of two images of the same ground, at the same spacing."""
    figures = {indicator: getattr(reference, key) for indicator, key in FIELD_BY_INDICATOR.items()}
    return compare_with_usual(figures, other, thresholds or ProcessorThresholds(), reference.pixels)


def compare_with_usual(
    usual: Mapping[Indicator, float | None],
    texture: TextureResult,
    thresholds: ProcessorThresholds,
    usual_pixels: float = math.inf,
) -> TextureComparison:
    """Compare a texture with its usual figures, which were measured on `usual_pixels` pixels."""
    sampling_error_pct = 100 / math.sqrt(min(texture.pixels, usual_pixels))
    deviations = []
    for indicator, spread in _SPECKLE_SPREAD.items():
        before = usual.get(indicator)
        now = getattr(texture, FIELD_BY_INDICATOR[indicator])
        if not before or now is None:
            continue
        change_pct = 100 * (now / before - 1)
        uncertainty_pct = spread * sampling_error_pct
        if indicator == "speckle_contrast":
            # A change counts only beyond twice its uncertainty, so half of this is added.
            uncertainty_pct += _due_to_denoising_pct(change_pct, usual, texture) / 2
        deviations.append(Deviation.of(indicator, change_pct, uncertainty_pct, thresholds))
    of_speckle = [change for change in deviations if change.indicator in SPECKLE_INDICATORS]
    verdict, reason = judge(of_speckle, "The texture is alike.")
    if verdict == "fault":
        return TextureComparison(deviations=tuple(deviations), verdict="changed", reason=reason)
    return TextureComparison(deviations=tuple(deviations), verdict=verdict, reason=reason)


def _due_to_denoising_pct(
    change_pct: float, usual: Mapping[Indicator, float | None], texture: TextureResult
) -> float:
    """Return how much of a change in speckle contrast the change in brightness could explain.

    Subtracting the mean noise N from ground of power S leaves the noise's speckle behind. The
    contrast is then 1 + N/S times as high, so it rises when the ground darkens.
    """
    usual_db = usual.get("brightness")
    if not texture.detected or usual_db is None or texture.brightness_db is None:
        return 0.0
    darker_db = usual_db - texture.brightness_db
    if darker_db * change_pct <= 0:
        return 0.0
    noise_over_darker = _MOST_SUBTRACTED_NOISE * from_db(abs(darker_db))
    ratio = (1 + noise_over_darker) / (1 + _MOST_SUBTRACTED_NOISE)
    if darker_db < 0:
        ratio = 1 / ratio
    return min(100 * abs(ratio - 1), abs(change_pct))


def _looks_by_block(amplitude: Floats) -> list[float]:
    """Return the effective looks of each block that has no fill and is not constant."""
    height, width = (min(size, _LOOKS_BLOCK_PX) for size in amplitude.shape)
    block_rows, block_cols = amplitude.shape[0] // height, amplitude.shape[1] // width
    power = np.square(amplitude[: block_rows * height, : block_cols * width], dtype=np.float64)
    blocks = power.reshape(block_rows, height, block_cols, width)
    mean, variance = blocks.mean(axis=(1, 3)), blocks.var(axis=(1, 3))
    varied = variance > 1e-12 * mean**2
    return list(mean[varied] ** 2 / variance[varied])


def _cooccurrence_matrix(counts: Doubles) -> Doubles:
    totals = counts.sum(axis=(1, 2), keepdims=True)
    if not totals.all():
        raise ProductError("too small, or too full of fill, to have a texture", permanent=True)
    matrix = (counts / totals).mean(axis=0)
    return np.asarray((matrix + matrix.T) / 2)


def _count_pairs_by_direction(grey: NDArray[np.int16], levels: int, distance_px: int) -> Doubles:
    diagonal_px = round(distance_px / math.sqrt(2))
    steps = (
        (0, distance_px),
        (diagonal_px, diagonal_px),
        (distance_px, 0),
        (diagonal_px, -diagonal_px),
    )
    grey = np.ascontiguousarray(grey)
    return np.array([_count_pairs(grey, levels, *step) for step in steps], float)


@kernel
def _count_pairs(
    grey: NDArray[np.int16], levels: int, row_step: int, col_step: int
) -> NDArray[Any]:
    counts = np.zeros((levels, levels), np.int64)
    for row in range(grey.shape[0] - row_step):
        for col in range(max(-col_step, 0), grey.shape[1] - max(col_step, 0)):
            first, second = grey[row, col], grey[row + row_step, col + col_step]
            if first >= 0 and second >= 0:
                counts[first, second] += 1
    return counts
