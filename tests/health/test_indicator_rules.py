"""When the readings of an indicator add up to a fault."""

from dataclasses import replace
from functools import reduce
from types import SimpleNamespace

import pytest

from sarqa.checks.check import GaugeValue
from sarqa.checks.registry import GAUGES
from sarqa.checks.texture import TextureView
from sarqa.health import RadarProfile, indicators
from sarqa.health.indicators import IndicatorState, Tally, take_readings
from tests.support.readings import indicator_reading, measured

PROFILE = RadarProfile()
LETTERS = {"ok": ".", "unknown": "?", "high": "H", "low": "L"}


def follow(indicator, values, *, patches=99, profile=PROFILE, **fields):
    """Return the state after some readings, which come from each of the patches in turn."""
    readings = [
        indicator_reading(number, value, indicator, patch_id=str(number % patches), **fields)
        for number, value in enumerate(values)
    ]
    return state_after(indicator, readings, profile)


def state_after(indicator, readings, profile):
    tally = reduce(lambda before, reading: before.after(reading, profile), readings, Tally())
    return tally.state(indicator, "", "", profile)


# The last column has a letter of `LETTERS` for the state after each reading.
SEQUENCES = {
    "one bad gain fires, and three good ones resolve": ("iq_gain", [0, 3, 0, 0, 0], {}, ".HHH."),
    "a gain can be low": ("iq_gain", [0, -3], {}, ".L"),
    "a gain can change sides": ("iq_gain", [3, -3], {}, "HL"),
    "a gain at the tolerance": ("iq_gain", [0.5, -0.5], {}, ".."),
    "a gain just inside does not resolve": ("iq_gain", [0.6] + [0.45] * 4, {}, "HHHHH"),
    "a gain well inside resolves": ("iq_gain", [0.6] + [0.35] * 4, {}, "HHH.."),
    "an uncertain gain": ("iq_gain", [3, 3], {"uncertainty": 2}, "??"),
    "a reading without a value is skipped": ("iq_gain", [3, None, None, None], {}, "HHHH"),
    "one bad phase": ("iq_phase", [0, 6], {}, ".H"),
    "one bad bias": ("iq_bias", [0, 30], {}, ".H"),
    "two of three centroids": ("doppler_centroid", [0, 9, 9, 0, 0, 0], {}, "..HHH."),
    "centroids too far apart": ("doppler_centroid", [0, 9, 0, 0, 9], {}, "....."),
    "centroids on opposite sides": ("doppler_centroid", [0, 9, -9], {}, "..?"),
    "two of three rates": ("doppler_rate", [0, -4, 0, -4], {}, "...L"),
    "three of four saturated": ("saturation", [0, 20, 20, 20, 0, 0, 0], {}, "..?HHH."),
    "three reflectors": ("calibration", [0, 2, 2, 2, 0, 0], {}, "..?HH."),
    "one reflector alone": ("calibration", [-4] * 5, {"patches": 1}, "?????"),
    "one reflector of three": ("calibration", [0, 0, -4] * 3, {"patches": 3}, "........."),
    "two reflectors, twice": ("calibration", [-2] * 4, {"patches": 2}, "??LL"),
    "one confirmed reflector": ("calibration", [2] * 3, {"patches": 1, "confirmed": True}, "?HH"),
    "three broad reflectors": ("azimuth_width", [40] * 3, {}, "??H"),
    "narrow reflectors are no fault": ("range_width", [-40] * 3, {}, "..."),
    "five of six textures": ("speckle_contrast", [20] * 5 + [0] * 4, {"patches": 3}, "????HHHH."),
    "one patch that is built on": ("speckle_contrast", [20] * 8, {"patches": 1}, "????????"),
    "two patches that are built on": ("speckle_contrast", [20] * 8, {"patches": 2}, "????????"),
}


@pytest.mark.parametrize(
    ("indicator", "values", "options", "expected"), SEQUENCES.values(), ids=SEQUENCES
)
def test_the_state_after_each_reading(indicator, values, options, expected):
    states = [follow(indicator, values[: end + 1], **options) for end in range(len(values))]
    assert "".join(LETTERS[state.state] for state in states) == expected


@pytest.mark.parametrize(
    ("values", "state", "value", "product_ids"),
    [
        ([], "unknown", None, ""),
        ([0.9, 0.1, 0.2, 0.3, 0.4], "ok", 0.25, ""),
        ([2, 0, 5, 3], "high", 3, "023"),
    ],
)
def test_the_value_is_the_median_of_the_readings_that_decide(values, state, value, product_ids):
    assert follow("calibration", values) == IndicatorState(
        indicator="calibration",
        state=state,
        value=value,
        tolerance=1,
        product_ids=tuple(product_ids),
    )


def test_the_profile_sets_the_tolerance():
    state = follow("iq_gain", [3], profile=RadarProfile(iq_gain_tolerance_db=4))
    assert (state.state, state.tolerance) == ("ok", 4)


def test_the_reflectors_of_one_product_count_separately_and_cite_it_once():
    readings = [indicator_reading(0, 2, name=name) for name in "abc"]
    state = state_after("calibration", readings, PROFILE)
    assert (state.state, state.product_ids) == ("high", ("0",))


def read_gauge(indicator, found, first):
    """Return the readings of a check that finds one value. `first` holds values and levels."""
    gauge = replace(GAUGES[indicator], read=lambda value: value)
    check = SimpleNamespace(gauges=[gauge], compare=None, name_of=lambda _: "")
    past = [indicator_reading(0, value, level=level) for value, level in first]
    return indicators._compare(check, found, measured(0), lambda *_, **__: past, PROFILE)[1]


@pytest.mark.parametrize(
    ("indicator", "first", "value", "level", "confirmed"),
    [
        pytest.param("calibration", [(0, -15)], -2, -17, True, id="the ground dims too"),
        pytest.param("calibration", [(0, -15)], -4, -15, False, id="knocked askew"),
        pytest.param("calibration", [(-2, -15)], -2, -15, False, id="always off"),
        pytest.param("calibration", [], -2, -17, False, id="no past"),
        pytest.param("calibration", [(0, -15)], -2, None, False, id="no level now"),
        pytest.param("calibration", [(0, None)], -2, -17, False, id="no level before"),
        pytest.param("azimuth_width", [(5, -15)], 40, -15, True, id="broader than before"),
        pytest.param("azimuth_width", [(30, -15)], 40, -15, False, id="always broad"),
        pytest.param("azimuth_width", [(5, 0), (40, 0), (5, 0)], 40, 0, True, id="once broad"),
        pytest.param("contrast", [(0, 10)], 50, 15, False, id="a texture never is"),
        pytest.param("iq_gain", [(0, None)], 3, None, False, id="raw echoes never are"),
    ],
)
def test_a_reading_is_confirmed_if_its_past_shows_a_change_of_the_radar(
    indicator, first, value, level, confirmed
):
    (reading,) = read_gauge(indicator, GaugeValue(value, 0.1, level), first)
    assert (reading.value, reading.uncertainty, reading.level) == (value, 0.1, level)
    assert reading.confirmed is confirmed


@pytest.mark.parametrize(
    ("indicator", "earlier", "first"),
    [
        ("calibration", 0, True),
        ("calibration", 2, True),
        ("calibration", 3, False),
        ("iq_gain", 0, False),
    ],
)
def test_three_readings_are_marked_as_first_if_the_gauge_uses_its_past(indicator, earlier, first):
    (reading,) = read_gauge(indicator, GaugeValue(0), [(0, 0)] * earlier)
    assert reading.first is first


def test_a_gauge_that_finds_nothing_gives_no_reading():
    assert read_gauge("calibration", None, []) == []


@pytest.mark.parametrize(
    ("first_contrasts", "verdict", "change_pct"),
    [([], "unknown", None), ([12], "ok", 0), ([10, 30, 9], "changed", pytest.approx(20))],
)
def test_a_texture_is_compared_with_the_median_of_its_first_ones(
    first_contrasts, verdict, change_pct
):
    def first_readings(indicator, _name, across_maintenance):
        assert not across_maintenance, "A change of texture is often intended."
        levels = first_contrasts if indicator == "speckle_contrast" else []
        return [indicator_reading(0, None, indicator, level=level) for level in levels]

    of_the_ground = {"contrast": 50, "entropy": 4, "homogeneity": 0.4, "effective_looks": 1}
    uncompared = {"verdict": "unknown", "reason": "", "deviations": []}
    texture = TextureView(
        speckle_contrast=12, q_sar=None, pixels=10**6, **of_the_ground, **uncompared
    )
    product = measured(0, checks={"texture": [texture]})
    results, readings = take_readings(product, first_readings, PROFILE)
    assert results["texture"][0].verdict == verdict
    (reading,) = (item for item in readings if item.indicator == "speckle_contrast")
    assert (reading.value, reading.level) == (change_pct, 12)
