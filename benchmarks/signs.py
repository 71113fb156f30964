"""What the signs add to the time of one product of 2048 × 2048 pixels, on one core.

Run with `python -m benchmarks.signs`. It exits with 1 if they add more than 15%.
"""

import statistics
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from unittest.mock import patch

from benchmarks.watched import watching
from sarqa.health import RadarProfile
from sarqa.simulate import Terrain, TerrainFlight
from workers.setup import reuse_buffers

SIDE_PX = 2048
PASSES, WARM_UP = 16, 3
TARGET = 0.15


@contextmanager
def _without_signs() -> Iterator[None]:
    """The peer is the same service with no sign measured, so the rules have none to judge."""
    with (
        patch("sarqa.monitor.measure.measure_image_signs", return_value={}),
        patch("sarqa.ccd.pair.measure_pair_signs", return_value={}),
    ):
        yield


def product_times_ms(coregistered: bool) -> tuple[float, float]:
    """Return the median CPU time without signs and with them. The two take turns."""
    terrain = Terrain.of("farmland", shape=(SIDE_PX, SIDE_PX), seed=1)
    flight = TerrainFlight(patches=[terrain], passes=PASSES, coregistered=coregistered)
    times: tuple[list[float], list[float]] = [], []
    with (
        watching(flight.radar_id, RadarProfile()) as without,
        watching(flight.radar_id, RadarProfile()) as with_signs,
    ):
        for product in flight:
            for watch, spent in zip((without, with_signs), times, strict=True):
                watch.post(product)
                with _without_signs() if watch is without else nullcontext():
                    start = time.process_time()
                    watch.work()
                    spent.append(1000 * (time.process_time() - start))
    return statistics.median(times[0][WARM_UP:]), statistics.median(times[1][WARM_UP:])


def main() -> None:
    reuse_buffers()  # A worker does this too.
    missed = False
    for coregistered in (False, True):
        without_ms, with_ms = product_times_ms(coregistered)
        added = with_ms / without_ms - 1
        name = "delivered registered" if coregistered else "registered by sarqa"
        outcome = "met" if added <= TARGET else "MISSED"
        print(f"{name}: {without_ms:.0f} ms, and {with_ms:.0f} with signs: {added:+.0%}, {outcome}")
        missed |= added > TARGET
    sys.exit(missed)


if __name__ == "__main__":
    main()
