"""The first step of the fold: what one reading shows, given its patch's past.

That rests on earlier readings alone, so it does not depend on the order in which they arrive.
Hindsight changes the verdict that is shown, and never feeds back into the fold.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from itertools import islice, takewhile

from sarqa.checks.check import CheckResults
from sarqa.health.evidence.finding import RULES_ON_PHASE, Rule
from sarqa.health.evidence.observation import Observation
from sarqa.health.evidence.radar_baseline import has_shadows
from sarqa.health.evidence.usual import BASELINE_PRODUCTS
from sarqa.health.history import PatchHistory, PatchState, reset_times
from sarqa.health.indicators import take_readings
from sarqa.health.noise.channel import take_noise_reading, with_ground
from sarqa.health.noise.step import find_step
from sarqa.health.product import Results
from sarqa.health.profile import RadarProfile, noise_limits
from sarqa.health.reading import EARLIEST, Event, Judged, Reading
from sarqa.health.reference import ChosenPair, PairChooser, PairNeeded, look_of
from sarqa.health.state import ChannelState
from sarqa.health.verdict import (
    JudgedPair,
    Judgement,
    PairFigures,
    as_changed_ground,
    judge_coherence,
    usual_baseline,
    with_flags_of,
    with_note_of_copy,
    with_verdict_of,
)
from sarqa.noise import NerResult

_SPARE_PAIRS = 3
"""An early pair is judged again against the least pairs that a baseline needs, and this many."""
_NO_HEALTHY_REFERENCE = (
    "This patch has shown a fault, and no image that is known to be healthy could be compared with "
    "this one. So the fault may still be there. If you know that it is not, accept the radar."
)


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A judged reading, with its results as they compare with the past."""

    judged: Judged
    checks: CheckResults
    ner: NerResult | None = None
    pair: JudgedPair | None = None

    def results(self, reading: Reading) -> Results:
        return Results(ner=self.ner, ccd=self.pair, signs=reading.signs, checks=self.checks)


def step_patch(
    state: PatchState,
    reading: Reading,
    channel: ChannelState,
    events: Sequence[Event],
    profile: RadarProfile,
) -> Outcome | PairNeeded:
    """Judge a reading. Neither state is changed."""
    history, noise = PatchHistory(reading, state, events), channel.noise
    checks, indicators = take_readings(reading, history.first_indicators, profile)
    judged = Judged(**reading.place, indicators=indicators)
    if reading.kind == "raw":
        return Outcome(judged=judged, checks=checks)

    ner = noise.with_learned_ner(reading, profile)
    floor = take_noise_reading(reading, ner, history.healthy)
    alone = Observation(
        profile=profile,
        image_signs=reading.signs,
        metadata=reading.metadata,
        ner=ner,
        healthy=history.healthy_signs,
        previous_finding=cache(history.previous_finding),
        noise_step=cache(
            lambda: find_step(floor, noise, profile, _shadows_at(channel)) if floor else None
        ),
        place=reading,
        earlier_passes=cache(history.earlier_passes),
        radar=channel.baseline,
        recent=channel.recent,
    )
    chooser = PairChooser(history, alone)
    chosen = chooser.choose()
    if isinstance(chosen, PairNeeded):
        return chosen

    uncleared = _still_uncleared(chosen, *history.uncleared()) | _newly_failed(chosen)
    judgement, reference, finding = chosen.judgement, chosen.reference, chosen.assessment.finding
    if reading.kind == "complex" and uncleared & RULES_ON_PHASE:
        judgement = _without_trust(chosen)
    flags = judgement or with_flags_of(finding, Judgement("undecided", ""))
    judged = replace(
        judged,
        values={**chosen.values, **chosen.assessment.figures},
        look=look_of(reading),
        noise=floor and with_ground(floor, ner, chosen.result, finding),
        finding=finding,
        other_findings=chosen.assessment.other_findings,
        cleared=chosen.assessment.cleared,
        uncleared=uncleared,
        over_noise_limit_db=chosen.assessment.over_noise_limit_db,
        rules_out_high_noise=_rules_out_high_noise(ner, profile),
        in_baseline=_enters_baseline(chosen, uncleared, len(history.healthy)),
        at_its_bearing=history.at_this_bearing,
        improvements=None if chosen.improvements is None else tuple(chosen.improvements),
        judgement=judgement,
        trusted=flags.trusted,
        reference_id=reference.product_id if reference else None,
        healthy_reference_at=reference.collected_at if reference and reference.trusted else None,
        baseline_pair=PairFigures.of(chosen.result)
        if chosen.result and flags.in_baseline
        else None,
    )
    if judgement is None:
        return Outcome(judged=judged, checks=checks, ner=ner)
    pair = JudgedPair(
        reference_id=judged.reference_id or reading.metadata.get("reference_id"),
        verdict=judgement.verdict,
        reason=judgement.reason,
        cause=judgement.cause,
        baseline=chooser.baseline_for(chosen.result),
        result=chosen.result,
    )
    return Outcome(judged=judged, checks=checks, ner=ner, pair=pair)


def with_hindsight(
    pair: JudgedPair,
    judged: Judged,
    series: PatchState,
    events: Sequence[Event],
    profile: RadarProfile,
) -> JudgedPair:
    """Return a pair with the verdict that it is to show, now that `series` has later passes too."""
    judgement, finding, baseline, result = (
        judged.judgement,
        judged.finding,
        pair.baseline,
        pair.result,
    )
    assert judgement is not None
    if result and judgement.early:
        part = result.reference_part
        first_pairs = _first_pairs(judged, series.latest_first(), events, part)
        baseline = usual_baseline(
            first_pairs[: profile.min_baseline_pairs + _SPARE_PAIRS], profile, part
        )
        # Earlier hindsight may have changed the pair's cause. The judgement has the original.
        judgement = judge_coherence(replace(result, cause=judgement.cause), baseline, profile)
    # If a repair restores the pair, its reference was at fault, and the ground has not changed.
    unexplained = (finding is None or finding.strength == "doubtful") and not judgement.vouches
    if result and unexplained and judged.in_doubt and _is_vouched_for(judged, series):
        judgement = as_changed_ground(judgement, result)
    judgement = with_verdict_of(finding, judgement)
    if result:
        judgement = with_note_of_copy(judgement, result)
    return replace(
        pair,
        verdict=judgement.verdict,
        reason=judgement.reason,
        cause=judgement.cause,
        baseline=baseline,
        result=result and replace(result, cause=judgement.cause),  # A pair stores only one cause.
    )


def revised_by(judged: Judged, before: PatchState, profile: RadarProfile) -> list[str]:
    """Return the earlier products whose hindsight may rest on a reading."""
    revised = []
    if judged.reference_id:
        named = (
            other for other in before.latest_first() if other.product_id == judged.reference_id
        )
        revised += [
            other.product_id
            for other in islice(named, 1)
            if other.in_doubt or other.judgement is None
        ]
    pairs = 0
    for other in before.latest_first() if judged.baseline_pair else ():
        pairs += other.baseline_pair is not None
        if pairs > profile.min_baseline_pairs + _SPARE_PAIRS:
            break
        if other.early:
            revised.append(other.product_id)
    return revised


def _first_pairs(
    judged: Judged, latest_first: Iterable[Judged], events: Sequence[Event], part: str | None
) -> list[PairFigures]:
    """Return the other pairs of the baseline that a reading belongs to, oldest first."""
    resets = reset_times(events, judged)
    start = max((at for at in resets if at <= judged.collected_at), default=EARLIEST)
    end = min((at for at in resets if at > judged.collected_at), default=None)
    return [
        other.baseline_pair
        for other in takewhile(lambda other: other.collected_at >= start, latest_first)
        if other.baseline_pair
        and other.baseline_pair.reference_part == part
        and other.product_id != judged.product_id
        and (end is None or other.collected_at < end)
    ][::-1]


def _is_vouched_for(judged: Judged, series: PatchState) -> bool:
    """Whether a later image has agreed with this one, as it is or once corrected."""
    return any(later.vouches for later in series.judgements_against(judged))


def _shadows_at(channel: ChannelState) -> list[datetime]:
    return [other.collected_at for other in channel.recent if has_shadows(other.values)]


def _rules_out_high_noise(ner: NerResult | None, profile: RadarProfile) -> bool:
    if ner is None or not ner.trustworthy or ner.upper_bound_db is None:
        return False
    return noise_limits(profile, ner.expected_ner_db).verdict(ner.upper_bound_db) in ("ok", "low")


def _enters_baseline(chosen: ChosenPair, uncleared: frozenset[Rule], held: int) -> bool:
    """A duplicate image stays out too, because it would narrow the baseline's spread."""
    finding, result = chosen.assessment.finding, chosen.result
    if (finding and not finding.may_be_healthy) or (result and result.duplicate):
        return False
    return chosen.improvements is not None or (not uncleared and held < BASELINE_PRODUCTS)


def _without_trust(chosen: ChosenPair) -> Judgement:
    """Two images with the same phase error agree with each other.

    So while such a fault is uncleared, no image is trusted, and agreeing with one proves nothing.
    Otherwise deleting the healthy files would end the fault.
    """
    judgement, finding = chosen.judgement, chosen.assessment.finding
    shows_a_fault = finding is not None and finding.strength != "doubtful"
    if judgement is None or (_has_doubted_reference(chosen) and not shows_a_fault):
        judgement = Judgement("undecided", _NO_HEALTHY_REFERENCE)
    return replace(judgement, trusted=False)


def _still_uncleared(
    chosen: ChosenPair, before: frozenset[Rule], maintained_since: bool
) -> frozenset[Rule]:
    """Maintenance is taken for a repair, unless the image still agrees with one in doubt."""
    unchanged = _has_doubted_reference(chosen) and chosen.agrees and not chosen.improvements
    if maintained_since and not unchanged:
        return frozenset()
    cleared = chosen.assessment.cleared
    if "focus" in before & cleared:  # The blur showed in one image, so its end does too.
        cleared |= {"phase"}
    return before - cleared


def _newly_failed(chosen: ChosenPair) -> frozenset[Rule]:
    finding = chosen.assessment.finding
    if finding is None or finding.strength != "radar":
        return frozenset()
    if finding.rule == "phase" and "focus" in chosen.assessment.failed:
        return frozenset({"phase", "focus"})
    return frozenset({finding.rule})


def _has_doubted_reference(chosen: ChosenPair) -> bool:
    return chosen.coherence > 0 and chosen.reference is not None and not chosen.reference.trusted
