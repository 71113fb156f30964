"""Compares the profiles across the swath with their truth, for sarqa and for perseo-quality.

Run with `python -m benchmarks.swath`. It exits with 1 if a target is missed.
"""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from perseo_quality.core.signal_processing import compute_point_target_ambiguity_ratio_db
from perseo_quality.radiometric_analysis.block_wise.config import ProfileExtractionParameters
from perseo_quality.radiometric_analysis.block_wise.core import profile_extractors
from rich.console import Console
from rich.table import Table

from sarqa.numerics import Doubles
from sarqa.swath import measure_swath
from tests.support import swaths

SHAPE = (1024, 1024)
CASES = 30
ACROSS = swaths.across(SHAPE[0])

Errors = tuple[float, float]
"""These are sarqa's error and perseo's, in dB. The first is NaN if sarqa declines."""


def forest_db(seed: int, *, with_lake: bool) -> Doubles:
    level_db: Doubles = -8 + swaths.texture_db(SHAPE, 1.0, 2, seed)
    if with_lake:
        level_db[600:900, 200:500] = -28
    return level_db


def perseo_profile(extractor: Callable[..., Any], pixels: Any) -> Doubles:
    """The kernel is perseo's own default for noise. Its other profiles use none by default."""
    parameters = ProfileExtractionParameters(filtering_kernel_size=(7, 7))
    return np.asarray(np.ma.filled(extractor(np.abs(pixels) ** 2, parameters), np.nan))


def error_of(found: float | None, truth: float) -> float:
    return math.nan if found is None else found - truth


def noise(seed: int, *, dark_share: float) -> Errors:
    """Return the worst error of any point. perseo's lines are averaged into as many points."""
    rng = np.random.default_rng(seed)
    noise_db = -30 + rng.uniform(-5, 5) * ACROSS + rng.uniform(0, 12) * ACROSS**2
    ground = 10 ** (forest_db(seed, with_lake=False) / 10)
    ground[:, : round(dark_share * SHAPE[1])] = 0
    pixels = swaths.speckled(10 * np.log10(ground + 10 ** (noise_db / 10)), seed)
    points = measure_swath(swaths.image_of(pixels)).noise.points
    ours = [error_of(point.ner_db, noise_db[round(point.position), 0]) for point in points]
    theirs = perseo_profile(profile_extractors.nesz_profiles_extractor, pixels) - noise_db[:, 0]
    return np.abs(ours).max(), np.abs(np.nanmean(theirs.reshape(len(points), -1), axis=1)).max()


def tilt(seed: int, *, with_lake: bool) -> Errors:
    """perseo's tilt is that of a parabola which is fitted to its profile."""
    rng = np.random.default_rng(seed)
    tilt_db = rng.uniform(-3, 3)
    pattern_db = tilt_db * ACROSS + rng.uniform(-4, 4) * ACROSS**2
    pixels = swaths.speckled(forest_db(seed, with_lake=with_lake) + pattern_db, seed)
    theirs = perseo_profile(profile_extractors.average_elevation_profiles_extractor, pixels)
    ours = measure_swath(swaths.image_of(pixels)).level.tilt_db
    return error_of(ours, tilt_db), np.polyfit(ACROSS[:, 0], theirs, 2)[1] - tilt_db


def scalloping(seed: int, *, with_lake: bool) -> Errors:
    """perseo reports the highest and the lowest point of its profile."""
    rng = np.random.default_rng(seed)
    depth_db, phase = rng.uniform(0.4, 2), np.arange(SHAPE[1]) / rng.uniform(80, 340) + rng.random()
    shape = (2 * (phase % 1) - 1) ** 2 if seed % 2 else np.cos(2 * np.pi * phase) / 2
    pixels = swaths.speckled(forest_db(seed, with_lake=with_lake) - depth_db * shape, seed)
    theirs = perseo_profile(profile_extractors.scalloping_profiles_extractor, pixels)
    ours = measure_swath(swaths.image_of(pixels)).scalloping.scalloping_db
    return error_of(ours, depth_db), float(np.ptp(theirs)) - depth_db


def ambiguity(seed: int) -> Errors:
    """perseo compares peaks, in chips that are cut around the true positions."""
    ratio_db = np.random.default_rng(seed).uniform(-35, -15)
    pixels = swaths.with_ghosts(ratio_db, seed)
    ours = measure_swath(swaths.image_of(pixels, **swaths.TIMING)).ambiguities.azimuth
    starts = 448 + swaths.GHOST_OFFSET_PX * np.array([0, 1, -1])
    chips = [pixels[64:192, start : start + 128] for start in starts]
    theirs = compute_point_target_ambiguity_ratio_db(*chips, interp_factor=8)
    return error_of(ours.ratio_db if ours else None, ratio_db), theirs - ratio_db


def main() -> None:
    cases: dict[str, tuple[Callable[[int], Errors], float]] = {
        "noise, 80% dark": (lambda seed: noise(seed, dark_share=0.8), 0.5),
        "noise, 15% dark": (lambda seed: noise(seed, dark_share=0.15), 0.5),
        "tilt, forest": (lambda seed: tilt(seed, with_lake=False), 0.2),
        "tilt, with a lake": (lambda seed: tilt(seed, with_lake=True), 0.2),
        "scalloping, forest": (lambda seed: scalloping(seed, with_lake=False), 0.15),
        "scalloping, with a lake": (lambda seed: scalloping(seed, with_lake=True), 0.15),
        "azimuth ambiguity ratio": (ambiguity, 0.5),
    }
    table = Table("worst error, dB", "sarqa", "declined", "perseo-quality", "target", box=None)
    missed = False
    for name, (case, target_db) in cases.items():
        ours, theirs = np.abs([case(seed) for seed in range(CASES)]).T
        missed |= np.nanmax(ours) > target_db
        figures = f"{np.nanmax(ours):.2f}", f"{np.isnan(ours).sum()}", f"{theirs.max():.2f}"
        table.add_row(name, *figures, f"{target_db}")
    Console().print(table)
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
