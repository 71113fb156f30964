"""The impulse response and the radar cross-section of a point target."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sarqa.numerics import Doubles, Mask, to_db
from sarqa.processor.chip import STEPS, Chip, Point, cell_px
from sarqa.products.raster import Raster
from sarqa.products.sampling import in_file_axes

SEARCH_PX = 8
LEAST_SCR_DB = 13.0
"""Speckle alone reaches this about once in 500 million cells."""

_SIDELOBES = 10
"""On each side, each as wide as the main lobe from its peak to its null."""
_CHIP_WIDTHS, _LEAST_REACH_PX, _MOST_REACH_PX = 20, 32, 400
_CORE_WIDTHS, _ARM_WIDTHS = 2, 10
_SIDELOBE_SHARE = 0.13
"""Of the core's energy. Even an unweighted response has no more in its arms."""
_DETECTED_WIDTH_PX = 1.75
"""Power has twice the bandwidth of the signal, so a narrower response is aliased."""
_FLOOR_DB = -100


@dataclass(frozen=True, kw_only=True)
class Response:
    """Along one axis, through the peak."""

    resolution_m: float | None
    """The half-power width. None without the spacing."""
    resolution_px: float
    pslr_db: float | None
    """The highest sidelobe over the peak. None if no sidelobe is in sight."""
    islr_db: float | None
    """The energy of ten sidelobes on each side, over that between the first nulls."""


@dataclass(frozen=True, kw_only=True)
class TargetResult:
    status: Literal["measured", "no_target"]
    row: float
    col: float
    range: Response | None = None
    azimuth: Response | None = None
    rcs_dbsm: float | None = None
    """Integrated, less the clutter. Relative unless `calibrated`, and None without the spacing."""
    rcs_uncertainty_db: float | None = None
    """Half the 95% interval that the clutter leaves, and what bright neighbours may add."""
    calibrated: bool
    scr_db: float | None = None
    """The peak over the clutter around it."""
    clutter_db: float | None = None
    """That clutter's σ0."""
    reason: str | None = None
    """Why anything is missing or in doubt."""


def measure_target(image: Raster, at: Point, *, search_px: int = SEARCH_PX) -> TargetResult:
    """Measure the brightest point within `search_px` of a (row, col). Raises `ProductError`."""
    near = Chip.around(image, at, (search_px, search_px))
    down, across = np.unravel_index(near.power.argmax(), near.power.shape)
    row, col = brightest = near.in_image((int(down), int(across)))
    nothing = TargetResult(
        status="no_target", row=row, col=col, calibrated=near.image.calibration.calibrated
    )

    widths = cell_px(image.metadata)
    for _ in range(2):  # A blurred target needs more room than its stated resolution would.
        reach = np.clip(_CHIP_WIDTHS * np.array(widths), _LEAST_REACH_PX, _MOST_REACH_PX)
        chip = Chip.around(image, brightest, tuple(reach))
        if not chip.power[chip.centre]:
            return replace(nothing, reason="There is only fill at that place.")
        place, peak = chip.peak()
        lobes = [_Lobe.of(*chip.cut(axis, place)) for axis in (0, 1)]
        guessed, widths = widths, (lobes[0].width_px, lobes[1].width_px)
        if np.less(widths, np.multiply(guessed, 1.5)).all():
            break

    near_axes = [
        np.abs(index - it) / max(width, 1)
        for index, it, width in zip(np.indices(chip.image.shape), place, widths, strict=True)
    ]
    off_axes = np.minimum(*near_axes) > _CORE_WIDTHS
    cross = ~off_axes & (np.maximum(*near_axes) <= _ARM_WIDTHS)
    core = np.maximum(*near_axes) <= _CORE_WIDTHS
    if (clutter := _clutter(chip, off_axes)) is None or not _whole(chip, place, widths):
        return replace(nothing, reason="The image's edge, or fill, cuts into the target.")
    scr_db = min(to_db(peak / clutter), -_FLOOR_DB) if clutter else -_FLOOR_DB
    if scr_db < LEAST_SCR_DB:
        reason = f"The brightest point there is only {scr_db:.0f} dB over the ground around it."
        return replace(nothing, scr_db=scr_db, reason=reason)

    row, col = chip.in_image(place)
    found = replace(nothing, status="measured", row=row, col=col, scr_db=scr_db)
    return _with_lobes(_with_rcs(found, chip, cross, core, clutter), chip, lobes)


@dataclass(frozen=True)
class _Lobe:
    """A cut, as its two halves from the peak outwards."""

    halves: tuple[Doubles, Doubles]

    @classmethod
    def of(cls, power: Doubles, peak: int) -> "_Lobe":
        return cls((power[peak::-1] / power[peak], power[peak:] / power[peak]))

    @property
    def width_px(self) -> float:
        return sum(map(_half_power_at, self.halves)) / STEPS

    def response(self, spacing_m: float | None) -> Response:
        nulls = [_null(half) for half in self.halves]
        sidelobes = np.concatenate(
            [
                half[null + 1 : null + 1 + _SIDELOBES * sum(nulls) // 2]
                for half, null in zip(self.halves, nulls, strict=True)
            ]
        )
        main = sum(half[: null + 1].sum() for half, null in zip(self.halves, nulls, strict=True))
        seen = sidelobes.any()
        return Response(
            resolution_m=spacing_m and self.width_px * spacing_m,
            resolution_px=self.width_px,
            pslr_db=to_db(sidelobes.max()) if seen else None,
            islr_db=to_db(sidelobes.sum() / (main - 1)) if seen else None,
        )


def _half_power_at(half: Doubles) -> float:
    """The last crossing before a real dip: the top of a blurred response has ripples."""
    end = int(np.argmax(half < 0.1)) or len(half) - 1
    last = int(np.flatnonzero(half[: end + 1] >= 0.5)[-1])
    if last == len(half) - 1:
        return last
    return float(last + (half[last] - 0.5) / (half[last] - half[last + 1]))


def _null(half: Doubles) -> int:
    start = math.ceil(_half_power_at(half))
    rising = np.flatnonzero(np.diff(half[start:]) > 0)
    return start + int(rising[0]) if rising.size else len(half) - 1


def _clutter(chip: Chip, off_axes: Mask) -> float | None:
    """The mean power between the arms of the response, leaving out other targets."""
    power = chip.power[off_axes & chip.valid]
    if power.size < 16:
        return None
    return float(power[power <= 15 * np.median(power)].mean())


def _whole(chip: Chip, place: Point, widths: Point) -> bool:
    rows, cols = (
        slice(math.ceil(it - 2 * width), math.floor(it + 2 * width) + 1)
        for it, width in zip(place, widths, strict=True)
    )
    height, width = chip.image.shape
    inside = min(rows.start, cols.start) >= 0 and rows.stop <= height and cols.stop <= width
    return inside and bool(chip.valid[rows, cols].all())


def _with_rcs(
    result: TargetResult, chip: Chip, cross: Mask, core: Mask, clutter: float
) -> TargetResult:
    """σ0 times the ground under each pixel, summed. Unlike the peak, that survives a blur."""
    metadata, pixels = chip.image.metadata, int(np.count_nonzero(cross & chip.valid))
    scale = chip.image.calibration.scale.at(*chip.centre)
    result = replace(result, clutter_db=to_db(clutter * scale) if clutter else None)
    energy = float(chip.power[cross].sum()) - pixels * clutter
    own = float((chip.power[core] - clutter).sum())
    needed = ("range_spacing_m", "azimuth_spacing_m", *["grazing_deg"] * result.calibrated)
    if missing := metadata.lacks(*needed):
        return replace(result, reason=f"RCS takes {' and '.join(missing)}.")
    if min(energy, own) <= 0:
        return replace(result, reason="The clutter is too bright to tell the target's energy.")
    range_m, azimuth_m, *_ = metadata.require(*needed, to="measure RCS")
    ground_m2 = range_m * azimuth_m / math.cos(math.radians(metadata.grazing_deg or 0))
    speckle_px = 1.2 * math.prod(cell_px(metadata))
    # The clutter beats with the target, and has speckle of its own.
    variance = speckle_px * clutter * (2 * energy + 2 * pixels * clutter)
    neighbours_db = max(to_db(energy / own / (1 + _SIDELOBE_SHARE)), 0)
    return replace(
        result,
        rcs_dbsm=to_db(energy * scale * ground_m2),
        rcs_uncertainty_db=1.96 * 4.343 * math.sqrt(variance) / energy + neighbours_db,
    )


def _with_lobes(result: TargetResult, chip: Chip, lobes: list[_Lobe]) -> TargetResult:
    metadata, remarks = chip.image.metadata, [result.reason]
    in_range, in_azimuth = (
        None if metadata.detected and lobe.width_px < _DETECTED_WIDTH_PX else lobe.response(spacing)
        for lobe, spacing in zip(
            in_file_axes(metadata, *lobes),
            (metadata.range_spacing_m, metadata.azimuth_spacing_m),
            strict=True,
        )
    )
    if not (in_range and in_azimuth):
        remarks.append("A detected image needs two pixels to a resolution cell to show its shape.")
    if any(it and (it.pslr_db or _FLOOR_DB) > 0 for it in (in_range, in_azimuth)):
        remarks.append("A brighter point lies beside it, of which this may be a sidelobe.")
    reason = " ".join(filter(None, remarks)) or None
    return replace(result, range=in_range, azimuth=in_azimuth, reason=reason)
