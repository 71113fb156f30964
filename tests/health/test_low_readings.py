"""A low reading is a fault only if the ground fell with it, and must not spoil later readings."""

from dataclasses import replace

import pytest

from sarqa.health.evidence.assess import assess
from sarqa.health.noise.channel import separate_credible
from sarqa.health.noise.reading import learn
from tests.health.test_evidence import (
    DIMMER,
    ECHOES,
    FIELDS_ONLY,
    FLOORS,
    UNCALIBRATED,
    noisier,
    observe,
    outcome,
    shifted,
    table,
)
from tests.support.readings import finding, noise_reading

LOW = shifted(FLOORS, -12) | {"box_db": -46.5}
SEEN_LOW = finding("noise_level", "gain", "most", strength="doubtful")
DETECTED = {"coherence": None}


def with_ner(seen, **fields):
    return replace(seen, ner=replace(seen.ner, **fields))


def test_a_low_floor_under_usual_ground_is_only_a_doubt():
    found = assess(observe(LOW, before=SEEN_LOW)).finding
    assert (found.rule, found.strength) == ("noise_level", "doubtful")


@table(
    {
        "the ground fell with the floor, twice": (
            observe(LOW | shifted(ECHOES, -9), before=finding("level", "gain", "most")),
            "gain radar",
        ),
        "a low floor on the pass before is no second pass of rain": (
            observe(DIMMER, before=SEEN_LOW),
            "low_power pending",
        ),
        "brighter fields in a denoised image": (
            with_ner(observe(shifted(ECHOES[:3], 6), usual=FIELDS_ONLY), shows_noise=False),
            "cannot tell",
        ),
    }
)
def test_level(seen, expected):
    assert outcome("level", seen) == expected


@table(
    {
        "fill has gone, and the noise is as stated": (
            observe({"dark_db": -34.5}, usual=DETECTED | {"dark_db": -46}),
            "clear",
        ),
        "fill has gone from a patch that has no shadow": (
            observe({"dark_db": -27}, usual=DETECTED | {"dark_db": -46}),
            "noise doubtful",
        ),
        "a rise that brightens the whole image": (
            observe(noisier(18), usual=DETECTED | {"dark_db": -46}),
            "noise radar",
        ),
        "a rise from a credible floor": (observe(noisier(8), usual=DETECTED), "noise radar"),
    }
)
def test_noise_rise(seen, expected):
    assert outcome("noise_rise", seen) == expected


def test_a_denoised_product_gives_no_evidence_on_noise_and_leaves_no_floor_in_the_baseline():
    seen = with_ner(observe(shifted(FLOORS, -6)), shows_noise=False)
    rules = "noise_rise", "bound_rise", "noise_level"
    assert [outcome(rule, seen) for rule in rules] == ["cannot tell"] * 3
    assert not set(FLOORS) & set(seen.values)


def test_a_floor_that_drops_out_is_not_kept_but_one_that_was_always_low_is():
    assert not set(FLOORS) & set(observe(LOW).values)
    assert set(FLOORS) <= set(observe({}, usual=LOW).values)


def test_a_files_uncalibrated_noise_is_never_taken_for_sigma0():
    seen = with_ner(observe({}, usual=UNCALIBRATED), expected_ner_db=60, expected_source="file")
    assert "expected_ner_db" not in seen.values
    assert seen.ner.stated_ner_db is None
    assert outcome("noise_level", seen) == "cannot tell"


@pytest.mark.parametrize(
    ("excess_db", "fields", "learned_db"),
    [
        pytest.param([-12] * 5 + [0] * 5, {}, -35, id="far under the stated NER"),
        pytest.param(
            [0, 0] + [-12] * 6 + [0] * 3,
            {"expected_db": None, "patch_id": "1"},
            -35,
            id="far under its patch's steady past",
        ),
        pytest.param(
            [9, 7] + [0] * 6, {"expected_db": None, "patch_id": "1"}, -35, id="water calms down"
        ),
    ],
)
def test_low_readings_are_not_learned(excess_db, fields, learned_db):
    early = [noise_reading(*numbered, **fields) for numbered in enumerate(excess_db)]
    assert learn(early).ner_db == learned_db


def test_low_readings_do_not_enter_the_estimate_of_the_ner():
    healthy = [noise_reading(n, 0, clutter_db=-22 + n) for n in range(12)]
    low = [noise_reading(12 + n, -12, clutter_db=-20 + n) for n in range(8)]
    assert separate_credible(healthy + low).ner_db == pytest.approx(-35, abs=0.1)
