"""The quick array operations, against NumPy's and SciPy's own."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from sarqa._arrays import bounds, median, padded, quantile, row_medians, running_median, widened

shapes = st.tuples(st.integers(1, 12), st.integers(1, 12))
rngs = st.integers(0, 10**6).map(np.random.default_rng)


@given(shape=shapes, share=st.floats(0, 1), rng=rngs)
def test_a_quantile_equals_numpys(shape, share, rng):
    values = rng.normal(size=shape)
    assert quantile(values, share) == pytest.approx(np.quantile(values, share))
    assert median(values) == pytest.approx(np.median(values))


def test_a_median_is_nan_with_any_nan_and_may_be_infinite():
    assert math.isnan(median(np.array([1, np.nan, 2])))
    assert math.isnan(median(np.empty(0)))
    assert median(np.array([1, 2, np.inf])) == 2
    assert median(np.array([1, np.inf, np.inf, np.inf])) == np.inf


@given(shape=shapes, rng=rngs)
def test_row_medians_leave_out_nan(shape, rng):
    values = np.where(rng.random(shape) < 0.4, np.nan, rng.normal(size=shape))
    with warnings.catch_warnings(action="ignore"):  # A row may be all NaN.
        np.testing.assert_allclose(row_medians(values), np.nanmedian(values, axis=1))


@pytest.mark.parametrize("mode", ["wrap", "reflect"])
@given(length=st.integers(8, 40), reach=st.integers(0, 7), rng=rngs)
def test_a_running_median_equals_scipys(mode, length, reach, rng):
    values = rng.choice([0, 1, 1.5, 2, 3, 7, np.inf], length)
    found = running_median(values, 2 * reach + 1, mirrored=mode == "reflect")
    np.testing.assert_array_equal(found, ndimage.median_filter(values, 2 * reach + 1, mode=mode))


@pytest.mark.parametrize(("axes", "size"), [((0,), (3, 1)), ((1,), (1, 3)), ((0, 1), (3, 3))])
@given(shape=shapes, rng=rngs)
def test_widening_equals_a_dilation(axes, size, shape, rng):
    mask = rng.random(shape) < 0.1
    expected = ndimage.binary_dilation(mask, np.ones(size, bool))
    np.testing.assert_array_equal(widened(mask, *axes), expected)


def test_bounds_hold_every_marked_element_and_the_margin():
    mask = np.zeros((10, 20), bool)
    assert mask[bounds(mask, (2, 2))].size == 0
    mask[1, 12] = mask[4, 7] = True
    assert bounds(mask) == np.s_[1:5, 7:13]
    assert bounds(mask, (2, 3)) == np.s_[0:7, 4:16]


def test_padding_equals_numpys():
    values = np.arange(6.0).reshape(2, 3)
    expected = np.pad(values, ((1, 1), (2, 2)), constant_values=9)
    np.testing.assert_array_equal(padded(values, (1, 2), 9), expected)
