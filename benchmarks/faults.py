"""For each fault and kind of flight, the smallest size that is paged with the right cause.

Run with `python -m benchmarks.faults`. It exits with 1 if some fault is never caught.
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

from benchmarks.watched import watching
from benchmarks.weather import varied_flight
from sarqa.causes import Cause
from sarqa.health import RadarProfile
from sarqa.simulate import Fault, Flight, Mode, Terrain

COLUMNS: dict[str, Mode] = {
    "spotlight": "spotlight",
    "stripmap": "stripmap",
    "video": "video",
    "new ground": "stripmap",
}
MISSED = "–"
PATCHES, SIDE_PX = 7, 256
HEALTHY_PASSES, FAULTY_PASSES = 5, 6
NEW_PATCHES = 84
"""A line over new ground has this many healthy products, and then as many faulty ones."""


@dataclass(frozen=True)
class FaultKind:
    cause: Cause
    sizes: Sequence[float]
    make: Callable[[float], Fault]
    has_large_shadows: bool = False


FAULTS = {
    "more noise, dB": FaultKind("noise", (4, 5, 6, 8, 12), lambda db: Fault(noise_rise_db=db)),
    "more noise, over cliffs, dB": FaultKind(
        "noise", (3.5, 4, 4.5, 5, 6), lambda db: Fault(noise_rise_db=db), has_large_shadows=True
    ),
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


def flight_for(
    column: str, seed: int, fault: Fault, *, has_large_shadows: bool = False
) -> tuple[Flight, RadarProfile]:
    """New ground is one stripmap line, and video circles a town."""
    if column == "new ground":
        flight, profile = varied_flight(seed, 1, 2 * NEW_PATCHES, SIDE_PX)
        faulty = [(1, patch) for patch in range(NEW_PATCHES + 1, len(flight) + 1)]
    else:
        passes = HEALTHY_PASSES + FAULTY_PASSES
        flight, profile = varied_flight(seed, passes, PATCHES, SIDE_PX)
        faulty = list(product(range(HEALTHY_PASSES + 1, passes + 1), range(1, PATCHES + 1)))
    if has_large_shadows or column == "video":
        patches = [
            Terrain.of("cliff" if has_large_shadows else "town", seed=1000 * seed + number)
            for number in range(len(flight.patches))
        ]
        flight = replace(flight, patches=patches)
    flight = flight.in_mode(COLUMNS[column])
    return replace(flight, faults=dict.fromkeys(faulty, fault)), profile


def delay(column: str, kind: FaultKind, size: float, seed: int) -> int | None:
    """Return how many faulty products it takes to page, or None if that goes wrong in any way."""
    flight, profile = flight_for(
        column, seed, kind.make(size), has_large_shadows=kind.has_large_shadows
    )
    with watching(flight.radar_id, profile) as watch:
        faulty = 0
        for image in flight:
            watch.check(image)
            faulty += image.fault is not None
            if pages := watch.pages():
                return faulty if faulty and pages[0].cause == kind.cause else None
    return None


def smallest_caught(cell: tuple[str, str], seeds: Sequence[int]) -> str:
    """Return the smallest size that is caught on every flight, with the longest delay at it."""
    name, column = cell
    kind = FAULTS[name]
    if delay(column, kind, kind.sizes[-1], seeds[0]) is None:
        return MISSED
    for size in kind.sizes:
        delays = []
        for seed in seeds:
            found = delay(column, kind, size, seed)
            if found is None:
                break
            delays.append(found)
        else:
            return f"{size} ({max(delays)})"
    return MISSED


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--processes", type=int)
    parser.add_argument("--only", default="", help="the faults whose names hold this text")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.flights)
    names = [name for name in FAULTS if options.only in name]

    print(f"| Fault | Cause | {' | '.join(COLUMNS)} |\n{'|---' * (len(COLUMNS) + 2)}|")
    missed = False
    with ProcessPoolExecutor(options.processes) as pool:
        results = pool.map(partial(smallest_caught, seeds=seeds), product(names, COLUMNS))
        for name in names:
            cells = [next(results) for _ in COLUMNS]
            print(f"| {name} | `{FAULTS[name].cause}` | {' | '.join(cells)} |", flush=True)
            missed |= set(cells) == {MISSED}
    sys.exit(missed)


if __name__ == "__main__":
    main()
