"""A whole flight of small products, and then every query with ten flights stored.

Run with `python -m benchmarks.scale`. It exits with 1 if a target is missed.
With `--pages`, it times only the pages of one large scene, which takes a few minutes.
"""

import argparse
import itertools
import math
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table

from benchmarks.copies import DAY, copy_flight, spread_flight
from benchmarks.stack import RUNNERS, Stack, running_stack
from sarqa.simulate import Fault, Radar, Scene
from sarqa.store import Database, slots
from sarqa.store.backup import back_up
from tests.support.servers import wait_for

PASSES, FLIGHTS = 6, 10
START, STEP = datetime(DAY.year, DAY.month, DAY.day, 9, tzinfo=UTC), timedelta(seconds=0.24)
MOST_GROWTH, LEAST_RATE, MOST_MEMORY = 2.0, 0.8, 1.1
PAGES = ("/", "/radars/n42", "/scene?radar_id=n42&scene_id={scene}", "/products", "/alerts")
"""The console's. They are timed, but have no target: a radar's page counts all its products."""

FLOWN_PATCHES, MOST_SCENE_MS = 50, 333
"""With `--pages`, so many patches are really flown, and the scene's page has this target."""
SCENE = "radar_id=n42&scene_id=valley"
SCENE_PAGES = tuple(
    f"/scene?{SCENE}{more}" for more in ("", "&page=99", "&quality=spoiled", "&quality=usable")
)
OTHER_PAGES = ("/v1/scenes", "/radars/n42", f"/map?{SCENE}", f"/reflights?{SCENE}")

SHORT_LISTS = ("alerts", "scenes", "failed", "radar_issue", "patch_id", "reflights")
"""A route with one of these words lists less than a page of items when one flight is stored."""

Request = dict[str, Any]


def flight(folder: Path, count: int, *, video: bool) -> Iterator[Request]:
    """One in 250 of the fifth pass is out of focus. Before the last, one in 2,500 has no file."""
    scene = Scene.uniform((96, 96)).painted(np.s_[18:78, 18:78], sigma0_db=-math.inf)
    for lap in range(PASSES):
        for name, fault in (("good", None), ("blurred", Fault(defocus_rad=30))):
            image = Radar().image(scene, pass_number=lap + 1, fault=fault)
            np.save(folder / f"{name}{lap}.npy", image.pixels)
        stated = image.metadata.stated() | {"radar_id": "n42", "scene_id": "valley", "pass_id": lap}
        for place in range(count // PASSES):
            name = "blurred" if lap == 4 and place % 250 == 7 else "good"
            if place % 2500 == 99 and lap < PASSES - 1:  # The wait would count against the last.
                name = "lost"
            yield stated | {
                "product_id": f"{lap}-{place}",
                "path": str(folder / f"{name}{lap}.npy"),
                "collected_at": (START + (lap * count // PASSES + place) * STEP).isoformat(),
                **({"patch_id": 0, "bearing_deg": place / count} if video else {"patch_id": place}),
            }


def fly(service: Stack, requests: list[Request]) -> list[tuple[float, float]]:
    """For each pass: products a second, and the service's resident memory in MB after it."""
    service.api.put("/v1/radars/n42", json={"min_cells": 400, "required_coherence": 0.45})
    for start in range(0, len(requests), 1000):
        service.api.submit(requests[start : start + 1000])

    def progress() -> tuple[int, float]:
        queue = service.api.read("/v1/queue")
        return len(requests) - queue["queued"], time.perf_counter()

    marks, passes = [progress()], []
    for lap in range(1, PASSES + 1):
        while (mark := progress())[0] < lap * len(requests) // PASSES:
            time.sleep(0.5)
        (count, at), marks = marks[-1], [*marks, mark]
        own = [process for process in service.processes() if "python" in process.exe()]
        passes.append(
            (
                (mark[0] - count) / (mark[1] - at),
                sum(process.memory_info().rss for process in own) / 1e6,
            )
        )
    service.api.drain()
    return passes


def costs_ms(few: Stack, many: Stack, sample: Request) -> dict[str, list[float]]:
    """Medians, with the two taking turns, so that a busy machine slows both alike.

    Each is asked about its latest flight, which a scan from the oldest row would reach last.
    """
    routes = [
        *("queue", "radars", "radars/n42/health", "radars/n42/maintenance", "webhooks"),
        *("alerts", "alerts?state=firing", "alerts?radar_id=n42&kind=ccd_deviation"),
        *("alerts?severity=critical", "alerts?cause=defocus", "alerts?since={noon}"),
        *("scenes", "scenes?radar_id=n42", "products?order=newest"),
        *("baselines", "baselines?scene_id={scene}", "baselines?mode=none"),
        "baselines?radar_id=n42&scene_id={scene}&patch_id=7",
        *("products", "products?radar_id=n42", "products?scene_id={scene}", "products?pass_id=5"),
        *("products?patch_id=7", "products?mode=none", "products?since={noon}"),
        *("products?status=failed", "products?status=queued", "products?status=done"),
        *("products?verdict=radar_issue", "products?verdict=ok", "products?ner_verdict=high"),
        "products?radar_id=n42&scene_id={scene}&pass_id=5",
        "products?radar_id=n42&scene_id={scene}&patch_id=7",
        "products?scene_id={scene}&verdict=radar_issue",
        "products?radar_id=n42&status=done&since={noon}",
        *("products?quality=usable", "products?cause=noise", "reflights?radar_id=n42"),
    ]
    serial = itertools.count()
    latest = [
        (few, "valley", START),
        (many, f"valley-{FLIGHTS - 1}", START + timedelta(FLIGHTS - 1)),
    ]

    def fresh() -> Request:
        name = f"late-{next(serial)}"
        ids = {"product_id": name, "radar_id": "other", "scene_id": "hill", "patch_id": name}
        return sample | ids

    def medians_ms(route: str, body: Any = lambda: None, rounds: int = 25) -> list[float]:
        times: list[list[float]] = [[], []]
        for _, ((service, scene, day), taken) in itertools.product(
            range(rounds), zip(latest, times, strict=True)
        ):
            url = route.format(scene=scene, noon=f"{day + timedelta(minutes=20):%FT%T}")
            content, start = body(), time.perf_counter()
            service.api.request("POST" if content else "GET", url, json=content).raise_for_status()
            taken.append(1000 * (time.perf_counter() - start))
            if content:
                service.api.drain()
        return [statistics.median(taken) for taken in times]

    costs = {"/metrics": medians_ms("/metrics")}
    for page in PAGES:
        costs[page] = medians_ms(page, rounds=5)
    for route in routes:
        # As many items at both sizes, or a list would cost more only for being longer.
        short = any(word in route for word in SHORT_LISTS)
        limit = ("&" if "?" in route else "?") + "limit=1" if short else ""
        costs[route] = medians_ms(f"/v1/{route}{limit}")
    costs["ingest, one"] = medians_ms("/v1/products", fresh)
    costs["ingest, 100"] = medians_ms(
        "/v1/products/batch", lambda: {"products": [fresh() for _ in range(100)]}, rounds=7
    )
    return costs


def store_large_scene(service: Stack, folder: Path, count: int, names: str) -> None:
    """Fly a few patches, and copy them until there are ten flights of `count` products."""
    requests = list(flight(folder, PASSES * FLOWN_PATCHES, video=False))
    for request in requests:
        request["patch_id"] = f"{'A1.' if names == 'cells' else ''}r{request['patch_id']}.a0"
        request["footprint"] = "11.50 48.10, 11.51 48.10, 11.51 48.11, 11.50 48.11"
        request["flight_id"] = None if names == "patches" else "day0"
    fly(service, requests)
    with closing(Database(service.database_url)) as database:
        spread_flight(database, max(count // len(requests), 2), FLIGHTS)

        def is_summed_up() -> bool:
            with database.read() as tx:
                return slots.longest_settled(tx, datetime.now(UTC)) is None

        # The copies crowd a whole flight into the first minutes, whose summary takes far too long.
        wait_for(is_summed_up, "the summaries")


def report_pages(runner: str, service: Stack) -> bool:
    table, met = Table(runner, "ms", "kB", box=None), True
    for url in (*SCENE_PAGES, *OTHER_PAGES):
        answers = [service.api.get(url).raise_for_status() for _ in range(5)]
        taken_ms = statistics.median(1000 * answer.elapsed.total_seconds() for answer in answers)
        table.add_row(url, f"{taken_ms:.0f}", f"{len(answers[0].content) / 1000:.0f}")
        met &= taken_ms <= MOST_SCENE_MS or url not in SCENE_PAGES
    Console(width=120).print(table)
    return met


def report_flight(runner: str, passes: list[tuple[float, float]]) -> bool:
    """Whether it was level from the second pass, which is the first with pairs."""
    table = Table(runner, *(f"pass {lap + 1}" for lap in range(PASSES)), "last / second", box=None)
    rates, memories = zip(*passes, strict=True)
    for name, values in (("products a second", rates), ("resident MB", memories)):
        table.add_row(name, *(f"{value:.0f}" for value in values), f"{values[-1] / values[1]:.2f}")
    Console(width=120).print(table)
    return bool(rates[-1] / rates[1] >= LEAST_RATE and memories[-1] / memories[1] <= MOST_MEMORY)


def report_queries(count: int, costs: dict[str, list[float]]) -> bool:
    table = Table("ms", f"{count:,} stored", f"{FLIGHTS * count:,} stored", "ratio", box=None)
    for name, (few, many) in costs.items():
        table.add_row(name, f"{few:.1f}", f"{many:.1f}", f"{many / few:.2f}")
    Console(width=120).print(table)
    return all(
        many <= MOST_GROWTH * few for name, (few, many) in costs.items() if name not in PAGES
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--products", type=int, default=45_000)
    parser.add_argument("--runner", choices=RUNNERS, action="append")
    parser.add_argument("--video", action="store_true", help="all frames show one patch")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--flight-only", action="store_true", help="do not time the queries")
    parser.add_argument(
        "--pages",
        choices=("flights", "patches", "cells"),
        nargs="?",
        const="flights",
        help="the products name their flights; or only their patches; or are the cells of an area",
    )
    options = parser.parse_args()

    met = True
    for runner in options.runner or RUNNERS:
        with (
            tempfile.TemporaryDirectory(prefix="sarqa-bench-") as name,
            running_stack(runner, Path(name), options.workers) as service,
        ):
            if options.pages:
                store_large_scene(service, Path(name), options.products, options.pages)
                met &= report_pages(runner, service)
                continue
            requests = list(flight(Path(name), options.products, video=options.video))
            met &= report_flight(runner, fly(service, requests))
            if options.flight_only:
                continue
            with closing(Database(service.database_url)) as database:
                back_up(database, one_flight := Path(name, "backup.db"))
                size = copy_flight(database, "valley", FLIGHTS - 1)
            with running_stack(runner, Path(name), backup=one_flight) as few:
                met &= report_queries(len(requests), costs_ms(few, service, requests[0]))
            print(f"The database takes {size / FLIGHTS / len(requests):,.0f} bytes a product.\n")
    print("The targets are", "met." if met else "MISSED.")
    sys.exit(not met)


if __name__ == "__main__":
    main()
