"""Test the guarded search on scenes with clutter at −15 dB and a true NER of −35 dB."""

import math

import numpy as np
import pytest

from benchmarks.hard_scenes import KINDS, hard_scene
from sarqa.noise import measure_ner
from sarqa.products import MetadataError, open_product
from sarqa.simulate import Fault, Radar, Scene
from tests.support.scenes import SHADOW, altered, shadowed

RADAR = Radar()
CLUTTER = Scene.uniform((512, 512))
FIELD = np.s_[270:510, 20:500]
TEXTURED_FIELD = CLUTTER.painted(FIELD, sigma0_db=-24).textured(2.5, grain_px=0.7)


def with_squares(scene, size, sigma0_db):
    """Return the scene with a column of four small squares painted on it."""
    for corner in range(20, 260, 60):
        scene = scene.painted(np.s_[corner : corner + size, 400 : 400 + size], sigma0_db=sigma0_db)
    return scene


MEASURABLE = {
    "one shadow": shadowed(),
    "a larger dim field": shadowed().painted(FIELD, sigma0_db=-24),
    "a larger field just over the noise": shadowed().painted(FIELD, sigma0_db=-38),
    "a bright building": shadowed().painted(np.s_[400:410, 400:410], sigma0_db=30),
    "a sidelobe across the shadow": shadowed().painted(np.s_[145:155, 400:410], sigma0_db=30),
    "a boat on a small lake": shadowed().painted(np.s_[147:153, 165:175], sigma0_db=5),
    "tree shadows too": with_squares(shadowed(), 20, SHADOW),
    "a shadow in the corner": CLUTTER.painted(np.s_[:200, :200], sigma0_db=SHADOW),
    "sea with one island": Scene.uniform((512, 512), sigma0_db=SHADOW).painted(
        np.s_[20:120, 20:140], sigma0_db=-12
    ),
    "a boat in the middle of the lake": CLUTTER.painted(
        np.s_[60:460, 60:460], sigma0_db=SHADOW
    ).painted(np.s_[257:263, 255:265], sigma0_db=5),
}
UNMEASURABLE = {
    "plain clutter": (CLUTTER, "clearly darker"),
    "clutter and buildings": (with_squares(CLUTTER, 14, 30), "clearly darker"),
    "nothing but noise": (Scene.uniform((512, 512), sigma0_db=SHADOW), "clearly darker"),
    "a small shadow": (CLUTTER.painted(np.s_[50:170, 50:170], sigma0_db=SHADOW), "large enough"),
    "a narrow river": (CLUTTER.painted(np.s_[:, 200:310], sigma0_db=SHADOW), "large enough"),
    "a dim field and tree shadows": (
        with_squares(CLUTTER.painted(FIELD, sigma0_db=-24), 16, SHADOW),
        "dim ground",
    ),
    "a dim field with texture": (TEXTURED_FIELD, "texture"),
    "a tiny image": (Scene.uniform((30, 30)), "too small"),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MEASURABLE)
def test_the_noise_floor_is_measured(name, seed):
    result = measure_ner(RADAR.image(MEASURABLE[name], seed=seed))
    assert (result.status, result.verdict) == ("measured", "ok"), result.reason
    assert result.ner_db == pytest.approx(-35, abs=0.35)
    if "small lake" in name:
        assert result.excluded_pct > 0
    else:
        assert not MEASURABLE[name].sigma0[result.box.slices].any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", UNMEASURABLE)
def test_a_scene_without_a_usable_dark_region_gets_a_reason(name, seed):
    scene, reason = UNMEASURABLE[name]
    result = measure_ner(RADAR.image(scene, seed=seed))
    assert (result.status, result.verdict) == ("no_dark_region", "unknown")
    assert (result.ner_db, result.uncertainty_db, result.box) == (None, None, None)
    assert reason in result.reason


@pytest.mark.parametrize("fill", [0, np.nan, 1e-9])
def test_fill_is_neither_measured_nor_averaged(fill):
    def measure_with_fill(scene):
        image = RADAR.image(scene)
        pixels = image.pixels.copy()
        pixels[:, 300:] *= fill
        return measure_ner(altered(image, pixels))

    assert measure_with_fill(shadowed()).ner_db == pytest.approx(-35, abs=0.35)
    plain = measure_with_fill(CLUTTER)
    assert plain.status == "no_dark_region"
    assert plain.scene_mean_db == pytest.approx(-14.96, abs=0.1)
    assert plain.valid_pct == pytest.approx(100 * 300 / 512, abs=1)


@pytest.mark.parametrize("range_axis", [0, 1])
def test_the_box_is_square_on_the_ground_and_in_the_files_axes(range_axis):
    radar = Radar(
        range_resolution_m=3,
        range_spacing_m=1.5,
        azimuth_resolution_m=20,
        azimuth_spacing_m=14,
        grazing_deg=60,
        range_axis=range_axis,
    )
    scene = Scene.uniform((700, 200)).painted(np.s_[50:600, 20:150], sigma0_db=SHADOW)

    result = measure_ner(radar.image(scene))

    side_m = math.sqrt(4000 * 6 * 20)
    size = (math.ceil(side_m / 3), math.ceil(side_m / 14))
    sigma0 = scene.sigma0
    if range_axis == 1:
        size = size[::-1]
        sigma0 = sigma0.T
    assert (result.box.rows, result.box.cols) == size
    assert not sigma0[result.box.slices].any()
    assert result.ner_db == pytest.approx(-35, abs=0.35)


@pytest.mark.parametrize(("min_cells", "size"), [(4000, 288), (100, 64)])
def test_the_ner_is_unbiased_and_its_interval_has_95_percent_coverage(min_cells, size):
    lake = np.s_[size // 8 : -size // 8, size // 8 : -size // 8]
    # The clutter is dim, so that its sidelobes add nothing to the true noise.
    scene = Scene.uniform((size, size), sigma0_db=-24).painted(lake, sigma0_db=SHADOW)
    results = [measure_ner(RADAR.image(scene, seed=n), min_cells=min_cells) for n in range(200)]
    errors = np.array([result.ner_db + 35 for result in results])
    covered = np.abs(errors) <= [result.uncertainty_db for result in results]
    assert abs(errors.mean()) < 0.3 * errors.std()
    assert 0.90 <= covered.mean() <= 0.99


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_scale_of_the_data_does_not_matter(factor):
    image = RADAR.image(shadowed())
    scaled = altered(image, image.pixels * factor, calibration=RADAR.calibration / factor)
    result, expected = measure_ner(scaled), measure_ner(image)
    assert result.box == expected.box
    assert result.ner_db == pytest.approx(expected.ner_db, abs=1e-4)


@pytest.mark.parametrize(("rise_db", "verdict"), [(2, "ok"), (5, "high"), (-5, "low")])
def test_the_verdict_reports_both_high_and_low_noise(rise_db, verdict):
    result = measure_ner(RADAR.image(shadowed(), fault=Fault(noise_rise_db=rise_db)))
    assert result.ner_db == pytest.approx(-35 + rise_db, abs=0.35)
    assert result.verdict == verdict


def test_an_uncalibrated_image_gets_relative_levels_and_no_verdict():
    result = measure_ner(altered(RADAR.image(shadowed()), calibration=None))
    dark_share = (220 / 512) ** 2
    contrast_db = 10 * math.log10(100 * (1 - dark_share) + 1)
    assert (result.status, result.calibrated, result.verdict) == ("measured", False, "unknown")
    assert result.scene_mean_db - result.ner_db == pytest.approx(contrast_db, abs=0.35)


def test_noise_that_was_subtracted_is_not_measured():
    image = RADAR.image(shadowed())
    power = np.abs(image.pixels) ** 2
    noise = power[100:200, 100:200].mean()
    pixels = image.pixels * np.sqrt(np.maximum(power - noise / 4, 0) / power)
    result = measure_ner(altered(image, pixels))
    assert result.status == "no_dark_region"


def test_the_error_names_the_missing_geometry():
    with pytest.raises(MetadataError, match="lacks range_spacing_m, needed"):
        measure_ner(altered(RADAR.image(shadowed()), range_spacing_m=None))


@pytest.mark.parametrize("seed", range(3 * len(KINDS)))
def test_a_hard_scene_gives_the_true_ner_or_a_valid_upper_bound(seed, monkeypatch):
    scene = hard_scene(seed)
    as_it_is = measure_ner(scene.image)
    monkeypatch.setattr("sarqa.noise._grid.LEAST_POOLED_PX", 0)
    as_if_large = measure_ner(scene.image)
    for result in (as_it_is, as_if_large):
        is_measured = result.status == "measured"
        assert is_measured == scene.has_dark_region, f"{scene.kind}: {result.reason}"
        if scene.has_dark_region:
            assert result.ner_db == pytest.approx(scene.true_ner_db(result.box), abs=0.5)
        else:
            assert result.upper_bound_db > scene.radar.ner_db


@pytest.mark.parametrize(("radius_sides", "is_measured"), [(0.97, False), (1.1, True)])
def test_in_a_large_image_the_box_needs_a_full_side_to_the_shore(radius_sides, is_measured):
    side_m = math.sqrt(4000 * 0.1 * 0.1 / math.cos(math.radians(30)))
    rows, cols = np.ogrid[:1024, :1024]
    distance_m = 0.08 * np.hypot((rows - 403) / math.cos(math.radians(30)), cols - 598)
    scene = Scene.uniform((1024, 1024)).painted(
        distance_m < radius_sides * side_m, sigma0_db=SHADOW
    )
    image = RADAR.image(scene)
    result = measure_ner(image)
    assert (result.status == "measured") == is_measured
    smaller = measure_ner(image, min_cells=300, block_cells=4000)
    assert smaller.ner_db == pytest.approx(-35, abs=1)


def test_a_shadow_that_is_too_small_gives_its_size_and_a_bound():
    result = measure_ner(RADAR.image(CLUTTER.painted(np.s_[50:170, 50:170], sigma0_db=SHADOW)))
    half_width_m = 60 * 0.08
    cell_m2 = 0.1 * 0.1 / math.cos(math.radians(30))
    assert result.largest_cells == pytest.approx(half_width_m**2 / cell_m2, rel=0.25)
    assert -35 < result.upper_bound_db < -34
    assert f"at most {result.upper_bound_db:.1f} dB" in result.reason
    assert measure_ner(RADAR.image(CLUTTER)).largest_cells == 0


@pytest.mark.parametrize(("ner_db", "detectable"), [(-35, True), (-16, False)])
def test_the_result_says_whether_a_shadow_is_detectable(ner_db, detectable):
    result = measure_ner(Radar(ner_db=ner_db).image(CLUTTER))
    assert result.shadow_detectable == detectable
    assert ("would not stand out" in result.reason) != detectable


@pytest.mark.parametrize(("maximum_db", "verdict"), [(-20, "ok"), (-36, "high")])
def test_a_plain_maximum_needs_no_expectation(maximum_db, verdict):
    image = altered(RADAR.image(shadowed()), expected_ner_db=None)
    result = measure_ner(image, max_ner_db=maximum_db)
    assert result.verdict == verdict
    assert f"the maximum of {maximum_db}.0 dB" in result.reason


def test_a_stated_mnr_is_subtracted():
    image = Radar(mnr_db=-16).image(shadowed())
    clutter = 10**-1.5 * (1 - (220 / 512) ** 2)
    total_db = 10 * math.log10(10**-3.5 + 10**-1.6 * clutter)

    plain, stated = measure_ner(image), measure_ner(image, mnr_db=-16)

    assert (plain.ner_db, plain.verdict) == (pytest.approx(total_db, abs=0.3), "high")
    assert (stated.total_noise_db, stated.verdict) == (plain.ner_db, "ok")
    assert abs(stated.ner_db + 35) < stated.uncertainty_db < 4 * plain.uncertainty_db


@pytest.mark.parametrize("stated_db", [-14.9, -10])
def test_an_mnr_that_is_overstated_does_not_make_the_radar_look_faulty(stated_db):
    result = measure_ner(Radar(mnr_db=-16).image(shadowed()), mnr_db=stated_db)
    assert (result.status, result.verdict, result.trustworthy) == ("measured", "unknown", False)


def test_the_interval_allows_for_the_sidelobes_of_unweighted_data():
    radar = Radar(weighting="uniform")
    results = [measure_ner(radar.image(shadowed(), seed=seed)) for seed in range(10)]
    assert all(result.ner_db > -34.6 for result in results)
    assert sum(result.ner_db - result.uncertainty_db < -35 for result in results) >= 9


def test_pixels_that_the_caller_changes_are_searched_anew(tmp_path):
    lake = Scene.uniform((1024, 1024)).painted(np.s_[100:400, 100:400], sigma0_db=SHADOW)
    written = RADAR.image(lake)
    np.save(tmp_path / "lake.npy", written.pixels)
    image = open_product(tmp_path / "lake.npy", written.metadata).read()
    assert measure_ner(image).box.row < 400
    image.pixels[:] = written.pixels[::-1]
    assert measure_ner(image).box.row > 600
