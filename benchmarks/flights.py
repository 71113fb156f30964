"""Detection, false blame and causes over simulated flights, beside the paper's method.

Run with `python -m benchmarks.flights`. It exits with 1 if a target is missed.
"""

import argparse
import itertools
import math
import statistics
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table

from sarqa.ccd import CcdResult, measure_ccd
from sarqa.monitor.ingest import ingest
from sarqa.products import ProductRoots
from sarqa.simulate import Fault, Flight, Radar, Scene
from sarqa.store import Database, migrate, products, roots
from sarqa.store.database import sqlite_url
from workers.job import run_job
from workers.limits import JobLimits

PATCHES, PASSES, SIZE, FAULTS_A_FLIGHT = 12, 9, 128, 10
REQUIRED = 0.6

Place = tuple[int, int]
Rng = np.random.Generator

_FAULTS: dict[str, Callable[[Rng], Fault]] = {
    "geometry": lambda rng: Fault(
        bearing_offset_deg=rng.uniform(-5, 5), grazing_offset_deg=rng.uniform(-4, 4)
    ),
    "misregistration": lambda rng: Fault(
        shift_px=(rng.normal() * 10 ** rng.uniform(-0.3, 1), rng.normal()),
        rotation_deg=rng.choice([0, 0, 1]) * rng.uniform(-1.5, 1.5),
    ),
    "defocus": lambda rng: Fault(defocus_rad=10 ** rng.uniform(0.6, 1.9)),
    "low_power": lambda rng: Fault(power_loss_db=rng.uniform(12, 40)),
    "noise": lambda rng: Fault(noise_rise_db=rng.uniform(14, 35)),
    "unknown": lambda rng: Fault(phase_noise_rad=rng.uniform(0.7, 2.5)),
}


@dataclass(frozen=True)
class Outcome:
    """Of one product that has a reference."""

    fault: str | None
    harmful: bool
    """The fault takes a good patch under the requirement."""
    blamed: bool
    cause: str | None
    paper_blames: bool
    paper_prose_blames: bool


def _patch(rng: Rng, number: int) -> Scene:
    """Patch 1 is mostly river, and 2 and 3 mostly crops. The rest are good, with a shadow."""
    scene = Scene.uniform(
        (SIZE, SIZE), sigma0_db=rng.uniform(-19, -12), coherence=rng.uniform(0.82, 0.98)
    )
    scene = scene.textured(rng.uniform(0, 2), 6, seed=number)
    if number in (2, 3):
        return scene.painted(np.s_[:, : rng.integers(80, SIZE)], coherence=rng.uniform(0, 0.35))
    width = rng.integers(75, 100) if number == 1 else rng.integers(0, 25)
    return scene.painted(np.s_[:width, :], sigma0_db=-math.inf)


def _nature(rng: Rng, patches: list[Scene]) -> dict[Place, Scene]:
    """Moisture and wind on every pass, now and then a vehicle's track, and two ploughings.

    None comes before the last pass, where no later one could tell it from a fault.
    """
    ploughings = {
        (int(rng.integers(2, PASSES)), int(rng.integers(4, PATCHES + 1))) for _ in range(2)
    }
    changes = {}
    for number, scene in enumerate(patches, start=1):
        for pass_number in range(1, PASSES + 1):
            if (pass_number, number) in ploughings:
                scene = scene.disturbed(np.s_[:, : rng.integers(70, SIZE + 1)])
            elif rng.random() < 0.2:
                start = rng.integers(SIZE - 8)
                scene = scene.disturbed(np.s_[:, start : start + rng.integers(2, 8)])
            moist, windy = np.float32(10 ** rng.normal(0, 0.07)), np.float32(rng.uniform(0.95, 1))
            changes[pass_number, number] = replace(
                scene, sigma0=scene.sigma0 * moist, coherence=scene.coherence * windy
            )
    return changes


def _flight(seed: int) -> tuple[Flight, dict[Place, str]]:
    rng = np.random.default_rng(seed)
    patches = [_patch(rng, number) for number in range(1, PATCHES + 1)]
    causes = {
        (int(rng.integers(2, PASSES + 1)), int(rng.integers(1, PATCHES + 1))): str(
            rng.choice(list(_FAULTS))
        )
        for _ in range(FAULTS_A_FLIGHT)
    }
    flight = Flight(
        patches=patches,
        passes=PASSES,
        faults={place: _FAULTS[cause](rng) for place, cause in causes.items()},
        changes=_nature(rng, patches),
        radar=Radar(range_axis=1 if seed % 2 else 0, bearing_deg=rng.uniform(0, 360)),
        seed=seed,
    )
    return flight, causes


def _through_the_service(flight: Flight) -> dict[Place, Any]:
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Database(sqlite_url(Path(folder, "db")))) as database,
    ):
        migrate(database)
        allowed = ProductRoots([folder])
        with database.write() as tx:
            roots.replace(tx, allowed)
        ingest(database, allowed, [{"path": str(product.write(folder))} for product in flight])
        while run_job(database, JobLimits(file_wait_s=0)):
            pass
        with database.read() as tx:
            found = products.search(tx, limit=len(flight))
    return {
        (int(product.pass_id), int(product.patch_id)): product.results.ccd
        for product in found.items
    }


def _paper_rule(pair: CcdResult, patch_pairs: list[CcdResult]) -> tuple[bool, bool]:
    """Return whether the paper blames the pair, first by its formula and then by its prose.

    The formula also needs the patch's mean coherence to be under the requirement.
    """
    share = statistics.mean(other.high_snr_low_ccd_pct for other in patch_pairs)
    mean = statistics.mean(other.mean_coherence for other in patch_pairs)
    prose = pair.high_snr_low_ccd_pct - share > 20 and pair.mean_coherence < min(mean, REQUIRED)
    return prose and mean < REQUIRED, prose


def fly(seed: int) -> list[Outcome]:
    flight, causes = _flight(seed)
    healthy, judged = replace(flight, faults={}), _through_the_service(flight)
    outcomes = []
    for patch in range(1, PATCHES + 1):
        images = [flight.product(pass_number, patch).image for pass_number in range(1, PASSES + 1)]
        paper = [measure_ccd(a, b, method="paper") for a, b in itertools.pairwise(images)]
        for pass_number in range(2, PASSES + 1):
            fault, harmful = causes.get((pass_number, patch)), False
            if fault:
                before, faultless = (
                    healthy.product(number, patch).image
                    for number in (pass_number - 1, pass_number)
                )
                without, under = (
                    measure_ccd(before, image).mean_coherence
                    for image in (faultless, images[pass_number - 1])
                )
                harmful = without >= REQUIRED > under
            ccd = judged[pass_number, patch]
            blamed = ccd.verdict == "radar_issue"
            outcomes.append(
                Outcome(
                    fault, harmful, blamed, ccd.cause, *_paper_rule(paper[pass_number - 2], paper)
                )
            )
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=60)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        seeds = range(options.first_seed, options.first_seed + options.flights)
        outcomes = [outcome for flight in pool.map(fly, seeds) for outcome in flight]
    harmful = [outcome for outcome in outcomes if outcome.harmful]
    healthy = [outcome for outcome in outcomes if outcome.fault is None]

    def share(group: list[Outcome], flag: str) -> float:
        return statistics.mean(float(getattr(outcome, flag)) for outcome in group)

    blame = Table("blamed", "sarqa", "paper's formula", "paper's prose", box=None)
    for name, group in (
        (f"{len(harmful)} faults", harmful),
        (f"{len(healthy)} healthy pairs", healthy),
    ):
        flags = "blamed", "paper_blames", "paper_prose_blames"
        blame.add_row(name, *(f"{share(group, flag):.2%}" for flag in flags))
    counts = Counter(
        (outcome.fault, outcome.cause if outcome.blamed else "missed") for outcome in harmful
    )
    confusion = Table(
        "fault, and the cause found", *(cause[:8] for cause in _FAULTS), "missed", box=None
    )
    for fault in _FAULTS:
        confusion.add_row(fault, *(str(counts[fault, found]) for found in (*_FAULTS, "missed")))
    Console(width=110).print(blame, "", confusion)

    right = sum(counts[fault, fault] for fault in _FAULTS) / len(harmful)
    targets = {
        "at least 98% of faults blamed": share(harmful, "blamed") >= 0.98,
        f"at least 90% given the right cause ({right:.1%})": right >= 0.9,
        "under 0.1% of healthy pairs blamed": share(healthy, "blamed") < 0.001,
    }
    for target, met in targets.items():
        print(f"{target}: {'met' if met else 'MISSED'}")
    sys.exit(not all(targets.values()))


if __name__ == "__main__":
    main()
