"""Which telemetry an alert quotes. The fault begins at product 40 of 48."""

import numpy as np
import pytest

from sarqa.health.telemetry import describe_moved, moved_with_fault

TIME = np.arange(48)
NOISE = np.random.default_rng(0).normal(size=48)
STEP = TIME >= 40


def moved(**series):
    rows = [{f"telemetry.{name}": values[at] for name, values in series.items()} for at in TIME]
    return moved_with_fault(rows[:40], rows[40:])


@pytest.mark.parametrize(
    "values",
    [
        40 + 0.5 * NOISE + 15 * STEP,
        28.0 - 4 * STEP,
        1e-9 * (NOISE + 30 * STEP),
        1.0 * STEP,
        40 + 0.2 * NOISE + np.maximum(TIME - 24, 0),
    ],
    ids=["step", "step of a constant", "tiny", "flag", "ramp that began earlier"],
)
def test_what_moved_with_the_fault_is_quoted(values):
    assert [item.name for item in moved(x=values, other=NOISE)] == ["telemetry.x"]


@pytest.mark.parametrize(
    "values",
    [
        np.full(48, 28.0),
        10 * NOISE,
        1.8e9 + 3 * TIME + 86400 * STEP,
        TIME // 14 + 1.0 * STEP,
        TIME % 30 + 100.0 * STEP,
        900 - 5 * TIME + 8 * NOISE,
        3300.0 + STEP,
    ],
    ids=["constant", "noisy", "clock", "pass number", "uptime", "fuel", "last bit"],
)
def test_what_only_goes_its_usual_way_is_not(values):
    assert moved(x=values) == []


def test_of_a_hundred_random_names_only_the_one_that_moved_is_quoted():
    for seed in range(5):
        series = dict(enumerate(np.random.default_rng(seed).normal(size=(100, 48))))
        found = moved(**{f"n{key}": values for key, values in series.items()}, lna=40.0 + 20 * STEP)
        assert describe_moved(found) == " Telemetry that moved with it: lna went from 40 to 60."


def test_a_name_with_hardly_any_past_is_not_quoted():
    assert moved_with_fault([{"telemetry.x": 1}] * 5, [{"telemetry.x": 9}]) == []
