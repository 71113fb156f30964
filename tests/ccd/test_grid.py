"""A large pair is measured on its grid, and repaired on a few bands. Neither may cost accuracy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from sarqa.ccd import map_ccd, match_focus, measure_ccd
from sarqa.products import Image
from sarqa.signs.aligned import Aligned
from sarqa.simulate import Fault, Radar, Scene
from tests.support.scenes import SHADOW, altered, speckle

SHAPE = (960, 900)
RADAR = Radar()
COAST = Scene.uniform(SHAPE, coherence=0.9).painted(np.s_[310:], sigma0_db=SHADOW)


@pytest.fixture(scope="module")
def reference():
    return RADAR.image(COAST)


@given(
    size=st.tuples(st.integers(2, 9), st.integers(2, 9)),
    fringe=st.tuples(st.floats(-0.2, 0.2), st.floats(-0.2, 0.2)),
    fill_share=st.sampled_from([0, 0.01]),
    scale=st.sampled_from([1e-25, 1, 1e25]),
)
def test_the_block_sums_equal_the_slow_implementation(size, fringe, fill_share, scale):
    images = [Image.from_array(speckle((23, 38), seed) * np.float32(scale)) for seed in (1, 2)]
    valid = np.random.default_rng(3).random((23, 38)) >= fill_share
    a, b = (np.where(valid, image.pixels.astype(complex), np.nan) for image in images)
    row, col = np.indices(a.shape)
    down, across = np.floor_divide(a.shape, size)

    def summed(values):
        whole = values[: down * size[0], : across * size[1]]
        return abs(whole.reshape(down, size[0], across, size[1]).sum(axis=(1, 3)))

    blocks = Aligned(*images, valid if fill_share else None, fringe).blocks(size)

    cross = a * b.conj() * np.exp(-2j * np.pi * (fringe[0] * row + fringe[1] * col))
    np.testing.assert_allclose(blocks.reference_power, summed(abs(a) ** 2), rtol=1e-4)
    np.testing.assert_allclose(blocks.repeat_power, summed(abs(b) ** 2), rtol=1e-4)
    np.testing.assert_allclose(blocks.common_power, summed(cross), atol=1e-4 * scale**2)


@pytest.mark.parametrize("calibration", [RADAR.calibration, None])
def test_the_grid_gives_the_figures_of_the_sliding_window(reference, calibration):
    repeat = RADAR.image(COAST.disturbed(np.s_[:, 100:333]), pass_number=2)
    pixels = repeat.pixels * np.exp(0.2j * np.arange(SHAPE[1])) * 0.9
    pixels[:, 800:] = np.nan
    images = [altered(image, calibration=calibration) for image in (reference, repeat)]
    images[1] = altered(images[1], pixels)

    on_grid, sliding = vars(measure_ccd(*images)), vars(map_ccd(*images).result)

    for name, value in sliding.items():
        if "coherence" in name or name.endswith("_db"):
            assert on_grid[name] == pytest.approx(value, abs=0.01), name
        elif name.endswith("_pct"):
            assert on_grid[name] == pytest.approx(value, abs=0.5), name
    assert on_grid["mean_coherence"] == pytest.approx(sliding["mean_coherence"], abs=0.003)
    assert on_grid["mean_coherence"] != sliding["mean_coherence"]


def test_a_large_duplicate_is_wholly_valid_and_a_duplicate(reference):
    result = measure_ccd(reference, reference)
    assert (result.valid_pct, result.duplicate) == (100, True)


@pytest.mark.parametrize("fault", [Fault(defocus_rad=30), Fault(chirp_error_rad=30)])
def test_a_few_bands_give_the_restored_coherence_of_a_pair_that_is_mostly_sea(reference, fault):
    healthy = measure_ccd(reference, RADAR.image(COAST, pass_number=2))
    result = measure_ccd(reference, RADAR.image(COAST, pass_number=2, fault=fault))
    assert result.cause == "defocus"
    assert result.restored_coherence == pytest.approx(healthy.mean_coherence, abs=0.02)


def test_a_strong_blur_is_found_under_the_relief_that_it_hides():
    sharp = speckle((256, 1024), 1)
    height = ndimage.gaussian_filter(np.random.default_rng(4).normal(size=sharp.shape), 30)
    cycles = 0.03 * height / np.hypot(*np.gradient(height)).std() / 2
    error_rad = 400 * np.fft.fftfreq(1024) ** 2
    spectrum = np.fft.fft(sharp * np.exp(2j * np.pi * cycles) + 0.4 * speckle(sharp.shape, 2))
    blurred = np.fft.ifft(spectrum * np.exp(1j * error_rad))

    focused = match_focus(Image.from_array(sharp), Image.from_array(blurred))

    assert abs(np.exp(1j * (focused.phase_error_rad - error_rad)).mean()) > 0.95


@pytest.mark.parametrize("side", [24, 48, 96, 192])
def test_unrelated_images_gain_no_more_from_refocusing_than_one_phase_a_bin_gives(side):
    """A phase that is fitted to N lines adds about 1 / N to γ²."""
    a, b = (Image.from_array(speckle((side, side), seed)) for seed in (1, 2))
    maps = [map_ccd(a, image, window_px=7) for image in (b, match_focus(a, b).image)]
    before, after = (np.nanmean(each.coherence**2) for each in maps)
    assert after - before < 1.5 / side
