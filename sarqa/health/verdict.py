"""How coherent a patch usually is, and the verdict on a pair that is held to that."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from sarqa.causes import Cause, spoils_reference
from sarqa.ccd import CcdResult
from sarqa.ccd.result import SinglePass
from sarqa.health.evidence.finding import Finding
from sarqa.health.profile import RadarProfile
from sarqa.processor.deviation import sentence

_POWER_LOSS_DB = 3.0
"""An image that is this much dimmer than its reference may have lost transmit power."""

CcdVerdict = Literal["ok", "phenomenology", "radar_issue", "undecided"]

_AS_USUAL = 0.1
"""A coherence that is no more than this under the baseline's counts as usual."""
_LEAST_VALID_PCT = 25.0
_NEARLY_ALL_PCT = 90.0
"""Two images that are this dark show too little to agree with each other."""


class PairFigures(NamedTuple):
    """The figures of a pair that a baseline needs."""

    mean_coherence: float
    high_snr_low_ccd_pct: float
    low_snr_pct: float
    single_pass: SinglePass
    cause: Cause | None
    brightness_change_db: float | None
    reference_part: str | None = None

    @classmethod
    def of(cls, pair: CcdResult) -> Self:
        return cls._make(getattr(pair, name) for name in cls._fields)


Figures = CcdResult | PairFigures


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """Means over some pairs of one patch, with sample standard deviations (0 for one pair)."""

    pairs: int
    """The number of pairs that the baseline rests on."""
    mean_coherence: float
    """The mean of the pairs' mean coherences."""
    mean_coherence_std: float
    """The standard deviation of the pairs' mean coherences."""
    high_snr_low_ccd_pct: float
    """The mean share of the patch that is bright but incoherent."""
    high_snr_low_ccd_pct_std: float
    """The standard deviation of the share that is bright but incoherent."""
    low_snr_pct: float
    """The mean share of the patch that is dark and incoherent."""
    low_snr_pct_std: float
    """The standard deviation of the share that is dark and incoherent."""

    @classmethod
    def of(cls, pairs: Sequence[Figures]) -> Self | None:
        """Return None if there are no pairs."""
        if not pairs:
            return None
        figures = np.array(
            [(pair.mean_coherence, pair.high_snr_low_ccd_pct, pair.low_snr_pct) for pair in pairs]
        )
        mean = figures.mean(axis=0).tolist()
        std = figures.std(axis=0, ddof=min(len(pairs) - 1, 1)).tolist()
        return cls(
            pairs=len(pairs),
            mean_coherence=mean[0],
            mean_coherence_std=std[0],
            high_snr_low_ccd_pct=mean[1],
            high_snr_low_ccd_pct_std=std[1],
            low_snr_pct=mean[2],
            low_snr_pct_std=std[2],
        )


def usual_pairs(pairs: Sequence[PairFigures], profile: RadarProfile) -> list[PairFigures]:
    """Return the pairs that show how a patch usually behaves.

    A poor pair can enter the baseline while the patch has no history. It is left out once most of
    the patch's pairs are good and it is clearly worse than they are.
    """
    good = [pair for pair in pairs if pair.single_pass == "ok"]
    if len(good) == len(pairs) or len(good) < max(len(pairs) / 2, 2):
        return list(pairs)
    baseline = Baseline.of(good)
    assert baseline is not None
    return [
        pair
        for pair in pairs
        if pair.single_pass == "ok" or find_deviation(pair, baseline, profile) is None
    ]


def usual_baseline(
    pairs: Iterable[PairFigures], profile: RadarProfile, part: str | None = None
) -> Baseline | None:
    """A part of a patch has other figures than the whole has, and so a baseline of its own."""
    alike = [pair for pair in pairs if pair.reference_part == part]
    return Baseline.of(usual_pairs(alike, profile))


def find_deviation(pair: Figures, baseline: Baseline, profile: RadarProfile) -> str | None:
    """If a pair is clearly worse than a baseline, return a clause that says how."""
    if pair.mean_coherence >= baseline.mean_coherence:
        return None
    usually = f"the patch usually gives {baseline.mean_coherence:.2f}"
    more_bright_pct = pair.high_snr_low_ccd_pct - baseline.high_snr_low_ccd_pct
    if more_bright_pct > profile.share_threshold_pct:
        return (
            f"{usually}, and {pair.high_snr_low_ccd_pct:.0f}% of it is bright but incoherent, "
            f"against a usual {baseline.high_snr_low_ccd_pct:.0f}%"
        )
    # Lost transmit power makes everything low-SNR, which looks natural in a single pass.
    dimmer = pair.cause == "low_power" or (pair.brightness_change_db or 0.0) < -_POWER_LOSS_DB
    more_dark_pct = pair.low_snr_pct - baseline.low_snr_pct
    if dimmer and more_dark_pct + max(more_bright_pct, 0) > profile.share_threshold_pct:
        return (
            f"{usually}, and the image is dimmer: {pair.low_snr_pct:.0f}% of it is dark, against "
            f"a usual {baseline.low_snr_pct:.0f}%"
        )
    return None


@dataclass(frozen=True)
class Judgement:
    verdict: CcdVerdict
    reason: str
    cause: Cause | None = None
    _: KW_ONLY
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


@dataclass(frozen=True, kw_only=True)
class JudgedPair:
    """A product's pair, with the verdict that is shown."""

    reference_id: str | None
    """The earlier product of the pair. The radar's own CCD image may have none."""
    verdict: CcdVerdict
    """`radar_issue` blames the radar for a loss of coherence, and `phenomenology` the ground."""
    reason: str
    """Why the pair has this verdict, in words."""
    cause: Cause | None
    """What is wrong with the pair, or None if nothing is."""
    baseline: Baseline | None
    """The pair was judged against this baseline."""
    result: CcdResult | None
    """This is None if the images cannot be compared."""


def judge_coherence(
    pair: CcdResult, baseline: Baseline | None, profile: RadarProfile, *, gap_h: float = 0.0
) -> Judgement:
    """Judge a pair by its coherence alone."""
    required = profile.required_coherence
    recent = gap_h <= profile.max_pair_gap_h
    typical = recent and not pair.off_track
    if pair.duplicate:
        reason = "This image is a duplicate of its reference, so it proves nothing."
        return Judgement("undecided", reason)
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
    if pair.evidence and (pair.restored_coherence or pair.cause == "geometry"):
        judgement = replace(judgement, reason=f"{judgement.reason} {sentence(pair.evidence)}")
    return judgement


def _judge_shortfall(
    pair: CcdResult, baseline: Baseline | None, profile: RadarProfile, shortfall: str
) -> Judgement:
    pairs = baseline.pairs if baseline else 0
    enough_pairs = pairs >= profile.min_baseline_pairs
    if baseline and (how := find_deviation(pair, baseline, profile)):
        reason = f"{shortfall}; {how}."
        return Judgement("undecided", reason, pair.cause, trusted=False, early=not enough_pairs)

    no_fault_found = pair.cause in (None, "unknown")
    if pair.single_pass == "phenomenology" and pair.cause != "low_power":
        reason = (
            f"{shortfall}, and the incoherent ground is mostly dark: "
            f"{pair.low_snr_pct:.0f}% of the patch."
        )
    elif baseline and enough_pairs:
        reason = f"{shortfall}, but the patch usually gives only {baseline.mean_coherence:.2f}."
    else:
        reason = (
            f"{shortfall}, and the patch has {pairs} of the {profile.min_baseline_pairs} other "
            "pairs needed to tell whether that is usual."
        )
        trusted = no_fault_found or pair.off_track
        return Judgement(
            "undecided", reason, pair.cause, in_baseline=no_fault_found, trusted=trusted, early=True
        )

    as_usual = not baseline or pair.mean_coherence >= baseline.mean_coherence - _AS_USUAL
    agrees = as_usual and pair.low_snr_pct < _NEARLY_ALL_PCT
    return Judgement("phenomenology", reason, pair.cause, in_baseline=no_fault_found, agrees=agrees)


def with_flags_of(finding: Finding | None, judgement: Judgement) -> Judgement:
    """Keep a suspected fault out of the baseline, and out of later pairs if it would spoil them."""
    if finding is None or finding.strength == "doubtful":
        return judgement
    trusted = judgement.trusted and not spoils_reference(finding.cause)
    return replace(judgement, in_baseline=False, trusted=trusted, early=False)


def with_verdict_of(finding: Finding | None, judgement: Judgement) -> Judgement:
    """Noise and gain have a verdict of their own, so they blame only a pair that they spoilt."""
    spoilt = judgement.verdict == "undecided"
    if finding is None:
        return judgement
    if finding.rule == "coherence":
        return replace(judgement, cause=finding.cause) if spoilt else judgement
    reason = f"{judgement.reason} {sentence(finding.reason)}"
    if finding.confirmed and (spoilt or finding.cause not in ("noise", "gain")):
        return replace(judgement, verdict="radar_issue", reason=reason, cause=finding.cause)
    if spoilt and finding.strength != "doubtful":
        reason += " Other products have not confirmed that."
        return replace(judgement, reason=reason, cause=finding.cause)
    return judgement


def as_changed_ground(judgement: Judgement, pair: CcdResult) -> Judgement:
    """Judge again an image that was in doubt, now that a later pass has agreed with it."""
    if judgement.verdict != "undecided" or pair.off_track:
        return judgement
    reason = (
        f"Coherence is {pair.mean_coherence:.2f}, but a later pass agrees with this image, so the "
        "ground changed."
    )
    return replace(judgement, verdict="phenomenology", reason=reason, cause="unknown")


def with_note_of_copy(judgement: Judgement, pair: CcdResult) -> Judgement:
    if not pair.reference_copy:
        return judgement
    of_part = " of a part of it" if pair.reference_part else ""
    note = f"The reference's file has gone, so the kept copy{of_part} was used."
    return replace(judgement, reason=f"{judgement.reason} {note}")


def as_restless_ground(judgement: Judgement) -> Judgement:
    """Ground that deviates twice running may have turned restless, so the baseline learns it."""
    return replace(judgement, in_baseline=True, trusted=True)


def as_scene_change(pair: CcdResult) -> Judgement:
    """Judge a poor pair whose ground an operator has marked as changed."""
    reason = f"Coherence is {pair.mean_coherence:.2f}, and an operator has marked a scene change."
    return Judgement("phenomenology", reason, pair.cause, in_baseline=True)
