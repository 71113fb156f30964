"""Compare each fast kernel with a slow, obvious implementation."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from sarqa.noise._kernels import distance_to_edge, distance_transform, majority_filter, window_means

shapes = st.tuples(st.integers(1, 40), st.integers(1, 40))
rngs = st.integers(0, 10**6).map(np.random.default_rng)
odd_sizes = st.sampled_from([1, 3, 5, 15])
spacings = st.tuples(st.floats(0.05, 20), st.floats(0.05, 20))


@given(shape=shapes, height=st.integers(1, 9), width=st.integers(1, 9), rng=rngs)
def test_window_means_equal_direct_means(shape, height, width, rng):
    values = (10 ** rng.uniform(-6, 6, shape)).astype(np.float32)
    values[rng.random(shape) < 0.01] = np.inf
    means = window_means(values, height, width)
    if height > shape[0] or width > shape[1]:
        assert means.size == 0
    else:
        windows = sliding_window_view(values.astype(float), (height, width))
        np.testing.assert_allclose(means, windows.mean(axis=(2, 3)), rtol=1e-5)


@given(shape=shapes, height=odd_sizes, width=odd_sizes, rng=rngs)
def test_the_majority_filter_equals_a_thresholded_median_filter(shape, height, width, rng):
    image_db = 10 * np.log10(rng.exponential(size=shape))
    median_db = ndimage.median_filter(image_db, (height, width), mode="nearest")
    np.testing.assert_array_equal(majority_filter(image_db > -1.5, height, width), median_db > -1.5)


@given(shape=shapes, spacing=spacings, share=st.sampled_from([0.1, 0.5, 0.9, 0.995]), rng=rngs)
def test_the_distance_transform_equals_a_brute_force_search(shape, spacing, share, rng):
    inside = rng.random(shape) < share
    outside = np.argwhere(~inside)
    offsets = (np.argwhere(np.ones(shape))[:, np.newaxis] - outside) * spacing
    nearest = np.linalg.norm(offsets, axis=-1).min(axis=1, initial=np.inf).reshape(shape)
    np.testing.assert_allclose(distance_transform(inside, *spacing), nearest, rtol=1e-5)


def test_distance_to_edge_counts_the_border_as_an_edge():
    distances = distance_to_edge(np.ones((5, 9), bool), (2.0, 1.0))
    assert distances[2].tolist() == [1, 2, 3, 4, 5, 4, 3, 2, 1]
