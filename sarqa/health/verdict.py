"""The multi-pass decision: is a poor pair the radar's doing, or the ground's?"""

from dataclasses import dataclass, replace
from typing import Literal

from sarqa.ccd import CcdResult
from sarqa.ccd.result import Cause
from sarqa.health.baseline import Baseline, find_deviation
from sarqa.health.profile import RadarProfile

CcdVerdict = Literal["ok", "phenomenology", "radar_issue", "undecided"]

GROUND_LIKE: tuple[Cause, ...] = ("unknown", "noise", "low_power")
"""A change on the ground can look like each of these causes."""

_AS_USUAL = 0.1
"""A coherence that is no more than this under the baseline's counts as usual."""
_LEAST_VALID_PCT = 25.0
_NEARLY_ALL_PCT = 90.0
"""Two images that are this dark show too little to agree with each other."""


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
    """The images agree, or do once a fault is corrected. So the reference shows real ground."""
    early: bool = False
    """The patch had too little history, so the pair is judged again once it has more."""


NOT_JUDGED = Judgement("undecided", "")
"""A product without a judgement has these flags."""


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

    shortfall = f"Coherence is {pair.mean_coherence:.2f}, under the required {required:g}"
    if not recent:
        reason = f"{shortfall}, but the passes are {gap_h:,.0f} hours apart: too long to judge."
        return Judgement("undecided", reason, pair.cause)
    if pair.valid_pct < _LEAST_VALID_PCT:
        reason = f"{shortfall}, but only {pair.valid_pct:.0f}% of the patch could be compared."
        return Judgement("undecided", reason, pair.cause)

    judgement = _judge_shortfall(pair, baseline, profile, shortfall)
    repaired = (pair.restored_coherence or 0) >= required
    judgement = replace(judgement, vouches=judgement.agrees or repaired)
    if pair.evidence and (pair.cause != "unknown" or not judgement.trusted):
        evidence = pair.evidence[0].upper() + pair.evidence[1:]
        judgement = replace(judgement, reason=f"{judgement.reason} {evidence}.")
    return judgement


def _judge_shortfall(
    pair: CcdResult, baseline: Baseline | None, profile: RadarProfile, shortfall: str
) -> Judgement:
    pairs = baseline.pairs if baseline else 0
    enough_pairs = pairs >= profile.min_baseline_pairs
    too_few = f"the patch has {pairs} of the {profile.min_baseline_pairs} other pairs needed"
    if baseline and (found := find_deviation(pair, baseline, profile)):
        cause, how = found
        if enough_pairs:
            return Judgement("radar_issue", f"{shortfall}; {how}.", cause, trusted=False)
        # In the baseline, this pair would drag it down and get the next, healthy pass blamed.
        reason = f"{shortfall}; {how}. But {too_few}."
        return Judgement("undecided", reason, cause, trusted=False, early=True)

    no_fault_found = pair.cause in (None, "unknown")
    if pair.single_pass == "phenomenology" and pair.cause != "low_power":
        reason = (
            f"{shortfall}, through low SNR alone: {pair.low_snr_pct:.0f}% of the patch is dark."
        )
    elif baseline and enough_pairs:
        reason = f"{shortfall}, but the patch usually gives only {baseline.mean_coherence:.2f}."
    else:
        reason = f"{shortfall}, and {too_few} to tell ground from radar."
        trusted = no_fault_found or pair.off_track
        return Judgement("undecided", reason, pair.cause, no_fault_found, trusted, early=True)

    as_usual = not baseline or pair.mean_coherence >= baseline.mean_coherence - _AS_USUAL
    agrees = as_usual and pair.low_snr_pct < _NEARLY_ALL_PCT
    return Judgement("phenomenology", reason, pair.cause, in_baseline=no_fault_found, agrees=agrees)


def with_hindsight(judgement: Judgement, pair: CcdResult, reference: Judgement | None) -> Judgement:
    """Judge again an image that was in doubt, now that a later pass has agreed with it.

    `reference` is the judgement on the image that it was paired with, if that has one.
    """
    if judgement.verdict not in ("radar_issue", "undecided"):
        return judgement
    reference_agreed = reference is not None and reference.agrees
    reference_doubted = reference is not None and not reference.trusted
    like_ground = judgement.cause in GROUND_LIKE and reference_agreed
    if judgement.cause == "unknown" or like_ground or reference_doubted:
        reason = (
            f"Coherence is {pair.mean_coherence:.2f}, but a later pass agrees with this image, so "
            "the ground changed."
        )
        return replace(judgement, verdict="phenomenology", reason=reason, cause="unknown")
    if reference_agreed:
        return judgement
    note = "A later pass agrees with this image, so the fault may lie in its reference."
    return replace(judgement, reason=f"{judgement.reason} {note}")


def as_scene_change(pair: CcdResult) -> Judgement:
    """Judge a poor pair whose ground an operator has marked as changed."""
    reason = f"Coherence is {pair.mean_coherence:.2f}, and an operator has marked a scene change."
    return Judgement("phenomenology", reason, pair.cause, in_baseline=True)
