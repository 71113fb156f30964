"""Other tests take their truth from the simulator, so it is compared with closed forms here."""

import math

import numpy as np
import pytest
from scipy.signal import windows

from sarqa.products import read_image
from sarqa.simulate import Fault, Radar, Scene, survey_flight
from tests.support.scenes import SHADOW


def sigma0_db(image):
    power = np.mean(np.abs(image.pixels * image.metadata.calibration) ** 2)
    return 10 * math.log10(power * math.cos(math.radians(30)) / (0.1 * 0.1))


def coherence(a, b):
    return abs(np.vdot(a.pixels, b.pixels)) / np.linalg.norm(a.pixels) / np.linalg.norm(b.pixels)


@pytest.mark.parametrize("weighting", ["taylor", "uniform"])
def test_clutter_and_noise_come_out_at_their_levels(weighting):
    radar = Radar(weighting=weighting)
    dark = Scene.uniform((400, 400), sigma0_db=SHADOW)
    assert sigma0_db(radar.image(Scene.uniform((400, 400), sigma0_db=0))) == pytest.approx(
        0, abs=0.06
    )
    assert sigma0_db(radar.image(dark)) == pytest.approx(-35, abs=0.06)
    assert sigma0_db(radar.image(dark, fault=Fault(noise_rise_db=5))) == pytest.approx(
        -30, abs=0.06
    )


@pytest.mark.parametrize(("weighting", "sidelobe_db"), [("taylor", -35.2), ("uniform", -13.26)])
def test_a_point_has_the_stated_resolution_and_sidelobes(weighting, sidelobe_db):
    radar = Radar(
        azimuth_resolution_m=1.0, azimuth_spacing_m=0.01, weighting=weighting, ner_db=-150
    )
    point = Scene.uniform((1, 40_000), sigma0_db=SHADOW).painted(np.s_[:, :1], sigma0_db=40)

    power = np.abs(radar.image(point).pixels[0]) ** 2

    assert np.sum(power > power[0] / 2) * 0.01 == pytest.approx(1.0, abs=0.02)
    first_null = np.argmax(np.diff(power) > 0)
    assert 10 * np.log10(power[first_null:20_000].max() / power[0]) == pytest.approx(
        sidelobe_db, abs=0.3
    )


def test_faults_decorrelate_as_theory_says():
    radar = Radar(ner_db=-100)
    scene = Scene.uniform((400, 400), coherence=0.9)
    weights = windows.taylor(4001, nbar=4, sll=35) ** 2
    u = np.linspace(-1, 1, 4001)

    def measured(**fault):
        return coherence(
            radar.image(scene), radar.image(scene, pass_number=2, fault=Fault(**fault))
        )

    def expected(phase):
        return pytest.approx(0.9 * abs(np.average(np.exp(1j * phase), weights=weights)), abs=0.01)

    assert measured() == expected(0 * u)
    assert measured(defocus_rad=10) == expected(10 * u**2)
    assert measured(shift_px=(0.7, 0)) == expected(np.pi * u * 1.184 * 0.8 * 0.7)


def test_a_resolution_finer_than_the_sampling_allows_is_refused():
    with pytest.raises(ValueError, match=r"at least 1\.184 × spacing"):
        Radar(range_spacing_m=0.1).image(Scene.uniform((8, 8)))


def test_a_flight_is_repeatable_and_its_files_read_back_unchanged(tmp_path):
    product = survey_flight(seed=3).product(6, 11)
    image = read_image(product.write(tmp_path))
    assert product.fault.defocus_rad > 0
    assert image.metadata == product.image.metadata
    np.testing.assert_array_equal(image.pixels, survey_flight(seed=3).product(6, 11).image.pixels)
    assert coherence(image, survey_flight(seed=4).product(6, 11).image) < 0.05
