"""The rules for failing products, a silent radar and a stalled queue."""

from types import SimpleNamespace

import pytest

from sarqa.health import RadarProfile
from sarqa.health.alerts import Fire, Resolve, Subject, describe_duration
from sarqa.health.liveness import FailureRun, follow_failures, silence_change, stall_changes


def follow(outcomes):
    """Return the changes after each product. An `x` is a failure, and a `.` is a success."""
    run, failed_ids, changes = FailureRun(), [], []
    for number, outcome in enumerate(outcomes):
        error = None
        if outcome == "x":
            error = "no such file."
            failed_ids.append(str(number))
        run, new = follow_failures(
            run,
            SimpleNamespace(radar_id="n42", product_id=str(number)),
            error,
            lambda count: failed_ids[-count:],
        )
        changes.append(new)
    return changes


@pytest.mark.parametrize(
    ("outcomes", "expected"),
    [
        pytest.param("x" * 9, {}, id="nine failures"),
        pytest.param("x" * 11, {10: Fire, 11: Fire}, id="the tenth fires and the next updates"),
        pytest.param("x" * 9 + "..x", {12: Fire}, id="two successes do not end a run"),
        pytest.param("x" * 9 + "...x", {}, id="three successes end a run"),
        pytest.param("x" * 10 + "....", {10: Fire, 13: Resolve}, id="three successes resolve"),
        pytest.param("x" * 10 + "..x..", {10: Fire, 13: Fire}, id="they must be in a row"),
        pytest.param("x..." * 12, {}, id="scattered failures"),
    ],
)
def test_a_run_of_ten_failures_fires_and_three_successes_end_it(outcomes, expected):
    numbered = enumerate(follow(outcomes), 1)
    assert {count: type(change) for count, changes in numbered for change in changes} == expected


def test_a_run_cites_its_first_hundred_failures_and_gives_the_latest_error():
    fires = [change for changes in follow("x..." + "x" * 105) for change in changes]
    cited = [product_id for fire in fires for product_id in fire.cited]
    assert cited == [str(number) for number in range(4, 104)]
    assert fires[-1].subject == Subject("product_failures", "n42")
    assert "105 products have failed in a run" in fires[-1].summary
    assert "The latest: no such file. Check" in fires[-1].summary


@pytest.mark.parametrize(
    ("max_silence_s", "silent_s", "expected"),
    [(None, 1e9, Resolve), (600, 600, Resolve), (600, 601, Fire)],
)
def test_silence_fires_past_the_profiles_limit(max_silence_s, silent_s, expected):
    assert (
        type(silence_change("n42", silent_s, RadarProfile(max_silence_s=max_silence_s))) is expected
    )


@pytest.mark.parametrize(
    ("stalled_s", "expected"),
    [(None, [Resolve]), (120, []), (121, [Fire]), pytest.param(1, [], id="just restarted")],
)
def test_a_stall_fires_past_the_limit_and_ends_only_when_jobs_move(stalled_s, expected):
    assert [type(change) for change in stall_changes("", stalled_s, 120, lambda: 5)] == expected


def test_silence_and_a_stall_say_how_long_they_have_lasted():
    silence = silence_change("n42", 900, RadarProfile(max_silence_s=600))
    assert silence.subject == Subject("radar_silent", "n42")
    assert "no product has arrived for about 15 min" in silence.summary
    (stall,) = stall_changes("", 180, 120, lambda: 1234)
    assert stall.subject == Subject("queue_stalled", None)
    assert "for about 3 min, and 1,234 are waiting" in stall.summary


@pytest.mark.parametrize(
    ("hours", "text"), [(0.01, "under a minute"), (1.5, "about 90 min"), (2.2, "about 2 h")]
)
def test_a_duration_is_given_in_minutes_up_to_two_hours(hours, text):
    assert describe_duration(hours) == text
