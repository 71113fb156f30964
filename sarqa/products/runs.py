"""Finding fill that is one value repeated: zero, or any other that a writer chose."""

import numpy as np

from sarqa.numerics import Floats, Mask, Pixels, kernel

MIN_RUN_PX = 8
"""A lone zero in integer data is data. This many in a row or a column are fill."""

_MIN_SIDE_RUN_PX = 32
"""A run this long at a side of the image may be a border that is too narrow to hold a square."""
_MAX_VALUES = 8
_SHORT_RUN_PX = 3
_MIN_LONG_SHARE = 0.9
"""Rounding also makes runs, but of every length. Of a fill value's runs, nearly all are long."""
_MAX_ROUNDING_STEP = 0.4
_MIN_PLATEAU_RIM_SHARE = 0.8


def outside_runs(pixels: Pixels, value: complex, min_run: int = MIN_RUN_PX) -> Mask:
    """Mark the pixels that are finite and not in a row or column of `min_run` or more `value`s."""
    parts = np.float32(value.real), np.float32(value.imag)
    return _outside_runs(pixels.view(np.float32), *parts, min_run)


def outside_constant_areas(pixels: Pixels) -> Mask | None:
    """Mark the pixels outside areas of one value other than zero. None means all of them."""
    samples = _constant_samples(pixels, MIN_RUN_PX, _MIN_SIDE_RUN_PX)
    if not samples.size:
        return None
    values, counts = np.unique(samples, return_counts=True)
    outside = None
    for value in values[np.argsort(-counts)[:_MAX_VALUES]]:
        equal = pixels == value
        in_long_runs = equal & ~outside_runs(pixels, value)
        in_any_run = equal & ~outside_runs(pixels, value, _SHORT_RUN_PX)
        mostly_long = in_long_runs.sum() >= _MIN_LONG_SHARE * in_any_run.sum()
        if mostly_long and not _is_a_plateau(pixels, value, in_long_runs):
            outside = ~in_long_runs if outside is None else outside & ~in_long_runs
    return outside


def _is_a_plateau(pixels: Pixels, value: complex, area: Mask) -> bool:
    """Return whether an area is smooth data that was rounded: its rim is one step up or down."""
    beside = np.zeros_like(area)
    for first, second in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        beside[first] |= area[second]
        beside[second] |= area[first]
    rim = pixels[beside & (pixels != value)]
    rim = rim[np.isfinite(rim) & (rim != 0)]
    near = rim[np.abs(rim - value) < _MAX_ROUNDING_STEP * abs(value)]
    _, counts = np.unique(near, return_counts=True)
    return bool(np.sort(counts)[-2:].sum() > _MIN_PLATEAU_RIM_SHARE * rim.size)


@kernel
def _constant_samples(pixels: Pixels, side: int, side_run: int) -> Pixels:
    """Return the value of each constant square of a grid, and of each long run along a side.

    Only two pixels of a square are read unless they are equal, which makes this quick.
    """
    rows, cols = pixels.shape
    found = np.empty((rows // side + 2) * (cols // side + 2), np.complex64)
    count = 0
    for top in range(0, rows - side + 1, side):
        for left in range(0, cols - side + 1, side):
            value = pixels[top, left]
            if value == pixels[top, left + 1] and value != 0:
                found[count] = value
                count += _is_constant(pixels, top, left, side, side)
    for row in (0, rows - 1):
        for left in range(0, cols - side_run + 1, side_run // 2):
            found[count] = pixels[row, left]
            count += found[count] != 0 and _is_constant(pixels, row, left, 1, side_run)
    for col in (0, cols - 1):
        for top in range(0, rows - side_run + 1, side_run // 2):
            found[count] = pixels[top, col]
            count += found[count] != 0 and _is_constant(pixels, top, col, side_run, 1)
    return found[:count]


@kernel
def _is_constant(pixels: Pixels, top: int, left: int, height: int, width: int) -> bool:
    for row in range(top, top + height):
        for col in range(left, left + width):
            if pixels[row, col] != pixels[top, left]:
                return False
    return True


@kernel
def _outside_runs(iq: Floats, fill_real: np.float32, fill_imag: np.float32, min_run: int) -> Mask:
    rows, cols = iq.shape[0], iq.shape[1] // 2
    valid = np.empty((rows, cols), np.bool_)
    column_runs = np.zeros(cols, np.int64)
    for row in range(rows):
        line = iq[row]
        row_run = 0
        for col in range(cols):
            real, imag = line[2 * col], line[2 * col + 1]
            if real != fill_real or imag != fill_imag:
                valid[row, col] = np.isfinite(real) and np.isfinite(imag)
                row_run = column_runs[col] = 0
                continue
            row_run += 1
            column_runs[col] += 1
            valid[row, col] = row_run < min_run and column_runs[col] < min_run
            if row_run == min_run:
                valid[row, col + 1 - min_run : col] = False
            if column_runs[col] == min_run:
                valid[row + 1 - min_run : row, col] = False
    return valid
