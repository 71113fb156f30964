"""What a change of a noise history does to the `ner_trend` warning."""

from dataclasses import replace

import pytest

from sarqa.health import NoiseHistory
from sarqa.health.alerts import Fire, Resolve, Subject
from sarqa.health.noise.alerts import trend_changes
from sarqa.health.noise.trend import Trend
from sarqa.health.product import Channel
from sarqa.noise.limits import Limits

NEW = NoiseHistory()
OK = NoiseHistory(state="ok", floor_db=-35, limits=Limits(-35, 3), evidence=("a", "b"))
HIGH = replace(OK, state="high", floor_db=-30)
RISING = replace(OK, trend=Trend(db_per_h=2, excess_db=2, hours_left=0.5))
FALLING = replace(OK, trend=Trend(db_per_h=-0.25, excess_db=-2, hours_left=4))


def changes(before, after):
    channel = Channel("n42", "", "")
    return trend_changes(channel, {channel: before}, after)


def changes_in_vv(before, after, in_hh):
    vv, hh = Channel("n42", "spot", "VV"), Channel("n42", "spot", "HH")
    return trend_changes(vv, {vv: before, hh: in_hh}, after)


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (NEW, OK, []),
        (OK, HIGH, []),
        (HIGH, OK, []),
        (OK, RISING, [Fire]),
        (RISING, RISING, []),
        (RISING, OK, [Resolve]),
        (RISING, HIGH, [Resolve]),
    ],
)
def test_only_the_start_or_the_end_of_a_trend_changes_the_warning(before, after, expected):
    found = [(type(change), change.subject.kind) for change in changes(before, after)]
    assert found == [(change_type, "ner_trend") for change_type in expected]


@pytest.mark.parametrize(
    ("after", "rate", "time_left", "cause", "advice"),
    [
        (RISING, "rising by 2 dB", "30 min", "noise", "LNA"),
        (FALLING, "falling by 0.25 dB", "4 h", "gain", "calibration factor"),
    ],
)
def test_the_warning_says_what_moved_and_what_to_check(after, rate, time_left, cause, advice):
    (fire,) = changes(OK, after)
    assert fire.summary.startswith(
        f"Radar n42: the noise floor is {rate} an hour, and at that rate leaves its tolerance in "
        f"about {time_left}."
    )
    assert advice in fire.summary
    assert (fire.cause, fire.cited) == (cause, ("a", "b"))
    assert [(item.value, item.unit) for item in fire.evidence] == [(after.trend.db_per_h, "dB/h")]


@pytest.mark.parametrize(
    ("after", "ending"), [(OK, "has stopped creeping."), (HIGH, "but has crossed it.")]
)
def test_a_resolved_warning_says_why_it_ended(after, ending):
    assert changes(RISING, after)[-1].summary.endswith(ending)


def test_polarizations_share_the_warning_of_their_mode():
    (fire,) = changes_in_vv(OK, FALLING, in_hh=RISING)
    assert fire.subject == Subject("ner_trend", "n42", mode="spot")
    assert fire.summary.startswith("Radar n42, mode spot: the noise floor in HH is rising")
    assert "; the noise floor in VV is falling" in fire.summary


def test_the_warning_lasts_while_another_polarization_creeps():
    (update,) = changes_in_vv(RISING, OK, in_hh=RISING)
    assert isinstance(update, Fire)
    assert ("in HH" in update.summary, "in VV" in update.summary) == (True, False)
    assert update.cited == RISING.evidence
