"""Window sums and the distance transform, which both searches for a dark region use."""

import numpy as np

from sarqa.numerics import Floats, Mask, kernel


@kernel
def window_sum(values: Floats, height: int, width: int) -> Floats:
    """Return the sum over every window that fits, indexed by its top left corner.

    Each window is summed separately. A running sum would carry the rounding error of a bright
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


def majority_filter(mask: Mask, height: int, width: int) -> Mask:
    """Return the median filter of a mask. Sizes must be odd, and the edge is repeated outwards.

    A median exceeds a threshold exactly when more than half of its window does, so this gives the
    same result as median-filtering an image and then thresholding it.
    """
    padded = np.pad(mask, ((height // 2,) * 2, (width // 2,) * 2), mode="edge")
    return window_sum(padded.astype(np.float32), height, width) > height * width / 2


def distance_to_edge(inside: Mask, spacing: tuple[float, float]) -> Floats:
    """Return the distance from each element to the nearest False or the array's border."""
    return distance_transform(np.pad(inside, 1), *spacing)[1:-1, 1:-1]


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
