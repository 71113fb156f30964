"""Counts how often NER is right, or rightly declined, by sarqa, the paper and perseo-quality.

Run with `python -m benchmarks.noise`. It exits with 1 if a target is missed.
"""

import argparse
import math
import resource
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from perseo_quality.radiometric_analysis.block_wise.config import ProfileExtractionParameters
from perseo_quality.radiometric_analysis.block_wise.core.profile_extractors import (
    nesz_profiles_extractor,
)
from rich.console import Console
from rich.table import Table

from benchmarks.hard_scenes import KINDS, HardScene, hard_scene
from sarqa.noise import NerResult, measure_ner

LIMIT_DB = 0.5
METHODS = ("sarqa", "paper", "perseo")


@dataclass(frozen=True)
class Outcome:
    kind: str
    has_dark_region: bool
    errors_db: dict[str, float | None]
    """The error of each method. It is None where the method gave no NER."""
    covered: bool
    """Whether sarqa's interval, or else its upper bound, contains the true NER."""

    def is_right(self, method: str) -> bool:
        error_db = self.errors_db[method]
        if error_db is None:
            return not self.has_dark_region
        return abs(error_db) <= LIMIT_DB and (self.has_dark_region or method != "sarqa")


def error_db(scene: HardScene, result: NerResult) -> float | None:
    if result.ner_db is None or result.box is None:
        return None
    return result.ner_db - scene.true_ner_db(result.box)


def perseo_error_db(scene: HardScene) -> float | None:
    """Return the median error over the range lines, since perseo-quality gives a level for each."""
    image = scene.image
    sigma0 = np.abs(image.pixels.astype(np.complex128)) ** 2 * image.calibration.scale.at(0, 0)
    by_range = sigma0.T if scene.radar.range_axis else sigma0
    try:
        with warnings.catch_warnings(action="ignore"):
            # The kernel is perseo's own default for this analysis.
            profile_db = nesz_profiles_extractor(
                by_range, ProfileExtractionParameters(filtering_kernel_size=(7, 7))
            )
    except MemoryError:  # Near-zero fill makes it ask for an enormous histogram.
        return None
    truth_db = scene.radar.ner_db_at(np.arange(len(by_range)), len(by_range))
    errors = np.ma.masked_invalid(profile_db - truth_db).compressed()
    if not errors.size:
        return None
    return float(np.median(errors))


def try_scene(seed: int) -> Outcome:
    scene = hard_scene(seed)
    ours = measure_ner(scene.image)
    errors_db = {
        "sarqa": error_db(scene, ours),
        "paper": error_db(scene, measure_ner(scene.image, method="paper")),
        "perseo": perseo_error_db(scene),
    }
    if errors_db["sarqa"] is None:
        covered = (ours.upper_bound_db or math.inf) > scene.radar.ner_db
    else:
        covered = abs(errors_db["sarqa"]) <= (ours.uncertainty_db or 0)
    return Outcome(scene.kind, scene.has_dark_region, errors_db, covered)


def absolute_errors_db(outcomes: Sequence[Outcome], method: str) -> list[float]:
    """Return the size of the method's error in each scene for which it gave a NER."""
    errors_db = (outcome.errors_db[method] for outcome in outcomes)
    return [abs(error) for error in errors_db if error is not None]


def table_cell(outcomes: Sequence[Outcome], method: str) -> str:
    errors = absolute_errors_db(outcomes, method)
    share_right = sum(outcome.is_right(method) for outcome in outcomes) / len(outcomes)
    worst = f"{max(errors):4.1f}" if errors else "   –"
    return f"{share_right:.0%}, {worst}"


def cap_memory() -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=50 * len(KINDS))
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    with ProcessPoolExecutor(initializer=cap_memory) as pool:
        seeds = range(options.first_seed, options.first_seed + options.scenes)
        outcomes = list(pool.map(try_scene, seeds, chunksize=8))

    table = Table("scene", box=None, title="Share right, and the worst error in dB")
    for method in METHODS:
        table.add_column(method, justify="right")
    for kind in KINDS:
        if group := [outcome for outcome in outcomes if outcome.kind == kind]:
            table.add_row(kind, *(table_cell(group, method) for method in METHODS))
    Console().print(table)

    with_region = [outcome for outcome in outcomes if outcome.has_dark_region]
    without_region = [outcome for outcome in outcomes if not outcome.has_dark_region]
    measured = [outcome for outcome in with_region if outcome.errors_db["sarqa"] is not None]
    worst_db = max(absolute_errors_db(measured, "sarqa"))
    enough_measured = len(measured) >= 0.99 * len(with_region)
    wrongly_measured = len(absolute_errors_db(without_region, "sarqa"))
    coverage = np.mean([outcome.covered for outcome in measured])
    coverage_tolerance = 3 * math.sqrt(0.95 * 0.05 / len(measured))
    bound_coverage = np.mean([outcome.covered for outcome in without_region])
    targets = {
        f"{len(measured)} of {len(with_region)} with a region measured": enough_measured,
        f"worst error {worst_db:.2f} dB": worst_db <= LIMIT_DB,
        f"{wrongly_measured} of {len(without_region)} without one measured": wrongly_measured == 0,
        f"95% intervals cover {coverage:.1%}": abs(coverage - 0.95) <= coverage_tolerance,
        f"upper bounds hold in {bound_coverage:.1%}": bound_coverage >= 0.99,
    }
    for finding, met in targets.items():
        print(f"{finding}: {'met' if met else 'MISSED'}")
    sys.exit(not all(targets.values()))


if __name__ == "__main__":
    main()
