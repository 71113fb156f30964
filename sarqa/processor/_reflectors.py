"""Finding a reflector near its stated position, and checking calibration and focus with it."""

import math
from dataclasses import dataclass, replace

from sarqa.numerics import from_db
from sarqa.processor._recognition import recognize
from sarqa.processor.chip import Chip, cell_px
from sarqa.processor.detection import Blip, detect_targets
from sarqa.processor.deviation import (
    Deviation,
    Indicator,
    ProcessorThresholds,
    Verdict,
    judge,
    sentence,
)
from sarqa.processor.target import MIN_SCR_DB, Response, TargetResult, measure_target
from sarqa.products import Metadata, Reflector
from sarqa.products.file import require_raster
from sarqa.products.raster import Raster
from sarqa.result import Result

_MAX_BLIPS = 12
"""Only this many of the brightest detections are examined."""
_MARGIN_CELLS = 16
"""Detection reads this far beyond the search radius, to measure the background."""

# A candidate's mismatch is the sum of the squares of its errors in RCS and in position, each
# divided by its scale.
_RCS_SCALE_DB = 3.0
_POSITION_SCALE = 0.5
"""This is a fraction of the search radius."""
_MIN_MISMATCH_GAP = 1.0
"""If the mismatches of the two best candidates differ by less, neither is chosen."""

# The best candidate is refused if its RCS is too far off. More is allowed if it lies within
# `_NEAR_PX` of the stated position.
_NEAR_PX = 3
_MAX_RCS_ERROR_NEAR_DB = 15
_MAX_RCS_ERROR_FAR_DB = 5

_CLIPPED_ARM_PX = 3
_FINEST_RESOLUTION_PX = 0.886
"""This is the half-power width of an unweighted response whose band fills the spectrum."""


@dataclass(frozen=True, kw_only=True)
class ReflectorResult(Result):
    """How one reflector appears in an image."""

    name: str
    """The reflector's name."""
    stated_rcs_dbsm: float | None
    """The reflector's known radar cross-section (RCS), or None if none was given."""
    target: TargetResult | None = None
    """It is None if the reflector was not found."""
    deviations: tuple[Deviation, ...] = ()
    """Each figure that has a tolerance, compared with it."""
    verdict: Verdict
    """A `fault` may lie in the reflector itself. Only its history or other reflectors can tell."""
    reason: str
    """Why the reflector has this verdict, in words."""


def check_reflector(
    image: Raster, reflector: Reflector, thresholds: ProcessorThresholds | None = None
) -> ReflectorResult:
    """Find the reflector, and compare its RCS and width with the stated values.

    The candidates are the detections near its stated position that are recognised as points. The
    one that best matches the stated position and RCS is taken as the reflector.
    """
    require_raster(image)
    target = _find_reflector(image, reflector)
    if isinstance(target, str):
        return ReflectorResult(
            name=reflector.name,
            stated_rcs_dbsm=reflector.rcs_dbsm,
            verdict="unknown",
            reason=sentence(f"it was not found: {target}"),
        )
    if target.clipped:
        return ReflectorResult(
            name=reflector.name,
            stated_rcs_dbsm=reflector.rcs_dbsm,
            target=target,
            verdict="unknown",
            reason=target.reason or "",
        )
    deviations = tuple(
        Deviation.of(indicator, error, uncertainty, thresholds or ProcessorThresholds())
        for indicator, (error, uncertainty) in _errors(target, reflector, image.metadata).items()
    )
    if _rcs_error_db(target, reflector) is None:
        ok_reason = "Its width is within tolerance."
    else:
        ok_reason = "Its RCS and width are within tolerance."
    verdict, reason = judge(deviations, ok_reason)
    return ReflectorResult(
        name=reflector.name,
        stated_rcs_dbsm=reflector.rcs_dbsm,
        target=target,
        deviations=deviations,
        verdict=verdict,
        reason=" ".join(filter(None, [reason, target.reason])),
    )


def _find_reflector(image: Raster, reflector: Reflector) -> TargetResult | str:
    """Return the measured reflector, or the reason why it was not found."""
    stated = reflector.row, reflector.col
    if not all(index < size - 0.5 for index, size in zip(stated, image.shape, strict=True)):
        return "its place lies outside the image"
    candidates: list[TargetResult] = []
    # Clipping can make a point look like a building, or hide it from the detection.
    brightest = measure_target(image, stated, search_px=reflector.search_px)
    if brightest.clipped:
        candidates.append(brightest)
    blips = _blips_near(image, reflector)
    if not blips and not candidates:
        return f"nothing stands out within {reflector.search_px} pixels of its place"
    recognitions = [recognize(image, (blip.row, blip.col)) for blip in blips[:_MAX_BLIPS]]
    for recognition in recognitions:
        if recognition.kind != "point":
            continue
        target = measure_target(image, (recognition.row, recognition.col), search_px=1)
        if target.status != "measured":
            continue
        if not any(_is_part_of(target, brighter) for brighter in candidates):
            candidates.append(target)
    if not candidates:
        if recognitions[0].kind == "point":
            return "the point near its place is too faint, or is cut by an edge"
        return f"what stands out near its place looks like a {recognitions[0].kind}"

    def distance_px(target: TargetResult) -> float:
        return math.dist(stated, (target.row, target.col))

    def mismatch(target: TargetResult) -> float:
        position_error = distance_px(target) / (_POSITION_SCALE * reflector.search_px)
        rcs_error = (_rcs_error_db(target, reflector) or 0) / _RCS_SCALE_DB
        return position_error**2 + rcs_error**2

    best, *others = sorted(candidates, key=mismatch)
    if best.clipped:
        return best
    error_db = _rcs_error_db(best, reflector) or 0
    limit_db = _MAX_RCS_ERROR_NEAR_DB if distance_px(best) <= _NEAR_PX else _MAX_RCS_ERROR_FAR_DB
    if abs(error_db) > limit_db:
        return f"the likeliest point near its place is {error_db:+.0f} dB from its RCS"
    if others and mismatch(others[0]) - mismatch(best) < _MIN_MISMATCH_GAP:
        return "two points near its place are equally likely; give its place more closely"
    return best


def _blips_near(image: Raster, reflector: Reflector) -> list[Blip]:
    """Return the detections within the reflector's search radius, brightest first."""
    stated = reflector.row, reflector.col
    rows, cols = (reflector.search_px + _MARGIN_CELLS * cell for cell in cell_px(image.metadata))
    chip = Chip.around(image, stated, (rows, cols))
    detection = detect_targets([chip.image], pfa=math.exp(-from_db(MIN_SCR_DB - 1)))
    top, left = chip.corner
    blips = (replace(blip, row=blip.row + top, col=blip.col + left) for blip in detection.blips)
    radius_px = reflector.search_px + 0.71  # The extra is half the diagonal of a pixel.
    return [blip for blip in blips if math.dist(stated, (blip.row, blip.col)) <= radius_px]


def _is_part_of(target: TargetResult, brighter: TargetResult) -> bool:
    """Return whether `target` is the same point as `brighter`, or one of its sidelobes."""
    offsets_px = abs(target.row - brighter.row), abs(target.col - brighter.col)
    if brighter.clipped:  # Its peak is blunt, and its sidelobes are high for it.
        return min(offsets_px) < _CLIPPED_ARM_PX
    much_fainter = (target.scr_db or 0) < (brighter.scr_db or 0) - 10
    return max(offsets_px) < 2 or (min(offsets_px) < 1 and much_fainter)


def _rcs_error_db(target: TargetResult, reflector: Reflector) -> float | None:
    if target.rcs_dbsm is None or reflector.rcs_dbsm is None or not target.calibrated:
        return None
    return target.rcs_dbsm - reflector.rcs_dbsm


def _errors(
    target: TargetResult, reflector: Reflector, metadata: Metadata
) -> dict[Indicator, tuple[float, float]]:
    """Return the error and its uncertainty, for each indicator that can be measured."""
    errors: dict[Indicator, tuple[float, float]] = {}
    error_db = _rcs_error_db(target, reflector)
    if error_db is not None:
        errors["calibration"] = error_db, target.rcs_uncertainty_db or 0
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
