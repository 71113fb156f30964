"""A radar's state and its reasons, from its alerts and histories."""

from dataclasses import replace
from datetime import timedelta

import pytest

from sarqa.health import RadarProfile
from sarqa.health.indicators import IndicatorState
from sarqa.health.noise.drift import NoiseHistory, Trend
from sarqa.health.status import NoiseReport, RecentPair, assess, report_noise
from sarqa.noise.limits import Limits
from sarqa.noise.separation import NoiseSeparation
from tests.support.readings import START, minutes

QUIET = NoiseReport(
    mode=None,
    polarization=None,
    state="ok",
    stale=False,
    floor_db=-34,
    expected_ner_db=-35,
    trend_db_per_h=None,
)
UNMEASURED = replace(QUIET, state="unknown", floor_db=None)
STALE = replace(QUIET, state="unknown", stale=True)
DIM_GROUND = replace(QUIET, state="unknown")

GOOD = RecentPair("ok", None, in_baseline=True)
DUPLICATE = RecentPair("ok", None, in_baseline=False)
UNDECIDED = RecentPair("undecided", None, in_baseline=False)
CHANGED_GROUND = RecentPair("phenomenology", None, in_baseline=True)

CALIBRATED = IndicatorState(indicator="calibration", state="ok", value=0, tolerance=1)
DOUBTFUL = replace(CALIBRATED, state="unknown", value=-4)
UNREAD = replace(CALIBRATED, state="unknown", value=None)


def health(firing=(), noise=(), pairs=(), indicators=()):
    """The summary of each firing alert is its kind."""
    summaries = {kind: [kind] for kind in firing}
    return assess("n42", summaries, list(noise), pairs, list(indicators))


@pytest.mark.parametrize(
    ("evidence", "state"),
    [
        ({}, "unknown"),
        ({"noise": [QUIET]}, "ok"),
        ({"pairs": [GOOD]}, "ok"),
        ({"indicators": [CALIBRATED]}, "unknown"),
        ({"noise": [QUIET], "pairs": [UNDECIDED], "indicators": [CALIBRATED]}, "ok"),
        ({"noise": [QUIET], "pairs": [GOOD], "indicators": [DOUBTFUL]}, "unknown"),
        ({"noise": [DIM_GROUND], "pairs": [GOOD]}, "unknown"),
        ({"noise": [STALE], "pairs": [GOOD]}, "ok"),
    ],
)
def test_without_alerts_a_radar_is_ok_if_its_noise_or_its_coherence_is(evidence, state):
    assert health(**evidence).state == state


@pytest.mark.parametrize(
    ("kind", "state", "degraded_parts"),
    [
        ("ner_drift", "degraded", ["noise"]),
        ("ccd_deviation", "degraded", ["coherence"]),
        ("iq_imbalance", "degraded", ["processor"]),
        ("doppler_error", "degraded", ["processor"]),
        ("calibration_drift", "degraded", ["processor"]),
        ("focus_loss", "degraded", ["processor"]),
        ("ner_trend", "ok", []),
        ("ccd_sag", "ok", []),
        ("adc_saturation", "ok", []),
        ("texture_change", "ok", []),
        ("product_failures", "unknown", []),
        ("radar_silent", "unknown", []),
    ],
)
def test_each_alert_gives_a_healthy_radar_its_state_and_a_reason(kind, state, degraded_parts):
    found = health([kind], [QUIET], [GOOD], [CALIBRATED])
    parts = {"noise": found.noise, "coherence": found.coherence, "processor": found.processor}
    assert found.state == state
    assert parts == dict.fromkeys(parts, "ok") | dict.fromkeys(degraded_parts, "degraded")
    assert kind in found.reasons


def test_silence_is_the_first_reason_but_does_not_hide_a_fault():
    in_order = ["radar_silent", "ner_drift", "ccd_deviation", "focus_loss", "ner_trend"]
    found = health(sorted(in_order))
    assert (found.state, found.reasons) == ("degraded", in_order)


@pytest.mark.parametrize(
    ("reports", "state", "reason"),
    [
        ([], "unknown", "it takes calibrated products with a dark region"),
        ([UNMEASURED], "unknown", "it takes calibrated products with a dark region"),
        ([STALE], "unknown", "for a long time"),
        ([QUIET, DIM_GROUND], "unknown", "dim ground could explain them"),
        ([QUIET, STALE, UNMEASURED], "ok", "within tolerance"),
    ],
)
def test_noise_is_ok_if_every_current_channel_is(reports, state, reason):
    found = health(noise=reports)
    assert found.noise == state
    assert reason in found.reasons[0]


@pytest.mark.parametrize(
    ("pairs", "state", "reason"),
    [
        ([], "unknown", "two complex images of a patch"),
        ([DUPLICATE], "unknown", "two complex images of a patch"),
        ([CHANGED_GROUND], "unknown", "0 meet the requirement and 0 are undecided"),
        ([GOOD, DUPLICATE, UNDECIDED], "unknown", "2 pairs, 1 meet the requirement and 1 are"),
        ([GOOD, GOOD, UNDECIDED], "ok", "3 pairs, 2 meet the requirement and 1 are"),
        ([GOOD, CHANGED_GROUND, CHANGED_GROUND], "ok", "3 pairs, 1 meet the requirement"),
    ],
)
def test_coherence_is_ok_if_good_pairs_outnumber_undecided_ones(pairs, state, reason):
    found = health(pairs=pairs)
    assert found.coherence == state
    assert reason in found.reasons[1]


@pytest.mark.parametrize(
    ("indicators", "state", "doubted"),
    [
        ([], None, False),
        ([UNREAD], "unknown", False),
        ([CALIBRATED, UNREAD], "ok", False),
        ([CALIBRATED, DOUBTFUL], "unknown", True),
    ],
)
def test_the_processor_is_ok_if_an_indicator_is_and_none_is_in_doubt(indicators, state, doubted):
    found = health(indicators=indicators)
    assert found.processor == state
    assert found.reasons[-1].endswith("to blame the radar: the calibration error.") is doubted


@pytest.mark.parametrize(
    ("state", "flown_minutes", "silent_minutes", "profile", "expected"),
    [
        ("ok", 120, 0, {}, ("ok", False)),
        ("ok", 121, 0, {}, ("unknown", True)),
        ("ok", 0, 121, {}, ("unknown", True)),
        ("ok", 61, 60, {}, ("unknown", True)),
        ("ok", 121, 0, {"noise_stale_h": 3}, ("ok", False)),
        ("high", 121, 0, {}, ("high", True)),
    ],
)
def test_noise_goes_stale_with_flying_and_with_silence_but_a_drift_stays(
    state, flown_minutes, silent_minutes, profile, expected
):
    report = report_noise(
        "",
        "",
        NoiseHistory(state=state, read_at=START),
        None,
        RadarProfile(**profile),
        last_collected_at=minutes(flown_minutes),
        silent_for=timedelta(minutes=silent_minutes),
    )
    assert (report.state, report.stale) == expected


def test_a_noise_report_gives_the_floor_the_trend_and_the_separation():
    history = NoiseHistory(state="ok", floor_db=-34, limits=Limits(-35, 3), trend=Trend(2, 1, 1))
    separated = {"ner_db": -36, "ner_interval_db": (-37, -35), "readings": 12}
    separated |= {"mnr_db": -18, "mnr_interval_db": (-19, -17)}
    report = report_noise(
        "spot",
        "VV",
        history,
        NoiseSeparation(**separated),
        RadarProfile(),
        last_collected_at=START,
        silent_for=timedelta(0),
    )
    assert report == replace(QUIET, mode="spot", polarization="VV", trend_db_per_h=2, **separated)
