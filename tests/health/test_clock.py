"""Where a product is placed in the order flown, if its time cannot be right."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from sarqa.health.clock import Arrival, RadarClock, clock_recovery

NOW = datetime(2026, 3, 4, 12, tzinfo=UTC)
MINUTE, DAY = timedelta(minutes=1), timedelta(days=1)
FIFTH = Arrival(
    flight_id="", scene_id="valley", pass_id="5", received_at=NOW, collected_at=NOW - MINUTE
)
CLOCK = RadarClock().after(FIFTH)


def arrival(collected_at, pass_id="6", minutes_later=2):
    received_at = NOW + minutes_later * MINUTE
    return replace(FIFTH, pass_id=pass_id, collected_at=collected_at, received_at=received_at)


@pytest.mark.parametrize(
    ("offset", "pass_id", "misdated"),
    [
        pytest.param(timedelta(hours=14), "6", False, id="another time zone"),
        pytest.param(2 * DAY, "6", True, id="the day after tomorrow"),
        pytest.param(-400 * DAY, "1", False, id="an earlier flight"),
        pytest.param(-400 * DAY, "6", True, id="set back between two passes"),
        pytest.param(-26 * 365 * DAY, "1", True, id="reset between two flights"),
    ],
)
def test_which_times_cannot_be_right(offset, pass_id, misdated):
    placed = CLOCK.place(arrival(NOW + offset, pass_id))
    expected = (NOW + MINUTE, NOW + offset) if misdated else (NOW + offset, None)
    assert (placed.collected_at, placed.misdated_at) == expected


def test_a_person_may_vouch_for_an_old_time_but_not_for_a_future_one():
    old, future = (arrival(NOW + years * 365 * DAY) for years in (-26, 10))
    assert CLOCK.place(old, vouched=True) == old
    assert CLOCK.place(future, vouched=True).misdated_at == future.collected_at


def test_a_wrong_clock_that_runs_steadily_keeps_the_time_between_products():
    reset_at = datetime(2000, 1, 1, tzinfo=UTC)
    first = CLOCK.place(arrival(reset_at))
    second = CLOCK.after(first).place(arrival(reset_at + 7 * MINUTE, "7", minutes_later=3))
    assert second.collected_at - first.collected_at == 7 * MINUTE


def test_a_misdated_product_that_arrives_after_maintenance_is_placed_after_it():
    maintained = replace(CLOCK, maintained_at=NOW + 1.5 * MINUTE)
    assert maintained.place(arrival(NOW + 3650 * DAY)).collected_at > maintained.maintained_at


def test_the_warning_ends_a_day_after_the_last_misdated_product():
    assert clock_recovery("n42", FIFTH, NOW + DAY - MINUTE) == []
    (change,) = clock_recovery("n42", FIFTH, NOW + DAY)
    assert change.subject.kind == "clock_jump"
