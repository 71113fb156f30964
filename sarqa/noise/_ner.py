"""Measuring the noise floor, and comparing it with what is expected."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sarqa._numerics import to_db
from sarqa.noise import _guarded, _paper
from sarqa.noise._region import Box, NoDarkRegionError
from sarqa.noise._speckle import effective_looks, uncertainty_db
from sarqa.products import Image, ProductError
from sarqa.products._calibration import CalibrationSource
from sarqa.products._image import sigma0_blocks
from sarqa.products._sampling import GroundSampling

MIN_CELLS = 4000
TOLERANCE_DB = 3.0
FILTER_PX = 15

NerVerdict = Literal["ok", "high", "low", "unknown"]

_PLAUSIBLE_SCENE_DB = (-60.0, 25.0)
_MAX_ZERO_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class NerResult:
    """One image's noise floor. A dark region may still scatter, so it is an upper bound."""

    status: Literal["measured", "no_dark_region"]
    ner_db: float | None
    uncertainty_db: float | None
    """Half the width of the 95% interval that speckle leaves."""
    box: Box | None
    scene_mean_db: float
    valid_pct: float
    calibrated: bool
    """If false, levels are in dB of raw pixel power."""
    calibration_source: CalibrationSource | None
    expected_ner_db: float | None
    verdict: NerVerdict
    reason: str
    method: Literal["guarded", "paper"]


def measure_ner(
    image: Image,
    *,
    min_cells: int = MIN_CELLS,
    method: Literal["guarded", "paper"] = "guarded",
    expected_ner_db: float | None = None,
    tolerance_db: float = TOLERANCE_DB,
    filter_px: int = FILTER_PX,
) -> NerResult:
    """Find a box of `min_cells` resolution cells in a dark region and average its σ0.

    The expectation is the image's own `expected_ner_db`, else the argument, else the noise
    polynomial of the file. `filter_px` is the paper method's median filter.
    """
    if min_cells < 1 or not tolerance_db > 0:
        raise ValueError("min_cells and tolerance_db must be positive")
    if filter_px < 1 or filter_px % 2 == 0:
        raise ValueError("filter_px must be odd and positive")
    if method not in ("guarded", "paper"):
        raise ValueError(f"method must be 'guarded' or 'paper', not {method!r}")

    ground = GroundSampling.of(image.metadata)
    blocks = sigma0_blocks(image, _guarded.block_size(ground, min_cells))
    if not blocks.power.sum() > 0:
        raise ProductError("the image holds no data: every pixel is zero, NaN or fill")
    scene_mean = float(blocks.power.sum() / blocks.pixels.sum(dtype=np.float64))

    box = ner_db = spread_db = None
    try:
        if method == "paper":
            found = _paper.find_box(image, ground, min_cells, scene_mean, filter_px)
        else:
            found = _guarded.find_box(blocks, ground, min_cells, scene_mean, image.shape)
        ner_db, spread_db = _measure(image, found, ground)
        box = found
    except NoDarkRegionError as declined:
        reason = str(declined)

    expected_db, doubt = _expectation(image, box, to_db(scene_mean), expected_ner_db)
    verdict: NerVerdict = "unknown"
    if ner_db is not None:
        verdict, reason = _judge(ner_db, expected_db, doubt, tolerance_db)
    return NerResult(
        status="no_dark_region" if box is None else "measured",
        ner_db=ner_db,
        uncertainty_db=spread_db,
        box=box,
        scene_mean_db=to_db(scene_mean),
        valid_pct=image.valid_pct,
        calibrated=image.calibration.calibrated,
        calibration_source=image.calibration.source,
        expected_ner_db=expected_db,
        verdict=verdict,
        reason=reason,
        method=method,
    )


def _measure(image: Image, box: Box, ground: GroundSampling) -> tuple[float, float]:
    """The mean of σ0 over the original pixels, never of amplitudes or decibels, and its spread."""
    pixels = image.pixels[box.slices]
    if not np.isfinite(pixels).all() or np.mean(pixels == 0) > _MAX_ZERO_SHARE:
        raise NoDarkRegionError(
            "The darkest region is largely zeros or NaN: fill, noise that was subtracted, or "
            "noise lost to rounding."
        )
    scale = image.calibration.scale.on_grid(*(np.r_[axis] for axis in box.slices))
    sigma0 = np.square(np.abs(pixels), dtype=np.float64) * scale
    oversampling = np.divide(ground.resolution_m, ground.spacing_m)
    looks = effective_looks(pixels, (oversampling[0], oversampling[1]))
    return to_db(float(sigma0.mean())), uncertainty_db(looks)


def _expectation(
    image: Image, box: Box | None, scene_mean_db: float, fallback_db: float | None
) -> tuple[float | None, str | None]:
    """The expected NER, and any reason not to hold the radar to it."""
    stated_db = image.metadata.expected_ner_db
    expected_db = fallback_db if stated_db is None else stated_db
    if not image.calibration.calibrated:
        return expected_db, "the image is uncalibrated, so the level is relative"
    if not _PLAUSIBLE_SCENE_DB[0] < scene_mean_db < _PLAUSIBLE_SCENE_DB[1]:
        return expected_db, (
            f"no terrain averages {scene_mean_db:.1f} dB, so the calibration is bad metadata"
        )
    if expected_db is not None:
        return expected_db, None

    where = box or Box(0, 0, *image.shape)
    expected_db = image.calibration.stated_ner_db(*where.centre)
    if expected_db is not None and not -100 < expected_db < scene_mean_db + TOLERANCE_DB:
        return None, (
            f"the file states a noise level of {expected_db:.1f} dB in a scene that averages "
            f"{scene_mean_db:.1f} dB, which is bad metadata"
        )
    return expected_db, None


def _judge(
    ner_db: float, expected_db: float | None, doubt: str | None, tolerance_db: float
) -> tuple[NerVerdict, str]:
    reading = f"The darkest region reads {ner_db:.1f} dB"
    if doubt:
        return "unknown", f"{reading}, but {doubt}."
    if expected_db is None:
        return "unknown", f"{reading}, but no expected_ner_db is set to compare it with."
    excess_db = ner_db - expected_db
    if excess_db > tolerance_db:
        return "high", (
            f"{reading}, {excess_db:.1f} dB over the expected {expected_db:.1f} dB. "
            "In one image, dim ground can look the same."
        )
    if excess_db < -tolerance_db:
        return "low", (
            f"{reading}, {-excess_db:.1f} dB under the expected {expected_db:.1f} dB, "
            "which points to gain or calibration."
        )
    return "ok", f"{reading}, within {tolerance_db:g} dB of the expected {expected_db:.1f} dB."
