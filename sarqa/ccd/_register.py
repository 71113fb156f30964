"""Laying the reference on the repeat's pixels."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sarqa.ccd._arrays import filled, rebuilt
from sarqa.ccd._offsets import TiePoints, coarse_offset, tie_points
from sarqa.ccd._resample import resample, shift
from sarqa.ccd._spectrum import band_centre, on_one_spacing
from sarqa.ccd._warp import Warp, fit_plane
from sarqa.numerics import Doubles, Pixels
from sarqa.products import Image

Model = Literal["shift", "affine", "warp"]

_LEAST_TILE_PX = 16
_SPARSE_TILE_PX, _SPARSE_TILES = 64, 7
_DENSE_TILES = 36
_GOOD_PX = 0.07
"""A miss of this much costs under 1% of the coherence."""
_LEAST_FRINGE = 0.005
"""In cycles a pixel, and just as cheap."""
_ROUNDS = 3


@dataclass(frozen=True, kw_only=True)
class Registration:
    status: Literal["registered", "failed"]
    """If it failed, no offset made the images agree, and they were compared as they lie."""
    model: Model | None = None
    shift_px: tuple[float, float] = (0.0, 0.0)
    """How far the ground has moved in the repeat, in rows and columns, mid-overlap."""
    warp_px: float = 0.0
    """The most that the offset anywhere differs from that."""
    tie_points: int = 0


@dataclass(frozen=True, eq=False)
class Registered:
    """Two images on one grid: the repeat's, made finer if the reference's spacing is."""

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
    """Resample the reference onto the repeat. Where they do not overlap, it is not valid.

    With `whole_pixels` it is only moved, which leaves a phase error in either image as it was.
    `expected_shift_px` is where to look, and where to lay it, if no shift stands out.
    """
    reference, repeat = on_one_spacing(reference, repeat)
    a, b = filled(reference, reference.valid), filled(repeat, repeat.valid)
    matcher = _Matcher(a, b, band_centre(a))
    coarse = coarse_offset(reference, repeat)
    # Even with no coarse offset, tiles may match in place: a small coherent corner is enough.
    offset, precision_px = coarse or (-np.round(expected_shift_px), 1)
    overlap = _overlap(reference.shape, repeat.shape, offset)
    extent = int(np.diff(overlap).min())
    size = min(max(min(_SPARSE_TILE_PX, extent // 5), 32, 8 * precision_px), extent * 2 // 3)
    ties = None
    if size >= _LEAST_TILE_PX:
        nodes = _nodes(overlap, size, _SPARSE_TILES)
        ties = matcher.match(nodes, Warp.shift(repeat.shape, offset), size, reach=size // 4)
    if ties is None or len(ties.index) < (1 if coarse else 3):
        unmoved = _moved(reference, repeat.shape, offset)
        return Registered(unmoved, repeat, Registration(status="failed"))

    model, warp = _rigid(ties, repeat.shape)
    offset = warp.at(overlap.mean(axis=1)[np.newaxis])[0]
    fraction = offset - offset.round()
    if whole_pixels or (model == "shift" and np.abs(fraction).max() < _GOOD_PX):
        moved = _moved(reference, repeat.shape, offset)
    elif model == "shift":
        pixels = shift(filled(reference, reference.valid, np.nan), fraction, matcher.centre)
        moved = _moved(rebuilt(reference, pixels, np.isfinite(pixels)), repeat.shape, offset)
    elif model == "affine":
        moved = _on_grid(reference, matcher.resampled(reference, warp), offset)
    else:
        warp, ties, pixels = _follow_terrain(reference, matcher, warp, ties, overlap)
        moved = _on_grid(reference, pixels, offset)

    offsets = warp.at(ties.points)
    report = Registration(
        status="registered",
        model=model,
        shift_px=(-float(offset[0]), -float(offset[1])),
        warp_px=float(np.linalg.norm(offsets - offset, axis=1).max()),
        tie_points=len(offsets),
    )
    return Registered(moved, repeat, report)


@dataclass(frozen=True, eq=False)
class _Matcher:
    reference: Pixels
    repeat: Pixels
    centre: tuple[float, float]

    def match(
        self, nodes: tuple[Doubles, Doubles], warp: Warp | None, size: int, reach: int
    ) -> TiePoints:
        points = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, 2)
        predicted = warp.at(points) if warp else np.zeros_like(points)
        return tie_points(
            self.reference,
            self.repeat,
            points,
            predicted,
            size=size,
            reach=reach,
            centre=self.centre,
        )

    def resampled(self, reference: Image, warp: Warp) -> Pixels:
        rows, cols = self.repeat.shape
        return resample(filled(reference, reference.valid, np.nan), warp, (rows, cols), self.centre)


def _rigid(ties: TiePoints, shape: tuple[int, int]) -> tuple[Model, Warp]:
    """The simplest model that the tie points allow. For `warp`, the affine one to start from."""
    terms, misses = fit_plane(ties, tilted=False)
    if _fits(misses, ties) or len(misses) < 6:
        return "shift", Warp.affine(shape, terms)
    terms, misses = fit_plane(ties, tilted=True)
    return "affine" if _fits(misses, ties) else "warp", Warp.affine(shape, terms)


def _fits(misses: Doubles, ties: TiePoints) -> bool:
    """Most tie points agree, and at most one in twenty is far off: that may be a false match."""
    relative = misses / np.maximum(3 * ties.sigma_px, _GOOD_PX)
    return bool(np.mean(relative > 1) <= 0.25 and np.mean(relative > 3) <= 0.05)


def _follow_terrain(
    reference: Image, matcher: _Matcher, warp: Warp, sparse: TiePoints, overlap: Doubles
) -> tuple[Warp, TiePoints, Pixels]:
    """Fit a surface to dense tie points, resample, and go on while they still miss."""
    extent = int(np.diff(overlap).min())
    coherent = np.quantile(sparse.coherence, 0.75) > 0.4
    size = min(max(extent // 10, _LEAST_TILE_PX), 32) if coherent else min(extent // 2, 48)
    nodes = _nodes(overlap, size, _DENSE_TILES)
    ties = matcher.match(nodes, warp, size, reach=max(size // 5, 4))
    if len(ties.index) < 6:
        return warp, sparse, matcher.resampled(reference, warp)

    left, residuals = ties, ties.offsets - warp.at(ties.points)
    for _ in range(_ROUNDS):
        warp = warp.plus_surface(nodes, left, residuals)
        pixels = matcher.resampled(reference, warp)
        again = replace(matcher, reference=pixels)
        # Between the nodes, where the surface has had no say.
        rows, cols = ((line[:-1] + line[1:])[:: len(line) // 16 + 1] / 2 for line in nodes)
        probe = again.match((rows, cols), None, size, reach=0)
        if len(probe.index) < 6 or _fits(np.linalg.norm(probe.offsets, axis=1) / 1.5, probe):
            break
        left = again.match(nodes, None, size, reach=2)
        if len(left.index) < 6:
            break
        residuals = left.offsets
    return warp, ties, _without_relief_phase(pixels, warp, probe, size)


def _without_relief_phase(pixels: Pixels, warp: Warp, ties: TiePoints, size: int) -> Pixels:
    """Remove the phase that goes with the offsets, as the tie points' fringes show it.

    Relief that displaces the ground also changes its path length. And the band's centre is known
    only to within whole cycles, each of which turns a pixel's offset into a turn of phase.
    """
    if len(ties.index) < 12:
        return pixels
    steps = np.eye(2) * size / 4
    slopes = [(warp.at(ties.points + it) - warp.at(ties.points - it)) / (size / 2) for it in steps]
    design = np.concatenate([slope - slope.mean(axis=0) for slope in slopes])
    fringes = ((ties.fringes - ties.fringes[ties.coherence.argmax()] + 0.5) % 1 - 0.5).T
    fringes = (fringes - np.median(fringes, axis=1, keepdims=True)).ravel().clip(-0.15, 0.15)
    cycles_per_px = np.linalg.lstsq(design, fringes, rcond=0.05)[0]
    explained = design @ cycles_per_px
    if explained.std() < max(_LEAST_FRINGE, (fringes - explained).std()):
        return pixels
    cycles = warp.weighted(cycles_per_px, pixels.shape)
    return np.asarray(pixels * np.exp(np.complex64(-2j * np.pi) * cycles), dtype=np.complex64)


def _overlap(reference: tuple[int, int], repeat: tuple[int, int], offset: Doubles) -> Doubles:
    """Where in the repeat the reference has pixels: (start, stop) for rows and for columns."""
    return np.stack([np.maximum(-offset, 0), np.minimum(repeat, reference - offset)], axis=1)


def _nodes(overlap: Doubles, size: int, most: int) -> tuple[Doubles, Doubles]:
    """The centres of tiles spread evenly over the overlap, overlapping by a half at most."""
    rows, cols = (
        np.linspace(
            start + size / 2,
            stop - size / 2,
            min(max(math.floor(2 * (stop - start) / size) - 1, 2), most),
        )
        for start, stop in overlap
    )
    return rows, cols


def _moved(reference: Image, shape: tuple[int, int], offset: Doubles) -> Image:
    offset = offset.round()
    if not offset.any() and reference.shape == shape:
        return reference
    bounds = _overlap(reference.shape, shape, offset).astype(int)
    here = tuple(slice(start, max(stop, start)) for start, stop in bounds)
    there = tuple(
        slice(it.start + int(by), it.stop + int(by)) for it, by in zip(here, offset, strict=True)
    )
    pixels = np.full(shape, np.nan, np.complex64)
    pixels[here] = filled(reference, reference.valid, np.nan)[there]
    return _on_grid(reference, pixels, offset)


def _on_grid(reference: Image, pixels: Pixels, offset: Doubles) -> Image:
    scale = reference.calibration.scale.regridded(offset=(offset[0], offset[1]))
    moved = rebuilt(reference, pixels, np.isfinite(pixels))
    return replace(moved, calibration=replace(reference.calibration, scale=scale))
