"""The rules that give a product its quality.

Both answers take evidence: `spoiled` that the image has a flaw, and `usable` that it shows the
ground well. Neither waits for other products, or asks whether the radar is to blame.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sarqa.causes import CAUSES, Cause, same_fault
from sarqa.checks.registry import GAUGES, each_result
from sarqa.features import FEATURES
from sarqa.health.coverage import rules_that_clear
from sarqa.health.evidence.drowned import CLEAR_CONTRAST_DB, DROWNED
from sarqa.health.evidence.finding import RULES_ON_PHASE, Finding
from sarqa.health.evidence.noise_level import GROUND_PCT
from sarqa.health.history import PatchState
from sarqa.health.indicators import side_of
from sarqa.health.performance.figures import Figures, cause_of
from sarqa.health.product import Results
from sarqa.health.profile import RadarProfile
from sarqa.health.quality import Rating
from sarqa.health.reading import Judged
from sarqa.health.track import describe_track, is_another_look, track_offset
from sarqa.health.verdict import JudgedPair
from sarqa.noise import NerResult
from sarqa.processor.deviation import sentence

_FAR_UNDER_SHARE = 2 / 3
"""A pair that has less than this share of the required coherence needs an explanation."""
_PLAIN_IN_THE_IMAGE = ("peak", "bursts", "tilt")
"""Such a finding is pending for doubt about the radar, and not about the image."""


def rate(
    results: Results,
    judged: Judged,
    series: PatchState,
    metadata: Mapping[str, Any],
    profile: RadarProfile,
) -> Rating:
    """`results` and `judged` are as they are shown, and `series` has the later passes too."""
    figures = results.figures(judged, metadata, judged.finding) if profile.requirements else []
    flaws = [
        *_of_signs(results.ccd, judged, profile),
        *_of_lost_echoes(results.ner),
        *_of_track(results.ccd, metadata),
        *_of_checks(results, judged, profile),
        *_of_requirements(figures, profile),
    ]
    if sure := [flaw for flaw in flaws if flaw.quality == "spoiled"]:
        return Rating("spoiled", " ".join(flaw.reason for flaw in sure), sure[0].cause)
    doubts = [
        *flaws,
        *_of_unchecked_faults(judged, profile),
        *_of_coherence(results.ccd, judged, profile),
    ]
    return doubts[0] if doubts else _without_flaws(results, judged, series)


def _flaw(clause: str, cause: Cause | None, *, is_sure: bool) -> Rating:
    return Rating("spoiled" if is_sure else "unknown", sentence(clause), cause)


def _of_signs(pair: JudgedPair | None, judged: Judged, profile: RadarProfile) -> Iterator[Rating]:
    """Give one flaw at most, since a fault moves the signs of other rules too."""
    shown = judged.shown_finding
    is_sure = shown is not None and (shown.confirmed or _is_plain(shown, pair, judged, profile))
    may_be_gain = shown is not None and shown.rule == "level" and not shown.confirmed
    # Heavy noise brightens the ground, which the rule on levels takes for gain.
    if DROWNED in judged.values and (may_be_gain or not is_sure):
        yield _flaw(
            f"the image is drowned in noise: its darkest spots are {judged.values[DROWNED]:.0f} dB "
            "brighter than usual, and all its ground has gained the same power",
            "noise",
            is_sure=True,
        )
    elif shown and (is_sure or shown.rule != "coherence"):
        headline = shown.headline or CAUSES[shown.cause].title
        opening = headline if is_sure else f"the image may be spoiled ({headline})"
        yield _flaw(f"{opening}: {shown.reason}", shown.cause, is_sure=is_sure)


def _is_plain(
    finding: Finding, pair: JudgedPair | None, judged: Judged, profile: RadarProfile
) -> bool:
    """Rain in the path and an emitter nearby spoil an image as much as a fault does."""
    if finding.rule in RULES_ON_PHASE and judged.reference_id and not judged.healthy_reference_at:
        return False  # The flaw may be its reference's.
    if finding.rule == "noise_level" and "lit_unrepeated_db" not in judged.values:
        return False  # If no ground repeats, a dark region that does not may still be ground.
    if finding.strength != "pending":
        return finding.strength == "radar"
    if finding.rule != "level":
        return finding.rule in _PLAIN_IN_THE_IMAGE
    if finding.direction == "up" and not (pair and pair.baseline):
        return False  # The patch's first image may have been the weak one.
    points = finding.evidence[1]  # Frost and snow dim the ground, but spare its walls.
    return abs(points.value - (points.usual or 0)) > profile.level_tolerance_db


def _of_lost_echoes(ner: NerResult | None) -> Iterator[Rating]:
    if ner and ner.lost_pct:
        clause = f"a block of echoes was lost, which dims {ner.lost_pct:.0f}% of the image"
        yield _flaw(clause, "dropped_pulses", is_sure=True)


def _of_track(pair: JudgedPair | None, metadata: Mapping[str, Any]) -> Iterator[Rating]:
    result = pair.result if pair else None
    if pair is None or result is None or (result.geometry and is_another_look(result.geometry)):
        return
    opening = f"the pass was flown off the track of {pair.reference_id}"
    if result.geometry and result.off_track:
        how = describe_track(result.geometry, track_offset(pair, metadata))
        yield _flaw(f"{opening}: {how}", "geometry", is_sure=True)
    elif result.cause == "geometry" and result.evidence:
        # Without a repair to prove it, differing layover is only the last explanation left.
        is_sure = result.restored_coherence is not None
        yield _flaw(f"{opening}: {result.evidence}", "geometry", is_sure=is_sure)


def _of_checks(results: Results, judged: Judged, profile: RadarProfile) -> Iterator[Rating]:
    """A check that compares the ground with its past says `changed`, which may be the season."""
    faulty = {
        (gauge.indicator, check.name_of(result))
        for check, result in each_result(results.checks)
        for gauge in check.gauges
        if result.verdict == "fault"
    }
    for indicator in dict.fromkeys(reading.indicator for reading in judged.indicators):
        feature, alert = FEATURES[indicator], GAUGES[indicator].alert
        taken = [item for item in judged.indicators if item.indicator == indicator]
        known = [item for item in taken if side_of(item, profile) != "unknown"]
        outside = [item for item in known if side_of(item, profile) != "ok"]
        if 2 * len(outside) <= len(known):
            continue
        is_fault = (indicator, outside[0].name) in faulty
        if is_fault or alert.severity == "critical":
            clause = feature.describe(outside[0].value or 0, feature.tolerance(profile))
            names = [item.name for item in outside]
            yield _at_reflectors(clause, names, alert.cause, is_sure=is_fault)


def _of_requirements(figures: Sequence[Figures], profile: RadarProfile) -> Iterator[Rating]:
    """Reflectors measure a feature better than the scene does, so they come first."""
    for name, requirement in profile.requirements.items():
        feature = FEATURES[name]
        measured = [item for item in figures if name in item.values]
        measured = [item for item in measured if item.reflector] or measured
        outside = [
            item
            for item in measured
            if (item.calibrated or not feature.is_level)
            and requirement.is_clearly_missed_by(*_interval(item, name))
        ]
        if 2 * len(outside) > len(measured):
            value = feature.text(outside[0].values[name].value)
            clause = f"{feature.title} is {value}, and must be {requirement.text(feature)}"
            names = [item.reflector for item in outside]
            is_sure = name != "ner_db" or outside[0].floor_db is not None
            yield _at_reflectors(clause, names, cause_of(feature) or "unknown", is_sure=is_sure)


def _interval(figures: Figures, name: str) -> tuple[float, float]:
    """A dark region is ground if it repeats from pass to pass, or if other spots are darker."""
    lowest, highest = figures.values[name].interval
    if name != "ner_db":
        return lowest, highest
    repeated, darkest = map(figures.values.get, ("box_repeated_pct", "dark_db"))
    if repeated and repeated.value > GROUND_PCT:
        return float("-inf"), highest
    return min(lowest, darkest.interval[1] if darkest else lowest), highest


def _at_reflectors(clause: str, names: Sequence[str], cause: Cause, *, is_sure: bool) -> Rating:
    """One reflector may itself be out of order. A figure of the whole image has no name."""
    if not names[0]:
        return _flaw(clause, cause, is_sure=is_sure)
    if len(names) == 1:
        return _flaw(f"at reflector {names[0]} alone, {clause}", cause, is_sure=False)
    return _flaw(
        f"at {len(names)} reflectors, such as {names[0]}, {clause}", cause, is_sure=is_sure
    )


def _of_unchecked_faults(judged: Judged, profile: RadarProfile) -> Iterator[Rating]:
    within = [item for item in judged.indicators if side_of(item, profile) == "ok"]
    checked = {GAUGES[item.indicator].alert.cause for item in within}
    for cause in judged.paged_for:
        by_a_check = any(same_fault(cause, other) for other in checked)
        if not by_a_check and judged.cleared.isdisjoint(rules_that_clear(cause)):
            fault = f"the radar had a fault ({CAUSES[cause].title})"
            yield _flaw(f"{fault}, which this image cannot rule out", cause, is_sure=False)
    if judged.uncleared:
        clause = "an earlier image of this patch was spoiled, and this one cannot rule that out"
        yield _flaw(clause, None, is_sure=False)


def _of_coherence(
    pair: JudgedPair | None, judged: Judged, profile: RadarProfile
) -> Iterator[Rating]:
    """A loss that nothing explains may be a flaw, or just the change that the user looks for."""
    result = pair.result if pair else None
    if pair is None or result is None:
        return
    if result.duplicate:
        yield Rating("unknown", pair.reason)
    elif pair.verdict == "undecided" and judged.healthy_reference_at and not result.off_track:
        is_far_under = result.mean_coherence < _FAR_UNDER_SHARE * profile.required_coherence
        if not judged.trusted or (judged.early and is_far_under):
            yield Rating("unknown", pair.reason, pair.cause)


def _without_flaws(results: Results, judged: Judged, series: PatchState) -> Rating:
    if shown := _why_it_is_clear(results, judged, series):
        return Rating("usable", f"No flaw was found, and {shown}.")
    if judged.kind == "raw":
        return Rating("unknown", "The echoes cannot be held to their tolerances.")
    reason = "Nothing shows that the ground stands clear of the noise."
    if (over_db := judged.over_noise_limit_db or 0) > 0:
        reason += f" Its darkest spots are {over_db:.1f} dB too bright, but they may be ground."
    return Rating("unknown", f"{reason} It takes a shadow, or another pass, to tell.")


def _why_it_is_clear(results: Results, judged: Judged, series: PatchState) -> str | None:
    if judged.kind == "raw":
        is_ok = any(result.verdict == "ok" for _, result in each_result(results.checks))
        return "the echoes are within tolerance" if is_ok else None
    pair, values = results.ccd, judged.values
    if pair and pair.result and pair.verdict == "ok":
        return f"its coherence is {pair.result.mean_coherence:.2f}"
    if "lit_db" in values and "dark_db" in values:
        contrast_db = values["lit_db"] - values["dark_db"]
        if contrast_db >= CLEAR_CONTRAST_DB:
            return f"its ground stands at least {contrast_db:.0f} dB over the noise"
    if not judged.cleared.isdisjoint(("level", "bound_rise")):
        return "it is as bright as on earlier passes"
    if pair is None and any(later.verdict == "ok" for later in series.judgements_against(judged)):
        return "a later pass is coherent with it"
    return None
