"""The multi-pass decision: is a poor pair the radar's doing, or the ground's?"""

from dataclasses import dataclass
from typing import Literal

from sarqa.ccd import CcdResult
from sarqa.ccd._pair import Cause
from sarqa.health._baseline import Baseline
from sarqa.health._profile import RadarProfile

CcdVerdict = Literal["ok", "phenomenology", "radar_issue", "undecided"]

_POWER_LOSS_DB = 3.0


@dataclass(frozen=True)
class Judgement:
    verdict: CcdVerdict
    reason: str
    cause: Cause | None = None
    in_baseline: bool = False
    """The pair shows how its patch usually behaves."""
    trusted: bool = True
    """Later passes may be paired with this image. One bad image would spoil two pairs."""


def judge_pair(
    pair: CcdResult,
    baseline: Baseline | None,
    profile: RadarProfile,
    *,
    coregistered: bool = True,
    gap_h: float = 0.0,
) -> Judgement:
    """Judge a pair against the baseline of its patch's earlier pairs."""
    required = profile.required_coherence
    recent = gap_h <= profile.max_pair_gap_h
    if pair.duplicate:
        return Judgement("ok", "This image is a duplicate of its reference, so it proves nothing.")
    if pair.single_pass == "ok":
        reason = f"Coherence is {pair.mean_coherence:.2f}, which meets the required {required:g}."
        return Judgement("ok", reason, in_baseline=recent)

    short = f"Coherence is {pair.mean_coherence:.2f}, under the required {required:g}"
    if not recent:
        reason = f"{short}, but the passes are {gap_h:,.0f} hours apart: too long to judge."
        return Judgement("undecided", reason, pair.cause)
    if not coregistered:
        reason = (
            f"{short}, but the images may not be aligned. Register them, and set "
            "coregistered: true to have them judged."
        )
        return Judgement("undecided", reason, pair.cause)

    pairs = baseline.pairs if baseline else 0
    known = pairs >= profile.min_baseline_pairs
    too_few = f"the patch has {pairs} of the {profile.min_baseline_pairs} earlier pairs needed"
    if baseline and (deviation := _deviation(pair, baseline, profile)):
        cause, evidence = deviation
        if known:
            return Judgement("radar_issue", f"{short}; {evidence}.", cause, trusted=False)
        # Let in, it would drag the baseline down and get the next, healthy pass blamed.
        return Judgement("undecided", f"{short}; {evidence}. But {too_few}.", cause, trusted=False)

    verdict: CcdVerdict = "phenomenology"
    if pair.single_pass == "phenomenology":
        reason = f"{short}, through low SNR alone: {pair.low_snr_pct:.0f}% of the patch is dark."
    elif baseline and known:
        reason = f"{short}, but the patch usually gives only {baseline.mean_coherence:.2f}."
    else:
        verdict, reason = "undecided", f"{short}, and {too_few} to tell ground from radar."
    return Judgement(verdict, reason, pair.cause, in_baseline=True)


def _deviation(
    pair: CcdResult, baseline: Baseline, profile: RadarProfile
) -> tuple[Cause, str] | None:
    """The cause and the evidence, if the pair is clearly worse than its baseline."""
    if pair.mean_coherence >= baseline.mean_coherence:
        return None
    usual = f"the patch usually gives {baseline.mean_coherence:.2f}"
    if pair.high_snr_low_ccd_pct - baseline.high_snr_low_ccd_pct > profile.share_threshold_pct:
        return pair.cause or "unknown", (
            f"{usual}, and {pair.high_snr_low_ccd_pct:.0f}% of it is bright but incoherent, "
            f"against a usual {baseline.high_snr_low_ccd_pct:.0f}%"
        )
    # Lost transmit power makes everything low-SNR, which looks natural in a single pass.
    dimmer_db = -(pair.brightness_change_db or 0.0)
    darker_pct = pair.low_snr_pct - baseline.low_snr_pct
    if darker_pct > profile.share_threshold_pct and dimmer_db > _POWER_LOSS_DB:
        return "low_power", (
            f"{usual}, the image is {dimmer_db:.0f} dB dimmer than its reference, and "
            f"{pair.low_snr_pct:.0f}% of it is dark, against a usual {baseline.low_snr_pct:.0f}%"
        )
    return None
