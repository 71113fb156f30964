"""Window sums and the distance transform: all that either search needs."""

import numpy as np

from sarqa.numerics import Floats, Mask, kernel


@kernel
def window_sum(values: Floats, height: int, width: int) -> Floats:
    """The sum over every window that fits, indexed by its top left corner.

    Each window is added up afresh. A running sum would carry the rounding error of a bright
    target, or an infinity, into the shadow beside it.
    """
    rows, cols = values.shape
    sums = np.zeros((max(rows - height + 1, 0), max(cols - width + 1, 0)), np.float32)
    column = np.empty(cols, np.float32)
    for row in range(sums.shape[0]):
        column[:] = 0
        for down in range(height):
            line = values[row + down]
            for col in range(cols):
                column[col] += line[col]
        total = sums[row]
        for across in range(width):
            shifted = column[across:]
            for col in range(total.size):
                total[col] += shifted[col]
    return sums


def majority(mask: Mask, height: int, width: int) -> Mask:
    """The median filter of a mask, for odd sizes, with the edge repeated outwards.

    A median exceeds a threshold exactly when more than half of its window does, so this also
    stands for median-filtering an image and then thresholding it.
    """
    padded = np.pad(mask, ((height // 2,) * 2, (width // 2,) * 2), mode="edge")
    return window_sum(padded.astype(np.float32), height, width) > height * width / 2


def depth(inside: Mask, step: tuple[float, float]) -> Floats:
    """The distance from each element to the nearest one outside, the array's surroundings too."""
    return distance_transform(np.pad(inside, 1), *step)[1:-1, 1:-1]


@kernel
def distance_transform(inside: Mask, row_step: float, col_step: float) -> Floats:
    """The exact Euclidean distance to the nearest False; infinite if there is none.

    First down the columns, then along each row as the lower envelope of one parabola a column
    (Felzenszwalb and Huttenlocher, "Distance transforms of sampled functions").
    """
    rows, cols = inside.shape
    distance = np.empty((rows, cols), np.float32)
    gap = np.full(cols, np.inf, np.float32)
    for row in range(rows):
        line, out = inside[row], distance[row]
        for col in range(cols):
            gap[col] = out[col] = gap[col] + np.float32(1) if line[col] else np.float32(0)
    for row in range(rows - 2, -1, -1):
        out, below = distance[row], distance[row + 1]
        for col in range(cols):
            out[col] = min(out[col], below[col] + np.float32(1))

    aspect = row_step / col_step
    apex = np.empty(cols, np.float64)
    lift = np.empty(cols, np.float64)
    start = np.empty(cols, np.float64)
    for row in range(rows):
        out = distance[row]
        top = -1
        for col in range(cols):
            # The middle of a run of zeros is never nearer to anything than the run's ends are.
            buried = 0 < col < cols - 1 and out[col - 1] == out[col] == out[col + 1] == 0
            if buried or out[col] == np.inf:
                continue
            height = (out[col] * aspect) ** 2
            crossing = -np.inf
            while top >= 0:
                crossing = (col + apex[top] + (height - lift[top]) / (col - apex[top])) / 2
                if crossing > start[top]:
                    break
                top -= 1
            top += 1
            apex[top], lift[top], start[top] = col, height, crossing
        if top < 0:
            continue
        for col in range(cols - 1, -1, -1):
            if out[col] != 0:
                while start[top] > col:
                    top -= 1
                out[col] = col_step * np.sqrt((col - apex[top]) ** 2 + lift[top])
    return distance
