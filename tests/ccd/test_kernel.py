"""Compare the coherence kernel with a slow, obvious implementation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from sarqa.ccd.kernel import COHERENT, HIGH_SNR_LOW_CCD, INVALID, LOW_SNR, scan
from tests.support.scenes import speckle


def slow_scan(a, b, valid, fringe, window, weights, smooth):
    a, b = (np.where(valid, image.astype(complex), np.nan) for image in (a, b))
    row, col = np.indices(a.shape)

    def pad_to_image(values):
        full = np.full(a.shape, np.nan, values.dtype)
        top, left = window[0] // 2, window[1] // 2
        full[top : top + values.shape[0], left : left + values.shape[1]] = values
        return full

    def mean(values):
        return pad_to_image(sliding_window_view(values, window).mean(axis=(2, 3)))

    cross = a * b.conj() * np.exp(-2j * np.pi * (fringe[0] * row + fringe[1] * col))
    powers = np.abs(a) ** 2, np.abs(b) ** 2
    coherence = np.abs(mean(cross)) / np.sqrt(mean(powers[0]) * mean(powers[1]))
    levels = [
        (mean(power) if smooth else power) * weight[row * len(weight) // len(a), col]
        for power, weight in zip(powers, weights, strict=True)
    ]
    classes = np.select(
        [np.isnan(coherence), coherence >= 0.6, np.minimum(*levels) < 1],
        [INVALID, COHERENT, LOW_SNR],
        HIGH_SNR_LOW_CCD,
    )
    return coherence, classes, [level[classes != INVALID].sum() for level in levels]


@given(
    shape=st.tuples(st.integers(11, 40), st.integers(11, 70)),
    window=st.tuples(st.integers(2, 11), st.integers(2, 11)),
    fringe=st.tuples(st.floats(-0.1, 0.1), st.floats(-0.1, 0.1)),
    smooth=st.booleans(),
    seed=st.integers(0, 10**6),
)
def test_the_scan_equals_the_slow_implementation(shape, window, fringe, smooth, seed):
    rng = np.random.default_rng(seed)
    a = speckle(shape, seed)
    b = a + speckle(shape, seed + 1)
    a[5, 5] = b[5, 5] = 1e4  # A running sum would keep this target's rounding error.
    valid = rng.random(shape) > 0.005
    weights = tuple(rng.uniform(0.3, 3, (n, shape[1])).astype(np.float32) for n in (1, 4))
    coherence = np.full(shape, np.nan, np.float32)
    classes = np.zeros(shape, np.uint8)

    counts, sums, levels = scan(
        (a * 4).view(np.float32),
        b.view(np.float32),
        valid,
        (0.25, 1.0),
        fringe,
        window,
        weights,
        smooth,
        0.6,
        np.empty((0, 0), np.float32),
        coherence,
        classes,
    )

    true_coherence, true_classes, true_levels = slow_scan(
        a, b, valid, fringe, window, weights, smooth
    )
    np.testing.assert_allclose(coherence, true_coherence, atol=1e-5)
    np.testing.assert_array_equal(classes, true_classes)
    assert levels == pytest.approx(true_levels, rel=1e-4)
    for kind in (COHERENT, LOW_SNR, HIGH_SNR_LOW_CCD):
        assert counts[kind] == np.sum(true_classes == kind)
        assert sums[kind] == pytest.approx(true_coherence[true_classes == kind].sum(), rel=1e-5)
