"""Measures products per second, from HTTP to the stored verdict, and the time of each stage.

Run with `python -m benchmarks.throughput`. It exits with 1 if a target is missed.
"""

import argparse
import math
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from rich.console import Console
from rich.table import Table
from scipy import ndimage

from benchmarks.stack import RUNNERS, Stack, running_stack
from sarqa.ccd import measure_ccd
from sarqa.products import Metadata, open_product
from sarqa.simulate import Fault, Flight, Scene, Terrain

PASSES, UNTIMED_PASSES = 8, 2
"""The first passes are healthy. They warm the workers up, and are not timed."""
STAGES = ("read", "ner", "signs", "checks", "ccd", "copy", "sql")
LEAST_CELERY_SHARE = 0.9

Request = dict[str, Any]


@dataclass(frozen=True)
class Case:
    side: int
    patches: int
    shift_px: float = 0
    """Each pass lies this much further on. With a shift, sarqa must register the pairs."""
    rotation_deg: float = 0
    off_track_deg: float = 0
    """The ground is hilly farmland, and the passes lie this far to either side of the reference."""
    defocus_rad: float = 0
    """The timed passes are out of focus, each by this much more than the last."""
    other_fault: Fault | None = None
    """The timed passes have this fault."""
    range_axis: int = 0
    times_scipy: float = 0
    a_second: float = 0
    """This and `times_scipy` are the targets."""

    @property
    def is_small(self) -> bool:
        """Small products get a smaller noise box, and are posted in batches."""
        return self.side < 1024

    def ground(self) -> Scene | Terrain:
        shape = self.side, self.side
        if self.off_track_deg:
            farmland = Terrain.of("farmland", shape=shape)
            return replace(farmland, height_m=2 * farmland.height_m)
        lake = np.s_[18:78, 18:78] if self.is_small else np.s_[200:500, 300:620]
        return Scene.uniform(shape).painted(lake, sigma0_db=-math.inf)

    def fault(self, number: int) -> Fault:
        return replace(
            (number >= UNTIMED_PASSES and self.other_fault) or Fault(),
            shift_px=(number * self.shift_px, -0.7 * number * self.shift_px),
            rotation_deg=number * self.rotation_deg,
            grazing_offset_deg=self.off_track_deg * (-1) ** number * (number != UNTIMED_PASSES - 1),
            defocus_rad=max(number + 1 - UNTIMED_PASSES, 0) * self.defocus_rad,
        )


CASES = {
    "registered": Case(2048, 20, times_scipy=14),
    "shifted": Case(2048, 16, shift_px=3.3, times_scipy=9),
    "shifted, relief, defocus": Case(
        2048, 10, shift_px=3.3, off_track_deg=0.3, defocus_rad=20, times_scipy=3.5
    ),
    "the same, transposed": Case(
        2048, 10, shift_px=3.3, off_track_deg=0.3, defocus_rad=20, range_axis=1
    ),
    "shifted, relief": Case(2048, 10, shift_px=3.3, off_track_deg=0.3),
    "turned": Case(2048, 10, shift_px=3.3, rotation_deg=0.1),
    "defocus": Case(2048, 10, defocus_rad=20, a_second=4.2),
    "shifted, interference": Case(
        2048, 10, shift_px=3.3, other_fault=Fault(interference_to_noise_db=25), a_second=4.2
    ),
    "1024": Case(1024, 60, a_second=30),
    "small": Case(96, 200, a_second=150),
}


def write_flight(folder: Path, case: Case) -> list[Request]:
    """Write a file for each product, and return the requests. All patches show the same ground."""
    faults = {(number + 1, 1): case.fault(number) for number in range(PASSES)}
    requests = []
    for product in Flight(patches=[case.ground()], passes=PASSES, faults=faults):
        stated = product.image.metadata.stated() | {"coregistered": not case.shift_px}
        stated["range_axis"] = case.range_axis
        pixels = np.ascontiguousarray(np.moveaxis(product.image.pixels, 0, case.range_axis))
        for patch in range(case.patches):
            name = f"pass{stated['pass_id']}-patch{patch}"
            np.save(path := folder / f"{name}.npy", pixels)
            requests.append(stated | {"product_id": name, "patch_id": patch, "path": str(path)})
    # Without this, the service's commits would wait for gigabytes of these files to reach the disk.
    os.sync()
    return requests


def warm_up(requests: Sequence[Request]) -> None:
    """Compile the kernels once for all workers, and bring the files into the system's cache."""
    first, last = (
        open_product(request["path"], Metadata.parse(request))
        for request in (requests[0], requests[-1])
    )
    measure_ccd(first, last)
    for request in requests:
        np.load(request["path"])


def time_flight(
    service: Stack, requests: Sequence[Request], case: Case
) -> tuple[float, float, float]:
    """Return products per second, the CPU ms of all processes per product, and the % stolen.

    A virtual machine's host steals time for other guests, and the rate falls with it.
    """
    untimed = UNTIMED_PASSES * case.patches
    if case.is_small:
        service.api.put("/v1/radars/sim-1", json={"min_cells": 400, "required_coherence": 0.45})
    service.api.submit(requests[:untimed])
    service.api.drain()
    psutil.cpu_times_percent()
    started_at = datetime.now(UTC)
    cpu_before_s = service.cpu_s()
    if case.is_small:
        for index in range(untimed, len(requests), 100):
            service.api.submit(requests[index : index + 100])
    else:
        for request in requests[untimed:]:
            service.api.post("/v1/products", json=request).raise_for_status()
    service.api.drain()
    cpu_s = service.cpu_s() - cpu_before_s
    stolen_pct = getattr(psutil.cpu_times_percent(), "steal", 0)

    timed = {request["product_id"] for request in requests[untimed:]}
    verdict = "radar_issue" if case.defocus_rad or case.other_fault else "ok"
    right = service.api.items("/v1/products", verdict=verdict, limit=1000)
    if wrong := timed - {product["product_id"] for product in right}:
        sys.exit(f"{len(wrong)} products lack the verdict {verdict}")
    finished_at = max(datetime.fromisoformat(product["finished_at"]) for product in right)
    taken_s = (finished_at - started_at).total_seconds()
    return len(timed) / taken_s, 1000 * cpu_s / len(timed), stolen_pct


def scipy_coherence(a: Any, b: Any) -> float:
    cross = ndimage.uniform_filter(a * b.conj(), 5)
    powers = [ndimage.uniform_filter(z.real**2 + z.imag**2, 5) for z in (a, b)]
    return float(np.mean(np.abs(cross) / np.sqrt(powers[0] * powers[1])))


def peers_ms(requests: Sequence[Request], patches: int) -> tuple[float, float]:
    """Return the time to read a pair's files, and the time for SciPy to compute its coherence."""

    def median_ms(work: Callable[[int], object]) -> float:
        times = []
        for patch in range(7):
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
    parser.add_argument("--case", choices=CASES, action="append")
    parser.add_argument("--runner", choices=RUNNERS, action="append")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()

    rates = Table("case", "runner", "a second", "× SciPy", "stolen", "target", box=None)
    times = Table("ms a product", "", *STAGES, "all processes' CPU", "only reading", box=None)
    all_met = True
    for name in options.case or CASES:
        case, local_rate = CASES[name], 0.0
        with tempfile.TemporaryDirectory(prefix="sarqa-bench-") as folder:
            requests = write_flight(Path(folder), case)
            for runner in options.runner or RUNNERS:
                warm_up(requests)
                with running_stack(runner, Path(folder), options.workers) as service:
                    rate, cpu_ms, stolen_pct = time_flight(service, requests, case)
                    jobs = service.jobs()[UNTIMED_PASSES * case.patches :]
                reading_ms, scipy_ms = peers_ms(requests, case.patches)
                target = max(case.a_second, case.times_scipy * 1000 / scipy_ms)
                if case.times_scipy:
                    target, local_rate = max(target, LEAST_CELERY_SHARE * local_rate), rate
                all_met &= rate >= target
                outcome = f"{target:.1f} {'met' if rate >= target else 'MISSED'}" if target else ""
                figures = f"{rate:.1f}", f"{rate * scipy_ms / 1000:.1f}×", f"{stolen_pct:.0f}%"
                rates.add_row(name, runner, *figures, outcome)
                count = (PASSES - UNTIMED_PASSES) * case.patches
                stages = [
                    sum(job.get(f"{stage}_ms", 0) for job in jobs) / count for stage in STAGES
                ]
                times.add_row(name, runner, *(f"{ms:.0f}" for ms in (*stages, cpu_ms, reading_ms)))
    Console(width=120).print(rates, "", times)
    sys.exit(not all_met)


if __name__ == "__main__":
    main()
