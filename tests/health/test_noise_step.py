"""When high readings on different ground add up to noise. Levels are in dB over the stated NER."""

import random
from dataclasses import replace

import pytest

from sarqa.health import RadarProfile
from sarqa.health.noise.channel import NoiseState
from sarqa.health.noise.reading import EARLY_READINGS, learn, learn_across_maintenance
from sarqa.health.noise.step import RUN_PATCHES, RUN_READINGS, find_step
from sarqa.numerics import from_db, to_db
from tests.support.readings import CLUTTER_DB, NER_DB, judged, minutes, noise_reading

HEALTHY = [0.0] * 8
PROFILE = RadarProfile()
SHADOWS_AT = [minutes(100)] * 2
"""Two images of any run have shadows."""


def last_step(levels_db, profile=None, dark_spots=None, shadows_at=SHADOWS_AT, **later):
    """`later` holds other fields for the readings that follow the healthy ones."""
    readings = [
        noise_reading(number, level_db, **later if number >= len(HEALTHY) else {})
        for number, level_db in enumerate(levels_db)
    ]
    images = [judged(number, noise=reading) for number, reading in enumerate(readings[:-1])]
    for at, level_db in (dark_spots or {}).items():
        images.append(replace(judged(0, over_noise_limit_db=level_db), collected_at=at))
    past, profile = NoiseState(), RadarProfile(**profile or {})
    for image in sorted(images, key=lambda image: image.collected_at):
        past.take(image, profile)
    return find_step(readings[-1], past, profile, shadows_at)


RUNS = {
    "five that agree": ([6, 6.3, 5.8, 6.1, 6], 5),
    "four are too few": ([6] * 4, 0),
    "lakes, each lifted by its own amount": ([5, 9, 4, 7.5, 6, 11, 8], 0),
    "a reading well within the limit breaks the run": ([6, 6, 6, 1, 6, 6], 0),
    "one just within it does not": ([3.2, 3.1, 2.9, 3.3, 3.2, 3.4], 5),
    "readings that are mostly just within it": ([3.1, 2.9] * 6 + [3.1], 0),
    "a dim field among them": ([6, 6, 11, 6, 6, 6], 5),
    "the dim field itself confirms nothing": ([6, 6, 6, 6, 6, 11], 0),
    "a steep ramp": ([4, 5, 6, 7, 8, 9], 6),
    "a rough ramp, seen to creep up": ([0.5, 1, 1.5, 2, 2.5, 3.1, 4.2, 3.5, 5.2, 4.9], 5),
    "the same high readings, out of the blue": ([3.1, 4.2, 3.5, 5.2, 4.9], 0),
    "a ramp that has levelled off": ([3.5, 9, 9, 9, 9, 9], 5),
    "five that agree by chance among many fields": ([4, 11, 5, 9, 12, 7, 7, 7, 7, 7], 0),
}


@pytest.mark.parametrize(("levels_db", "agreeing"), RUNS.values(), ids=RUNS)
def test_which_high_readings_make_a_run(levels_db, agreeing):
    assert last_step(HEALTHY + levels_db).agreeing_patches == agreeing


@pytest.mark.parametrize("fields", [{"patch_id": "the same"}, {"coherent_share": 0.1}])
def test_one_patch_makes_no_run_and_neither_do_readings_that_have_a_pair(fields):
    assert last_step(HEALTHY + [6] * 8, **fields).agreeing_patches == 0


@pytest.mark.parametrize(("spot_db", "agreeing"), [(8.5, 5), (5, 0), (0, 0)])
def test_a_darker_spot_in_an_image_between_them_breaks_a_run(spot_db, agreeing):
    step = last_step(HEALTHY + [9] * 5, dark_spots={minutes(10.5): spot_db - 3})
    assert step.agreeing_patches == agreeing


@pytest.mark.parametrize(("under_the_box_db", "agreeing"), [(0.2, 5), (1.2, 0)])
def test_water_whose_troughs_are_darker_than_its_box_makes_no_run(under_the_box_db, agreeing):
    step = last_step(HEALTHY + [6] * 5, darkest_db=NER_DB + 6 - under_the_box_db)
    assert step.agreeing_patches == agreeing


def test_a_radar_that_was_never_seen_within_its_limits_has_no_rise_and_needs_shadows_for_a_run():
    assert (last_step([6] * 8).rise_db, last_step([6] * 8).agreeing_patches) == (None, 8)
    assert last_step([6] * 8, shadows_at=()).agreeing_patches == 0
    assert last_step([-9] * 8 + [6] * 5).rise_db is None, "Such low readings are fill or denoising."


@pytest.mark.parametrize(
    ("profile", "later", "rise_db"),
    [
        ({}, {}, 6),
        ({}, {"clutter_db": CLUTTER_DB + 6}, 0),  # The healthy floor may have been all MNR.
        ({}, {"clutter_db": CLUTTER_DB - 6}, 6),
        ({"mnr_db": -30}, {"clutter_db": CLUTTER_DB + 6}, 6 - to_db(0.9 + 0.1 * from_db(6))),
        ({}, {"expected_db": NER_DB + 4}, 2),
    ],
)
def test_the_rise_leaves_out_what_a_brighter_scene_or_the_range_explain(profile, later, rise_db):
    assert last_step([*HEALTHY, 6], profile, **later).rise_db == pytest.approx(rise_db)


def past_of(readings):
    first = readings[:EARLY_READINGS]
    return NoiseState(first_since_acceptance=first, first_since_maintenance=first, latest=readings)


def share_paged(draw, readings, shadows_at=SHADOWS_AT, runs=500):
    rng, paged = random.Random(0), 0
    for _ in range(runs):
        line = [noise_reading(n, level) for n, level in enumerate(HEALTHY)]
        line += [noise_reading(len(HEALTHY) + n, draw(rng)) for n in range(readings)]
        ends = range(len(HEALTHY) + RUN_PATCHES - 1, len(line))
        steps = (find_step(line[end], past_of(line[:end]), PROFILE, shadows_at) for end in ends)
        paged += any(step.agreeing_patches for step in steps)
    return paged / runs


def test_noise_nearly_always_agrees_within_six_readings_and_varied_ground_seldom_does():
    """The manual gives these shares."""
    assert share_paged(lambda rng: rng.gauss(6, 0.25), 6) >= 0.99
    assert share_paged(lambda rng: rng.gauss(6, 0.4), 6) >= 0.88
    assert share_paged(lambda rng: rng.gauss(6, 0.1), 6, shadows_at=()) >= 0.97
    assert share_paged(lambda rng: rng.gauss(6, 0.4), 18, shadows_at=()) >= 0.95
    assert share_paged(lambda rng: rng.uniform(3, 10), RUN_READINGS, shadows_at=()) <= 0.004
    assert share_paged(lambda rng: rng.uniform(3, 7), RUN_READINGS, shadows_at=()) <= 0.01


def test_readings_that_have_no_limit_are_left_out():
    readings = [noise_reading(n, 0, expected_db=None if n == 7 else NER_DB) for n in range(8)]
    readings += [noise_reading(8 + n, level) for n, level in enumerate([4, 9, 6, 12, 7])]
    assert find_step(readings[-1], past_of(readings[:-1]), PROFILE).agreeing_patches == 0


def test_an_ner_is_learned_from_floors_that_agree_although_a_large_mnr_scatters_the_readings():
    readings = [
        noise_reading(number, excess_db, expected_db=None, total_noise_db=NER_DB + 3)
        for number, excess_db in enumerate([1, -5, 0, 1, -4, 0.5, -2, 0])
    ]
    assert learn(readings).ner_db == NER_DB


@pytest.mark.parametrize(("after_db", "learned_db"), [(-4, -4), (4, 0)])
def test_maintenance_may_lower_the_learned_ner_but_not_raise_it(after_db, learned_db):
    before, after = ([noise_reading(n, db) for n in range(8)] for db in (0, after_db))
    assert learn_across_maintenance(before, after).ner_db == NER_DB + learned_db
    assert learn_across_maintenance(before, after[:2]).ner_db == NER_DB
