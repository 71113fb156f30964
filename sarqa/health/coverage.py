"""For each fault of the hardware: whether the radar is clear of it, has it, or was not checked."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

from sarqa.causes import Cause
from sarqa.checks.registry import GAUGES
from sarqa.features import FEATURES
from sarqa.health.evidence.finding import Rule
from sarqa.health.indicators import IndicatorState, describe_suspect
from sarqa.health.reading import LATEST, Judged

_LEAST_CLEAR = 3
"""This many products must clear the radar of a fault, with no sign of it among them."""
_NEED_CALIBRATION = ("level",)
"""A processor may rescale uncalibrated pixels, so their usual level proves nothing."""


@dataclass(frozen=True)
class Standing:
    """What a rule has lately said of one channel."""

    at: datetime
    clear: int = 0
    """This many products in a row have cleared the radar. The count stops once it is enough."""
    doubt: str = ""
    """The rule has found this, and too few products have cleared the radar since."""
    cause: Cause | None = None


def standings_after(before: Mapping[Rule, Standing], judged: Judged) -> dict[Rule, Standing]:
    after, at, cleared = dict(before), judged.collected_at, _cleared_by(judged)
    for rule, old in before.items():
        # A rule that seldom applies would keep its doubt for ever, so the others may lift it.
        others = rules_that_clear(old.cause)
        if rule not in cleared and not cleared.isdisjoint(others):
            after[rule] = replace(old, clear=old.clear + 1)
            if after[rule].clear >= _LEAST_CLEAR:
                del after[rule]
    for rule in cleared:
        old = before.get(rule, Standing(at))
        if old.clear + 1 < _LEAST_CLEAR:
            after[rule] = replace(old, at=at, clear=old.clear + 1)
        else:
            after[rule] = Standing(at, _LEAST_CLEAR)
        if rule in _NEED_CALIBRATION and not (judged.values.get("calibrated") or after[rule].doubt):
            del after[rule]
    finding = judged.finding
    if finding and finding.strength != "doubtful":
        after[finding.rule] = Standing(at, 0, finding.reason, finding.cause)
    return after


def _cleared_by(judged: Judged) -> frozenset[Rule]:
    """A floor that is as usual, but too high, clears nothing. It may always have been faulty."""
    finding = judged.shown_finding
    if finding is None or finding.cause not in _CHECKS:
        return judged.cleared
    return judged.cleared.difference(_CHECKS[finding.cause].rules)


@dataclass(frozen=True)
class Coverage:
    """What is known about one fault of the hardware."""

    cause: Cause
    """The fault."""
    state: Literal["clear", "fault", "not_checked"]
    """`clear` takes evidence from the latest products. A `fault` is paged, or was accepted."""
    reason: str
    """What has shown that, or else why it was not checked and what to fly to check it."""


@dataclass(frozen=True)
class _Check:
    rules: Mapping[Rule, str]
    """Each of these can clear the radar, by showing this."""
    indicators: Collection[str]
    lacking: str


_NEEDS_A_PAST = (
    "Dimmer ground looks the same, so it takes known ground. Fly calibrated images of the same "
    "patches again on the same track, or of a reflector."
)
_NEEDS_PULSES = "complex images. In stripmap they must state wavelength_m and slant_range_m"
_NEEDS_SPOTLIGHT = (
    "It shows in the phase history, and in stripmap only as noise. Fly complex spotlight images, "
    "or send raw echoes."
)
_LEVEL = {"level": "Known ground is as bright as on earlier passes"}

_CHECKS: dict[Cause, _Check] = {
    "noise": _Check(
        {
            "noise_step": "The darkest ground is within the limit of the noise",
            "noise_level": "The darkest ground is within the limit of the noise",
            "noise_rise": "The floors of known patches are as low as on earlier passes",
            "filled": "Shadows are as dark as they usually are for this radar",
        },
        (),
        "No image has had a spot that is dark enough to show it. Fly calibrated images of calm "
        "water or large shadows and state the expected NER, or fly the same patches again.",
    ),
    "low_power": _Check(_LEVEL, ("calibration",), _NEEDS_A_PAST),
    "gain": _Check(_LEVEL, ("calibration",), _NEEDS_A_PAST),
    "pointing": _Check(
        {"tilt": "The brightness of known patches tilts as on earlier passes"},
        (),
        "An error in elevation looks like ground that slopes in brightness. Fly the same patches "
        "again on the same track.",
    ),
    "defocus": _Check(
        {
            "phase": "Pairs show no smooth phase error",
            "focus": "Single images are in focus",
        },
        (),
        "It takes complex images of still ground. Fly over buildings or other texture, or fly the "
        "same patches again.",
    ),
    "phase_noise": _Check(
        {"jitter": "Pairs show no jitter of phase or timing"},
        (),
        f"It shows only in a coherent pair. Fly the same patches again, with {_NEEDS_PULSES}.",
    ),
    "dropped_pulses": _Check(
        {"holes": "The pulses are of even strength"},
        (),
        f"The pulses could not be recovered. Fly {_NEEDS_PULSES}.",
    ),
    "interference": _Check(
        {"peak": "The range spectrum has no peak"},
        (),
        "It shows in the range spectrum. Fly complex images.",
    ),
    "iq_imbalance": _Check(
        {"mirror": "The images hold no ghost that is mirrored through their middle"},
        ("iq_gain", "iq_phase"),
        _NEEDS_SPOTLIGHT,
    ),
    "saturation": _Check(
        {"clipping": "The phase history is not clipped"}, ("saturation",), _NEEDS_SPOTLIGHT
    ),
    "channel": _Check(
        {},
        ("copol_gain", "copol_phase", "crosspol_gain", "crosspol_phase"),
        "It takes complex images in HH and VV of a trihedral, or in all four channels of bright "
        "ground, such as forest.",
    ),
}


def what_clears(cause: Cause) -> set[str]:
    """Return the rules and the indicators that can clear a radar of a fault."""
    check = _CHECKS.get(cause)
    return {*check.rules, *check.indicators} if check else set()


def cover(
    standings: Sequence[tuple[Rule, Standing]],
    indicators: Sequence[IndicatorState],
    paged: Mapping[Cause, str],
    *,
    floor_is_ok: bool = False,
    allowed: Sequence[Coverage] = (),
) -> list[Coverage]:
    """`paged` holds the pages' summaries. With `floor_is_ok`, the noise history is in tolerance.

    `allowed` is for the faults that still show, but that a person has let pass.
    """
    without_alert = {
        item.cause: item for item in sorted(allowed, key=lambda item: item.state == "fault")
    }
    if floor_is_ok:
        standings = [*standings, ("noise_level", Standing(LATEST, _LEAST_CLEAR))]
    has_channels = any(GAUGES[state.indicator].alert.cause == "channel" for state in indicators)
    return [
        Coverage(cause, "fault", paged[cause])
        if cause in paged
        else without_alert.get(cause) or _without_a_page(cause, check, standings, indicators)
        for cause, check in _CHECKS.items()
        if cause != "channel" or has_channels
    ]


def rules_that_clear(cause: Cause | None) -> Collection[Rule]:
    return _CHECKS[cause].rules if cause in _CHECKS else ()


def describe_doubts(standings: Sequence[tuple[Rule, Standing]]) -> list[str]:
    return [_describe_doubt(standing) for _, standing in standings if standing.doubt]


def _without_a_page(
    cause: Cause,
    check: _Check,
    current: Sequence[tuple[Rule, Standing]],
    indicators: Sequence[IndicatorState],
) -> Coverage:
    for rule, standing in current:
        if standing.doubt and (standing.cause == cause or rule in check.rules):
            return Coverage(cause, "not_checked", f"{_describe_doubt(standing)} Fly more to tell.")
    states = [state for state in indicators if state.indicator in check.indicators]
    if outside := [state for state in states if state.state != "ok" and state.value is not None]:
        reason = f"Not within tolerance: {_titles(outside)}.{describe_suspect(outside)}"
        return Coverage(cause, "not_checked", f"{reason} Fly more to tell.")
    cleared = {rule for rule, standing in current if standing.clear >= _LEAST_CLEAR}
    for rule, shown in check.rules.items():
        if rule in cleared:
            return Coverage(cause, "clear", f"{shown}.")
    if any(state.state == "ok" for state in states):
        return Coverage(cause, "clear", f"Within tolerance: {_titles(states)}.")
    if any(rule in check.rules for rule, _ in current):
        return Coverage(
            cause,
            "not_checked",
            f"Under {_LEAST_CLEAR} products have shown it. Fly more of the same.",
        )
    return Coverage(cause, "not_checked", check.lacking)


def _titles(states: Sequence[IndicatorState]) -> str:
    return " and ".join(dict.fromkeys(FEATURES[state.indicator].title for state in states))


def _describe_doubt(standing: Standing) -> str:
    return f"A recent product is out of tolerance: {standing.doubt}."
