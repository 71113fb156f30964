"""The profiles across a swath, against the truth that each image was made from."""

import math

import numpy as np
import pytest
from scipy import ndimage

from sarqa.products import Image, Metadata
from sarqa.simulate import Terrain, TerrainFlight
from sarqa.swath import measure_swath
from sarqa.swath.noise_profile import _neighbours_means
from tests.support.swaths import (
    GHOST_OFFSET_PX,
    TIMING,
    across,
    add_target,
    image_of,
    speckled,
    texture_db,
    with_ghosts,
)

SHAPE = (768, 1024)
FOREST_DB = -8 + texture_db(SHAPE, 1.0, 2)
U = across(SHAPE[0])
LINES = np.arange(SHAPE[1]) + 0.5

each_axis = pytest.mark.parametrize("range_axis", [0, 1])


def swath_of(level_db, range_axis=0, seed=0, **metadata):
    return measure_swath(image_of(speckled(level_db, seed), range_axis, **metadata))


def with_noise(ground_db, noise_db):
    return 10 * np.log10(10 ** (ground_db / 10) + 10 ** (noise_db / 10))


@each_axis
@pytest.mark.parametrize("noise_db", [-30 + 6 * U, -30 + 20 * U**2], ids=["slope", "bowl"])
def test_noise_is_read_on_dark_ground_and_nowhere_else(noise_db, range_axis):
    ground_db = FOREST_DB.copy()
    ground_db[:290, 100:300] = ground_db[480:, 600:760] = -math.inf
    ground_db[340:430, 400:700] = -20  # This field is dim, but far above the noise.
    noise = swath_of(with_noise(ground_db, noise_db), range_axis).noise
    for point in noise.points:
        if 290 < point.position < 480:
            assert point.ner_db is None
        elif not 260 < point.position < 510:
            assert point.ner_db == pytest.approx(noise_db[round(point.position), 0], abs=0.5)


@each_axis
def test_fill_beside_the_swath_does_not_hide_the_noise(range_axis):
    ground_db = FOREST_DB.copy()
    ground_db[:, 100:300] = -math.inf
    level_db = with_noise(ground_db, -30)
    level_db[:, 900:] = -math.inf
    points = swath_of(level_db, range_axis).noise.points
    assert [point.ner_db for point in points] == pytest.approx([-30] * len(points), abs=0.3)


@pytest.mark.parametrize("shape", [(1, 4), (2, 8), (9, 20)])
def test_the_mean_of_a_slices_neighbours_equals_a_direct_one(shape):
    slices = np.random.default_rng(0).exponential(size=shape)

    def sums(values):
        in_range = ndimage.correlate1d(values, np.ones(3), axis=0, mode="constant")
        return ndimage.correlate1d(in_range, [1, 1, 1, 0, 1, 1, 1], axis=1, mode="mirror")

    assert _neighbours_means(slices) == pytest.approx(sums(slices) / sums(np.ones(shape)))


def test_without_dark_ground_the_noise_profile_is_null_and_says_why():
    noise = swath_of(FOREST_DB, expected_ner_db=-31).noise
    assert noise.status == "declined"
    assert {(point.ner_db, point.expected_ner_db) for point in noise.points} == {(None, -31)}
    assert "dark" in noise.reason


def test_the_expected_noise_follows_the_range_and_multiplicative_noise_is_subtracted():
    ground_db = np.full(SHAPE, -8.0)
    ground_db[:, :128] = -math.inf
    scene_db = -8 + 10 * math.log10(7 / 8)
    image = image_of(speckled(with_noise(with_noise(ground_db, -30), scene_db - 21)), **TIMING)
    noise = measure_swath(image, expected_ner=lambda seen: seen.slant_range_m, mnr_db=-21).noise
    for point in noise.points:
        assert point.expected_ner_db == pytest.approx(5000 + point.position - 383.5)
        assert point.ner_db == pytest.approx(-30, abs=0.5)


@each_axis
@pytest.mark.parametrize(
    ("pattern_db", "tilt_db"),
    [(0 * U, 0), (2 * U, 2), (-3 * U - 4 * U**2, -3), (8 * U**3, 2), (-6 * (U - 0.2) ** 2, 2.4)],
)
def test_the_tilt_of_even_ground_is_found_despite_a_lake_and_bright_points(
    pattern_db, tilt_db, range_axis
):
    level_db = FOREST_DB + pattern_db
    level_db[500:700, 200:450] = -28
    level_db[100:400:37, 600:900:41] = 25
    level = swath_of(level_db, range_axis).level
    assert level.tilt_db == pytest.approx(tilt_db, abs=0.2)
    errors_db = [point.level_db - pattern_db[round(point.position), 0] for point in level.points]
    assert errors_db == pytest.approx([-7.9] * len(errors_db), abs=0.25)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "ground_db",
    [
        lambda seed: texture_db(SHAPE, 3, 40, seed),
        lambda seed: np.kron(
            np.random.default_rng(seed).normal(0, 2.5, (6, 8)), np.ones((128, 128))
        ),
    ],
    ids=["hills", "fields"],
)
def test_uneven_ground_gives_no_tilt_and_no_scalloping(ground_db, seed):
    found = swath_of(ground_db(seed) - 10, seed=seed)
    assert (found.level.tilt_db, found.scalloping.scalloping_db) == (None, None)
    assert "even" in found.level.reason


def test_a_scene_of_noise_is_not_taken_for_even_ground():
    assert "too dark" in swath_of(-30 + 2 * U + 0 * FOREST_DB, expected_ner_db=-30).level.reason


BURSTS = {
    "cosine": lambda phase: (1 + np.cos(2 * np.pi * phase)) / 2,
    "parabola": lambda phase: 1 - (2 * phase - 1) ** 2,
    "sawtooth": lambda phase: phase,
}


@pytest.mark.parametrize("shape", BURSTS)
@pytest.mark.parametrize(("period_px", "depth_db"), [(64, 1.5), (150, 0.4), (217.3, 1.0), (330, 2)])
def test_scalloping_is_measured_from_peak_to_peak(shape, period_px, depth_db):
    level_db = FOREST_DB + U + depth_db * BURSTS[shape]((LINES / period_px + 0.3) % 1)
    found = swath_of(level_db, range_axis=int(period_px) % 2)
    assert found.scalloping.scalloping_db == pytest.approx(depth_db, abs=0.15)
    assert found.scalloping.period_px == pytest.approx(period_px, rel=0.03)
    assert found.level.tilt_db == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("seed", range(4))
def test_even_ground_alone_has_no_scalloping_and_no_steps(seed):
    found = swath_of(FOREST_DB + 0.5 * LINES / SHAPE[1], seed=seed).scalloping
    assert (found.scalloping_db, found.steps) == (0, [])


def test_one_burst_shows_its_scalloping_if_its_length_is_stated():
    level_db = FOREST_DB + 0.8 * BURSTS["parabola"](LINES / SHAPE[1])
    found = swath_of(level_db, burst_lines=SHAPE[1]).scalloping
    assert found.scalloping_db == pytest.approx(0.8, abs=0.15)


@each_axis
def test_steps_between_bursts_and_sub_swaths_are_found_and_placed(range_axis):
    level_db = FOREST_DB + 0.8 * (np.arange(SHAPE[0]) >= 301)[:, np.newaxis] - 1.1 * (LINES > 610)
    found = swath_of(level_db, range_axis)
    in_range, in_azimuth = found.scalloping.steps
    assert (in_range.axis, in_azimuth.axis) == ("range", "azimuth")
    assert [in_range.step_db, in_azimuth.step_db] == pytest.approx([0.8, -1.1], abs=0.25)
    assert [in_range.position, in_azimuth.position] == pytest.approx([300.5, 609.5], abs=8)
    assert found.scalloping.scalloping_db == 0
    assert found.level.tilt_db == pytest.approx(0.8, abs=0.2)


@each_axis
@pytest.mark.parametrize("ratio_db", [-15, -25, -35])
def test_the_azimuth_ambiguity_ratio_is_that_of_the_ghosts(ratio_db, range_axis):
    found = measure_swath(image_of(with_ghosts(ratio_db), range_axis, **TIMING)).ambiguities
    assert (found.row, found.col)[:: -1 if range_axis else 1] == (128, 512)
    assert found.azimuth.offset_px == pytest.approx(GHOST_OFFSET_PX, abs=0.1)
    assert found.azimuth.ratio_db == pytest.approx(ratio_db, abs=0.5)
    assert found.range.ratio_db is None
    assert "outside" in found.range.reason


def test_a_ghost_that_the_ground_hides_gives_only_an_upper_limit():
    found = measure_swath(image_of(with_ghosts(-60), **TIMING)).ambiguities.azimuth
    assert found.ratio_db is None
    assert -60 < found.below_db < -35


def test_a_range_ghost_lies_one_pulse_away():
    coarse = {"range_spacing_m": 100, "range_resolution_m": 120, "slant_range_m": 800e3}
    coarse |= {"azimuth_spacing_m": 50, "azimuth_resolution_m": 60, "prf_hz": 3000}
    pixels = speckled(np.full((768, 256), -20.0))
    add_target(pixels, 100, 128, 45)
    add_target(pixels, 100 + round(299_792_458 / (2 * 3000) / 100), 128, 45 - 28)
    found = measure_swath(image_of(pixels, **TIMING | coarse)).ambiguities
    assert found.range.ratio_db == pytest.approx(-28, abs=0.5)


@pytest.mark.parametrize(
    ("pixels", "metadata", "reason"),
    [
        (with_ghosts(-20), {}, "without prf_hz, wavelength_m, slant_range_m, velocity_m_per_s"),
        (speckled(FOREST_DB), TIMING, "no target that is bright enough"),
        (with_ghosts(-1), TIMING, "another target lies where a ghost would"),
        (with_ghosts(-20), TIMING | {"prf_hz": 4000}, "outside the valid image"),
    ],
)
def test_ambiguities_decline_with_the_reason(pixels, metadata, reason):
    found = measure_swath(image_of(pixels, **metadata)).ambiguities
    assert (found.status, reason in found.reason) == ("declined", True)


@pytest.mark.parametrize("shape", [(1, 1), (5, 900), (900, 5), (40, 40), (130, 130)])
def test_an_image_of_any_size_with_any_metadata_gets_an_answer(shape):
    pixels = speckled(np.zeros(shape))
    for image in (image_of(pixels, **TIMING), Image.from_array(pixels, Metadata())):
        assert measure_swath(image).noise.status == "declined"


def test_fill_around_the_image_changes_no_figure():
    pixels = speckled(FOREST_DB + 2 * U + np.cos(2 * np.pi * LINES / 100) / 2)
    found = measure_swath(image_of(np.pad(pixels, ((90, 50), (33, 70)))))
    assert found.level.tilt_db == pytest.approx(2, abs=0.2)
    assert found.scalloping.scalloping_db == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("kind", Terrain.KINDS)
def test_no_terrain_mimics_scalloping(kind):
    flight = TerrainFlight(patches=[Terrain.of(kind, shape=(512, 512), seed=3)], passes=1)
    assert not measure_swath(flight.product(1, 1).image).scalloping.scalloping_db


@pytest.mark.parametrize("width_px", [64, 100])
def test_a_narrow_river_across_the_swath_is_enough_for_a_noise_profile(width_px):
    ground_db = FOREST_DB.copy()
    ground_db[:, 501 : 501 + width_px] = -math.inf
    points = swath_of(with_noise(ground_db, -30 + 4 * U)).noise.points
    expected_db = [-30 + 4 * U[round(point.position), 0] for point in points]
    assert [point.ner_db for point in points] == pytest.approx(expected_db, abs=0.5)
