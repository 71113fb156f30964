"""Ambiguity ratios: the energy in a bright target's ghosts, over that in the target.

An azimuth ghost is the echo from one PRF away in Doppler. It lies λ·R·PRF / 2v along the track on
each side. A range ghost is the echo of the pulse before or after, and lies c / 2·PRF away in range.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.constants import speed_of_light

from sarqa.numerics import Doubles, to_db
from sarqa.products import Metadata
from sarqa.products.sampling import in_file_axes
from sarqa.products.tiles import clip_window
from sarqa.swath.even_ground import SLICES, DeclinedError, Status, SwathBlocks, robust_deviation

_NEEDED = ("prf_hz", "wavelength_m", "slant_range_m", "velocity_m_per_s")
_SAMPLING = ("range_spacing_m", "azimuth_spacing_m", "range_resolution_m", "azimuth_resolution_m")
_LEAST_CONTRAST = 100.0
"""A target's slice of a block must be this many times as bright as the image's median."""
_TARGET_CELLS = 12
_SURROUNDING_BOXES = 3
_LARGEST_BOX_PX = 512
_SIGMAS = 5.0
_WEAKEST_LIMIT_DB = -15.0
"""If a ghost this strong could hide in the ground, the target says nothing."""
_STRONGEST_GHOST_DB = -3.0
_OFFSET_ERROR = 0.02
_EARTH_RADIUS_M = 6_371_000.0


@dataclass(frozen=True, kw_only=True)
class Ambiguity:
    """The ghosts of a bright target along one axis, and their level relative to the target."""

    ratio_db: float | None = None
    """This is the mean over the ghosts that lie in the image. It is null if none stands out."""
    below_db: float | None = None
    """If none stands out, the ratio is under this."""
    offset_px: float
    """The geometry puts the ghosts this far from the target."""
    reason: str
    """This says in words what was found, or why nothing could be."""


@dataclass(frozen=True, kw_only=True)
class Ambiguities:
    status: Status
    """`declined` means that the image does not allow this measurement."""
    reason: str
    """This says in words what was found, or why the check has declined."""
    row: int | None = None
    """The target lies in this row."""
    col: int | None = None
    """The target lies in this column."""
    azimuth: Ambiguity | None = None
    """These are the target's ghosts along azimuth."""
    range: Ambiguity | None = None
    """These are the target's ghosts along range."""


@dataclass(frozen=True)
class _Place:
    """A box's expected centre, its size, and how far off it may be. Range comes first."""

    centre_px: tuple[float, float]
    size_px: tuple[float, float]
    error_px: tuple[float, float] = (0, 0)


def measure_ambiguities(blocks: SwathBlocks) -> Ambiguities:
    """Measure the ghosts of the brightest target. Raise `DeclinedError` if there is none."""
    metadata = blocks.image.metadata
    if missing := metadata.lacks(*_NEEDED, *_SAMPLING):
        raise DeclinedError(f"The ghosts cannot be placed without {', '.join(missing)}.")
    range_m, azimuth_m, range_cell_m, azimuth_cell_m = metadata.require(*_SAMPLING, to="")
    size_px = tuple(
        _TARGET_CELLS * max(cell, 1)
        for cell in (range_cell_m / range_m, azimuth_cell_m / azimuth_m)
    )
    target = _Place(_brightest_px(blocks), (size_px[0], size_px[1]))
    energy = _energy_and_limit(blocks, target)
    if energy is None or energy[0] < energy[1]:
        raise DeclinedError("The brightest target does not stand clear of its surroundings.")

    middle_px = (blocks.size_px[0] - 1) / 2
    further_m = (target.centre_px[0] - middle_px) * range_m
    azimuth, in_range = (
        _ratio(blocks, target, ghosts(metadata, target, further_m), energy[0])
        for ghosts in (_azimuth_ghosts, _range_ghosts)
    )
    row, col = in_file_axes(metadata, *map(round, target.centre_px))
    is_measured = any(found.ratio_db or found.below_db for found in (azimuth, in_range))
    return Ambiguities(
        status="measured" if is_measured else "declined",
        reason=f"In azimuth, {azimuth.reason}. In range, {in_range.reason}.",
        row=row,
        col=col,
        azimuth=azimuth,
        range=in_range,
    )


def _azimuth_ghosts(metadata: Metadata, target: _Place, further_m: float) -> list[_Place]:
    prf_hz, wavelength_m, slant_range_m, speed = metadata.require(*_NEEDED, to="")
    range_m, azimuth_m, range_cell_m, azimuth_cell_m = metadata.require(*_SAMPLING, to="")
    slant_range_m += further_m
    angle = wavelength_m * prf_hz / (2 * speed)
    offset_px = angle * slant_range_m / azimuth_m
    # From orbit, a stated speed may be the effective one, which is lower than the platform's.
    height_m = slant_range_m * math.sin(math.radians(metadata.grazing_deg or 90))
    doubt = _OFFSET_ERROR + height_m / _EARTH_RADIUS_M / 2
    # A ghost is seen at a squint. So it lies further out, and is smeared in both axes.
    migration_px = slant_range_m * angle**2 / 2 / range_m
    band_share = min(speed / azimuth_cell_m / prf_hz, 1)
    size_px = (
        target.size_px[0] + 2 * migration_px * band_share,
        target.size_px[1] + offset_px * wavelength_m / (2 * range_cell_m),
    )
    return [
        _Place(
            (target.centre_px[0] + migration_px, target.centre_px[1] + side * offset_px),
            size_px,
            (migration_px, doubt * offset_px),
        )
        for side in (-1, 1)
    ]


def _range_ghosts(metadata: Metadata, target: _Place, _further_m: float) -> list[_Place]:
    prf_hz, wavelength_m, _, _ = metadata.require(*_NEEDED, to="")
    range_m, azimuth_m, _, azimuth_cell_m = metadata.require(*_SAMPLING, to="")
    offset_m = speed_of_light / (2 * prf_hz)
    # A ghost is focused for the wrong range, which smears it along azimuth.
    smear_px = wavelength_m * offset_m / (2 * azimuth_cell_m) / azimuth_m
    return [
        _Place(
            (target.centre_px[0] + side * offset_m / range_m, target.centre_px[1]),
            (target.size_px[0], target.size_px[1] + smear_px),
            (2, 2),
        )
        for side in (-1, 1)
    ]


def _ratio(
    blocks: SwathBlocks, target: _Place, ghosts: Sequence[_Place], energy: float
) -> Ambiguity:
    offset_px = math.dist(ghosts[0].centre_px, ghosts[1].centre_px) / 2
    if offset_px < max(target.size_px) + max(ghosts[0].size_px) + max(ghosts[0].error_px):
        return Ambiguity(offset_px=offset_px, reason="the ghosts lie among the target's sidelobes")
    found = [sums for ghost in ghosts if (sums := _energy_and_limit(blocks, ghost))]
    if not found:
        reason = f"the ghosts lie {offset_px:,.0f} pixels away, outside the valid image"
        return Ambiguity(offset_px=offset_px, reason=reason)
    ghost_db, limit_db = (to_db(float(mean) / energy) for mean in np.mean(found, axis=0))
    if ghost_db > _STRONGEST_GHOST_DB:
        return Ambiguity(offset_px=offset_px, reason="another target lies where a ghost would")
    if any(ghost > limit for ghost, limit in found):
        return Ambiguity(
            ratio_db=ghost_db, offset_px=offset_px, reason=f"the ratio is {ghost_db:.1f} dB"
        )
    if limit_db > _WEAKEST_LIMIT_DB:
        return Ambiguity(offset_px=offset_px, reason="the ground would hide the target's ghosts")
    return Ambiguity(
        below_db=limit_db, offset_px=offset_px, reason=f"the ratio is under {limit_db:.1f} dB"
    )


def _brightest_px(blocks: SwathBlocks) -> tuple[float, float]:
    slices = np.nan_to_num(blocks.slices)
    if not slices.any() or slices.max() < _LEAST_CONTRAST * np.median(slices[slices > 0][::7]):
        raise DeclinedError("The image has no target that is bright enough.")
    index = np.unravel_index(slices.argmax(), slices.shape)
    size = np.array([blocks.block_px[0], blocks.block_px[1] // SLICES])
    sigma0, start = _read(blocks, size * index, size * index + size)
    in_range, in_azimuth = start + np.unravel_index(np.nanargmax(sigma0), sigma0.shape)
    return float(in_range), float(in_azimuth)


def _energy_and_limit(blocks: SwathBlocks, place: _Place) -> tuple[float, float] | None:
    """Return the best box's energy over the background, and the most that the ground could give.

    Return None if the place is not within the valid pixels.
    """
    centre, error = np.round(place.centre_px).astype(int), np.ceil(place.error_px).astype(int)
    size = np.ceil(place.size_px).astype(int) | 1
    reach = error + size // 2
    if (
        size.max() > _LARGEST_BOX_PX
        or (centre < reach).any()
        or (centre + reach >= blocks.size_px).any()
    ):
        return None
    margin = reach + _SURROUNDING_BOXES * size
    sigma0, start = _read(blocks, centre - margin, centre + margin + 1)
    is_fill = ndimage.maximum_filter(np.isnan(sigma0), size)
    sums = ndimage.uniform_filter(np.nan_to_num(sigma0), size) * size.prod()
    apart = np.abs(np.indices(sums.shape) + (start - centre)[:, np.newaxis, np.newaxis])
    searched = (apart <= error[:, np.newaxis, np.newaxis]).all(axis=0)
    around = (apart >= (error + size)[:, np.newaxis, np.newaxis]).any(axis=0) & ~is_fill
    if is_fill[searched].any() or around.sum() < 4 * size.prod():
        return None
    background = np.median(sums[around])
    ground = sums[around] - background
    limit = max(_SIGMAS * robust_deviation(ground), 1.5 * ground.max())
    return float(sums[searched].max() - background), float(limit)


def _read(blocks: SwathBlocks, first: np.ndarray, end: np.ndarray) -> tuple[Doubles, np.ndarray]:
    """Return σ0 with range first and NaN for fill, and the pixel at which it starts."""
    image = blocks.image
    spans = clip_window(
        (slice(int(first[0]), int(end[0])), slice(int(first[1]), int(end[1]))), blocks.size_px
    )
    chip = image.crop(in_file_axes(image.metadata, *spans))
    sigma0 = np.abs(chip.pixels).astype(np.float64) ** 2 * chip.calibration.scale.at(
        *np.divide(chip.shape, 2)
    )
    if chip.valid is not None:
        sigma0[~chip.valid] = np.nan
    return sigma0.T if image.metadata.range_axis else sigma0, np.array(
        [span.start for span in spans]
    )
