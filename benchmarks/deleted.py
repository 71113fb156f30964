"""Flights of which every file is deleted once it is done, so that each pair rests on a kept part.

Run with `python -m benchmarks.deleted`. It exits with 1 if a healthy radar is paged, or if a fault
is missed that the files would have shown.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product

from benchmarks.faults import FAULTS
from benchmarks.watched import watching
from benchmarks.weather import varied_flight
from sarqa.simulate import Mode

PATCHES, SIDE_PX = 7, 768
HEALTHY_PASSES, FAULTY_PASSES = 5, 4
MODES: tuple[Mode, ...] = ("spotlight", "stripmap")
SIZES = {
    "defocus, rad at the aperture's ends": 4,
    "phase jitter, rad rms": 0.3,
    "lost power, dB": 6,
    "more noise, dB": 8,
}


def fly(name: str, mode: Mode, seed: int) -> list[str]:
    """Say what comes of a flight if its files are kept, and if they are deleted."""
    kind, passes = FAULTS[name], HEALTHY_PASSES + FAULTY_PASSES
    flight, profile = varied_flight(seed, passes, PATCHES, SIDE_PX)
    faulty = product(range(HEALTHY_PASSES + 1, passes + 1), range(1, PATCHES + 1))
    flight = replace(flight.in_mode(mode), faults=dict.fromkeys(faulty, kind.make(SIZES[name])))
    outcomes = ["", ""]
    with watching(flight.radar_id, profile) as kept, watching(flight.radar_id, profile) as deleted:
        count = 0
        for image in flight:
            count += image.fault is not None
            for index, watch in enumerate((kept, deleted)):
                watch.check(image)
                if (pages := watch.pages()) and not outcomes[index]:
                    outcomes[index] = f"{pages[0].cause} ({count})" if count else "false page"
            deleted.delete_files()
            if all(outcomes):
                break
    return [outcome or "missed" for outcome in outcomes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=300)
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    flights = [(*case, seed) for seed, case in enumerate(product(SIZES, MODES), options.first_seed)]

    print("| Fault | Size | Mode | Files kept | Files deleted |\n|---|---|---|---|---|")
    is_worse = False
    with ProcessPoolExecutor(options.processes) as pool:
        results = pool.map(fly, *zip(*flights, strict=True))
        for (name, mode, _), (kept, deleted) in zip(flights, results, strict=True):
            print(f"| {name} | {SIZES[name]} | {mode} | {kept} | {deleted} |", flush=True)
            is_worse |= deleted == "false page" or deleted == "missed" != kept
    sys.exit(is_worse)


if __name__ == "__main__":
    main()
