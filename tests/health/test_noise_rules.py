"""The drift and trend rules on bare numbers. Each reading is an excess over −35 dB."""

from datetime import timedelta

import numpy as np
import pytest

from sarqa.health import RadarProfile
from sarqa.health.noise.drift import NoiseHistory, Trend, find_trend, follow_floor
from sarqa.health.noise.reading import Learned, learn
from tests.support.readings import NER_DB, START, follow_noise, minutes, noise_reading

DIM = 11.3
"""This is the excess of a field at −24 dB, in clutter at −15 dB."""


def follow(excess_db, *, stated=True, every_s=10, patch=str, coherent=None, **profile):
    """Return the history after each reading."""
    profile = RadarProfile(**profile)
    readings, histories = [], [NoiseHistory()]
    for number, excess in enumerate(excess_db):
        readings.append(
            noise_reading(
                number,
                excess,
                patch_id=patch(number),
                collected_at=START + number * timedelta(seconds=every_s),
                expected_db=NER_DB if stated else None,
                coherent_share=coherent,
            )
        )
        histories.append(follow_floor(histories[-1], readings[-64:], learn(readings), profile))
    return histories[1:]


def changes(histories):
    """Return each state that the noise enters, with the number of readings by then."""
    states = ["unknown"] + [history.state for history in histories]
    return [(n, states[n]) for n in range(1, len(states)) if states[n] != states[n - 1]]


def noisy(excess_db, seed, dim_share=0.0):
    rng = np.random.default_rng(seed)
    dim = rng.random(len(excess_db)) < dim_share
    return np.where(dim, rng.uniform(DIM - 1, DIM + 3), excess_db) + rng.normal(0, 0.15, len(dim))


CASES = {
    "a rise": ([0] * 5 + [5] * 9, [(1, "ok"), (10, "high")]),
    "a rise among dim fields": ([0] * 5 + [5, DIM, 5, DIM, 5], [(1, "ok"), (10, "high")]),
    "a fall": ([0] * 5 + [-5] * 9, [(1, "ok"), (8, "low")]),
    "noisy from the start": ([5] * 5, [(5, "high")]),
    "two dim fields": ([0, 0, DIM, DIM] * 4, [(1, "ok")]),
    "twelve dim fields": ([0] + [DIM] * 12 + [0], [(1, "ok"), (6, "unknown"), (14, "ok")]),
    "a gross rise everywhere": ([0] + [DIM] * 20, [(1, "ok"), (6, "unknown"), (21, "high")]),
    "one low reading": ([0, 0, -9, 0, 0, 0], [(1, "ok")]),
    "a repair": ([5] * 5 + [0] * 5, [(5, "high"), (7, "ok")]),
    "one good reading": ([5] * 5 + [0] + [5] * 5, [(5, "high")]),
    "a repair from low": ([-5] * 3 + [0] * 5, [(3, "low"), (8, "ok")]),
    "hovering": (([3.1] * 5 + [2.9] * 5) * 3, [(5, "high")]),
    "hovering low": (([-3.1] * 5 + [-2.9] * 5) * 3, [(3, "low")]),
}


@pytest.mark.parametrize("name", CASES)
def test_the_state_changes_at_the_expected_reading(name):
    readings, expected = CASES[name]
    assert changes(follow(readings)) == expected


@pytest.mark.parametrize(
    ("coherent", "state"), [(None, "unknown"), (0.0, "high"), (0.35, "ok"), (0.8, "unknown")]
)
def test_repeated_readings_of_one_patch_count_only_if_incoherent(coherent, state):
    assert follow([4] * 9, patch=lambda _: "1", coherent=coherent)[-1].state == state


def test_a_maximum_needs_no_expected_ner_and_stops_learning():
    histories = follow(
        [0] * 9 + [-9] * 5 + [4] * 5 + [8] * 5 + [0] * 2, stated=False, max_ner_db=-28
    )
    assert changes(histories) == [(1, "ok"), (24, "high"), (26, "ok")]
    assert histories[-1].limits.expected_db is None


def test_learning_takes_the_lower_envelope_and_is_not_dragged_by_a_ramp():
    histories = follow([DIM, 0.1, DIM, -8, 0, 0, -0.1, 0, *np.linspace(0, 4, 200)], stated=False)
    assert histories[6].limits is None
    assert {history.limits.expected_db for history in histories[7:]} == {-35}
    assert histories[-1].state == "high"


def test_a_lake_after_one_dim_field_is_no_fault():
    histories = follow([DIM] * 10 + [0] * 10, stated=False, patch=lambda count: str(count // 10))
    assert not any(history.drifting for history in histories)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("readings", "every_s"), [(20, 60), (60, 10), (60, 1800), (600, 15)])
def test_a_ramp_warns_within_the_tolerance_and_fires_by_4_db(readings, every_s, sign, seed):
    ramp = sign * np.concatenate([np.zeros(20), np.linspace(0, 4, readings)])
    histories = follow(noisy(ramp, seed), every_s=every_s)

    warned = [count for count, history in enumerate(histories) if history.trend]
    assert abs(ramp[warned[0]]) < 3
    assert warned == list(range(warned[0], warned[-1] + 1))
    assert histories[warned[-1] + 1].drifting
    db_per_h = sign * 4 / (readings * every_s / 3600)
    assert histories[warned[0]].trend.db_per_h == pytest.approx(db_per_h, rel=0.5)
    assert [state for _, state in changes(histories)] == ["ok", "high" if sign > 0 else "low"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "truth",
    [[0] * 300, [2] * 300, [0] * 60 + [2] * 60, [0] * 60 + [5] * 30 + [0] * 60],
    ids=["level", "offset", "small step", "step and repair"],
)
def test_neither_scatter_nor_a_step_nor_dim_fields_are_a_trend(truth, seed):
    assert not any(history.trend for history in follow(noisy(truth, seed, dim_share=0.25)))


def test_a_ramp_from_a_learned_ner_warns_and_then_fires():
    histories = follow([0] * 10 + [step / 10 for step in range(1, 41)], stated=False, every_s=600)
    first_high = [history.state for history in histories].index("high")
    assert histories[first_high - 1].trend.db_per_h == pytest.approx(0.6)
    assert (histories[-1].state, histories[-1].trend) == ("high", None)
    assert histories[-1].limits.expected_db == NER_DB


@pytest.mark.parametrize(
    ("trend", "needed"), [(None, 5), (Trend(-1, -2, 1), 5), (Trend(1, 2, 1), 3)]
)
def test_a_warning_of_rising_noise_shortens_the_run_that_fires(trend, needed):
    readings = [noise_reading(number, 4) for number in range(needed)]
    history = NoiseHistory(trend=trend)
    assert follow_floor(history, readings[:-1], None, RadarProfile()).state == "unknown"
    assert follow_floor(history, readings, None, RadarProfile()).state == "high"


@pytest.mark.parametrize(("cleared_minute", "state"), [(0.5, "high"), (1, "unknown")])
def test_high_readings_count_only_since_the_floor_was_last_cleared(cleared_minute, state):
    history = NoiseHistory(cleared_at=minutes(cleared_minute))
    readings = [noise_reading(number, 5) for number in range(6)]
    assert follow_floor(history, readings, None, RadarProfile()).state == state


@pytest.mark.parametrize(
    ("excess_db", "floor_db", "evidence"),
    [
        ([0, 6, 5, 7, 6, 6.2], -29, "12345"),
        ([0, 4, 5, 6, 7, 8], -27, "12345"),
        ([0, -4, 0, -6, -5], -41, "134"),
        ([1, DIM, 0.5, DIM], -34.5, "02"),
        ([DIM, DIM], None, "01"),
    ],
    ids=["high", "rising", "low", "ok", "only dim ground"],
)
def test_the_floor_is_the_noise_of_the_latest_readings(excess_db, floor_db, evidence):
    readings = [noise_reading(n, db, may_be_ground=db == DIM) for n, db in enumerate(excess_db)]
    history = follow_noise(readings)[-1].history
    assert (history.floor_db, history.evidence) == (floor_db, tuple(evidence))
    assert history.read_at == minutes(len(excess_db) - 1)


def test_readings_without_limits_change_nothing():
    assert follow([5] * 7, stated=False)[-1] == NoiseHistory()


@pytest.mark.parametrize(("tolerance_db", "state"), [(1, "high"), (3, "ok")])
def test_the_profile_sets_the_tolerance(tolerance_db, state):
    assert follow([2] * 5, ner_tolerance_db=tolerance_db)[-1].state == state


@pytest.mark.parametrize(
    ("excess_db", "learned"),
    [
        pytest.param([0] * 7, None, id="too few"),
        pytest.param([0] * 8, Learned(-35, None, 8), id="eight alike"),
        pytest.param([0] * 4 + [DIM] * 4, None, id="too few agree"),
        pytest.param([0] * 4 + [DIM] * 4 + [0], Learned(-35, None, 5), id="five agree"),
        pytest.param([-8] + [0] * 7, Learned(-35, None, 7), id="one is badly calibrated"),
        pytest.param([0] * 4 + [DIM] * 46 + [0], None, id="the fifth comes too late"),
    ],
)
def test_an_ner_is_learned_once_enough_early_readings_agree(excess_db, learned):
    assert learn([noise_reading(*numbered) for numbered in enumerate(excess_db)]) == learned


def test_a_learned_ner_holds_at_the_geometry_of_the_first_reading():
    shifts_db = [0, 9, -9, 3] * 2
    readings = [
        noise_reading(number, shift_db, geometry_db=120 + shift_db, expected_db=None)
        for number, shift_db in enumerate(shifts_db)
    ]
    history = follow_floor(NoiseHistory(), readings, learn(readings), RadarProfile())
    assert (learn(readings), history.state) == (Learned(-35, 120, 8), "ok")
    assert history.evidence == tuple("34567")


def line(first_db, last_db, hours=1, count=12):
    return list(
        zip(np.linspace(0, hours, count), np.linspace(first_db, last_db, count), strict=True)
    )


@pytest.mark.parametrize(
    ("samples", "already_warned", "expected"),
    [
        pytest.param(line(0, 2), False, (2, 2), id="rising"),
        pytest.param(line(0, -2, hours=4), False, (-0.5, -2), id="falling"),
        pytest.param(line(0, 2, count=11), False, None, id="too few samples"),
        pytest.param(line(0, 2, hours=0), False, None, id="all at one time"),
        pytest.param(line(2.5, 0), False, None, id="returning to the expected NER"),
        pytest.param(line(1, 2), False, None, id="too slight to begin"),
        pytest.param(line(1, 2), True, (1, 2), id="enough to last"),
        pytest.param(line(2, 2), True, None, id="level again"),
    ],
)
def test_a_straight_line_gives_its_slope_and_the_time_left(samples, already_warned, expected):
    trend = find_trend(samples, 3, already_warned=already_warned)
    if expected is None:
        assert trend is None
    else:
        db_per_h, excess_db = expected
        assert trend.db_per_h == pytest.approx(db_per_h)
        # The level comes from the last quarter's lowest sample, so it may be one step off.
        assert trend.excess_db == pytest.approx(excess_db, abs=0.2)
        assert trend.hours_left == pytest.approx((3 - abs(excess_db)) / abs(db_per_h), rel=0.2)
