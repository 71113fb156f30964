"""From a product's noise result to its channel's history, allowing for MNR and for the gain."""

import math

import pytest

from sarqa.health import RadarProfile, replay
from sarqa.health.noise.channel import take_noise_reading, with_ground
from sarqa.health.noise.reading import separate, without_mnr
from tests.support.readings import (
    estimates,
    follow_noise,
    judged,
    measured,
    ner_result,
    noise_reading,
    pair_result,
    sum_db,
)

MNR_DB = -18
USUAL_SCENES_DB = [-22, -14, -19, -20, -13, -21, -16, -18, -23, -17, -20, -15]


def follow(readings, reflector_errors_db=(), **profile):
    return [state.history for state in follow_noise(readings, reflector_errors_db, **profile)]


def take(ner, earlier=()):
    """Return the noise reading of a result, on a patch whose baseline holds `earlier` readings."""
    return take_noise_reading(measured(9), ner, [judged(0, noise=item) for item in earlier])


def with_mnr(scenes_db, rise_db=0, first_number=0):
    """Return readings of NER + MNR·σ̄0, with the NER `rise_db` over the stated one."""
    return [
        noise_reading(number, sum_db(rise_db, MNR_DB + scene_db + 35), clutter_db=scene_db)
        for number, scene_db in enumerate(scenes_db, first_number)
    ]


def test_a_reading_holds_the_levels_the_clutter_and_the_geometry():
    product = measured(7, {"dark_db": -32}, metadata={"slant_range_m": 10_000, "grazing_deg": 60})
    reading = take_noise_reading(product, ner_result(-31), [])
    geometry_db = 10 * math.log10(10_000**3 * 0.5)
    expected = noise_reading(7, 4, patch_id="1", geometry_db=geometry_db, darkest_db=-32)
    assert vars(reading) == vars(expected) | {
        "clutter_db": pytest.approx(-15),
        "geometry_db": pytest.approx(geometry_db),
    }


@pytest.mark.parametrize(
    "fields", [{"trustworthy": False}, {"status": "no_dark_region", "total_noise_db": None}]
)
def test_an_untrusted_or_unmeasured_result_gives_no_reading(fields):
    assert take(ner_result(-30, **fields)) is None


def test_a_reading_does_not_take_a_learned_ner_as_stated():
    ner = ner_result(-30, expected_source="history")
    assert take(ner).expected_db is None


@pytest.mark.parametrize(
    ("earlier_db", "ner_db", "rise_db", "fall_db"),
    [
        ([0, 2], -30, 5, 0),
        ([0, 2], -34, 1, 1),
        ([0, 2], -40, 0, 7),
        ([], -30, 0, 0),
        ([4, -12], -30.5, 0.5, 0),
    ],
)
def test_a_reading_is_compared_with_the_credible_ones_of_its_patch(
    earlier_db, ner_db, rise_db, fall_db
):
    reading = take(ner_result(ner_db), [noise_reading(0, level_db) for level_db in earlier_db])
    assert (reading.rise_db, reading.fall_db) == (rise_db, fall_db)


@pytest.mark.parametrize("expected_ner_db", [-35, None])
@pytest.mark.parametrize(
    ("levels_db", "states"),
    [
        ([-35] * 10 + [-30] * 5, ["ok"] * 5 + ["high"]),
        ([-35] * 10 + [-40] * 5, ["ok"] * 3 + ["low"] * 3),
    ],
    ids=["up", "down"],
)
def test_a_step_in_a_video_of_one_patch_is_a_drift(levels_db, states, expected_ner_db):
    readings = []
    for ner_db in levels_db:
        readings.append(take(ner_result(ner_db, expected_ner_db=expected_ner_db), readings))
    assert [history.state for history in follow(readings)[9:]] == states


@pytest.mark.parametrize(
    ("coherent_share", "verdict", "ground"),
    [
        (0.5, "high", True),
        (0.5, "unknown", True),
        (0.5, "ok", False),
        (0.5, "low", False),
        (0.3, "high", False),
        (None, "high", False),
    ],
)
def test_a_coherent_region_only_shows_ground_unless_it_is_dark(coherent_share, verdict, ground):
    signs = estimates({"box_repeated_pct": coherent_share and 100 * coherent_share})
    ner = ner_result(-35, verdict=verdict)
    reading = with_ground(noise_reading(0, 0), ner, pair_result(0.9, signs=signs))
    assert (reading.coherent_share, reading.only_ground) == (coherent_share, ground)


@pytest.mark.parametrize(
    ("fields", "profile", "ruled_out"),
    [
        ({"upper_bound_db": -33}, {}, True),
        ({"upper_bound_db": -45}, {}, True),
        ({"upper_bound_db": -31}, {}, False),
        ({"upper_bound_db": None}, {}, False),
        ({"upper_bound_db": -33, "trustworthy": False}, {}, False),
        ({"upper_bound_db": -33, "expected_ner_db": None}, {}, False),
        ({"upper_bound_db": -33, "expected_ner_db": None}, {"max_ner_db": -30}, True),
        ({"upper_bound_db": -33}, {"max_ner_db": -34}, False),
    ],
)
def test_a_trusted_bound_under_the_limit_rules_out_high_noise(fields, profile, ruled_out):
    (outcome,) = replay(
        [measured(0, ner=ner_result(-35, **fields))], RadarProfile(**profile)
    ).outcomes.values()
    assert outcome.judged.rules_out_high_noise is ruled_out


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("reflector_share", "warns"),
    [
        pytest.param(None, True, id="no reflector"),
        pytest.param(0, True, id="a steady reflector"),
        pytest.param(-1, True, id="a reflector that moves the other way"),
        pytest.param(1, False, id="a reflector that moves along"),
    ],
)
def test_a_ramp_is_no_noise_trend_if_the_reflectors_move_with_it(reflector_share, warns, sign):
    ramp_db = [sign * step / 10 for step in range(22)]
    errors_db = [] if reflector_share is None else [reflector_share * db for db in ramp_db]
    histories = follow([noise_reading(*numbered) for numbered in enumerate(ramp_db)], errors_db)
    assert any(history.trend for history in histories) is warns


@pytest.mark.parametrize(
    ("rise_db", "profile", "drifts"),
    [
        pytest.param(0, {}, False, id="a healthy radar"),
        pytest.param(7, {}, True, id="a noisy radar"),
        pytest.param(0, {"mnr_db": -30}, True, id="a stated MNR is not fitted again"),
    ],
)
def test_bright_scenes_are_a_drift_only_if_mnr_does_not_explain_them(rise_db, profile, drifts):
    readings = with_mnr(USUAL_SCENES_DB) + with_mnr([-12, -10, -11] * 2, rise_db, first_number=12)
    assert min(reading.ner_db for reading in readings[12:]) > -32
    assert any(history.drifting for history in follow(readings, **profile)) is drifts


@pytest.mark.parametrize(("profile", "warns"), [({}, False), ({"mnr_db": -30}, True)])
def test_scenes_that_brighten_steadily_are_no_trend_once_the_mnr_is_fitted(profile, warns):
    readings = with_mnr([-30 + step / 2 for step in range(26)])
    assert any(history.trend for history in follow(readings, **profile)) is warns


@pytest.mark.parametrize("known_from", ["expected_db", "geometry_db"])
def test_the_separated_ner_is_for_the_geometry_of_the_latest_reading(known_from):
    readings = []
    for number, scene_db in enumerate(USUAL_SCENES_DB):
        shift_db = 6 * (number % 2)
        known = {"expected_db": None, known_from: -35 + shift_db}
        excess_db = sum_db(shift_db, MNR_DB + scene_db + 35)
        readings.append(noise_reading(number, excess_db, clutter_db=scene_db, **known))
    separation = separate(readings)
    assert (separation.ner_db, separation.mnr_db) == pytest.approx((-29, MNR_DB))


def test_subtracting_the_mnr_drops_readings_that_are_little_else():
    (kept,) = without_mnr(with_mnr([-12, 0]), MNR_DB)
    assert (kept.product_id, kept.ner_db) == ("0", pytest.approx(-35))
