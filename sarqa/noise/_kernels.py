"""Window filters and the distance transform, which both searches for a dark region use."""

import numpy as np

from sarqa._arrays import bounds, padded
from sarqa.numerics import Floats, Mask, kernel


@kernel
def window_means(values: Floats, height: int, width: int) -> Floats:
    """Return the mean of every window that fits, indexed by its top left corner.

    Each window is summed separately. A running sum would carry the rounding error of a bright
    target, or an infinity, into the shadow beside it.
    """
    rows, cols = values.shape
    means = np.empty((max(rows - height + 1, 0), max(cols - width + 1, 0)), np.float32)
    column = np.empty(cols, np.float32)
    count = np.float32(height * width)
    for row in range(means.shape[0]):
        line = means[row]
        _add_shifted(values[row:].reshape(-1), cols, height, column)
        _add_shifted(column, 1, width, line)
        for col in range(line.size):
            line[col] /= count
    return means


@kernel
def _add_shifted(values: Floats, step: int, count: int, total: Floats) -> None:
    """Set total[i] = Σ values[i + k·step] for k < count, adding four terms at a time."""
    total[:] = 0
    for k in range(0, count - 3, 4):
        terms = values[k * step :]
        for index in range(total.size):
            for term in range(4):
                total[index] += terms[np.uint64(index + term * step)]
    for k in range(count - count % 4, count):
        terms = values[k * step :]
        for index in range(total.size):
            total[index] += terms[index]


@kernel
def majority_filter(mask: Mask, height: int, width: int) -> Mask:
    """Return the median filter of a mask. Sizes must be odd, and the edge is repeated outwards.

    A median exceeds a threshold exactly when more than half of its window does, so this gives the
    same result as median-filtering an image and then thresholding it.
    """
    rows, cols = mask.shape
    majority = np.empty((rows, cols), np.bool_)
    counts = np.zeros(cols + width - 1, np.int32)
    in_column = counts[width // 2 : width // 2 + cols]
    for row in range(1 - height, rows):
        entering = mask[min(max(row + height // 2, 0), rows - 1)]
        for col in range(cols):
            in_column[col] += entering[col]
        if row < 0:
            continue
        counts[: width // 2], counts[width // 2 + cols :] = in_column[0], in_column[-1]
        count = 0
        for col in range(width - 1):
            count += counts[col]
        line, ahead = majority[row], counts[width - 1 :]
        for col in range(cols):
            line[col] = count + ahead[col] > height * width // 2
            count += ahead[col] - counts[col]
        leaving = mask[max(row - height // 2, 0)]
        for col in range(cols):
            in_column[col] -= leaving[col]
    return majority


def distance_to_edge(inside: Mask, spacing: tuple[float, float]) -> Floats:
    """Return the distance from each element to the nearest False or the array's border."""
    distance = np.zeros(inside.shape, np.float32)
    part = bounds(inside)
    distance[part] = distance_transform(padded(inside[part], (1, 1), 0), *spacing)[1:-1, 1:-1]
    return distance


@kernel
def distance_transform(inside: Mask, row_spacing: float, col_spacing: float) -> Floats:
    """Return the exact Euclidean distance to the nearest False, or infinity if there is none.

    Distances are first found along the columns. Each row is then the lower envelope of one
    parabola per column (Felzenszwalb and Huttenlocher, "Distance transforms of sampled functions").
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

    aspect = row_spacing / col_spacing
    # The envelope is a stack of parabolas. Each has a vertex, and is the lowest from its start on.
    vertex_col = np.empty(cols, np.float64)
    vertex_height = np.empty(cols, np.float64)
    start = np.empty(cols, np.float64)
    for row in range(rows):
        out = distance[row]
        top = -1
        for col in range(cols):
            # Only the two ends of a run of zeros can be the nearest zero to another element.
            between_zeros = 0 < col < cols - 1 and out[col - 1] == out[col] == out[col + 1] == 0
            if between_zeros or out[col] == np.inf:
                continue
            height = (out[col] * aspect) ** 2
            crossing = -np.inf
            while top >= 0:
                crossing = (
                    col + vertex_col[top] + (height - vertex_height[top]) / (col - vertex_col[top])
                ) / 2
                if crossing > start[top]:
                    break
                top -= 1
            top += 1
            vertex_col[top], vertex_height[top], start[top] = col, height, crossing
        if top < 0:
            continue
        for col in range(cols - 1, -1, -1):
            if out[col] != 0:
                while start[top] > col:
                    top -= 1
                out[col] = col_spacing * np.sqrt((col - vertex_col[top]) ** 2 + vertex_height[top])
    return distance
