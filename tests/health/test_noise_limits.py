"""Which NER is expected of a product, and the limits that its reading is held to."""

import math

import pytest

from sarqa.health import RadarProfile
from sarqa.health.noise.reading import Learned
from sarqa.health.profile import noise_limits
from sarqa.products import Metadata
from tests.support.scenes import TABLE_2

LEARNED = Learned(ner_db=-40, geometry_db=120, patches=5)
NONE = (-math.inf, math.inf)


@pytest.mark.parametrize(
    ("profile", "stated_db", "learned", "geometry_db", "limits_db"),
    [
        pytest.param({}, None, None, None, NONE, id="nothing is known"),
        pytest.param({}, -35, None, None, (-38, -32), id="stated"),
        pytest.param({"ner_tolerance_db": 1}, -35, None, None, (-36, -34), id="a tolerance"),
        pytest.param({}, -35, LEARNED, 129, (-38, -32), id="stated wins over learned"),
        pytest.param({}, None, LEARNED, None, (-43, -37), id="learned"),
        pytest.param({}, None, LEARNED, 129, (-34, -28), id="learned, at twice the range"),
        pytest.param({}, None, Learned(-40, None, 5), 129, (-43, -37), id="learned, no range"),
        pytest.param({"max_ner_db": -28}, None, None, None, (-math.inf, -28), id="a maximum"),
        pytest.param({"max_ner_db": -28}, None, LEARNED, 120, (-math.inf, -28), id="not learned"),
        pytest.param({"max_ner_db": -28}, -35, None, None, (-38, -32), id="a looser maximum"),
        pytest.param({"max_ner_db": -34}, -35, None, None, (-38, -34), id="a stricter maximum"),
    ],
)
def test_limits_come_from_the_stated_or_learned_ner_and_the_maximum(
    profile, stated_db, learned, geometry_db, limits_db
):
    limits = noise_limits(RadarProfile(**profile), stated_db, learned, geometry_db)
    assert (limits.low_db, limits.high_db) == limits_db


@pytest.mark.parametrize(
    ("metadata", "expected_db"),
    [
        ({}, -20),
        ({"mode": "strip"}, -20),
        ({"mode": "spot"}, -37),
        ({"mode": "spot/beam 2"}, -37),
        ({"mode": "spot/beam 3"}, -33),
        ({"mode": "spotlight"}, -20),
        ({"mode": "spot", "slant_range_m": 10_000, "grazing_deg": 10}, -37),
        ({"slant_range_m": 5000, "grazing_deg": 10}, -48.7),
        ({"slant_range_m": 10_000, "grazing_deg": 10}, -39.4),
        ({"slant_range_m": 20_000, "grazing_deg": 10}, -29.9),
    ],
)
def test_a_modes_ner_wins_over_the_budget_and_the_budget_over_a_plain_ner(metadata, expected_db):
    by_mode = {"spot": -37, "spot/beam 3": -33}
    profile = RadarProfile(expected_ner_db=-20, expected_ner_db_by_mode=by_mode, budget=TABLE_2)
    found_db = profile.expected_ner_db_for(Metadata.parse(metadata))
    assert found_db == pytest.approx(expected_db, abs=0.1)
