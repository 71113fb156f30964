"""Finding faint borders: margins that hold speckle, but no echo and less than the radar's noise.

Their level cannot tell them from a calm sea. Their edge can. A coast is seen through the radar's
impulse response, so the pixel beside it is half lit. A border was cut after focusing, and goes from
faint to bright between one pixel and the next.

Each side of the image is searched along the lines that run inwards from it. The kernels take
pixels and mask flattened. Each line begins at one of `starts`, and has `length` pixels that lie
`stride` apart.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sarqa.numerics import Doubles, Floats, Mask, Pixels, from_db, kernel
from sarqa.products.blocks import ALL_VALID

_SEGMENT_LINES = 32
"""The level along a side is averaged over this many lines."""
_FIRST_LOOK_LINES = 16
"""These few lines dismiss most coasts, so that a clean image costs little."""
_TESTED_LINES = 128
_MIN_STEP_DB = 15.0
"""A smaller step hides its blur in speckle."""
_MIN_STEEP_LINES = 16
_MIN_STEEP_SHARE = 0.2
_MAX_BLUR_DB = 3.0
"""A cut edge has no blur. A coast has 5 dB or more, even with only one pixel to a cell."""
_CLEAR_BLUR_DB = 5.5
"""With this much blur at the first look, the edge is a coast."""

_STRAIGHT_PX = 3

_NARROW_PX = 24
_NARROW_SHARE = 0.05
_NARROW_DEPTH_DB = 25.0
"""A narrow strip along a whole side needs no cut edge if it lies this far under the scene."""
_MIN_TILE_PX = 1000
"""A smaller crop may well have a road or a river along one of its sides."""
_MAX_LAYERS = 3

_MIN_RESEMBLANCE = 0.02
_SAMPLED_DETECTED_PX = 40_000
_SAMPLED_COMPLEX_PX = 8_000

Indices = NDArray[np.int64]

# A line leaves a faint area where a cumulative sum of log-likelihood ratios begins its climb.
_RISE = 6.0
"""The ratios test for a level that is this many times as high."""
_ALARM = 14.0
_MAX_PIXEL_RATIO = 12.0
"""Pixels are capped, so that no single one can raise the alarm."""
_LEVEL_UPDATE_PX = 16
_GROUND_PX = 8


def outside_faint_borders(
    pixels: Pixels, valid: Mask | None, scene: float, *, is_crop: bool
) -> Mask | None:
    """Return `valid` without the faint borders. `scene` is the pixel power of bright ground."""
    for _ in range(_MAX_LAYERS):  # A border may get brighter in several stages.
        found = [
            (side, depths)
            for side in _faint_sides(pixels, valid, scene)
            if (depths := _border_depths(side, scene, is_crop)) is not None
        ]
        if not found:
            break
        valid = np.ones(pixels.shape, np.bool_) if valid is None else valid.copy()
        for side, depths in found:
            side.clear(valid, depths)
    return valid


def may_have_cut_edge(pixels: Pixels, valid: Mask | None, scene: float) -> bool:
    """Return whether a faint area at a side has a cut edge, or one too low to show its blur."""
    edges = (side.sample(_TESTED_LINES) for side in _faint_sides(pixels, valid, scene))
    return any(edge.is_cut or edge.is_low_and_straight for edge in edges)


@dataclass(frozen=True, eq=False)
class _Edge:
    """Where some lines leave a faint area. Steps are NaN on a line that has no such place."""

    depth_px: Indices
    step_db: Doubles
    """The rise from the faint area to the ground, each taken a few pixels from the edge."""
    blur_db: Doubles
    """The part of that rise that does not lie between the two pixels at the edge."""

    @property
    def steep_blur_db(self) -> Doubles:
        """The blur on the lines whose step is high enough to show it."""
        return self.blur_db[self.step_db > _MIN_STEP_DB]

    @property
    def may_be_cut(self) -> bool:
        blur_db = self.steep_blur_db
        return blur_db.size > 0 and bool(blur_db.mean() < _CLEAR_BLUR_DB)

    @property
    def is_low_and_straight(self) -> bool:
        """A border that lies beside a sea makes such a step. Wind on water makes a ragged one."""
        steps_db = self.step_db[np.isfinite(self.step_db)]
        if steps_db.size < _MIN_STEEP_LINES or np.median(steps_db) > _MIN_STEP_DB:
            return False
        usual_px = ndimage.median_filter(self.depth_px, 9, mode="nearest")
        return bool(np.mean(np.abs(self.depth_px - usual_px) <= _STRAIGHT_PX) >= 0.8)

    @property
    def is_cut(self) -> bool:
        blur_db = self.steep_blur_db
        ends = np.count_nonzero(np.isfinite(self.step_db))
        if blur_db.size < max(_MIN_STEEP_LINES, _MIN_STEEP_SHARE * ends):
            return False
        # The mean must be under the limit by more than chance.
        return bool(blur_db.mean() + blur_db.std() / math.sqrt(blur_db.size) < _MAX_BLUR_DB)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Side:
    """A side of an image, some of whose outermost valid pixels are faint."""

    pixels: Pixels
    valid: Mask
    axis: int
    """The lines run along this axis."""
    from_end: bool
    level: float
    """The pixel power of the faintest stretch of the side."""
    faint_lines: Indices
    """These lines begin at about that level."""

    @classmethod
    def if_faint(
        cls, pixels: Pixels, valid: Mask, axis: int, from_end: bool, limit: float
    ) -> Self | None:
        walk = _walk(pixels.shape, axis, from_end)
        levels = outer_levels(pixels.ravel(), valid.ravel(), *walk, _SEGMENT_LINES)
        if not 0 < levels.min() < limit:
            return None
        faint = levels < 4 * levels.min()
        return cls(
            pixels=pixels,
            valid=valid,
            axis=axis,
            from_end=from_end,
            level=float(levels[faint].mean()),
            faint_lines=np.flatnonzero(faint.repeat(_SEGMENT_LINES)[: pixels.shape[1 - axis]]),
        )

    @property
    def lines(self) -> int:
        return int(self.pixels.shape[1 - self.axis])

    def trace(self, lines: Indices) -> _Edge:
        starts, stride, length = _walk(self.pixels.shape, self.axis, self.from_end)
        flat = self.pixels.ravel(), self.valid.ravel()
        return _Edge(*trace_lines(*flat, starts[lines], stride, length, self.level))

    def sample(self, count: int) -> _Edge:
        """Trace at least `count` of the faint lines, or all of them if there are fewer."""
        spacing = max(self.faint_lines.size // count, 1)
        return self.trace(self.faint_lines[spacing // 2 :: spacing])

    def is_narrow_strip(self, edge: _Edge) -> bool:
        """Return whether the faint area runs along the whole side, and stays close to it."""
        length = self.pixels.shape[self.axis]
        narrow_px = min(max(_NARROW_PX, _NARROW_SHARE * length), length / 8)
        along_whole_side = self.faint_lines.size >= 0.9 * self.lines
        return along_whole_side and bool(np.mean(edge.depth_px <= narrow_px) >= 0.8)

    def clear(self, valid: Mask, depths_px: Indices) -> None:
        """Set the first pixels of each line to False."""
        lines = valid if self.axis == 1 else valid.T
        if self.from_end:
            lines = lines[:, ::-1]
        deepest = depths_px.max()
        lines[:, :deepest] &= np.arange(deepest) >= depths_px[:, np.newaxis]


def _faint_sides(pixels: Pixels, valid: Mask | None, scene: float) -> list[_Side]:
    if min(pixels.shape) < _SEGMENT_LINES:
        return []
    mask = ALL_VALID if valid is None else valid
    sides = (
        _Side.if_faint(pixels, mask, axis, from_end, scene / from_db(_MIN_STEP_DB))
        for axis in (0, 1)
        for from_end in (False, True)
    )
    return [side for side in sides if side]


def _walk(shape: tuple[int, ...], axis: int, from_end: bool) -> tuple[Indices, int, int]:
    """Return where the lines start in the flattened image, their stride and their length."""
    strides = shape[1], 1
    starts = np.arange(shape[1 - axis], dtype=np.int64) * strides[1 - axis]
    if from_end:
        return starts + (shape[axis] - 1) * strides[axis], -strides[axis], shape[axis]
    return starts, strides[axis], shape[axis]


def _border_depths(side: _Side, scene: float, is_crop: bool) -> Indices | None:
    """Return how far a border reaches along each line, or None if the faint area is ground."""
    first_look = side.sample(_FIRST_LOOK_LINES)
    narrow = side.is_narrow_strip(first_look) and (side.lines >= _MIN_TILE_PX or not is_crop)
    if not (narrow and side.level < scene / from_db(_NARROW_DEPTH_DB)):
        # Where pixels are independent, as in a scene that was drawn, a coast is not blurred either.
        if not (first_look.may_be_cut and (narrow or _neighbours_are_alike(side))):
            return None
        if not side.sample(_TESTED_LINES).is_cut:
            return None
    depths_px = side.trace(np.arange(side.lines)).depth_px
    # Speckle can end a single line too early, or begin one where there is no border.
    usual_px = ndimage.median_filter(depths_px, 9, mode="nearest")
    depths_px = np.where(usual_px > 0, np.maximum(depths_px, usual_px), 0)
    return np.asarray(ndimage.maximum_filter1d(depths_px, 3))


def _neighbours_are_alike(side: _Side) -> bool:
    """Return whether neighbouring pixels are correlated, as an impulse response makes them."""
    with np.errstate(all="ignore"):  # Fill may be NaN or infinite.
        own, below, _ = _sampled_rows(side.pixels, _SAMPLED_COMPLEX_PX)
        if own.imag.any():
            # A Doppler centroid that sweeps hides the correlation of one axis, so both are tried.
            return _phases_agree(own, below) or _phases_agree(own[:, :-1], own[:, 1:])
        own, below, second_below = _sampled_rows(side.pixels, _SAMPLED_DETECTED_PX)
        if side.axis == 1:
            return _next_is_closer(own.real[:, :-2], own.real[:, 1:-1], own.real[:, 2:])
        return _next_is_closer(own.real, below.real, second_below.real)


def _sampled_rows(pixels: Pixels, count: int) -> list[Pixels]:
    """Return rows that hold about `count` pixels, the rows below them, and those below these."""
    rows = len(pixels)
    step = min(max(pixels.size // count, 1), rows // 4)
    return [pixels[step // 2 + down : rows - 2 + down : step] for down in range(3)]


def _phases_agree(first: Pixels, second: Pixels) -> bool:
    turns = (first * (1 / np.abs(first))) * (second * (1 / np.abs(second))).conj()
    turns = turns[np.isfinite(turns)]
    return bool(abs(turns.sum()) > _beyond_chance(turns.size))


def _next_is_closer(own: Floats, following: Floats, second: Floats) -> bool:
    """Only the order of the two differences counts, so that texture and edges add little."""
    to_next, to_second = np.abs(following - own), np.abs(second - own)
    closer, further = np.count_nonzero(to_next < to_second), np.count_nonzero(to_next > to_second)
    return bool(closer - further > _beyond_chance(int(closer + further)))


def _beyond_chance(pairs: int) -> float:
    return max(_MIN_RESEMBLANCE * pairs, 4 * math.sqrt(pairs))


@kernel
def _power(pixel: complex) -> float:
    return float(np.float64(pixel.real) ** 2 + np.float64(pixel.imag) ** 2)


@kernel
def outer_levels(
    pixels: Pixels, valid: Mask, starts: Indices, stride: int, length: int, segment: int
) -> Doubles:
    """Return the mean power of the first valid pixels of each segment of lines, or infinity."""
    levels = np.full(-(-len(starts) // segment), np.inf)
    for index in range(len(levels)):
        first = min(index * segment, len(starts) - segment)
        total, count = 0.0, 0
        for start in starts[first : first + segment]:
            for depth in range(length):
                if not valid.size or valid[start + depth * stride]:
                    total += _power(pixels[start + depth * stride])
                    count += 1
                    break
        if 2 * count > segment:
            levels[index] = total / count
    return levels


@kernel
def trace_lines(
    pixels: Pixels, valid: Mask, starts: Indices, stride: int, length: int, outer_level: float
) -> tuple[Indices, Doubles, Doubles]:
    """Follow each line until it gets brighter. Return that place's depth, step and blur."""
    depths = np.empty(len(starts), np.int64)
    steps_db, blurs_db = np.full(len(starts), np.nan), np.full(len(starts), np.nan)
    power = np.empty(length)
    for line, start in enumerate(starts):
        level, recent, evidence = outer_level, 0.0, 0.0
        count, edge, edge_depth, stop = 0, 0, 0, length
        # `power` takes the valid pixels only, and `edge` is an index into it.
        for depth in range(length):
            if valid.size and not valid[start + depth * stride]:
                continue
            power[count] = _power(pixels[start + depth * stride])
            count += 1
            if stop == length:
                capped = min(power[count - 1], _MAX_PIXEL_RATIO * level)
                evidence = max(evidence + (capped * (1 - 1 / _RISE) - math.log(_RISE) * level), 0)
                if evidence > _ALARM * level:
                    stop = count
                edge = count if evidence == 0 else edge
                edge_depth = depth + 1 if evidence == 0 else edge_depth
                recent += capped
                if count % _LEVEL_UPDATE_PX == 0:  # The level follows a slow ramp.
                    level = 0.75 * level + 0.25 * recent / _LEVEL_UPDATE_PX
                    recent = 0.0
            elif count == stop + _GROUND_PX:
                break
        depths[line] = edge_depth
        if edge and count == stop + _GROUND_PX:
            shift, steps_db[line], blurs_db[line] = _measure_step(power[:count], edge, stop)
            depths[line] += shift
    return depths, steps_db, blurs_db


@kernel
def _measure_step(power: Doubles, earliest: int, latest: int) -> tuple[int, float, float]:
    """Find the likeliest edge between two indices. Return its offset, its step and its blur."""
    faint = power[max(earliest - 32, 0) : earliest].mean()
    ground = power[latest:].mean()
    if not 0 < faint < ground:
        return 0, np.nan, np.nan
    edge, likelihood, best = earliest, 0.0, 0.0
    for index in range(earliest, latest):
        likelihood += math.log(ground / faint) - power[index] * (1 / faint - 1 / ground)
        if likelihood > best:
            edge, best = index + 1, likelihood
    # The small addition keeps the zeros of integer data finite.
    first = max(edge - 8, 0)
    levels_db = 10 * np.log10(power[first : edge + 7] + faint / 4)
    at = edge - first
    step_db = levels_db[at + 2 :].mean() - levels_db[: max(at - 3, 1)].mean()
    return edge - earliest, step_db, step_db - (levels_db[at] - levels_db[at - 1])
