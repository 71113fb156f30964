"""Detected images of a lake, with a true NER of −35 dB, whose noise was or was not subtracted."""

import functools

import numpy as np
import pytest

from benchmarks.denoised import FILTERS, REPAIRS, as_image, multilooked
from sarqa.noise import measure_ner
from sarqa.simulate import Radar, Scene
from tests.support.scenes import SHADOW, altered, shadowed

RADAR = Radar()
LAKE = Scene.uniform((256, 256), sigma0_db=-20).painted(np.s_[20:180, 30:190], sigma0_db=SHADOW)


@functools.cache
def four_looks():
    return multilooked(RADAR, LAKE, 4)


def measure(power, **stated):
    return measure_ner(as_image(power, RADAR, 256 / len(power), **stated), min_cells=600)


def assert_says_nothing_about_the_noise(result):
    assert (result.status, result.verdict) == ("no_dark_region", "unknown")
    assert (result.ner_db, result.upper_bound_db) == (None, None)
    assert (result.shows_noise, result.trustworthy) == (False, False)
    assert "subtracted" in result.reason


@pytest.mark.parametrize("looks", [None, 4])
@pytest.mark.parametrize(
    ("repair", "smoothing"),
    [
        (repair, smoothing)
        for repair in ("clipped at 0.01", "patched", "absolute value")
        for smoothing in ("no filter", "boxcar 3", "boxcar 7", "multilook", "Lee")
        if (repair, smoothing) != ("absolute value", "multilook")  # docs/fill.md counts this miss.
    ],
)
def test_subtracted_noise_gives_no_reading_and_no_bound(repair, smoothing, looks):
    power = FILTERS[smoothing](REPAIRS[repair](four_looks() - 1))
    assert_says_nothing_about_the_noise(measure(power, looks=looks))


def test_a_high_floor_shows_in_the_pixels_that_share_it():
    assert_says_nothing_about_the_noise(measure(np.maximum(four_looks() - 1, 0.5)))


def test_small_shadows_that_were_clipped_give_no_bound():
    scene = Scene.uniform((256, 256), sigma0_db=-20).painted(np.s_[50:70, 50:70], sigma0_db=SHADOW)
    power = multilooked(RADAR, scene, 2)
    assert_says_nothing_about_the_noise(measure(np.maximum(power - 1, 0.01)))
    assert measure(power).upper_bound_db > -35


def test_a_smoothed_and_rounded_floor_that_covers_the_whole_lake_is_not_measured():
    power = FILTERS["boxcar 7"](np.maximum(four_looks() - 4, 0.25))
    result = measure((np.round(20 * np.sqrt(power)) / 20) ** 2)
    assert result.ner_db is None
    assert (result.upper_bound_db or 0) > -35


def test_denoised_dim_ground_with_nothing_brighter_is_held_to_its_stated_looks():
    power = multilooked(RADAR, Scene.uniform((256, 256), sigma0_db=-45), 4)
    assert_says_nothing_about_the_noise(measure(np.abs(power - 1), looks=4))
    assert measure(power, looks=4).upper_bound_db > -35


@pytest.mark.parametrize("noise_dn", [None, 20, 6])
@pytest.mark.parametrize("smoothing", FILTERS)
def test_a_filtered_or_rounded_image_that_kept_its_noise_is_measured(smoothing, noise_dn):
    power = FILTERS[smoothing](four_looks())
    if noise_dn:
        power = (np.round(noise_dn * np.sqrt(power)) / noise_dn) ** 2
    # The median of speckle with four looks is 0.37 dB under its mean.
    assert measure(power, looks=4).ner_db == pytest.approx(-35, abs=0.5)


@pytest.mark.parametrize("method", ["guarded", "paper"])
def test_a_product_may_state_that_its_noise_was_subtracted(method):
    image = altered(RADAR.image(shadowed(300)), noise_subtracted=True)
    assert_says_nothing_about_the_noise(measure_ner(image, method=method))
