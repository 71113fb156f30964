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

PFA = 1e-3

_BACKGROUND_CELLS = 48
_MOST_COMPARED = 1 << 18


@dataclass(frozen=True)
class Blip:
    """Pixels over the threshold that touch each other, by their brightest."""

    row: int
    col: int
    level_db: float
    """Over the background, as the mean of the frames."""
    pixels: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Detection:
    threshold_db: float
    """Over the background."""
    independent_frames: float
    """Fewer than there are, if their speckle repeats."""
    tested_pixels: int
    mask: Mask
    blips: tuple[Blip, ...]
    """The brightest first."""


def detect_targets(frames: Sequence[Image], *, pfa: float = PFA) -> Detection:
    """Find what stands out in one or more registered frames. `pfa` holds for each pixel.

    For a target in speckle, the likelihood ratio rises with the sum of the frames' powers, each
    over its background. Without a target, that sum has a gamma distribution.
    """
    if not 0 < pfa < 1:
        raise ValueError("pfa must lie between 0 and 1")
    if len({frame.shape for frame in frames}) != 1:
        raise ProductError("the frames must be of one size, and on one grid", permanent=True)
    looks = min(frame.metadata.looks or 1 for frame in frames)
    ratios = np.array([_over_background(frame) for frame in frames])
    level = ratios.mean(axis=0)
    threshold = _threshold(shares := np.full(len(frames), 1 / len(frames)), looks, PFA)
    for _ in range(3 * (len(frames) > 1)):  # Targets repeat too, so they are left out.
        threshold = _threshold(shares := _shares(ratios[:, level < threshold]), looks, PFA)
    threshold = _threshold(shares, looks, pfa)

    mask = level > threshold
    labels, _ = ndimage.label(mask, np.ones((3, 3)))
    rows, cols = np.nonzero(mask)
    order = np.argsort(-level[rows, cols], kind="stable")
    _, firsts, sizes = np.unique(labels[rows, cols][order], return_index=True, return_counts=True)
    blips = (
        Blip(int(rows[at]), int(cols[at]), to_db(level[rows[at], cols[at]]), int(size))
        for at, size in zip(order[firsts], sizes, strict=True)
    )
    return Detection(
        threshold_db=to_db(threshold),
        independent_frames=float(1 / (shares**2).sum()),
        tested_pixels=int(np.count_nonzero(np.isfinite(level))),
        mask=mask,
        blips=tuple(sorted(blips, key=lambda blip: -blip.level_db)),
    )


def detection_probability(
    sbr_db: float, frames: int = 1, *, pfa: float = PFA, fluctuating: bool = False
) -> float:
    """For a signal-to-background ratio in each of some independent single-look frames.

    A steady target gives a noncentral χ², and one that is new in each frame (Swerling II) a gamma.
    """
    threshold, ratio = special.gammainccinv(frames, pfa), from_db(sbr_db)
    if fluctuating:
        return float(special.gammaincc(frames, threshold / (1 + ratio)))
    return float(1 - special.chndtr(2 * threshold, 2 * frames, 2 * frames * ratio))


def _over_background(frame: Image) -> Floats:
    """Each pixel's power over the mean of the speckle around it. NaN is fill.

    That mean comes from the medians of blocks, which targets do not lift.
    """
    amplitude = amplitudes(frame)
    edges = [
        np.linspace(0, size, max(round(size / (_BACKGROUND_CELLS * cell)), 1) + 1).astype(int)
        for size, cell in zip(frame.shape, cell_px(frame.metadata), strict=True)
    ]
    medians = np.array(
        [
            [_median(block) for block in np.split(strip, edges[1][1:-1], axis=1)]
            for strip in np.split(amplitude, edges[0][1:-1])
        ]
    )
    if not (medians > 0).any():
        return np.full(frame.shape, np.nan, np.float32)
    nearest = ndimage.distance_transform_edt(
        ~(medians > 0), return_distances=False, return_indices=True
    )
    medians = medians[tuple(np.asarray(nearest))]
    zoom = np.divide(frame.shape, medians.shape)
    smooth = ndimage.zoom(medians, zoom, order=1, mode="nearest", grid_mode=True)
    median = lower_factor(frame.metadata.looks or 1, 0.5)
    with np.errstate(over="ignore"):
        return np.asarray((amplitude / smooth) ** 2 * median, np.float32)


def _median(block: Floats) -> float:
    known = block[np.isfinite(block)]
    return float(np.median(known)) if known.size else 0.0


def _shares(ratios: Floats) -> Doubles:
    """The mean of frames whose speckle is partly the same is a sum of independent parts."""
    frames, pixels = ratios.shape
    sample = ratios[:, :: pixels // _MOST_COMPARED + 1]
    if pixels < 2 or not np.ptp(sample, axis=1).all():
        return np.full(frames, 1 / frames)
    coherence = np.sqrt(np.corrcoef(sample).clip(0))
    shares = np.linalg.eigvalsh(coherence).clip(0)
    return np.asarray(shares / shares.sum())


def _threshold(shares: Doubles, looks: float, pfa: float) -> float:
    """From the shifted gamma with the same three cumulants, which for equal shares is exact."""
    variance, third = (shares**2).sum() / looks, 2 * (shares**3).sum() / looks**2
    shape = 4 * variance**3 / third**2
    return 1 + math.sqrt(variance / shape) * float(special.gammainccinv(shape, pfa) - shape)
