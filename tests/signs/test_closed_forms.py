"""Each sign against the closed form of its fault, however the image is delivered."""

import math
from dataclasses import replace

import numpy as np
import pytest

from sarqa.ccd import measure_ccd
from sarqa.numerics import from_db, to_db
from sarqa.signs.measure import measure_image_signs
from sarqa.simulate import Fault, Radar, Scene
from tests.support.scenes import SHADOW, altered

GROUND = Scene.uniform((256, 256)).textured(4, 2)
UNWEIGHTED = Radar(weighting="uniform")
DELIVERIES = {
    "plain": UNWEIGHTED,
    "range along rows": replace(UNWEIGHTED, range_axis=1),
    "off centre": replace(UNWEIGHTED, band_centre=(0.3, -0.45)),
}
QUADRATIC_RMS = math.sqrt(4 / 45)
"""This is the standard deviation of u², for u spread evenly from −1 to 1."""

each_delivery = pytest.mark.parametrize("radar", DELIVERIES.values(), ids=DELIVERIES)


def signs_of(fault=None, radar=UNWEIGHTED, scene=GROUND, **metadata):
    reference = altered(radar.image(scene, pass_number=1), **metadata)
    repeat = altered(radar.image(scene, pass_number=2, fault=fault), **metadata)
    signs = {**measure_image_signs(repeat), **measure_ccd(reference, repeat).signs}
    return {name: sign.value for name, sign in signs.items()}


@pytest.mark.parametrize("radar", [*DELIVERIES.values(), Radar()], ids=[*DELIVERIES, "Taylor"])
def test_a_healthy_radar_leaves_every_sign_near_its_ideal(radar):
    signs = signs_of(radar=radar)
    assert max(value for name, value in signs.items() if name.endswith("_rad")) < 0.1
    assert signs["holes_pct"] < 5
    assert signs["peak_db"] < 2
    assert signs["mirror"] < 0.04
    assert signs["kurtosis"] == pytest.approx(2, abs=0.1)


@each_delivery
@pytest.mark.parametrize("edge_rad", [1.5, 10])
@pytest.mark.parametrize(
    ("field", "axis", "other"),
    [("defocus_rad", "azimuth", "range"), ("chirp_error_rad", "range", "azimuth")],
)
def test_quadratic_phase_shows_in_its_own_axis_alone_and_in_a_pair(
    radar, edge_rad, field, axis, other
):
    signs = signs_of(Fault(**{field: edge_rad}), radar)
    assert signs[f"{axis}_phase_rad"] == pytest.approx(QUADRATIC_RMS * edge_rad, rel=0.15)
    assert signs[f"{axis}_defocus_rad"] == pytest.approx(QUADRATIC_RMS * edge_rad, rel=0.25)
    assert max(signs[f"{other}_phase_rad"], signs["phase_jitter_rad"]) < 0.15


def test_defocus_that_cancels_over_the_image_shows_in_its_parts():
    signs = signs_of(Fault(defocus_over_azimuth_rad=4))
    assert signs["azimuth_phase_rad"] < 0.15
    assert QUADRATIC_RMS * 1 < signs["local_phase_rad"] < QUADRATIC_RMS * 3


@each_delivery
def test_vibration_is_smooth_and_jitter_is_rough(radar):
    shaken = signs_of(Fault(vibration_rad=0.6), radar)
    assert shaken["azimuth_phase_rad"] == pytest.approx(0.6 / math.sqrt(2), rel=0.15)
    assert shaken["phase_jitter_rad"] < 0.1
    jittered = signs_of(Fault(phase_jitter_rad=0.4), radar)
    assert jittered["phase_jitter_rad"] == pytest.approx(0.4, rel=0.2)
    assert jittered["azimuth_phase_rad"] < 0.2


@each_delivery
def test_timing_jitter_is_the_phase_that_it_gives_across_the_band(radar):
    band = 0.886 * radar.range_spacing_m / radar.range_resolution_m
    expected_rad = 2 * math.pi * 0.25 * band / math.sqrt(12)
    signs = signs_of(Fault(timing_jitter_px=0.25), radar)
    assert signs["timing_jitter_rad"] == pytest.approx(expected_rad, rel=0.25)
    assert signs["phase_jitter_rad"] < 0.1


def test_ground_that_has_lost_most_of_its_coherence_adds_no_phase_error():
    windy = GROUND.painted(np.s_[:, :], coherence=0.3)
    healthy, shaken = signs_of(scene=windy), signs_of(Fault(vibration_rad=0.8), scene=windy)
    assert max(healthy["azimuth_phase_rad"], healthy["phase_jitter_rad"]) < 0.15
    assert shaken["azimuth_phase_rad"] == pytest.approx(0.8 / math.sqrt(2), rel=0.3)


def test_the_sidelobes_of_changed_ground_in_a_long_shadow_are_not_jitter():
    """The shadow runs along azimuth, so that whole strips hold little but those sidelobes."""
    quiet = replace(UNWEIGHTED, ner_db=-55)
    scene = GROUND.painted(np.s_[60:200, :], sigma0_db=-math.inf)
    ploughed = signs_of(radar=quiet, scene=scene.painted(np.s_[:, :], coherence=0.15))
    assert ploughed.get("phase_jitter_rad", 0) < 0.3
    jittered = signs_of(Fault(phase_jitter_rad=0.4), quiet, scene)
    assert jittered["phase_jitter_rad"] == pytest.approx(0.4, rel=0.2)


def test_images_with_nothing_in_common_give_no_phase_sign():
    signs = signs_of(scene=GROUND.painted(np.s_[:, :], coherence=0))
    assert not {"azimuth_phase_rad", "range_phase_rad", "phase_jitter_rad"} & set(signs)


@each_delivery
def test_dropped_pulses_leave_holes(radar):
    holes_pct = signs_of(Fault(dropped_pulses_pct=20), radar)["holes_pct"]
    assert holes_pct == pytest.approx(100 * math.sqrt(0.2 / 0.8), rel=0.25)


@each_delivery
def test_interference_is_a_peak_by_its_power_over_its_share_of_the_band(radar):
    fault = Fault(interference_to_noise_db=14, interference_width_pct=4)
    over_ground = from_db(radar.ner_db + 14 + 15) / 0.04
    assert signs_of(fault, radar)["peak_db"] == pytest.approx(to_db(1 + over_ground), abs=1.5)


@pytest.mark.parametrize("detected", [False, True])
def test_a_spur_is_a_line_even_in_a_detected_image(detected):
    even = Scene.uniform((256, 256))
    image = UNWEIGHTED.image(even, fault=Fault(spur_to_noise_db=40))
    if detected:
        image = altered(image, np.abs(image.pixels), pixel_type="amplitude")
    signs = measure_image_signs(image)
    # The spur's power is spread over 1.4 lines, and may fall between two of them.
    all_in_one_line_db = UNWEIGHTED.ner_db + 40 + 15
    assert all_in_one_line_db - 4 < signs["line_db"].value < all_in_one_line_db
    assert ("holes_pct" in signs) != detected


@pytest.mark.parametrize("water", [np.s_[:40], np.s_[-40:], np.s_[3:200]])
def test_land_that_wraps_round_into_water_at_the_other_edge_is_no_line(water):
    coast = Scene.uniform((256, 256), sigma0_db=-5).painted(water, sigma0_db=SHADOW)
    assert measure_image_signs(Radar().image(coast))["line_db"].value < 3


@pytest.mark.parametrize(("range_pct", "row"), [(0, 0), (100, 255)])
def test_a_spur_at_the_edge_of_a_coast_is_still_a_line(range_pct, row):
    coast = Scene.uniform((256, 256)).painted(np.s_[:40], sigma0_db=SHADOW)
    spur = Fault(spur_to_noise_db=40, spur_range_pct=range_pct)
    signs = measure_image_signs(Radar().image(coast, fault=spur))
    assert signs["line_db"].value > 15
    assert signs["line_place_px"].value == row


@each_delivery
def test_a_ghost_correlates_with_the_mirror_image(radar):
    ghost = math.tan(math.radians(20) / 2)
    # Phase alone keeps π/4 of a small correlation, and the ghost pairs up in both directions.
    expected = math.pi / 4 * 2 * ghost / (1 + ghost**2)
    signs = signs_of(Fault(iq_phase_error_deg=20), radar, Scene.uniform((256, 256)))
    assert signs["mirror"] == pytest.approx(expected, rel=0.35)


def test_clipping_lowers_the_kurtosis_to_that_of_a_clipped_normal():
    rail = 1.036  # A normal sample lies beyond this many standard deviations 30% of the time.
    samples = np.random.default_rng(0).standard_normal((2, 10**6)).clip(-rail, rail)
    power = np.sum(samples**2, axis=0)
    expected = np.mean(power**2) / power.mean() ** 2
    assert signs_of(Fault(clipped_pct=30))["kurtosis"] == pytest.approx(expected, abs=0.1)


def test_one_dominant_target_is_not_taken_for_clipping():
    assert "kurtosis" not in signs_of(scene=GROUND.with_reflector(100, 100, 30))


def test_lost_power_dims_ground_and_points_but_not_the_shadows():
    scene = Scene.uniform((256, 256)).painted(np.s_[40:80, 40:140], sigma0_db=SHADOW)
    scene = scene.with_reflector(150, 150, 10)
    healthy, weak = signs_of(None, Radar(), scene), signs_of(Fault(power_loss_db=6), Radar(), scene)
    assert healthy["ground_db"] == pytest.approx(-15, abs=0.4)
    assert healthy["point_contrast_db"] > 20
    for name in ("ground_db", "points_db"):
        assert weak[name] - healthy[name] == pytest.approx(-6, abs=0.3)
    assert weak["stable_change_db"] == pytest.approx(-6, abs=0.3)
    assert (healthy["dark_db"], weak["dark_db"]) == pytest.approx((-35, -35), abs=0.8)


@pytest.mark.parametrize("noise_rise_db", [0, 6])
def test_the_power_that_does_not_repeat_bounds_the_noise_without_any_shadow(noise_rise_db):
    rock = Scene.uniform((256, 256), coherence=1)
    signs = signs_of(Fault(noise_rise_db=noise_rise_db), scene=rock)
    both_images_db = to_db(from_db(-35) + from_db(-35 + noise_rise_db))
    assert signs["unrepeated_db"] == pytest.approx(both_images_db, abs=0.7)


@each_delivery
def test_a_mispointed_beam_tilts_its_own_axis(radar):
    even = Scene.uniform((256, 256))
    signs = signs_of(Fault(azimuth_pointing_beamwidths=0.2), radar, even)
    assert abs(signs["azimuth_tilt_db"]) == pytest.approx(24 * 0.2, abs=0.5)
    assert abs(signs["range_tilt_db"]) < 0.3


def test_the_papers_method_measures_no_signs():
    images = (Radar().image(GROUND, pass_number=number) for number in (1, 2))
    assert measure_ccd(*images, method="paper").signs == {}
