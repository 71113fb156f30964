"""Checking calibration, focus and location with reflectors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sarqa.features import FEATURES
from sarqa.numerics import from_db
from sarqa.processor._search import find_reflectors, rcs_error_db
from sarqa.processor.deviation import (
    Deviation,
    Indicator,
    ProcessorThresholds,
    Verdict,
    judge,
    sentence,
)
from sarqa.processor.expected import ExpectedReflector
from sarqa.processor.location import location_errors, location_limits
from sarqa.processor.target import Response, TargetResult
from sarqa.products import Metadata, Reflector
from sarqa.products.file import require_raster
from sarqa.products.raster import Raster
from sarqa.products.sites import Use
from sarqa.requirements import Requirement
from sarqa.result import Result
from sarqa.signs.sign import Estimate

_FOCUSED = dict.fromkeys(("range_pslr_db", "azimuth_pslr_db"), Requirement(max=-12))
"""With no weighting at all, the highest sidelobe of a focused radar is at −13.3 dB."""
_BRIGHT_SCR_DB = 30
"""Beside a brighter point, a lobe that high is the radar's or a neighbour's, and never speckle."""
_FINEST_RESOLUTION_PX = 0.886
"""This is the half-power width of an unweighted response whose band fills the spectrum."""


@dataclass(frozen=True, kw_only=True)
class ReflectorResult(Result):
    """How one reflector appears in an image."""

    name: str
    """The reflector's name."""
    stated_rcs_dbsm: float | None
    """The reflector's stated or predicted radar cross-section (RCS), or None if it is not known."""
    surveyed: bool = False
    """Its place follows from a survey and the product's header."""
    shows_response: bool = True
    """It is False if its survey marks it as unfit to show the resolution and the sidelobes."""
    target: TargetResult | None = None
    """It is None if the reflector was not found."""
    deviations: tuple[Deviation, ...] = ()
    """Each figure that has a tolerance, compared with it."""
    range_location_error_m: float | None = None
    """It appears this much further from the radar than its survey puts it, in slant range."""
    range_location_sigma_m: float = 0.0
    """The standard deviation that the clutter gives that error."""
    azimuth_location_error_m: float | None = None
    """It appears this much further along the direction of flight than its survey puts it."""
    azimuth_location_sigma_m: float = 0.0
    """The standard deviation that the clutter gives that error."""
    verdict: Verdict
    """A `fault` may lie in the reflector itself. Only its history or other reflectors can tell."""
    reason: str
    """Why the reflector has this verdict, in words."""

    def features(self) -> dict[str, Estimate]:
        features = self.target.response_features() if self.target and self.shows_response else {}
        for error in self.deviations:
            if error.indicator == "calibration":
                features["calibration_error_db"] = Estimate(error.value, error.uncertainty / 2)
        for axis, error_m, sigma_m in (
            ("range", self.range_location_error_m, self.range_location_sigma_m),
            ("azimuth", self.azimuth_location_error_m, self.azimuth_location_sigma_m),
        ):
            if error_m is not None:
                features[f"{axis}_location_error_m"] = Estimate(error_m, sigma_m)
        return features


def check_reflector(
    image: Raster, reflector: Reflector, thresholds: ProcessorThresholds | None = None
) -> ReflectorResult:
    """Find a reflector near its stated place, and hold it to the tolerances and requirements."""
    require_raster(image)
    expected = ExpectedReflector.stated(reflector, image.metadata)
    return check_reflectors(image, [expected], thresholds or ProcessorThresholds())[0]


def check_reflectors(
    image: Raster, reflectors: Sequence[ExpectedReflector], thresholds: ProcessorThresholds
) -> list[ReflectorResult]:
    """Check all the reflectors of an image together, so that none is taken for another."""
    visible = [reflector for reflector in reflectors if reflector.is_visible]
    names = (reflector.name for reflector in visible)
    found = dict(zip(names, find_reflectors(image, visible), strict=True))
    return [
        _result(reflector, found.get(reflector.name), image.metadata, thresholds)
        for reflector in reflectors
    ]


def _result(
    reflector: ExpectedReflector,
    target: TargetResult | str | None,
    metadata: Metadata,
    thresholds: ProcessorThresholds,
) -> ReflectorResult:
    result = ReflectorResult(
        name=reflector.name,
        stated_rcs_dbsm=reflector.rcs_dbsm,
        surveyed=reflector.sighting is not None,
        shows_response=Use.RESPONSE in reflector.uses,
        verdict="unknown",
        reason=reflector.remark or "",
    )
    if target is None:
        return result
    if isinstance(target, str):
        return replace(result, reason=sentence(f"it was not found: {target}"))
    if target.clipped:
        return replace(result, target=target, reason=target.reason or "")

    deviations = tuple(
        Deviation.of(indicator, error, uncertainty, thresholds)
        for indicator, (error, uncertainty) in _errors(target, reflector, metadata).items()
    )
    result, limits = replace(result, target=target, deviations=deviations), _FOCUSED
    sighting = reflector.sighting if Use.LOCATION in reflector.uses else None
    if sighting and (errors := location_errors(target, sighting, metadata)):
        in_range, in_azimuth = errors
        result = replace(
            result,
            range_location_error_m=in_range.value,
            range_location_sigma_m=in_range.sigma,
            azimuth_location_error_m=in_azimuth.value,
            azimuth_location_sigma_m=in_azimuth.sigma,
        )
        limits = limits | location_limits(sighting, metadata)
    verdict, reason = _judge(result, limits, thresholds.requirements)
    remarks = reason, reflector.remark, target.reason
    return replace(result, verdict=verdict, reason=" ".join(filter(None, remarks)))


def _judge(
    result: ReflectorResult,
    limits: Mapping[str, Requirement],
    requirements: Mapping[str, Requirement],
) -> tuple[Verdict, str]:
    """A feature with no requirement is held to `limits`, which any healthy radar meets."""
    features, failures, doubts = result.features(), [], []
    is_bright = result.target and (result.target.scr_db or 0) >= _BRIGHT_SCR_DB
    for name, estimate in features.items():
        feature, limit = FEATURES[name], requirements.get(name) or limits.get(name)
        if limit is None:
            continue
        low, high = estimate.interval
        is_inside = limit.low <= low and high <= limit.high
        seems_high = estimate.value - 2 * estimate.sigma > limit.high
        if limit.is_clearly_missed_by(low, high):
            value = f"{estimate.value:.{feature.digits}f}{feature.spaced_unit}"
            failures.append(f"{feature.title} is {value}, and must be {limit.text(feature)}")
        elif (name in requirements and not is_inside) or (seems_high and is_bright):
            doubts.append(feature.title)

    verdict, reason = judge(result.deviations, _describe_within(result.deviations))
    if failures:
        earlier = [reason] if verdict == "fault" else []
        return "fault", " ".join([*earlier, sentence("; ".join(failures))])
    if doubts and verdict != "fault":
        return "unknown", f"The data cannot tell whether {' or '.join(doubts)} is within its limit."
    if not result.deviations and features.keys() & requirements.keys():
        return "ok", "It meets the requirements."
    return verdict, reason


def _describe_within(deviations: Sequence[Deviation]) -> str:
    figures = {"RCS" if one.indicator == "calibration" else "width" for one in deviations}
    verb = "are" if len(figures) > 1 else "is"
    return f"Its {' and '.join(sorted(figures))} {verb} within tolerance."


def _errors(
    target: TargetResult, reflector: ExpectedReflector, metadata: Metadata
) -> dict[Indicator, tuple[float, float]]:
    """Return the error and its uncertainty, for each indicator that can be measured."""
    errors: dict[Indicator, tuple[float, float]] = {}
    error_db = rcs_error_db(target, reflector)
    if error_db is not None:
        uncertainty_db = math.hypot(target.rcs_uncertainty_db or 0, 2 * reflector.rcs_sigma_db)
        errors["calibration"] = error_db, uncertainty_db
    if Use.RESPONSE not in reflector.uses:
        return errors
    relative_uncertainty = 1.5 / math.sqrt(from_db(target.scr_db or 0))
    widths: dict[Indicator, tuple[Response | None, float | None]] = {
        "range_width": (target.range, metadata.range_resolution_m),
        "azimuth_width": (target.azimuth, metadata.azimuth_resolution_m),
    }
    for indicator, (response, stated_m) in widths.items():
        if response and response.resolution_m and stated_m:
            # No image resolves more finely than its sampling allows, whatever it states.
            ratio = min(
                response.resolution_m / stated_m, response.resolution_px / _FINEST_RESOLUTION_PX
            )
            errors[indicator] = 100 * (ratio - 1), 100 * ratio * relative_uncertainty
    return errors
