"""Measuring one pair, and the decision that one pair allows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sarqa._numerics import Floats, Mask, to_db
from sarqa.ccd._fringe import find_fringe
from sarqa.ccd._kernel import COHERENT, HIGH_SNR_LOW_CCD, LOW_SNR, scan
from sarqa.ccd._levels import dark_weight, unit_gain
from sarqa.ccd._thresholds import CcdThresholds
from sarqa.products import Image, Metadata, ProductError
from sarqa.products._blocks import ALL_VALID

Method = Literal["guarded", "paper"]
SinglePass = Literal["ok", "phenomenology", "suspect"]
Cause = Literal["geometry", "misregistration", "defocus", "low_power", "noise", "unknown"]

_MIN_WINDOW_PX = 5
_DUPLICATE_COHERENCE = 0.99999


@dataclass(frozen=True, kw_only=True)
class CcdResult:
    """One pair's figures. Means and shares are over the windows that touch no fill."""

    mean_coherence: float
    coherence_without_low_snr: float | None
    """None if the mask leaves nothing."""
    coherence_without_high_snr_low_ccd: float | None
    low_snr_pct: float
    """Incoherent and dark: shadow, water, road."""
    high_snr_low_ccd_pct: float
    """Incoherent although bright: change on the ground, or a fault."""
    valid_pct: float
    single_pass: SinglePass
    geometry: None = None
    """Always None: the passes' viewing angles are not compared."""
    cause: Cause | None
    """None for a pair that meets the requirement."""
    brightness_change_db: float | None
    """The repeat's mean σ0 over the reference's, if both are calibrated."""
    calibrated: bool
    duplicate: bool
    """The two images hold the same data, which says nothing about the radar."""
    window_px: tuple[int, int]
    fringe_cycles_per_px: tuple[float, float]
    method: Method


@dataclass(frozen=True, eq=False, kw_only=True)
class CcdMaps:
    """A pair's figures with the images behind them, in the inputs' shape."""

    result: CcdResult
    coherence: Floats
    """NaN where the window touches fill or the image's edge."""
    low_snr: Mask
    high_snr_low_ccd: Mask


def measure_ccd(
    reference: Image,
    repeat: Image,
    *,
    window_px: int | None = None,
    method: Method = "guarded",
    thresholds: CcdThresholds | None = None,
) -> CcdResult:
    """Compare two images that lie on one pixel grid. Raises `ProductError` if they cannot be."""
    nowhere = np.empty((0, 0), np.float32), np.empty((0, 0), np.uint8)
    return _measure(reference, repeat, window_px, method, thresholds or CcdThresholds(), *nowhere)


def map_ccd(
    reference: Image,
    repeat: Image,
    *,
    window_px: int | None = None,
    method: Method = "guarded",
    thresholds: CcdThresholds | None = None,
) -> CcdMaps:
    """As `measure_ccd`, but keep the coherence image and both masks."""
    coherence = np.full(repeat.shape, np.nan, np.float32)
    classes = np.zeros(repeat.shape, np.uint8)
    thresholds = thresholds or CcdThresholds()
    return CcdMaps(
        result=_measure(reference, repeat, window_px, method, thresholds, coherence, classes),
        coherence=coherence,
        low_snr=classes == LOW_SNR,
        high_snr_low_ccd=classes == HIGH_SNR_LOW_CCD,
    )


def _measure(
    reference: Image,
    repeat: Image,
    window_px: int | None,
    method: Method,
    thresholds: CcdThresholds,
    coherence_out: Floats,
    class_out: NDArray[np.uint8],
) -> CcdResult:
    if method not in ("guarded", "paper"):
        raise ValueError(f"method must be 'guarded' or 'paper', not {method!r}")
    guarded = method == "guarded"
    window = _window(repeat.metadata.over(reference.metadata), window_px, method, thresholds)
    _require_one_grid(reference, repeat, window)

    valid = _valid_in_both(reference, repeat) if guarded else None
    fringe = find_fringe(reference.pixels, repeat.pixels, valid) if guarded else (0.0, 0.0)
    calibrated = reference.calibration.calibrated and repeat.calibration.calibrated
    dark_db = thresholds.dark_threshold_db if calibrated else None
    gains = unit_gain(reference), unit_gain(repeat)
    counts, sums, levels = scan(
        reference.pixels.view(np.float32),
        repeat.pixels.view(np.float32),
        ALL_VALID if valid is None else valid,
        gains,
        fringe,
        window,
        (
            dark_weight(reference, gains[0], dark_db, window),
            dark_weight(repeat, gains[1], dark_db, window),
        ),
        guarded,
        float(thresholds.low_coherence),
        coherence_out,
        class_out,
    )
    windows = float(counts.sum())
    if not windows or not levels.all():
        raise ProductError("the two images have no valid area in common")

    def mean_of(*classes: int) -> float | None:
        count = counts[list(classes)].sum()
        return float(sums[list(classes)].sum() / count) if count else None

    mean = float(sums.sum()) / windows
    without_low_snr = mean_of(COHERENT, HIGH_SNR_LOW_CCD)
    low_snr_pct = 100 * float(counts[LOW_SNR]) / windows
    high_snr_pct = 100 * float(counts[HIGH_SNR_LOW_CCD]) / windows
    decision = _decide(mean, without_low_snr, low_snr_pct, high_snr_pct, method, thresholds)
    fitting = (repeat.shape[0] - window[0] + 1) * (repeat.shape[1] - window[1] + 1)
    return CcdResult(
        mean_coherence=mean,
        coherence_without_low_snr=without_low_snr,
        coherence_without_high_snr_low_ccd=mean_of(COHERENT, LOW_SNR),
        low_snr_pct=low_snr_pct,
        high_snr_low_ccd_pct=high_snr_pct,
        valid_pct=100 * windows / fitting,
        single_pass=decision,
        cause=None if decision == "ok" else "unknown",
        brightness_change_db=to_db(levels[1] / levels[0]) if calibrated else None,
        calibrated=calibrated,
        duplicate=mean > _DUPLICATE_COHERENCE,
        window_px=window,
        fringe_cycles_per_px=fringe,
        method=method,
    )


def _decide(
    mean: float,
    without_low_snr: float | None,
    low_snr_pct: float,
    high_snr_pct: float,
    method: Method,
    thresholds: CcdThresholds,
) -> SinglePass:
    """The paper has one test cue the other. By default either is enough, or a fault could hide
    in a patch that is mostly river."""
    if mean >= thresholds.required_coherence:
        return "ok"
    tests = (
        without_low_snr is not None and without_low_snr < thresholds.required_coherence,
        high_snr_pct > max(low_snr_pct, thresholds.share_threshold_pct),
    )
    return "suspect" if (all if method == "paper" else any)(tests) else "phenomenology"


def _window(
    metadata: Metadata, window_px: int | None, method: Method, thresholds: CcdThresholds
) -> tuple[int, int]:
    if window_px is not None:
        if window_px < 2:
            raise ValueError("window_px must be at least 2")
        return window_px, window_px
    if method == "paper":
        return _MIN_WINDOW_PX, _MIN_WINDOW_PX
    range_resolution, range_spacing, azimuth_resolution, azimuth_spacing = metadata.require(
        "range_resolution_m",
        "range_spacing_m",
        "azimuth_resolution_m",
        "azimuth_spacing_m",
        to="size the coherence window",
    )
    in_range, in_azimuth = (
        max(int(thresholds.window_cells * pixels_per_cell) | 1, _MIN_WINDOW_PX)
        for pixels_per_cell in (
            range_resolution / range_spacing,
            azimuth_resolution / azimuth_spacing,
        )
    )
    return (in_azimuth, in_range) if metadata.range_axis == 1 else (in_range, in_azimuth)


def _require_one_grid(reference: Image, repeat: Image, window: tuple[int, int]) -> None:
    if reference.shape != repeat.shape:
        raise ProductError(
            f"the images are not on one grid: the reference is {_size(reference.shape)} pixels "
            f"and the repeat {_size(repeat.shape)}"
        )
    if {reference.metadata.range_axis, repeat.metadata.range_axis} == {0, 1}:
        raise ProductError("the images are not on one grid: their range_axis differs")
    if window[0] > repeat.shape[0] or window[1] > repeat.shape[1]:
        raise ProductError(
            f"the images ({_size(repeat.shape)}) are smaller than the window ({_size(window)})"
        )


def _size(shape: tuple[int, int]) -> str:
    return f"{shape[0]} × {shape[1]}"


def _valid_in_both(reference: Image, repeat: Image) -> Mask | None:
    if reference.valid is None:
        return repeat.valid
    return reference.valid if repeat.valid is None else reference.valid & repeat.valid
