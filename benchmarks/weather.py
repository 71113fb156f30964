"""False pages: healthy radars fly over every kind of terrain, in changing weather.

Run with `python -m benchmarks.weather`. It exits with 1 if any radar is paged.
"""

import argparse
import math
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

from benchmarks.watched import watching
from sarqa.health import RadarProfile
from sarqa.health.alerts import Alert
from sarqa.simulate import Mode, Terrain, TerrainFlight, changing_weather

MODES: tuple[Mode | None, ...] = (None, "stripmap", "spotlight", None, "video", "stripmap", None)
"""The seed chooses one. With None, products state no mode."""
PATCHES = 10
SIDE_PX = 192
MIN_CELLS = 1000
"""A noise box of the default size would not fit into the lakes of so small an image."""


def varied_flight(
    seed: int, passes: int, patches: int = PATCHES, side_px: int = SIDE_PX
) -> tuple[TerrainFlight, RadarProfile]:
    """Return a flight and its profile. The seed also chooses how the radar delivers its images."""
    kinds = Terrain.KINDS
    flight = TerrainFlight(
        patches=[
            Terrain.of(
                kinds[(seed + number) % len(kinds)],
                shape=(side_px, side_px),
                seed=100 * seed + number,
            )
            for number in range(patches)
        ],
        passes=passes,
        weather=changing_weather(passes, seed=seed),
        coregistered=seed % 4 != 1,
        states_ner=seed % 3 != 0,
        seed=seed,
    )
    radar = replace(
        flight.radar,
        weighting="uniform" if seed % 5 == 4 else "taylor",
        range_axis=1 if seed % 2 else 0,
        band_centre=(0.1, -0.3) if seed % 4 > 1 else (0, 0),
    )
    profile = RadarProfile(min_cells=MIN_CELLS, mnr_db=radar.mnr_db if seed % 3 == 1 else None)
    return replace(flight, radar=radar), profile


def fly(seed: int, passes: int) -> list[Alert]:
    flight, profile = varied_flight(seed, passes)
    if mode := MODES[seed % len(MODES)]:
        flight = flight.in_mode(mode)
    with watching(flight.radar_id, profile) as watch:
        for product in flight:
            watch.check(product)
        return watch.alerts()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--products", type=int, default=45_000)
    parser.add_argument("--radars", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    passes = math.ceil(options.products / options.radars / PATCHES)
    seeds = range(options.first_seed, options.first_seed + options.radars)

    total: Counter[str] = Counter()
    with ProcessPoolExecutor(options.processes) as pool:
        for seed, raised in zip(seeds, pool.map(partial(fly, passes=passes), seeds), strict=True):
            print(f"seed {seed}: {dict(Counter(alert.kind for alert in raised))}", flush=True)
            for alert in raised:
                total[alert.severity] += 1
                if alert.severity == "critical":
                    print(f"  {alert.summary}")
    products = passes * PATCHES * options.radars
    print(f"{products:,} healthy products: {total['critical']} pages, {total['warning']} warnings")
    sys.exit(total["critical"] > 0)


if __name__ == "__main__":
    main()
