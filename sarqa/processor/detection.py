"""Neyman–Pearson detection over frames, after Andriyanov and Andriyanov."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special  # scipy.stats would add a second to every start.

from sarqa.noise.speckle import lower_factor
from sarqa.numerics import Doubles, Floats, Mask, from_db, to_db
from sarqa.processor._amplitudes import amplitudes
from sarqa.processor.chip import cell_px
from sarqa.products import Image, ProductError
from sarqa.products.file import require_raster

DEFAULT_PFA = 1e-3
"""This is the default probability of a false alarm in each pixel."""

_BACKGROUND_BLOCK_CELLS = 48
"""The background is measured in blocks with sides of about this many resolution cells."""
_MAX_CORRELATED_PIXELS = 1 << 18
"""The correlation between frames is measured on at most this many pixels."""


@dataclass(frozen=True)
class Blip:
    """A group of touching pixels over the threshold. Its brightest gives the position and level."""

    row: int
    col: int
    level_db: float
    """The power relative to the background, averaged over the frames."""
    pixels: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Detection:
    threshold_db: float
    """The threshold, relative to the background."""
    independent_frames: float
    """It is less than the number of frames if their speckle is correlated."""
    tested_pixels: int
    mask: Mask
    blips: tuple[Blip, ...]
    """The brightest comes first."""


def detect_targets(frames: Sequence[Image], *, pfa: float = DEFAULT_PFA) -> Detection:
    """Find what stands out in one or more registered frames. `pfa` applies to each pixel.

    For a target in speckle, the likelihood ratio rises with the sum of the frames' powers, each
    divided by its background. Without a target, that sum has a gamma distribution.
    """
    require_raster(*frames)
    if not 0 < pfa < 1:
        raise ValueError("pfa must lie between 0 and 1")
    if len({frame.shape for frame in frames}) != 1:
        raise ProductError("the frames must be of one size, and on one grid", permanent=True)
    looks = min(frame.metadata.looks or 1 for frame in frames)
    ratios = np.array([_ratio_to_background(frame) for frame in frames])
    level = ratios.mean(axis=0)
    weights = np.full(len(frames), 1 / len(frames))
    if len(frames) > 1:
        # Targets also repeat between frames, so they are left out of the speckle's correlation.
        for _ in range(3):
            is_speckle = level < _threshold(weights, looks, DEFAULT_PFA)
            weights = _component_weights(ratios[:, is_speckle])
    threshold = _threshold(weights, looks, pfa)

    mask = level > threshold
    labels, _ = ndimage.label(mask, np.ones((3, 3)))
    rows, cols = np.nonzero(mask)
    order = np.argsort(-level[rows, cols], kind="stable")
    _, brightest, sizes = np.unique(
        labels[rows, cols][order], return_index=True, return_counts=True
    )
    blips = (
        Blip(int(rows[i]), int(cols[i]), to_db(level[rows[i], cols[i]]), int(size))
        for i, size in zip(order[brightest], sizes, strict=True)
    )
    return Detection(
        threshold_db=to_db(threshold),
        independent_frames=float(1 / (weights**2).sum()),
        tested_pixels=int(np.count_nonzero(np.isfinite(level))),
        mask=mask,
        blips=tuple(sorted(blips, key=lambda blip: -blip.level_db)),
    )


def detection_probability(
    sbr_db: float, frames: int = 1, *, pfa: float = DEFAULT_PFA, fluctuating: bool = False
) -> float:
    """Return the probability of detecting a target in independent single-look frames.

    `sbr_db` is the signal-to-background ratio in each frame. A steady target gives a noncentral χ²
    distribution. One that fluctuates from frame to frame (Swerling II) gives a gamma distribution.
    """
    threshold = special.gammainccinv(frames, pfa)
    ratio = from_db(sbr_db)
    if fluctuating:
        return float(special.gammaincc(frames, threshold / (1 + ratio)))
    return float(1 - special.chndtr(2 * threshold, 2 * frames, 2 * frames * ratio))


def _ratio_to_background(frame: Image) -> Floats:
    """Return each pixel's power divided by the mean power around it, with NaN for fill.

    That mean is derived from the medians of blocks, because targets do not raise a median.
    """
    amplitude = amplitudes(frame)
    edges = [
        np.linspace(0, size, max(round(size / (_BACKGROUND_BLOCK_CELLS * cell)), 1) + 1).astype(int)
        for size, cell in zip(frame.shape, cell_px(frame.metadata), strict=True)
    ]
    medians = np.array(
        [
            [_finite_median(block) for block in np.split(strip, edges[1][1:-1], axis=1)]
            for strip in np.split(amplitude, edges[0][1:-1])
        ]
    )
    if not (medians > 0).any():
        return np.full(frame.shape, np.nan, np.float32)
    # A block with no data takes the median of the nearest block that has some.
    nearest = ndimage.distance_transform_edt(
        ~(medians > 0), return_distances=False, return_indices=True
    )
    medians = medians[tuple(np.asarray(nearest))]
    zoom = np.divide(frame.shape, medians.shape)
    background = ndimage.zoom(medians, zoom, order=1, mode="nearest", grid_mode=True)
    median_over_mean = lower_factor(frame.metadata.looks or 1, 0.5)
    with np.errstate(over="ignore"):
        return np.asarray((amplitude / background) ** 2 * median_over_mean, np.float32)


def _finite_median(block: Floats) -> float:
    finite = block[np.isfinite(block)]
    if not finite.size:
        return 0.0
    return float(np.median(finite))


def _component_weights(ratios: Floats) -> Doubles:
    """Return the weights, which add up to 1, of the independent components of the frames' mean.

    The mean of frames with correlated speckle is a weighted sum of independent components.
    """
    frames, pixels = ratios.shape
    sample = ratios[:, :: pixels // _MAX_CORRELATED_PIXELS + 1]
    if pixels < 2 or not np.ptp(sample, axis=1).all():
        return np.full(frames, 1 / frames)
    coherence = np.sqrt(np.corrcoef(sample).clip(0))
    weights = np.linalg.eigvalsh(coherence).clip(0)
    return np.asarray(weights / weights.sum())


def _threshold(weights: Doubles, looks: float, pfa: float) -> float:
    """Return the level that a weighted sum of speckle exceeds with probability `pfa`.

    The sum is modelled as a shifted gamma distribution with the same first three cumulants. That is
    exact if the weights are equal.
    """
    variance = (weights**2).sum() / looks
    third_cumulant = 2 * (weights**3).sum() / looks**2
    shape = 4 * variance**3 / third_cumulant**2
    return 1 + math.sqrt(variance / shape) * float(special.gammainccinv(shape, pfa) - shape)
