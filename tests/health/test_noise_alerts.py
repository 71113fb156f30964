"""What a change of a noise history does to the `ner_drift` and `ner_trend` alerts."""

from dataclasses import replace

import pytest

from sarqa.health import NoiseHistory
from sarqa.health.alerts import Fire, Subject
from sarqa.health.noise.alerts import noise_changes
from sarqa.health.noise.learning import Learned
from sarqa.health.noise.trend import Trend
from sarqa.health.product import Channel
from sarqa.noise.limits import Limits

NEW = NoiseHistory()
OK = NoiseHistory(state="ok", floor_db=-35, limits=Limits(-35, 3), evidence=("a", "b"))
HIGH = replace(OK, state="high", floor_db=-30)
LOW = replace(OK, state="low", floor_db=-41)
RISING = replace(OK, trend=Trend(db_per_h=2, excess_db=2, hours_left=0.5))
FALLING = replace(OK, trend=Trend(db_per_h=-0.25, excess_db=-2, hours_left=4))
LEARNED = Learned(-35, None, 5)


def changes(before, after, *, patch_ids=(), maintained=False):
    channel = Channel("n42", "", "")
    return noise_changes(
        channel, {channel: before}, after, lambda _: patch_ids, maintained=maintained
    )


def changes_in_vv(before, after, in_hh):
    vv, hh = Channel("n42", "spot", "VV"), Channel("n42", "spot", "HH")
    return noise_changes(vv, {vv: before, hh: in_hh}, after, lambda _: ())


def outline(changes):
    return [f"{type(change).__name__} {change.subject.kind}" for change in changes]


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (NEW, OK, []),
        (OK, NEW, []),
        (OK, HIGH, ["Fire ner_drift"]),
        (NEW, LOW, ["Fire ner_drift"]),
        (HIGH, replace(HIGH, floor_db=-25), []),
        (HIGH, LOW, ["Fire ner_drift"]),
        (HIGH, OK, ["Resolve ner_drift"]),
        (LOW, NEW, ["Resolve ner_drift"]),
        (OK, RISING, ["Fire ner_trend"]),
        (RISING, RISING, []),
        (RISING, OK, ["Resolve ner_trend"]),
        (RISING, HIGH, ["Fire ner_drift", "Resolve ner_trend"]),
    ],
)
def test_only_a_change_of_state_or_trend_changes_an_alert(before, after, expected):
    assert outline(changes(before, after)) == expected


@pytest.mark.parametrize(
    ("after", "finding", "advice"),
    [
        (HIGH, "-30.0 dB, 5.0 dB above the expected -35.0 dB.", "LNA"),
        (LOW, "-41.0 dB, 6.0 dB below the expected -35.0 dB.", "calibration factor"),
        (
            replace(HIGH, learned=LEARNED),
            "-30.0 dB, 5.0 dB above the expected -35.0 dB that was learned from its first",
            "LNA",
        ),
        (
            replace(HIGH, learned=LEARNED, limits=Limits(None, 3, max_db=-31)),
            "-30.0 dB, 1.0 dB above the maximum of -31.0 dB.",
            "LNA",
        ),
        (
            RISING,
            "rising by 2 dB an hour, and at that rate leaves its tolerance in about 30 min.",
            "LNA",
        ),
        (
            FALLING,
            "falling by 0.25 dB an hour, and at that rate leaves its tolerance in about 4 h.",
            "calibration factor",
        ),
    ],
)
def test_the_summary_says_what_moved_and_what_to_check(after, finding, advice):
    (fire,) = changes(OK, after)
    assert fire.summary.startswith(f"Radar n42: the noise floor is {finding}")
    assert advice in fire.summary
    assert fire.cited == ("a", "b")


@pytest.mark.parametrize(
    ("patch_ids", "named"),
    [
        ("77", "patch 7."),
        ("121", "patches 1, 2."),
        ("123456789", "patches 1, 2, 3, 4, 5, 6, 7, 8."),
    ],
)
def test_a_drift_names_up_to_eight_patches_once_each(patch_ids, named):
    (fire,) = changes(OK, HIGH, patch_ids=list(patch_ids))
    assert f"It was read on {named}" in fire.summary


@pytest.mark.parametrize(
    ("before", "after", "maintained", "ending"),
    [
        (HIGH, OK, False, "back within tolerance."),
        (RISING, OK, False, "has stopped creeping."),
        (RISING, HIGH, False, "a ner_drift alert takes over."),
        (HIGH, NEW, True, "maintenance was recorded, so the noise history starts anew."),
        (RISING, NEW, True, "maintenance was recorded, so the noise history starts anew."),
    ],
)
def test_a_resolved_alert_says_why_it_ended(before, after, maintained, ending):
    assert changes(before, after, maintained=maintained)[-1].summary.endswith(ending)


def test_polarizations_share_the_alert_of_their_mode():
    (fire,) = changes_in_vv(OK, LOW, in_hh=HIGH)
    assert fire.subject == Subject("ner_drift", "n42", mode="spot")
    assert fire.summary.startswith("Radar n42, mode spot: the noise floor in HH is -30.0 dB")
    assert "; the noise floor in VV is -41.0 dB" in fire.summary
    assert fire.summary.count("Check") == 2


@pytest.mark.parametrize("faulty", [HIGH, RISING])
def test_an_alert_lasts_while_another_polarization_has_the_fault(faulty):
    (update,) = changes_in_vv(faulty, OK, in_hh=faulty)
    assert isinstance(update, Fire)
    assert ("in HH" in update.summary, "in VV" in update.summary, update.cited) == (True, False, ())
