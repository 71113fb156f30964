"""The quality of one product: on simulated images of known truth, and on bare numbers."""

import math
from dataclasses import replace

import pytest

from sarqa.ccd import compare_geometry
from sarqa.health import Pair, RadarProfile, replay
from sarqa.health.history import PatchState
from sarqa.health.product import Results
from sarqa.health.rating import rate
from sarqa.health.reading import Maintained
from sarqa.health.track import track_offset
from sarqa.processor import measure_raw
from sarqa.products import Metadata
from sarqa.signs.sign import Estimate
from sarqa.simulate import Fault, Flight, Radar, Scene, Stripmap, Weather
from tests.support.flown import Flown, images_of, repeat_passes, terrains
from tests.support.readings import (
    HEALTHY_PAIR,
    estimates,
    finding,
    indicator_reading,
    judged,
    measured,
    minutes,
    ner_result,
    pair_result,
)
from tests.support.station import FIELD, LAKE

LIT = {"lit_db": -12.0, "range_resolution_m": 0.1}
DOERRY = {
    "wavelength_m": 0.018,
    "range_resolution_m": 0.1,
    "azimuth_resolution_m": 0.1,
    "grazing_deg": 30,
    "bearing_deg": 359.9,
    "slant_range_m": 5000,
}
"""His report allows this radar 0.9° of grazing and 0.6° of bearing."""


def ratings_of(flight, **profile):
    return list(Flown(images_of(flight), **profile).replayed.ratings.values())


def qualities(ratings):
    return [rating.quality for rating in ratings]


def rating_of(reading, **profile):
    return replay([reading], RadarProfile(**profile)).ratings[reading.product_id]


def two_passes(coherence=0.8, **moved):
    """Return the replay of two passes, of which the second has other metadata."""
    geometry = compare_geometry(Metadata.parse(DOERRY), Metadata.parse(DOERRY | moved))
    pair = pair_result(coherence, geometry=geometry, signs=estimates(HEALTHY_PAIR))
    second = measured(2, LIT, metadata=DOERRY | moved, pairs={"1": Pair(pair)})
    return replay([measured(1, LIT, metadata=DOERRY), second])


@pytest.mark.parametrize("earlier_passes", [1, 4])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (Fault(noise_rise_db=20), "noise"),
        (Fault(noise_rise_db=40), "noise"),
        (Fault(dropped_pulses_pct=30), "dropped_pulses"),
        (Fault(power_loss_db=8), "low_power"),
    ],
)
def test_one_bad_image_is_spoiled_with_no_page_and_the_next_is_usable(fault, cause, earlier_passes):
    bad = earlier_passes + 1
    flown = Flown(images_of(repeat_passes(terrains(["town"], 1), bad + 1, {bad: fault})))
    ratings = list(flown.replayed.ratings.values())
    assert qualities(ratings) == [*["usable"] * earlier_passes, "spoiled", "usable"]
    assert [rating.cause for rating in ratings[-2:]] == [cause, None]
    assert flown.paged == []


def test_rain_in_the_path_spoils_an_image_although_the_radar_is_healthy():
    flight = repeat_passes(terrains(["town"], 1), 5, weather={5: Weather(path_loss_db=6)})
    assert qualities(ratings_of(flight))[-2:] == ["usable", "spoiled"]


@pytest.mark.parametrize("kind", ["forest", "lake"])
def test_a_storm_that_fills_the_shadows_is_not_taken_for_noise(kind):
    storm = Weather(wind_m_per_s=20, rain_mm=15)
    flight = repeat_passes(terrains([kind], 1), 2, weather={2: storm})
    assert qualities(ratings_of(flight)) == ["usable", "unknown"]


def test_the_open_sea_may_brighten_by_any_amount():
    calm, rough = (Scene.uniform((96, 96), sigma0_db=db, coherence=0) for db in (-33, -15))
    flight = Flight(patches=[calm], passes=5, changes={(5, 1): rough})
    assert "spoiled" not in qualities(ratings_of(flight))


def test_a_first_image_is_usable_only_if_its_ground_stands_over_the_noise():
    faults = {(1, 3): Fault(power_loss_db=25), (1, 4): Fault(noise_rise_db=25)}
    ratings = ratings_of(Flight(patches=[LAKE, FIELD, LAKE, LAKE], passes=1, faults=faults))
    assert qualities(ratings) == ["usable", "unknown", "unknown", "unknown"]


def test_a_spoiled_first_image_does_not_spoil_the_next():
    flight = repeat_passes(terrains(["town"], 1), 2, {1: Fault(dropped_pulses_pct=30)})
    assert qualities(ratings_of(flight)) == ["spoiled", "usable"]


def test_a_loss_of_coherence_is_unknown_until_a_later_pass_shows_that_the_ground_changed():
    def passes(count):
        def pairs(number):
            crossing = {other: other < 6 <= number for other in range(1, number)}
            return {str(n): Pair(pair_result(0.2 if lost else 0.9)) for n, lost in crossing.items()}

        return [measured(number, LIT, pairs=pairs(number)) for number in range(1, count + 1)]

    assert [replay(passes(count)).ratings["6"].quality for count in (6, 7)] == ["unknown", "usable"]


def test_an_image_that_has_lost_a_block_of_echoes_is_spoiled():
    rating = rating_of(measured(1, LIT, ner=ner_result(-35, lost_pct=12.0)))
    assert (rating.quality, rating.cause) == ("spoiled", "dropped_pulses")


def test_an_image_that_is_posted_twice_proves_nothing():
    again = measured(2, LIT, pairs={"1": Pair(pair_result(1, duplicate=True))})
    assert replay([measured(1, LIT), again]).ratings["2"].quality == "unknown"


@pytest.mark.parametrize(
    ("moved", "words"),
    [
        ({"grazing_deg": 31}, "grazing angle is 1.00° too steep (the aircraft 101 m too high)"),
        ({"grazing_deg": 29}, "grazing angle is 1.00° too shallow (the aircraft 101 m too low)"),
        ({"bearing_deg": 0.9}, "bearing is 1.00° too far clockwise around the patch (76 m)"),
        ({"bearing_deg": 358.9}, "bearing is 1.00° too far anticlockwise around the patch (76 m)"),
    ],
)
def test_a_pass_out_of_tolerance_is_spoiled_even_if_it_is_coherent(moved, words):
    # One degree at 5 km is 87 m across the line of sight: 87/cos 30° in height, 87·cos 30° around.
    rating = two_passes(**moved).ratings["2"]
    assert (rating.quality, rating.cause) == ("spoiled", "geometry")
    assert words in rating.reason


@pytest.mark.parametrize("moved", [{"grazing_deg": 30.8}, {"bearing_deg": 0.4}])
def test_a_pass_within_tolerance_is_usable(moved):
    assert two_passes(**moved).ratings["2"].quality == "usable"


def test_a_look_from_the_other_side_is_no_error_of_the_track():
    assert two_passes(0.1, bearing_deg=180).ratings["2"].quality == "usable"


def test_the_offset_is_the_height_by_which_the_aircraft_was_moved():
    ground_m, height_m = 5000 * math.cos(math.radians(30)), 2500 + 140
    moved = {
        "grazing_deg": math.degrees(math.atan2(height_m, ground_m)),
        "slant_range_m": math.hypot(height_m, ground_m),
    }
    offset = track_offset(two_passes(**moved).outcomes["2"].pair, moved)
    assert (offset.height_m, offset.clockwise_m) == pytest.approx((140, 0))
    assert offset.reference_id == "1"


def test_the_radars_own_ccd_image_is_held_to_the_track_too():
    stated = DOERRY | {"grazing_deg": 33, "coherence_path": "ccd.tif"}
    own = measured(2, LIT, metadata=stated, pairs={"2": Pair(pair_result(0.4, own_ccd=True))})
    rating = replay([measured(1, LIT, metadata=DOERRY), own]).ratings["2"]
    assert (rating.quality, rating.cause) == ("spoiled", "geometry")


def test_the_pass_after_one_that_was_off_its_track_is_usable():
    faults = {(3, 1): Fault(grazing_offset_deg=2)}
    flight = Flight(patches=[LAKE], passes=4, faults=faults, radar=Radar(slant_range_m=5000))
    assert qualities(ratings_of(flight)) == ["usable", "usable", "spoiled", "usable"]


@pytest.mark.parametrize(
    ("estimate", "quality"),
    [
        (Estimate(-12, 0.5), "spoiled"),
        (Estimate(-19.5, 0.5), "usable"),
        (Estimate(-12, is_bound=True), "usable"),
        (Estimate(-25, 0.5), "usable"),
    ],
)
def test_a_requirement_spoils_only_what_clearly_misses_it(estimate, quality):
    reading = measured(1, LIT)
    signs = {"range_pslr_db": estimate, "range_islr_db": Estimate(-15)}
    reading = replace(reading, signs=reading.signs | signs)
    rating = rating_of(reading, requirements={"range_pslr_db": {"max": -20}})
    assert rating.quality == quality
    if quality == "spoiled":
        assert rating.reason.endswith("is -12.0 dB, and must be at most -20 dB.")
        assert rating.cause == "defocus"


@pytest.mark.parametrize(
    ("signs", "fields", "quality"),
    [
        ({}, {}, "spoiled"),
        ({"dark_db": -38}, {}, "usable"),
        ({}, {"calibrated": False}, "usable"),
        ({}, {"trustworthy": False}, "unknown"),
    ],
)
def test_a_requirement_on_the_noise_takes_a_reading_that_is_noise(signs, fields, quality):
    reading = measured(1, LIT | signs, ner=ner_result(-35, **fields))
    assert rating_of(reading, requirements={"ner_db": {"max": -37}}).quality == quality


def test_a_requirement_on_the_coherence_holds_whatever_the_ground_did():
    readings = [measured(1, LIT), measured(2, LIT, pairs={"1": Pair(pair_result(0.7))})]
    profile = RadarProfile(requirements={"mean_coherence": {"min": 0.8}})
    ratings = replay(readings, profile).ratings
    assert [(item.quality, item.cause) for item in ratings.values()] == [
        ("usable", None),
        ("spoiled", "unknown"),
    ]


@pytest.mark.parametrize(
    ("fault", "quality"), [(Fault(), "usable"), (Fault(q_gain_db=3), "spoiled")]
)
def test_raw_echoes_are_held_to_their_tolerances(fault, quality):
    flight = Flight(patches=[FIELD], passes=1, echoes=Stripmap(), faults={(1, 0): fault})
    checks = {"raw": (measure_raw(flight.product(1, 0).image),)}
    rating = rating_of(replace(measured(1, kind="raw", checks=checks), signs={}))
    assert (rating.quality, rating.cause) == (
        quality,
        "iq_imbalance" if quality == "spoiled" else None,
    )


@pytest.mark.parametrize(
    ("errors_db", "quality"), [([5], "unknown"), ([5, 0, 0], "usable"), ([0], "usable")]
)
def test_one_reflector_may_itself_be_out_of_order(errors_db, quality):
    taken = [indicator_reading(1, db, name=f"R{number}") for number, db in enumerate(errors_db)]
    image = judged(1, indicators=tuple(taken), values={"lit_db": -12, "dark_db": -35})
    assert rate(Results(), image, PatchState(), {}, RadarProfile()).quality == quality


def test_what_the_ground_may_have_done_is_unknown_until_it_is_confirmed():
    def quality(**fields):
        image = judged(1, finding=finding(**fields))
        return rate(Results(), image, PatchState(), {}, RadarProfile()).quality

    assert quality(strength="doubtful") == quality(strength="pending") == "unknown"
    assert quality(strength="pending", confirmed=True) == quality() == "spoiled"


def test_during_a_page_an_image_must_rule_the_fault_out():
    def last_rating(signs, events=()):
        jammed = [measured(n, LIT | {"peak_db": 15}, patch_id=str(n)) for n in range(1, 9)]
        last = measured(9, LIT | signs, patch_id="new")
        return replay([*jammed, last], events=events).ratings["9"]

    blind = last_rating({"peak_db": None})
    assert (blind.quality, blind.cause) == ("unknown", "interference")
    assert last_rating({}).quality == "usable"
    assert last_rating({"peak_db": None}, [Maintained(minutes(8))]).quality == "usable"


def test_a_patch_that_was_spoiled_needs_an_image_that_can_show_the_same():
    signs = [{"peak_db": 15}, {"peak_db": None}, {}]
    readings = [measured(n, LIT | own, kind="detected") for n, own in enumerate(signs)]
    assert qualities(replay(readings).ratings.values()) == ["spoiled", "unknown", "usable"]
