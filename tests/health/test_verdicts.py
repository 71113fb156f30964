from dataclasses import replace

import pytest

from sarqa.health import Baseline, Pair, RadarProfile, replay
from sarqa.health.verdict import judge_coherence
from tests.support.readings import HEALTHY_PAIR, estimates, measured, pair_result

PROFILE = RadarProfile()


def pair(coherence, single_pass, *, high=0.0, low=0.0, **fields):
    shares = {"high_snr_low_ccd_pct": high, "low_snr_pct": low}
    return pair_result(coherence, single_pass=single_pass, **shares | fields)


def with_signs(result, **signs):
    return replace(result, signs=estimates(HEALTHY_PAIR | signs))


def judge_last(*pairs):
    """Return the outcome of the last of some pairs, each of which is with the pass before."""
    readings = [measured(0)]
    readings += (measured(n + 1, pairs={str(n): Pair(result)}) for n, result in enumerate(pairs))
    return replay(readings).outcomes[str(len(pairs))]


GOOD = pair(0.9, "ok", high=2)
BROKEN = pair(0.3, "suspect", high=95)
CROPS = pair(0.4, "suspect", high=75)
RIVER = pair(0.5, "phenomenology", low=60)
DARK = pair(0.3, "phenomenology", low=99, brightness_change_db=-18)
REFOCUSED = replace(BROKEN, cause="defocus", evidence="it refocuses", restored_coherence=0.9)


@pytest.mark.parametrize(
    ("latest", "history", "verdict", "in_baseline", "trusted"),
    [
        (GOOD, [], "ok", True, True),
        (pair(0.61, "ok", high=40), [GOOD] * 3, "ok", True, True),
        (BROKEN, [GOOD] * 3, "undecided", False, False),
        (with_signs(BROKEN), [GOOD] * 3, "undecided", False, False),
        (BROKEN, [GOOD] * 2, "undecided", False, False),
        (CROPS, [], "undecided", True, True),
        (CROPS, [CROPS] * 2, "undecided", True, True),
        (CROPS, [CROPS] * 3, "phenomenology", True, True),
        (pair(0.3, "suspect", high=94), [CROPS] * 3, "phenomenology", True, True),
        (pair(0.3, "suspect", high=96), [CROPS] * 3, "undecided", False, False),
        (pair(0.55, "suspect", high=50), [RIVER] * 3, "phenomenology", True, True),
        (RIVER, [], "phenomenology", True, True),
        (RIVER, [GOOD] * 3, "phenomenology", True, True),
        (DARK, [GOOD] * 3, "undecided", False, False),
        (pair(1, "ok", duplicate=True), [CROPS] * 3, "undecided", False, True),
    ],
)
def test_coherence_alone_never_blames_the_radar(latest, history, verdict, in_baseline, trusted):
    judgement = judge_last(*history, latest).judged.judgement
    assert (judgement.verdict, judgement.in_baseline) == (verdict, in_baseline)
    assert judgement.trusted == trusted


PROOFS = {
    "a smooth phase error": (with_signs(BROKEN, azimuth_phase_rad=1.5), "defocus"),
    "a rough phase error": (with_signs(BROKEN, phase_jitter_rad=1.0), "phase_noise"),
    "refocusing restores it": (REFOCUSED, "defocus"),
    "the same, uncalibrated and dark": (
        replace(REFOCUSED, single_pass="phenomenology", calibrated=False, mean_coherence=0.56),
        "defocus",
    ),
    "registering restores it": (replace(REFOCUSED, cause="misregistration"), "misregistration"),
}


@pytest.mark.parametrize("history", [[GOOD], [GOOD] * 3], ids=["second pair", "with a baseline"])
@pytest.mark.parametrize(("latest", "cause"), PROOFS.values(), ids=PROOFS)
def test_a_pair_that_proves_a_fault_is_blamed_and_enters_no_baseline(latest, cause, history):
    outcome = judge_last(*history, latest)
    assert (outcome.pair.verdict, outcome.pair.cause) == ("radar_issue", cause)
    assert (outcome.judged.baseline_pair, outcome.judged.trusted) == (None, False)


@pytest.mark.parametrize(
    ("latest", "verdict"),
    [(with_signs(BROKEN, local_phase_rad=1.5), "undecided"), (REFOCUSED, "radar_issue")],
)
def test_a_part_with_no_baseline_may_be_all_trees_so_it_is_ruined_only_if_a_repair_shows_it(
    latest, verdict
):
    part = replace(latest, reference_part="0,0,512,512")
    assert judge_last(GOOD, GOOD, GOOD, latest).pair.verdict == "radar_issue"
    assert judge_last(GOOD, GOOD, GOOD, part).pair.verdict == verdict


def test_a_blurred_pair_that_is_not_ruined_is_not_blamed_alone_but_is_no_reference():
    outcome = judge_last(GOOD, GOOD, GOOD, with_signs(GOOD, range_phase_rad=1.5))
    assert (outcome.pair.verdict, outcome.judged.trusted) == ("ok", False)


def test_a_repair_that_gains_next_to_nothing_proves_nothing():
    latest = replace(REFOCUSED, restored_coherence=0.33)
    assert judge_last(GOOD, GOOD, GOOD, latest).pair.verdict == "undecided"


@pytest.mark.parametrize(
    ("gap_h", "valid_pct", "reason"), [(400, 100, "400 hours apart"), (1, 10, "only 10%")]
)
def test_a_pair_that_the_baseline_says_nothing_of_is_never_blamed(gap_h, valid_pct, reason):
    latest = replace(BROKEN, valid_pct=valid_pct)
    judgement = judge_coherence(latest, Baseline.of([GOOD] * 3), PROFILE, gap_h=gap_h)
    assert (judgement.verdict, judgement.in_baseline) == ("undecided", False)
    assert reason in judgement.reason


def test_a_baseline_is_a_mean_and_a_sample_deviation():
    baseline = Baseline.of(
        [pair(0.7, "ok", high=1), pair(0.8, "ok", high=4), pair(0.9, "ok", high=7)]
    )
    assert (baseline.mean_coherence, baseline.mean_coherence_std) == pytest.approx((0.8, 0.1))
    assert (baseline.high_snr_low_ccd_pct, baseline.high_snr_low_ccd_pct_std) == (4, 3)
    assert Baseline.of([GOOD]).mean_coherence_std == 0
