"""Measuring the noise floor, and comparing it with what is expected."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sarqa.noise import _guarded, _paper
from sarqa.noise._bound import bound_noise
from sarqa.noise._grid import Grid
from sarqa.noise._guards import CONTRAST_DB
from sarqa.noise._region import Box, Found, NoDarkRegionError
from sarqa.noise._shadow import detect_shadow
from sarqa.noise._uncertainty import uncertainty_db
from sarqa.noise.budget import total_noise_db
from sarqa.noise.limits import Limits, NerVerdict
from sarqa.numerics import from_db, to_db
from sarqa.products.calibration import CalibrationSource
from sarqa.products.raster import Raster, loaded

MIN_CELLS = 4000
TOLERANCE_DB = 3.0
FILTER_PX = 15

Method = Literal["guarded", "paper"]
ExpectedSource = Literal["product", "profile", "file", "history"]

_PLAUSIBLE_SCENE_DB = (-60.0, 25.0)
_NOISE_RIPPLE_DB = 7.0
_MNR_DOUBT_DB = 0.5
_LEAST_ADDITIVE_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class NerResult:
    """One image's noise floor. A dark region may still scatter, so it is an upper bound."""

    status: Literal["measured", "no_dark_region"] = "no_dark_region"
    ner_db: float | None = None
    """`total_noise_db`, less the multiplicative noise if an MNR is stated."""
    uncertainty_db: float | None = None
    """Half the width of the 95% interval."""
    total_noise_db: float | None = None
    """The box's mean σ0."""
    box: Box | None = None
    excluded_pct: float | None = None
    """How much of the box was cut out as bright targets, their sidelobes or stray fill."""
    contrast_db: float | None = None
    """How much brighter the terrain is."""
    largest_cells: int | None = None
    """Without a dark region: the box that the best one has room for."""
    upper_bound_db: float | None = None
    """Without a dark region: what the noise cannot exceed, going by the darkest spots."""
    shadow_detectable: bool | None = None
    """Whether a shadow at the expected noise would stand out from this scene at all."""
    scene_mean_db: float
    valid_pct: float
    calibrated: bool
    """If false, levels are in dB of raw pixel power."""
    calibration_source: CalibrationSource | None
    expected_ner_db: float | None = None
    expected_source: ExpectedSource | None = None
    verdict: NerVerdict = "unknown"
    reason: str = ""
    trustworthy: bool = False
    """The reading or the bound is absolute and sound, and so may be held against the radar."""
    method: Method


def measure_ner(
    image: Raster,
    *,
    min_cells: int = MIN_CELLS,
    method: Method = "guarded",
    expected_ner_db: float | None = None,
    learned_ner_db: float | None = None,
    tolerance_db: float = TOLERANCE_DB,
    max_ner_db: float | None = None,
    mnr_db: float | None = None,
    filter_px: int = FILTER_PX,
) -> NerResult:
    """Find a box of `min_cells` resolution cells in a dark region and average its σ0.

    The expectation is the image's own `expected_ner_db`, else the argument, else the noise
    polynomial of the file, else `learned_ner_db`. `filter_px` is the paper method's median filter.
    The default method reads a large file a tile at a time.
    """
    if min_cells < 1 or not tolerance_db > 0:
        raise ValueError("min_cells and tolerance_db must be positive")
    if filter_px < 1 or filter_px % 2 == 0:
        raise ValueError("filter_px must be odd and positive")
    if method not in ("guarded", "paper"):
        raise ValueError(f"method must be 'guarded' or 'paper', not {method!r}")

    image = image.read() if method == "paper" else loaded(image)
    grid = Grid.of(image, min_cells)
    result = NerResult(
        scene_mean_db=to_db(grid.scene_mean),
        valid_pct=grid.valid_pct,
        calibrated=image.calibration.calibrated,
        calibration_source=image.calibration.source,
        method=method,
    )
    try:
        if method == "paper":
            found = _paper.find_box(image.read(), grid, min_cells, filter_px)
        else:
            found = _guarded.find_box(image, grid, min_cells)
        result = _measured(result, image, grid, found)
    except NoDarkRegionError as declined:
        result = _declined(result, grid, min_cells, str(declined))

    result, remark = _with_expectation(result, image, expected_ner_db, learned_ner_db)
    doubt = _doubt_of_levels(result)
    result = replace(result, trustworthy=doubt is None)
    if result.expected_ner_db is not None and doubt is None:
        result = _with_detectability(result, grid, result.expected_ner_db, mnr_db)
    limits = Limits(result.expected_ner_db, tolerance_db, max_ner_db)
    result = _judged(result, limits, mnr_db, doubt)
    return replace(result, reason=f"{result.reason} {remark}".strip())


def clutter_db(scene_mean_db: float, noise_db: float) -> float:
    """σ̄0: an image's mean, less the noise that it holds."""
    mean = from_db(scene_mean_db)
    return to_db(max(mean - from_db(noise_db), mean / 1000))


def _measured(result: NerResult, image: Raster, grid: Grid, found: Found) -> NerResult:
    """The mean of σ0 over the original pixels, and never of amplitudes or decibels."""
    total = float(found.sigma0.mean())
    return replace(
        result,
        status="measured",
        ner_db=to_db(total),
        total_noise_db=to_db(total),
        uncertainty_db=uncertainty_db(image, grid, found, total),
        box=found.box,
        excluded_pct=100 - 100 * found.kept,
        contrast_db=found.contrast_db,
    )


def _declined(result: NerResult, grid: Grid, min_cells: int, reason: str) -> NerResult:
    if (bound := bound_noise(grid, min_cells)) is None:
        return replace(result, reason=reason)
    if bound.largest_cells:
        reason += f" The darkest region has room for about {bound.largest_cells:,} cells."
    return replace(
        result,
        largest_cells=bound.largest_cells,
        upper_bound_db=bound.upper_bound_db,
        reason=f"{reason} The noise is at most {bound.upper_bound_db:.1f} dB.",
    )


def _with_expectation(
    result: NerResult, image: Raster, profile_db: float | None, learned_db: float | None
) -> tuple[NerResult, str]:
    """Also a remark, if the file's own noise figure had to be passed over."""
    centre = (result.box or Box(0, 0, *image.shape)).centre
    file_db, remark = image.calibration.stated_ner_db(*centre), ""
    highest_db = min(result.scene_mean_db + TOLERANCE_DB, _PLAUSIBLE_SCENE_DB[1])
    if file_db is not None and (noise := image.calibration.noise_power_db):
        places = [np.linspace(0, size - 1, 9) for size in image.shape]
        peak_db = np.max(noise.on_grid(*places) - noise.at(*centre)) + file_db
        if peak_db > highest_db + _NOISE_RIPPLE_DB:  # Wrong there, it is not to be trusted here.
            file_db = float(peak_db)
    if file_db is not None and not -100 < file_db < highest_db:
        remark = (
            f"The file's noise level of {file_db:.1f} dB is bad metadata, in a scene that averages "
            f"{result.scene_mean_db:.1f} dB."
        )
        file_db = None
    sources: dict[ExpectedSource, float | None] = {
        "product": image.metadata.expected_ner_db,
        "profile": profile_db,
        "file": file_db,
        "history": learned_db,
    }
    for source, expected_db in sources.items():
        if expected_db is not None:
            return replace(result, expected_ner_db=expected_db, expected_source=source), remark
    return result, remark


def _doubt_of_levels(result: NerResult) -> str | None:
    if not result.calibrated:
        return "the image is uncalibrated, so the level is relative"
    if not _PLAUSIBLE_SCENE_DB[0] < result.scene_mean_db < _PLAUSIBLE_SCENE_DB[1]:
        return f"no terrain averages {result.scene_mean_db:.1f} dB: the calibration is bad metadata"
    return None


def _with_detectability(
    result: NerResult, grid: Grid, expected_db: float, mnr_db: float | None
) -> NerResult:
    shadow_db = total_noise_db(expected_db, mnr_db, clutter_db(result.scene_mean_db, expected_db))
    pixels = math.prod(_guarded.median_filter(grid, 0))
    detection = detect_shadow(
        shadow_db, result.scene_mean_db, pixels=pixels, looks=grid.looks(), pfa=0.01
    )
    stands_out = detection.pd >= 0.99 and result.scene_mean_db - shadow_db >= CONTRAST_DB
    if stands_out or result.box:
        return replace(result, shadow_detectable=True)
    reason = f"{result.reason} A shadow at the expected noise would not stand out in this scene."
    return replace(result, shadow_detectable=False, reason=reason)


def _judged(
    result: NerResult, limits: Limits, mnr_db: float | None, doubt: str | None
) -> NerResult:
    if (total_db := result.total_noise_db) is None or result.uncertainty_db is None:
        return result
    ner_db, reading = total_db, f"The darkest region reads {total_db:.1f} dB"
    if mnr_db is not None:
        share = from_db(mnr_db + clutter_db(result.scene_mean_db, total_db) - total_db)
        if share > 1 - _LEAST_ADDITIVE_SHARE:
            doubt = doubt or "multiplicative noise explains it all, and hides the NER"
        else:
            ner_db = total_db + to_db(1 - share)
            reading = f"Without multiplicative noise, the darkest region reads {ner_db:.1f} dB"
            result = replace(
                result, ner_db=ner_db, uncertainty_db=result.uncertainty_db / (1 - share)
            )
            if not _holds_if_mnr_is_off(limits, total_db, share):
                doubt = (
                    doubt
                    or f"an MNR only {_MNR_DOUBT_DB} dB from the stated one would explain that"
                )
    if doubt:
        return replace(result, trustworthy=False, reason=f"{reading}, but {doubt}.")

    verdict = limits.verdict(ner_db)
    ending = {
        "high": " In one image, dim ground can look the same.",
        "low": " That points to gain or calibration.",
    }.get(verdict, "")
    return replace(result, verdict=verdict, reason=f"{reading}, {limits.compare(ner_db)}.{ending}")


def _holds_if_mnr_is_off(limits: Limits, total_db: float, share: float) -> bool:
    """A reading that is out of limits must stay so with a little more, or less, subtracted."""
    shares = (share * from_db(error_db) for error_db in (0, -_MNR_DOUBT_DB, _MNR_DOUBT_DB))
    stated, *others = (limits.verdict(total_db + to_db(1 - it)) for it in shares)
    return stated == "ok" or set(others) == {stated}
