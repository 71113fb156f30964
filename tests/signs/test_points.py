"""What the bright points and the shadows of one image show, against closed forms."""

import math

import numpy as np
import pytest
from scipy import special

from sarqa.signs.measure import measure_image_signs
from sarqa.simulate import Fault, Radar, Scene
from tests.support.scenes import SHADOW

FIELD = Scene.uniform((256, 256))
POSTS = FIELD
for number in range(9):
    POSTS = POSTS.with_reflector(30.3 + 23.4 * number, 60.7 + 67.3 * (number % 3), 10)


def signs_of(scene, fault=None, **radar):
    signs = measure_image_signs(Radar(**radar).image(scene, fault=fault))
    return {name: sign.value for name, sign in signs.items()}


@pytest.mark.parametrize("range_axis", [0, 1])
@pytest.mark.parametrize("band_centre", [(0, 0), (0.3, -0.4)])
def test_points_give_the_resolution_and_the_sidelobes(range_axis, band_centre):
    radar = {"weighting": "uniform", "azimuth_resolution_m": 0.14}
    signs = signs_of(POSTS, range_axis=range_axis, band_centre=band_centre, **radar)
    assert signs["range_resolution_m"] == pytest.approx(0.1, rel=0.04)
    assert signs["azimuth_resolution_m"] == pytest.approx(0.14, rel=0.04)
    assert signs["range_pslr_db"] == pytest.approx(-13.26, abs=0.7)
    assert signs["azimuth_pslr_db"] == pytest.approx(-13.26, abs=0.7)


def test_extended_objects_among_the_points_do_not_widen_the_resolution():
    scene = POSTS
    for row in range(40, 200, 24):
        scene = scene.with_reflector(row, 30, 9).with_reflector(row + 1, 30, 9)
    assert signs_of(scene)["range_resolution_m"] == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("amplitude_rad", [0.4, 1.0])
def test_vibration_gives_paired_echoes_at_the_level_of_its_bessel_functions(amplitude_rad):
    signs = signs_of(POSTS, Fault(vibration_rad=amplitude_rad, vibration_cycles=18))
    level_db = 20 * math.log10(special.j1(amplitude_rad) / special.j0(amplitude_rad))
    assert signs["echo_db"] == pytest.approx(level_db, abs=1)
    assert signs["echo_offset_px"] == 19  # The band is 1.184 × 0.8 of the spectrum.


def test_a_healthy_radar_has_no_distinct_echo_and_speckle_has_no_points():
    healthy = signs_of(POSTS)
    assert (healthy["echo_db"] < -30, "echo_offset_px" in healthy) == (True, False)
    assert not {"echo_db", "range_resolution_m"} & set(signs_of(FIELD.textured(3, 2)))


@pytest.mark.parametrize(
    ("dark", "count"),
    [
        ([], 0),
        ([np.s_[40:200, 40:200]], 1),
        ([np.s_[100:130, :]], 1),
        ([np.s_[:60, :60], np.s_[-60:, -60:]], 1),
        ([np.s_[row : row + 30, row : row + 30] for row in (20, 80, 140, 200)], 4),
    ],
    ids=["a field", "a lake", "a road", "bays that may be one sea", "four shadows"],
)
def test_separate_dark_spots_are_counted(dark, count):
    scene = FIELD
    for region in dark:
        scene = scene.painted(region, sigma0_db=SHADOW)
    assert signs_of(scene)["shadows"] == count
