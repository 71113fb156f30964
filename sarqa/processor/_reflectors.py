"""Finding a reflector near its stated place, and holding the radar to it."""

import math
from dataclasses import dataclass

from sarqa.numerics import from_db
from sarqa.processor._recognition import recognize
from sarqa.processor._thresholds import ProcessorThresholds
from sarqa.processor.chip import Chip, cell_px
from sarqa.processor.detection import Blip, detect_targets
from sarqa.processor.deviation import Deviation, Indicator, Verdict, judge, sentence
from sarqa.processor.target import LEAST_SCR_DB, Response, TargetResult, measure_target
from sarqa.products import Metadata, Reflector
from sarqa.products.raster import Raster

_MOST_BLIPS = 12
_MARGIN_CELLS = 16
_RCS_SPREAD_DB, _PLACE_SPREAD = 3.0, 0.5
"""What counts as equally unlikely: so many dB off, or that share of the search radius."""
_ON_THE_SPOT_PX, _MOST_DB_ON_THE_SPOT, _MOST_DB_ELSEWHERE = 3, 15, 5
_TOO_ALIKE = 1.0
_FINEST_PX = 0.886


@dataclass(frozen=True, kw_only=True)
class ReflectorResult:
    name: str
    stated_rcs_dbsm: float | None
    target: TargetResult | None = None
    """None if it was not found."""
    deviations: tuple[Deviation, ...] = ()
    verdict: Verdict
    """A `fault` may be the reflector's own, which only its history or other reflectors can tell."""
    reason: str


def check_reflector(
    image: Raster, reflector: Reflector, thresholds: ProcessorThresholds | None = None
) -> ReflectorResult:
    """Of what is detected near its place and recognised as a point, take the likeliest."""
    if isinstance(target := _find(image, reflector), str):
        return ReflectorResult(
            name=reflector.name,
            stated_rcs_dbsm=reflector.rcs_dbsm,
            verdict="unknown",
            reason=sentence(f"it was not found: {target}"),
        )
    deviations = tuple(
        Deviation.of(indicator, *figures, thresholds or ProcessorThresholds())
        for indicator, figures in _errors(target, reflector, image.metadata).items()
    )
    held = "width is" if _rcs_error(target, reflector) is None else "RCS and width are"
    verdict, reason = judge(deviations, f"Its {held} within tolerance.")
    return ReflectorResult(
        name=reflector.name,
        stated_rcs_dbsm=reflector.rcs_dbsm,
        target=target,
        deviations=deviations,
        verdict=verdict,
        reason=" ".join(filter(None, [reason, target.reason])),
    )


def _find(image: Raster, reflector: Reflector) -> TargetResult | str:
    """Or why not."""
    stated, radius = (reflector.row, reflector.col), reflector.search_px
    if not all(it < size - 0.5 for it, size in zip(stated, image.shape, strict=True)):
        return "its place lies outside the image"
    if not (blips := _blips(image, reflector)):
        return f"nothing stands out within {radius} pixels of its place"
    named = [recognize(image, (it.row, it.col)) for it in blips[:_MOST_BLIPS]]
    targets: list[TargetResult] = []
    for place in ((it.row, it.col) for it in named if it.kind == "point"):
        target = measure_target(image, place, search_px=1)
        if target.status == "measured" and not any(_within(target, it) for it in targets):
            targets.append(target)
    if not targets:
        if named[0].kind == "point":
            return "the point near its place is too faint, or is cut by an edge"
        return f"what stands out near its place looks like a {named[0].kind}"

    def unlikeliness(target: TargetResult) -> float:
        apart = math.dist(stated, (target.row, target.col)) / (_PLACE_SPREAD * radius)
        return apart**2 + ((_rcs_error(target, reflector) or 0) / _RCS_SPREAD_DB) ** 2

    best, *others = sorted(targets, key=unlikeliness)
    on_the_spot = math.dist(stated, (best.row, best.col)) <= _ON_THE_SPOT_PX
    error = _rcs_error(best, reflector) or 0
    if abs(error) > (_MOST_DB_ON_THE_SPOT if on_the_spot else _MOST_DB_ELSEWHERE):
        return f"the likeliest point near its place is {error:+.0f} dB from its RCS"
    if others and unlikeliness(others[0]) - unlikeliness(best) < _TOO_ALIKE:
        return "two points near its place are equally likely; give its place more closely"
    return best


def _blips(image: Raster, reflector: Reflector) -> list[Blip]:
    stated, radius = (reflector.row, reflector.col), reflector.search_px
    down, across = (radius + _MARGIN_CELLS * it for it in cell_px(image.metadata))
    chip = Chip.around(image, stated, (down, across))
    detection = detect_targets([chip.image], pfa=math.exp(-from_db(LEAST_SCR_DB - 1)))
    top, left = chip.corner
    blips = (Blip(it.row + top, it.col + left, it.level_db, it.pixels) for it in detection.blips)
    return [it for it in blips if math.dist(stated, (it.row, it.col)) <= radius + 0.71]


def _within(target: TargetResult, brighter: TargetResult) -> bool:
    """Whether it is the other again, or one of its sidelobes."""
    down, across = abs(target.row - brighter.row), abs(target.col - brighter.col)
    fainter = (target.scr_db or 0) < (brighter.scr_db or 0) - 10
    return max(down, across) < 2 or (min(down, across) < 1 and fainter)


def _rcs_error(target: TargetResult, reflector: Reflector) -> float | None:
    if target.rcs_dbsm is None or reflector.rcs_dbsm is None or not target.calibrated:
        return None
    return target.rcs_dbsm - reflector.rcs_dbsm


def _errors(
    target: TargetResult, reflector: Reflector, metadata: Metadata
) -> dict[Indicator, tuple[float, float]]:
    """Each with its uncertainty."""
    errors: dict[Indicator, tuple[float, float]] = {}
    if (error_db := _rcs_error(target, reflector)) is not None:
        errors["calibration"] = error_db, target.rcs_uncertainty_db or 0
    jitter = 1.5 / math.sqrt(from_db(target.scr_db or 0))
    widths: dict[Indicator, tuple[Response | None, float | None]] = {
        "range_width": (target.range, metadata.range_resolution_m),
        "azimuth_width": (target.azimuth, metadata.azimuth_resolution_m),
    }
    for indicator, (response, stated_m) in widths.items():
        if response and response.resolution_m and stated_m:
            # No image resolves more finely than its sampling allows, whatever it states.
            ratio = min(response.resolution_m / stated_m, response.resolution_px / _FINEST_PX)
            errors[indicator] = 100 * (ratio - 1), 100 * ratio * jitter
    return errors
