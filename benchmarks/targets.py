"""Compares point-target responses with their closed forms, for sarqa and for perseo-quality.

Run with `python -m benchmarks.targets`. It exits with 1 if a target is missed.
"""

import statistics
import sys
import time
from collections.abc import Callable

import numpy as np
from perseo_quality.core.generic_dataclasses import TargetDataType
from perseo_quality.core.signal_processing import locate_max_2d_interp
from perseo_quality.point_targets_analysis.core import pre_processing
from perseo_quality.point_targets_analysis.core.irf import compute_point_target_irf_analysis
from rich.console import Console
from rich.table import Table
from scipy.signal import windows

from sarqa.numerics import Doubles
from sarqa.processor import measure_target
from sarqa.products import Image
from sarqa.simulate._radar import BROADENING, Weighting

SPECTRUM_BINS = 384
CHIP_PX = 128
OVERSAMPLING = 16
CASES = 25
PSLR_DB: dict[Weighting, float] = {"uniform": -13.26, "taylor": -35.17}
WIDTH_TARGET_PCT = 2
PSLR_TARGET_DB = 0.3

Method = Callable[[Image], Doubles]
"""A method returns a row of widths in pixels and a row of PSLRs, each for range and azimuth."""


def ours(chip: Image) -> Doubles:
    found = measure_target(chip, (CHIP_PX / 2, CHIP_PX / 2))
    axes = [axis for axis in (found.range, found.azimuth) if axis]
    return np.array([[axis.resolution_px for axis in axes], [axis.pslr_db for axis in axes]])


def perseo(chip: Image) -> Doubles:
    """Follow the steps of perseo's `point_target_analysis_core_computation`, with its defaults."""
    _, *peak = locate_max_2d_interp(chip.pixels)
    roi = pre_processing.compute_roi(chip.shape, OVERSAMPLING)
    fine = pre_processing.target_area_interpolation(chip.pixels, peak, OVERSAMPLING, roi)
    _, _, *widths = pre_processing.compute_data_resolution_pixel(
        fine, TargetDataType.COMPLEX, (np.inf, 0.0)
    )
    found = compute_point_target_irf_analysis(fine, *widths, sslr_flag=False)
    return np.array([np.divide(widths, OVERSAMPLING), [found.range_pslr, found.azimuth_pslr]])


def cases(weighting: Weighting, off_centre: bool) -> list[tuple[Image, float]]:
    """Return chips, each with its true width in pixels. Bands fill 50% to 90% of the spectrum."""
    rng = np.random.default_rng(0)
    chips = []
    for bins in rng.integers(SPECTRUM_BINS // 2, SPECTRUM_BINS * 9 // 10, CASES):
        weights = windows.taylor(bins, 4, 35) if weighting == "taylor" else np.ones(bins)
        lines = []
        for centre, offset_px in rng.uniform(-0.5, 0.5, (2, 2)):
            frequencies = (np.arange(bins) - bins / 2) / SPECTRUM_BINS
            if off_centre:
                frequencies += centre
            from_peak_px = np.arange(CHIP_PX) - CHIP_PX / 2 - offset_px
            lines.append(np.exp(2j * np.pi * np.outer(from_peak_px, frequencies)) @ weights)
        width_px = BROADENING[weighting] * SPECTRUM_BINS / bins
        chips.append((Image.from_array(np.outer(*lines)), width_px))
    return chips


def worst_errors(
    method: Method, chips: list[tuple[Image, float]], pslr_db: float
) -> tuple[float, float, float]:
    """Return the worst errors in width (%) and in PSLR (dB), and the median time in ms."""
    width_errors_pct = []
    pslr_errors_db = []
    times_ms = []
    for chip, width_px in chips:
        start = time.perf_counter()
        found = method(chip)
        times_ms.append(1000 * (time.perf_counter() - start))
        width_errors_pct.append(100 * np.abs(found[0] / width_px - 1).max())
        pslr_errors_db.append(np.abs(found[1] - pslr_db).max())
    return max(width_errors_pct), max(pslr_errors_db), statistics.median(times_ms)


def main() -> None:
    table = Table("", "width, %", "perseo", "PSLR, dB", "perseo", "ms", "× as fast", box=None)
    missed = False
    for weighting, pslr_db in PSLR_DB.items():
        for off_centre in (False, True):
            chips = cases(weighting, off_centre)
            own, peer = (worst_errors(method, chips, pslr_db) for method in (ours, perseo))
            missed |= not (own[0] <= WIDTH_TARGET_PCT and own[1] <= PSLR_TARGET_DB)
            figures = own[0], peer[0], own[1], peer[1], own[2], peer[2] / own[2]
            label = f"{weighting}, off-centre" if off_centre else weighting
            table.add_row(label, *(f"{figure:.2f}" for figure in figures))
    Console().print(table)
    sys.exit(missed)


if __name__ == "__main__":
    main()
