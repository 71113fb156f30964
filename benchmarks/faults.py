"""For each fault, the smallest size that is paged with the right cause, and the delay.

Run with `python -m benchmarks.faults`. It exits with 1 if some fault is not caught at any size.
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

from benchmarks.watched import watching
from benchmarks.weather import varied_flight
from sarqa.causes import Cause
from sarqa.simulate import Fault

PATCHES, SIDE_PX = 7, 256
HEALTHY_PASSES, FAULTY_PASSES = 5, 3


@dataclass(frozen=True)
class FaultKind:
    cause: Cause
    sizes: Sequence[float]
    make: Callable[[float], Fault]


FAULTS = {
    "more noise, dB": FaultKind("noise", (3, 4, 5, 6, 8, 12), lambda db: Fault(noise_rise_db=db)),
    "lost power, dB": FaultKind(
        "low_power", (3, 4, 5, 6, 8, 12), lambda db: Fault(power_loss_db=db)
    ),
    "more gain, dB": FaultKind("gain", (3, 4, 5, 6, 8), lambda db: Fault(calibration_db=db)),
    "pointing in azimuth, beamwidths": FaultKind(
        "pointing", (0.15, 0.2, 0.3, 0.5), lambda off: Fault(azimuth_pointing_beamwidths=off)
    ),
    "pointing in elevation, beamwidths": FaultKind(
        "pointing", (0.15, 0.2, 0.3, 0.5), lambda off: Fault(elevation_pointing_beamwidths=off)
    ),
    "defocus, rad at the aperture's ends": FaultKind(
        "defocus", (2, 3, 4, 6, 12), lambda rad: Fault(defocus_rad=rad)
    ),
    "defocus that varies, rad at the image's edges": FaultKind(
        "defocus", (4, 6, 9, 12, 24), lambda rad: Fault(defocus_over_azimuth_rad=rad)
    ),
    "wrong chirp, rad at the pulse's ends": FaultKind(
        "defocus", (2, 3, 4, 6, 12), lambda rad: Fault(chirp_error_rad=rad)
    ),
    "vibration, rad": FaultKind(
        "defocus", (0.4, 0.6, 0.8, 1.2), lambda rad: Fault(vibration_rad=rad)
    ),
    "phase jitter, rad rms": FaultKind(
        "phase_noise", (0.2, 0.3, 0.4, 0.6), lambda rad: Fault(phase_jitter_rad=rad)
    ),
    "timing jitter, pixels rms": FaultKind(
        "phase_noise", (0.2, 0.3, 0.4, 0.6), lambda px: Fault(timing_jitter_px=px)
    ),
    "dropped pulses, %": FaultKind(
        "dropped_pulses", (2, 3, 5, 10, 20), lambda pct: Fault(dropped_pulses_pct=pct)
    ),
    "interference, dB over the noise": FaultKind(
        "interference", (0, 3, 6, 10, 15), lambda db: Fault(interference_to_noise_db=db)
    ),
    "spur, dB over the noise of a line": FaultKind(
        "interference", (25, 30, 35, 40), lambda db: Fault(spur_to_noise_db=db)
    ),
    "I/Q phase error, degrees": FaultKind(
        "iq_imbalance", (4, 6, 10, 15, 25), lambda deg: Fault(iq_phase_error_deg=deg)
    ),
    "clipped samples, %": FaultKind(
        "saturation", (3, 5, 10, 20, 30, 50), lambda pct: Fault(clipped_pct=pct)
    ),
}


def delay(kind: FaultKind, size: float, seed: int) -> int | None:
    """Return how many faulty products it takes to page, or None if that goes wrong in any way."""
    flight, profile = varied_flight(seed, HEALTHY_PASSES + FAULTY_PASSES, PATCHES, SIDE_PX)
    faults = {
        (HEALTHY_PASSES + later, patch): kind.make(size)
        for later in range(1, FAULTY_PASSES + 1)
        for patch in range(1, PATCHES + 1)
    }
    with watching(flight.radar_id, profile) as watch:
        faulty = 0
        for product in replace(flight, faults=faults):
            watch.check(product)
            faulty += product.fault is not None
            if pages := watch.pages():
                return faulty if faulty and pages[0].cause == kind.cause else None
    return None


def smallest_caught(name: str, seeds: Sequence[int]) -> tuple[float, int] | None:
    """Return the smallest size that is caught on every flight, and the longest delay at it."""
    kind = FAULTS[name]
    for size in kind.sizes:
        delays = []
        for seed in seeds:
            found = delay(kind, size, seed)
            if found is None:
                break
            delays.append(found)
        else:
            return size, max(delays)
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.flights)

    print("| Fault | Cause | Smallest caught | Delay, products |\n|---|---|---|---|")
    missed = False
    with ProcessPoolExecutor(options.processes) as pool:
        results = pool.map(partial(smallest_caught, seeds=seeds), FAULTS)
        for name, found in zip(FAULTS, results, strict=True):
            size, products = found or ("MISSED", "")
            print(f"| {name} | `{FAULTS[name].cause}` | {size} | {products} |", flush=True)
            missed |= found is None
    sys.exit(missed)


if __name__ == "__main__":
    main()
