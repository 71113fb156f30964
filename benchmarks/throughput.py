"""Measures products per second, from HTTP to the stored verdict, and the time of each stage.

Run with `python -m benchmarks.throughput`. It exits with 1 if a target is missed.
"""

import argparse
import math
import os
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from rich.console import Console
from rich.table import Table
from scipy import ndimage

from benchmarks.stack import RUNNERS, Stack, running_stack
from sarqa.ccd import measure_ccd
from sarqa.simulate import Flight, Scene

# Both are keyed by the side of the images in pixels. The targets are in products per second.
TARGETS = {1024: 30, 2048: 10}
PATCHES = {1024: 100, 2048: 30}
PASSES = 7
"""The first pass, which has no pairs, warms the workers up and is not timed."""
STAGES = ("read", "ner", "ccd", "sql")

Request = dict[str, Any]


def write_flight(folder: Path, side: int) -> list[Request]:
    """Write a file for each product, and return the requests. All patches show the same ground."""
    scene = Scene.uniform((side, side)).painted(np.s_[200:500, 300:620], sigma0_db=-math.inf)
    requests = []
    flight = Flight(patches=[scene], passes=PASSES)
    # This compiles the kernels once, for all the workers.
    measure_ccd(*(flight.product(number, 1).image for number in (1, 2)))
    for product in flight:
        stated = product.image.metadata.stated()
        original = folder / "original.npy"
        np.save(original, product.image.pixels)
        for patch in range(PATCHES[side]):
            name = f"pass{stated['pass_id']}-patch{patch}"
            path = shutil.copyfile(original, folder / f"{name}.npy")
            requests.append(stated | {"product_id": name, "patch_id": patch, "path": str(path)})
    # Without this, the service's commits would wait for gigabytes of these files to reach the disk.
    os.sync()
    return requests


def time_flight(
    service: Stack, requests: Sequence[Request], untimed: int
) -> tuple[float, float, float]:
    """Return products per second, the CPU ms of all processes per product, and the % stolen.

    A virtual machine's host steals time for other guests, and the rate falls with it.
    """
    service.api.submit(requests[:untimed])
    service.api.drain()
    psutil.cpu_times_percent()
    start = time.perf_counter()
    cpu_before_s = service.cpu_s()
    for request in requests[untimed:]:
        service.api.post("/v1/products", json=request).raise_for_status()
    service.api.drain()
    taken_s = time.perf_counter() - start
    cpu_s = service.cpu_s() - cpu_before_s
    stolen_pct = getattr(psutil.cpu_times_percent(), "steal", 0)

    checked = service.api.items("/v1/products", verdict="ok", ner_verdict="ok", limit=1000)
    if len(checked) != len(requests) - untimed:
        sys.exit(f"only {len(checked)} products have both verdicts")
    return len(checked) / taken_s, 1000 * cpu_s / len(checked), stolen_pct


def scipy_coherence(a: Any, b: Any) -> float:
    cross = ndimage.uniform_filter(a * b.conj(), 5)
    powers = [ndimage.uniform_filter(z.real**2 + z.imag**2, 5) for z in (a, b)]
    return float(np.mean(np.abs(cross) / np.sqrt(powers[0] * powers[1])))


def peers_ms(requests: Sequence[Request], patches: int) -> tuple[float, float]:
    """Return the time to read a pair's files, and the time for SciPy to compute its coherence."""

    def median_ms(work: Callable[[int], object]) -> float:
        times = []
        for patch in range(15):
            start = time.perf_counter()
            work(patch)
            times.append(1000 * (time.perf_counter() - start))
        return statistics.median(times)

    def read(patch: int) -> list[Any]:
        return [np.load(requests[patch + offset]["path"]) for offset in (0, patches)]

    pair = read(0)
    return median_ms(read), median_ms(lambda _: scipy_coherence(*pair))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, choices=TARGETS, action="append")
    parser.add_argument("--runner", choices=RUNNERS, action="append")
    options = parser.parse_args()

    rates = Table(
        "pixels", "runner", "a second", "× SciPy on one core", "stolen", "target", box=None
    )
    times = Table("ms a product", "", *STAGES, "all processes' CPU", "only reading", box=None)
    missed = False
    for side in options.side or TARGETS:
        with tempfile.TemporaryDirectory(prefix="sarqa-bench-") as name:
            requests = write_flight(Path(name), side)
            for runner in options.runner or RUNNERS:
                with running_stack(runner, Path(name)) as service:
                    rate, cpu_ms, stolen_pct = time_flight(service, requests, PATCHES[side])
                    jobs = service.jobs()[PATCHES[side] :]
                reading_ms, scipy_ms = peers_ms(requests, PATCHES[side])
                missed |= rate < TARGETS[side]
                verdict = f"{TARGETS[side]} " + ("met" if rate >= TARGETS[side] else "MISSED")
                rates.add_row(
                    f"{side}²",
                    runner,
                    f"{rate:.1f}",
                    f"{rate * scipy_ms / 1000:.1f}×",
                    f"{stolen_pct:.0f}%",
                    verdict,
                )
                count = len(requests) - PATCHES[side]
                stages = [
                    sum(job.get(f"{stage}_ms", 0) for job in jobs) / count for stage in STAGES
                ]
                times.add_row(
                    f"{side}²", runner, *(f"{ms:.1f}" for ms in (*stages, cpu_ms, reading_ms))
                )
    Console(width=120).print(rates, "", times)
    sys.exit(missed)


if __name__ == "__main__":
    main()
