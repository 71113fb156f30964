"""Point-target responses against their closed forms, beside perseo-quality.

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
from sarqa.simulate.windows import BROADENING, Weighting

SIZE, CHIP, OVERSAMPLING, CASES = 384, 128, 16, 25
PSLR_DB: dict[Weighting, float] = {"uniform": -13.26, "taylor": -35.17}
WIDTH_TARGET_PCT, PSLR_TARGET_DB = 2, 0.3

Method = Callable[[Image], Doubles]
"""Gives the widths in pixels, and then the PSLRs."""


def ours(chip: Image) -> Doubles:
    found = measure_target(chip, (CHIP / 2, CHIP / 2))
    axes = [it for it in (found.range, found.azimuth) if it]
    return np.array([[it.resolution_px for it in axes], [it.pslr_db for it in axes]])


def perseo(chip: Image) -> Doubles:
    """The steps of its `point_target_analysis_core_computation`, with its defaults."""
    _, *peak = locate_max_2d_interp(chip.pixels)
    roi = pre_processing.compute_roi(chip.shape, OVERSAMPLING)
    fine = pre_processing.target_area_interpolation(chip.pixels, peak, OVERSAMPLING, roi)
    _, _, *widths = pre_processing.compute_data_resolution_pixel(
        fine, TargetDataType.COMPLEX, (np.inf, 0.0)
    )
    found = compute_point_target_irf_analysis(fine, *widths, sslr_flag=False)
    return np.array([np.divide(widths, OVERSAMPLING), [found.range_pslr, found.azimuth_pslr]])


def cases(weighting: Weighting, off_centre: bool) -> list[tuple[Image, float]]:
    """Each with its true width in pixels. The band fills from 50% to 90% of the spectrum."""
    rng, made = np.random.default_rng(0), []
    for bins in rng.integers(SIZE // 2, SIZE * 9 // 10, CASES):
        weights = windows.taylor(bins, 4, 35) if weighting == "taylor" else np.ones(bins)
        lines = []
        for centre, place in rng.uniform(-0.5, 0.5, (2, 2)):
            frequencies = (np.arange(bins) - bins / 2) / SIZE + centre * off_centre
            apart = np.arange(CHIP) - CHIP / 2 - place
            lines.append(np.exp(2j * np.pi * np.outer(apart, frequencies)) @ weights)
        made.append((Image.from_array(np.outer(*lines)), BROADENING[weighting] * SIZE / bins))
    return made


def worst(
    method: Method, chips: list[tuple[Image, float]], pslr_db: float
) -> tuple[float, float, float]:
    """The worst errors in width and in PSLR, and the median time."""
    widths, sidelobes, times = [], [], []
    for chip, width_px in chips:
        start = time.perf_counter()
        found = method(chip)
        times.append(1000 * (time.perf_counter() - start))
        widths.append(100 * np.abs(found[0] / width_px - 1).max())
        sidelobes.append(np.abs(found[1] - pslr_db).max())
    return max(widths), max(sidelobes), statistics.median(times)


def main() -> None:
    table = Table("", "width, %", "perseo", "PSLR, dB", "perseo", "ms", "× as fast", box=None)
    missed = False
    for weighting, pslr_db in PSLR_DB.items():
        for off_centre in (False, True):
            chips = cases(weighting, off_centre)
            own, peer = (worst(method, chips, pslr_db) for method in (ours, perseo))
            missed |= not (own[0] <= WIDTH_TARGET_PCT and own[1] <= PSLR_TARGET_DB)
            figures = own[0], peer[0], own[1], peer[1], own[2], peer[2] / own[2]
            table.add_row(weighting + ", off-centre" * off_centre, *(f"{it:.2f}" for it in figures))
    Console().print(table)
    sys.exit(missed)


if __name__ == "__main__":
    main()
