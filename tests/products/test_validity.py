import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from sarqa.products import Image
from sarqa.products.blocks import sum_blocks
from sarqa.products.validity import outside_runs
from tests.support.scenes import speckle

shapes = st.tuples(st.integers(1, 40), st.integers(1, 40))
seeds = st.integers(0, 10**6)


@given(shape=shapes, size=st.tuples(st.integers(1, 9), st.integers(1, 9)), seed=seeds)
def test_block_sums_match_plain_numpy(shape, size, seed):
    pixels = np.round(speckle(shape, seed) * 2)
    valid = np.random.default_rng(seed).random(shape) < 0.8 if seed % 2 else None

    blocks = sum_blocks(pixels, valid, size)

    for i, j in itertools.product(*map(range, blocks.power.shape)):
        where = np.s_[i * size[0] : (i + 1) * size[0], j * size[1] : (j + 1) * size[1]]
        kept = pixels[where].ravel() if valid is None else pixels[where][valid[where]]
        assert blocks.power[i, j] == (kept.real**2 + kept.imag**2).sum()
        assert blocks.pixels[i, j] == kept.size
        assert blocks.zeros[i, j] == (kept == 0).sum()
    assert blocks.pixels.sum() == (pixels.size if valid is None else valid.sum())


@given(shape=shapes, size=st.tuples(*2 * [st.sampled_from([3, 4, 8, 12, 16, 20])]), seed=seeds)
def test_pooled_sums_match_those_of_the_pixels(shape, size, seed):
    whole = Image.from_array(np.round(speckle(shape, seed) * 2))
    whole.block_sums(size)  # What it keeps must not reach an image that is made from it.
    valid = np.random.default_rng(seed).random(shape) < 0.8
    image = replace(whole, pixels=2 * whole.pixels, valid=valid)

    pooled, direct = image.block_sums(size), sum_blocks(image.pixels, valid, size)

    np.testing.assert_equal(vars(pooled), vars(direct))


@given(shape=shapes, run=st.integers(2, 6), seed=seeds)
def test_zero_runs_match_a_binary_opening(shape, run, seed):
    zero = np.random.default_rng(seed).random(shape) < 0.6
    pixels = np.where(zero, 0, 1j).astype(np.complex64)
    fill = ndimage.binary_opening(zero, np.ones((1, run)))
    fill |= ndimage.binary_opening(zero, np.ones((run, 1)))
    np.testing.assert_array_equal(outside_runs(pixels, 0, run), ~fill)


@pytest.mark.parametrize("seed", range(3))
def test_sparse_fill_in_a_wide_image_is_found_and_left_out_of_its_grid(seed):
    pixels, rng = speckle((40, 700), seed), np.random.default_rng(seed)
    for row, col, rows, cols in rng.integers((0, 0, 1, 1), (40, 700, 11, 11), (30, 4)):
        pixels[row : row + rows, col : col + cols] = -0.0
    pixels[3, 124:132] = pixels[5, 121:128] = pixels[5, 256] = 0
    pixels[20, 300], pixels[30, 699] = complex(1, np.nan), -np.inf
    fill = ~np.isfinite(pixels)
    for run in ((1, 8), (8, 1)):
        fill |= ndimage.binary_opening(pixels == 0, np.ones(run))
    np.testing.assert_array_equal(outside_runs(pixels, 0), ~fill)

    image = replace(Image.from_array(pixels), valid=None).with_grid()
    kept = np.where(image.valid, pixels, 0).astype(complex)
    totals = np.abs(kept) ** 2, image.valid, image.valid & (pixels == 0)
    np.testing.assert_allclose(
        [image.grid.power, image.grid.pixels, image.grid.zeros],
        np.reshape(totals, (3, 10, 4, 175, 4)).sum(axis=(2, 4)),
    )


@pytest.mark.parametrize("fill", [0, np.nan, np.inf])
@pytest.mark.parametrize("where", [np.s_[:, :37], np.s_[99:, :], np.s_[30:50, 40:45]])
def test_fill_is_masked_to_the_pixel(fill, where):
    pixels = speckle((100, 120))
    pixels[where] = fill
    expected = np.ones(pixels.shape, bool)
    expected[where] = False
    np.testing.assert_array_equal(Image.from_array(pixels).valid, expected)


def test_lone_zeros_in_integer_data_are_data():
    pixels = np.round(speckle((200, 200)) * 2)
    assert np.mean(pixels == 0) > 0.05
    assert Image.from_array(pixels).valid is None


def test_a_near_zero_border_is_fill_but_a_deep_shadow_is_not():
    pixels = speckle((200, 200))
    pixels[:, :50] *= 1e-4
    pixels[:, 150:] *= 10 ** (-35 / 20)
    valid = Image.from_array(pixels).valid
    assert not valid[:, :50].any()
    assert valid[:, 64:].all()


@pytest.mark.parametrize("fill", [1 + 1j, 255, 1e-5, -9999j])
@pytest.mark.parametrize(
    "where", [np.s_[:, :37], np.s_[:, -1:], np.s_[:3, :], np.s_[30:50, 41:60]], ids=str
)
def test_an_area_of_any_one_value_is_masked_to_the_pixel(fill, where):
    pixels = speckle((100, 120))
    pixels[where] = fill
    expected = np.ones(pixels.shape, bool)
    expected[where] = False
    np.testing.assert_array_equal(Image.from_array(pixels).valid, expected)


def test_a_constant_border_leaves_the_same_value_in_the_scene_alone():
    pixels = np.round(speckle((200, 200)) * 3)
    pixels[:, :20] = 1 + 1j
    valid = Image.from_array(pixels).valid
    assert not valid[:, :20].any()
    assert valid[:, 24:].all()


def test_the_plateaus_of_smooth_and_coarsely_rounded_data_are_data():
    smooth = ndimage.uniform_filter(np.abs(speckle((200, 200))), 9)
    pixels = np.round(smooth * 9).astype(np.complex64)
    assert ndimage.binary_erosion(pixels == 8, np.ones((12, 12))).any()
    assert Image.from_array(pixels).valid is None


def test_an_image_of_one_value_is_not_fill():
    assert Image.from_array(np.ones((40, 40), np.complex64)).valid is None
