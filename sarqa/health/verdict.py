"""The multi-pass decision: is a poor pair the radar's doing, or the ground's?"""

from dataclasses import dataclass, replace
from typing import Literal

from sarqa.ccd import CcdResult
from sarqa.ccd.result import Cause
from sarqa.health.baseline import Baseline, deviation
from sarqa.health.profile import RadarProfile

CcdVerdict = Literal["ok", "phenomenology", "radar_issue", "undecided"]

GROUND_LIKE: tuple[Cause, ...] = ("unknown", "noise", "low_power")
"""A change on the ground can look like each of these causes."""

_AS_USUAL = 0.1
_LEAST_VALID_PCT = 25.0
_NEARLY_ALL_PCT = 90.0


@dataclass(frozen=True)
class Judgement:
    verdict: CcdVerdict
    reason: str
    cause: Cause | None = None
    in_baseline: bool = False
    """The pair shows how its patch usually behaves."""
    trusted: bool = True
    """Later passes may be paired with this image. One bad image would spoil two pairs."""
    agrees: bool = False
    """The two images are as alike as this ground allows."""
    vouches: bool = False
    """They are, or a repair makes them so. Either shows that the reference's ground is real."""
    early: bool = False
    """Undecided for want of history, and to be judged again once there is some."""


def judge_pair(
    pair: CcdResult, baseline: Baseline | None, profile: RadarProfile, *, gap_h: float = 0.0
) -> Judgement:
    """Judge a pair against the baseline of its patch's other pairs."""
    required = profile.required_coherence
    recent = gap_h <= profile.max_pair_gap_h
    typical = recent and not pair.off_track
    if pair.duplicate:
        return Judgement("ok", "This image is a duplicate of its reference, so it proves nothing.")
    if pair.single_pass == "ok":
        reason = f"Coherence is {pair.mean_coherence:.2f}, which meets the required {required:g}."
        return Judgement("ok", reason, in_baseline=typical, agrees=True, vouches=True)

    short = f"Coherence is {pair.mean_coherence:.2f}, under the required {required:g}"
    if not recent:
        reason = f"{short}, but the passes are {gap_h:,.0f} hours apart: too long to judge."
        return Judgement("undecided", reason, pair.cause)
    if pair.valid_pct < _LEAST_VALID_PCT:
        reason = f"{short}, but only {pair.valid_pct:.0f}% of the patch could be compared."
        return Judgement("undecided", reason, pair.cause)

    judgement = _judge_shortfall(pair, baseline, profile, short)
    repaired = (pair.restored_coherence or 0) >= required
    judgement = replace(judgement, vouches=judgement.agrees or repaired)
    if pair.evidence and (pair.cause != "unknown" or not judgement.trusted):
        evidence = pair.evidence[0].upper() + pair.evidence[1:]
        judgement = replace(judgement, reason=f"{judgement.reason} {evidence}.")
    return judgement


def _judge_shortfall(
    pair: CcdResult, baseline: Baseline | None, profile: RadarProfile, short: str
) -> Judgement:
    pairs = baseline.pairs if baseline else 0
    known = pairs >= profile.min_baseline_pairs
    too_few = f"the patch has {pairs} of the {profile.min_baseline_pairs} other pairs needed"
    if baseline and (found := deviation(pair, baseline, profile)):
        cause, how = found
        if known:
            return Judgement("radar_issue", f"{short}; {how}.", cause, trusted=False)
        # Let in, it would drag the baseline down and get the next, healthy pass blamed.
        reason = f"{short}; {how}. But {too_few}."
        return Judgement("undecided", reason, cause, trusted=False, early=True)

    natural = pair.cause in (None, "unknown")
    if pair.single_pass == "phenomenology" and pair.cause != "low_power":
        reason = f"{short}, through low SNR alone: {pair.low_snr_pct:.0f}% of the patch is dark."
    elif baseline and known:
        reason = f"{short}, but the patch usually gives only {baseline.mean_coherence:.2f}."
    else:
        reason = f"{short}, and {too_few} to tell ground from radar."
        trusted = natural or pair.off_track
        return Judgement("undecided", reason, pair.cause, natural, trusted, early=True)

    as_usual = not baseline or pair.mean_coherence >= baseline.mean_coherence - _AS_USUAL
    agrees = as_usual and pair.low_snr_pct < _NEARLY_ALL_PCT
    return Judgement("phenomenology", reason, pair.cause, in_baseline=natural, agrees=agrees)


def with_hindsight(judgement: Judgement, pair: CcdResult, reference: Judgement | None) -> Judgement:
    """The verdict on an image that was in doubt, now that a later pass has agreed with it.

    `reference` is the judgement on the image that it was paired with, if that had one.
    """
    if judgement.verdict not in ("radar_issue", "undecided"):
        return judgement
    reference_proven = reference is not None and reference.agrees
    reference_doubted = reference is not None and not reference.trusted
    like_ground = judgement.cause in GROUND_LIKE and reference_proven
    if judgement.cause == "unknown" or like_ground or reference_doubted:
        reason = (
            f"Coherence is {pair.mean_coherence:.2f}, but a later pass agrees with this image, so "
            "the ground changed."
        )
        return replace(judgement, verdict="phenomenology", reason=reason, cause="unknown")
    if reference_proven:
        return judgement
    note = "A later pass agrees with this image, so the fault may lie in its reference."
    return replace(judgement, reason=f"{judgement.reason} {note}")


def as_scene_change(pair: CcdResult) -> Judgement:
    """On an operator's word."""
    reason = f"Coherence is {pair.mean_coherence:.2f}, and an operator has marked a scene change."
    return Judgement("phenomenology", reason, pair.cause, in_baseline=True)
