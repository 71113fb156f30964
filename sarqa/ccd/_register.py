"""Register a pair: resample the reference onto the repeat's pixels."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sarqa.ccd._arrays import filled_pixels, with_pixels
from sarqa.ccd._offsets import TiePoints, coarse_offset, find_tie_points
from sarqa.ccd._spectrum import band_centre, to_common_spacing
from sarqa.ccd._warp import Warp, fit_plane, resample, shift
from sarqa.numerics import Doubles, Mask, Pixels
from sarqa.products import Image
from sarqa.signs.sweep import Sweep, deramped, find_sweep

Model = Literal["shift", "affine", "warp"]

_MIN_TILE_PX = 16
_SPARSE_TILE_PX = 64
_SPARSE_TILES_PER_AXIS = 7
_DENSE_TILES_PER_AXIS = 36
_NEARBY_MIN_SIDE_PX = 768
"""Searching the whole of a smaller image costs little more than trying a few tiles."""
_NEARBY_TILES_PER_AXIS = 3
_NEARBY_MIN_TIES = 6
_TOLERANCE_PX = 0.07
"""A registration error of this size costs under 1% of the coherence."""
_TOLERANCE_CYCLES_PER_PX = 0.005
"""A fringe of this rate also costs under 1% of the coherence."""
_BLURRED_SIGMA_PX = 1.0
"""Tie points this uncertain wander over a blur. Only a clear slope in them is taken for real."""
_MAX_WARP_ROUNDS = 3


@dataclass(frozen=True, kw_only=True)
class Registration:
    """How the two images of a pair were brought onto one pixel grid."""

    status: Literal["registered", "failed"]
    """`failed` means that no offset made the images agree, so they were compared unregistered."""
    model: Model | None = None
    """How the shift varies over the image. It is None if the registration failed."""
    shift_px: tuple[float, float] = (0.0, 0.0)
    """How far the ground has moved in the repeat, in rows and columns, at the overlap's centre."""
    warp_px: float = 0.0
    """The largest difference between the shift at any other place and `shift_px`."""
    tie_points: int = 0
    """The number of places at which the shift was measured."""


@dataclass(frozen=True, eq=False)
class Registered:
    """Two images on the repeat's grid. The repeat is upsampled if the reference is finer."""

    reference: Image
    repeat: Image
    registration: Registration


def register(
    reference: Image,
    repeat: Image,
    *,
    whole_pixels: bool = False,
    expected_shift_px: tuple[float, float] = (0, 0),
) -> Registered:
    """Resample the reference onto the repeat. Its pixels outside the overlap are marked invalid.

    With `whole_pixels` the reference is only moved, which preserves a phase error in either image.
    If no shift stands out, the search starts at `expected_shift_px`. If the search fails too, the
    reference is moved by that shift.
    """
    reference, repeat = to_common_spacing(reference, repeat)
    sweep = find_sweep(reference)
    steady = sweep.removed_from(reference)[0] if sweep else reference
    a, b = filled_pixels(steady, steady.valid), filled_pixels(deramped(repeat), repeat.valid)
    matcher = _TileMatcher(a, b, band_centre(a))
    expected_offset = -np.round(expected_shift_px)
    if found := _nearby_offset(matcher, expected_offset) or coarse_offset(reference, repeat):
        offset, precision_px = found
        min_ties = 1
    else:
        # Tiles may still match where they are expected: a small coherent corner is enough.
        offset, precision_px = expected_offset, 1
        min_ties = 3
    overlap = _overlap(reference.shape, repeat.shape, offset)
    extent_px = int(np.diff(overlap).min())
    tile_px = max(min(_SPARSE_TILE_PX, extent_px // 5), 32, 8 * precision_px)
    tile_px = min(tile_px, extent_px * 2 // 3)
    ties = None
    if tile_px >= _MIN_TILE_PX:
        nodes = _tile_centres(overlap, tile_px, _SPARSE_TILES_PER_AXIS)
        ties = matcher.match(nodes, Warp.shift(repeat.shape, offset), tile_px, tile_px // 4)
    if ties is None or len(ties.index) < min_ties:
        unregistered = _move_by_whole_pixels(reference, repeat.shape, offset)
        return Registered(unregistered, repeat, Registration(status="failed"))

    model, warp = _choose_model(ties, repeat.shape)
    offset = warp.at(overlap.mean(axis=1)[np.newaxis])[0]
    fraction = offset - offset.round()
    if whole_pixels or (model == "shift" and np.abs(fraction).max() < _TOLERANCE_PX):
        moved = _move_by_whole_pixels(reference, repeat.shape, offset)
    else:
        if model == "shift":
            source = filled_pixels(steady, steady.valid, np.nan)
            pixels, finite = shift(source, offset, repeat.shape, matcher.band_centre)
            moved = _with_moved_pixels(steady, pixels, offset, finite)
        elif model == "affine":
            moved = _with_moved_pixels(steady, matcher.resample(steady, warp), offset)
        else:
            warp, ties, pixels = _fit_terrain_warp(steady, matcher, warp, ties, overlap)
            moved = _with_moved_pixels(steady, pixels, offset)
        if sweep:
            moved = _with_sweep_restored(moved, sweep, warp)

    offsets = warp.at(ties.points)
    registration = Registration(
        status="registered",
        model=model,
        shift_px=(-float(offset[0]), -float(offset[1])),
        warp_px=float(np.linalg.norm(offsets - offset, axis=1).max()),
        tie_points=len(offsets),
    )
    return Registered(moved, repeat, registration)


def by_whole_pixels(
    reference: Image, repeat: Image, registration: Registration
) -> tuple[Image, Image]:
    """Return the images as `whole_pixels` would, from a registration that has been made already."""
    reference, repeat = to_common_spacing(reference, repeat)
    offset = -np.array(registration.shift_px)
    return _move_by_whole_pixels(reference, repeat.shape, offset), repeat


@dataclass(frozen=True, eq=False)
class _TileMatcher:
    reference: Pixels
    repeat: Pixels
    band_centre: tuple[float, float]

    def match(
        self, nodes: tuple[Doubles, Doubles], warp: Warp | None, tile_px: int, search_px: int
    ) -> TiePoints:
        """Match a tile at each node of a grid, near the offset that `warp` predicts there."""
        points = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, 2)
        predicted = warp.at(points) if warp else np.zeros_like(points)
        return find_tie_points(
            self.reference,
            self.repeat,
            points,
            predicted,
            tile_px=tile_px,
            search_px=search_px,
            band_centre=self.band_centre,
        )

    def resample(self, reference: Image, warp: Warp) -> Pixels:
        rows, cols = self.repeat.shape
        pixels = filled_pixels(reference, reference.valid, np.nan)
        return resample(pixels, warp, (rows, cols), self.band_centre)


def _nearby_offset(matcher: _TileMatcher, expected: Doubles) -> tuple[Doubles, int] | None:
    """Answer as `coarse_offset` does, if most of a few tiles match near the expected offset.

    That spares a pass over each image. Unrelated speckle does not match, so no guess is involved.
    """
    rows, cols = matcher.repeat.shape
    overlap = _overlap(matcher.reference.shape, (rows, cols), expected)
    if np.diff(overlap).min() < _NEARBY_MIN_SIDE_PX:
        return None
    inner = overlap + np.array([1, -1]) * _SPARSE_TILE_PX  # An image's edge may be fill.
    nodes = _tile_centres(inner, _SPARSE_TILE_PX, _NEARBY_TILES_PER_AXIS)
    guess = Warp.shift((rows, cols), expected)
    ties = matcher.match(nodes, guess, _SPARSE_TILE_PX, _SPARSE_TILE_PX // 4)
    if len(ties.index) < _NEARBY_MIN_TIES:
        return None
    return np.median(ties.offsets, axis=0).round(), 1


def _choose_model(ties: TiePoints, shape: tuple[int, int]) -> tuple[Model, Warp]:
    """Return the simplest model that fits the tie points, and its offsets.

    For the model `warp`, the offsets are those of the affine fit, as a starting point.
    """
    shift_terms, shift_errors_px = fit_plane(ties, affine=False)
    if _fits(shift_errors_px, ties) or len(ties.index) < 6:
        return "shift", Warp.affine(shape, shift_terms)
    terms, errors_px = fit_plane(ties, affine=True)
    is_blurred = np.median(ties.sigma_px) > _BLURRED_SIGMA_PX
    if is_blurred and np.median(errors_px) > np.median(shift_errors_px) / 2:
        return "shift", Warp.affine(shape, shift_terms)
    if _fits(errors_px, ties):
        return "affine", Warp.affine(shape, terms)
    return "warp", Warp.affine(shape, terms)


def _fits(errors_px: Doubles, ties: TiePoints) -> bool:
    """Return whether most tie points agree. One in twenty may be far off, as false matches are."""
    relative = errors_px / np.maximum(3 * ties.sigma_px, _TOLERANCE_PX)
    return bool(np.mean(relative > 1) <= 0.25 and np.mean(relative > 3) <= 0.05)


def _fit_terrain_warp(
    reference: Image, matcher: _TileMatcher, warp: Warp, sparse_ties: TiePoints, overlap: Doubles
) -> tuple[Warp, TiePoints, Pixels]:
    """Fit a surface to dense tie points and resample. Repeat that while offsets remain."""
    extent_px = int(np.diff(overlap).min())
    if np.quantile(sparse_ties.coherence, 0.75) > 0.4:
        tile_px = min(max(extent_px // 10, _MIN_TILE_PX), 32)
    else:  # Low coherence needs larger tiles.
        tile_px = min(extent_px // 2, 48)
    nodes = _tile_centres(overlap, tile_px, _DENSE_TILES_PER_AXIS)
    ties = matcher.match(nodes, warp, tile_px, search_px=max(tile_px // 5, 4))
    if len(ties.index) < 6:
        return warp, sparse_ties, matcher.resample(reference, warp)

    residual_ties = ties
    residuals = ties.offsets - warp.at(ties.points)
    for _ in range(_MAX_WARP_ROUNDS):
        warp = warp.plus_surface(nodes, residual_ties, residuals)
        pixels = matcher.resample(reference, warp)
        residual_matcher = replace(matcher, reference=pixels)
        # Check the result between the nodes, at points that the surface was not fitted to.
        rows, cols = ((line[:-1] + line[1:])[:: len(line) // 16 + 1] / 2 for line in nodes)
        checks = residual_matcher.match((rows, cols), None, tile_px, search_px=0)
        if len(checks.index) < 6 or _fits(np.linalg.norm(checks.offsets, axis=1) / 1.5, checks):
            break
        residual_ties = residual_matcher.match(nodes, None, tile_px, search_px=2)
        if len(residual_ties.index) < 6:
            break
        residuals = residual_ties.offsets
    return warp, ties, _remove_relief_phase(pixels, warp, checks, tile_px)


def _remove_relief_phase(pixels: Pixels, warp: Warp, ties: TiePoints, tile_px: int) -> Pixels:
    """Remove the phase that is proportional to the offsets, as the tie points' fringes show it.

    It has two sources. Relief that displaces the ground also changes its path length. And the
    band's centre is known only to within whole cycles a pixel; each cycle of error adds one cycle
    of phase for each pixel of offset.
    """
    if len(ties.index) < 12:
        return pixels
    slopes = [
        (warp.at(ties.points + step) - warp.at(ties.points - step)) / (tile_px / 2)
        for step in np.eye(2) * tile_px / 4
    ]
    design = np.concatenate([slope - slope.mean(axis=0) for slope in slopes])
    fringes = ((ties.fringes - ties.fringes[ties.coherence.argmax()] + 0.5) % 1 - 0.5).T
    fringes = (fringes - np.median(fringes, axis=1, keepdims=True)).ravel().clip(-0.15, 0.15)
    cycles_per_px = np.linalg.lstsq(design, fringes, rcond=0.05)[0]
    explained = design @ cycles_per_px
    if explained.std() < max(_TOLERANCE_CYCLES_PER_PX, (fringes - explained).std()):
        return pixels
    cycles = warp.weighted_sum(cycles_per_px, pixels.shape)
    return np.asarray(pixels * np.exp(np.complex64(-2j * np.pi) * cycles), dtype=np.complex64)


def _overlap(
    reference_shape: tuple[int, ...], repeat_shape: tuple[int, ...], offset: Doubles
) -> Doubles:
    """Return the part of the repeat that the reference covers, as (start, stop) for each axis."""
    starts = np.maximum(-offset, 0)
    stops = np.minimum(repeat_shape, reference_shape - offset)
    return np.stack([starts, stops], axis=1)


def _tile_centres(overlap: Doubles, tile_px: int, max_per_axis: int) -> tuple[Doubles, Doubles]:
    """Return the rows and columns of evenly spread tiles, which share at most half their width."""
    rows, cols = (
        np.linspace(
            start + tile_px / 2,
            stop - tile_px / 2,
            min(max(math.floor(2 * (stop - start) / tile_px) - 1, 2), max_per_axis),
        )
        for start, stop in overlap
    )
    return rows, cols


def _move_by_whole_pixels(reference: Image, shape: tuple[int, int], offset: Doubles) -> Image:
    offset = offset.round()
    if not offset.any() and reference.shape == shape:
        return reference
    bounds = _overlap(reference.shape, shape, offset).astype(int)
    target = tuple(slice(start, max(stop, start)) for start, stop in bounds)
    source = tuple(
        slice(span.start + int(step), span.stop + int(step))
        for span, step in zip(target, offset, strict=True)
    )
    pixels, valid = np.empty(shape, np.complex64), np.zeros(shape, np.bool_)
    pixels[target] = reference.pixels[source]
    valid[target] = True if reference.valid is None else reference.valid[source]
    np.copyto(pixels, np.nan, where=~valid)
    return _with_moved_pixels(reference, pixels, offset, valid)


def _with_sweep_restored(moved: Image, sweep: Sweep, warp: Warp) -> Image:
    """Give each resampled pixel the phase that the sweep had at the place where it came from."""
    rows, cols = (
        own + warp.weighted_sum(axis, moved.shape)
        for own, axis in zip(np.indices(moved.shape, sparse=True), np.eye(2), strict=True)
    )
    return replace(moved, pixels=moved.pixels * sweep.at(rows, cols))


def _with_moved_pixels(
    reference: Image, pixels: Pixels, offset: Doubles, finite: Mask | None = None
) -> Image:
    """Return the reference with pixels that were moved by `offset`, and its calibration moved."""
    scale = reference.calibration.scale.regridded(offset=(offset[0], offset[1]))
    moved = with_pixels(reference, pixels, np.isfinite(pixels) if finite is None else finite)
    return replace(moved, calibration=replace(reference.calibration, scale=scale))
