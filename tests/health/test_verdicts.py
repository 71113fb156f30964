from dataclasses import replace

import pytest

from sarqa.ccd import CcdResult
from sarqa.health import Baseline, RadarProfile, judge_pair

PROFILE = RadarProfile()


def pair(coherence, single_pass, *, high=0.0, low=0.0, brighter_db=0.0, duplicate=False):
    return CcdResult(
        mean_coherence=coherence,
        coherence_without_low_snr=None,
        coherence_without_high_snr_low_ccd=None,
        low_snr_pct=low,
        high_snr_low_ccd_pct=high,
        valid_pct=100,
        single_pass=single_pass,
        cause=None if single_pass == "ok" else "unknown",
        brightness_change_db=brighter_db,
        calibrated=True,
        duplicate=duplicate,
        window_px=(5, 5),
        fringe_cycles_per_px=(0, 0),
        method="guarded",
    )


GOOD = pair(0.9, "ok", high=2)
BROKEN = pair(0.3, "suspect", high=95)
CROPS = pair(0.4, "suspect", high=75)
RIVER = pair(0.5, "phenomenology", low=60)
DARK = pair(0.3, "phenomenology", low=99, brighter_db=-18)


@pytest.mark.parametrize(
    ("latest", "history", "verdict", "in_baseline", "trusted"),
    [
        (GOOD, [], "ok", True, True),
        (pair(0.61, "ok", high=40), [GOOD] * 3, "ok", True, True),
        (BROKEN, [GOOD] * 3, "radar_issue", False, False),
        (BROKEN, [GOOD] * 2, "undecided", False, False),
        (CROPS, [], "undecided", True, True),
        (CROPS, [CROPS] * 2, "undecided", True, True),
        (CROPS, [CROPS] * 3, "phenomenology", True, True),
        (pair(0.3, "suspect", high=94), [CROPS] * 3, "phenomenology", True, True),
        (pair(0.3, "suspect", high=96), [CROPS] * 3, "radar_issue", False, False),
        (pair(0.55, "suspect", high=50), [RIVER] * 3, "phenomenology", True, True),
        (RIVER, [], "phenomenology", True, True),
        (RIVER, [GOOD] * 3, "phenomenology", True, True),
        (DARK, [GOOD] * 3, "radar_issue", False, False),
        (pair(1, "ok", duplicate=True), [CROPS] * 3, "ok", False, True),
    ],
)
def test_the_multi_pass_decision(latest, history, verdict, in_baseline, trusted):
    judgement = judge_pair(latest, Baseline.of(history), PROFILE)
    assert (judgement.verdict, judgement.in_baseline) == (verdict, in_baseline)
    assert judgement.trusted == trusted


def test_lost_power_is_named():
    assert judge_pair(DARK, Baseline.of([GOOD] * 3), PROFILE).cause == "low_power"


@pytest.mark.parametrize(
    ("gap_h", "valid_pct", "reason"), [(400, 100, "400 hours apart"), (1, 10, "only 10%")]
)
def test_a_pair_that_the_baseline_says_nothing_of_is_never_blamed(gap_h, valid_pct, reason):
    latest = replace(BROKEN, valid_pct=valid_pct)
    judgement = judge_pair(latest, Baseline.of([GOOD] * 3), PROFILE, gap_h=gap_h)
    assert (judgement.verdict, judgement.in_baseline) == ("undecided", False)
    assert reason in judgement.reason


def test_a_baseline_is_a_mean_and_a_sample_deviation():
    baseline = Baseline.of(
        [pair(0.7, "ok", high=1), pair(0.8, "ok", high=4), pair(0.9, "ok", high=7)]
    )
    assert (baseline.mean_coherence, baseline.mean_coherence_std) == pytest.approx((0.8, 0.1))
    assert (baseline.high_snr_low_ccd_pct, baseline.high_snr_low_ccd_pct_std) == (4, 3)
    assert Baseline.of([GOOD]).mean_coherence_std == 0
