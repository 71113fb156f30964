"""Measures the time from a product's post to its quality on the feed, at a flight's rate.

Run with `python -m benchmarks.answers`. It exits with 1 if the target is missed.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.table import Table

from benchmarks.stack import RUNNERS, running_stack
from benchmarks.throughput import (
    CASES,
    UNTIMED_PASSES,
    Request,
    peers_ms,
    warm_up,
    write_flight,
)
from sarqa.client import Client

A_SECOND = 45_000 / (3 * 3600)
TARGET_S = 1.0
"""In 95% of the products, the answer must come within this time."""
DEFAULT_CASES = ("registered", "shifted", "shifted, relief, defocus")


def spaced_in_time(requests: Sequence[Request]) -> list[Request]:
    """Give each product a time of its own. Those of one instant would be judged together."""
    start = datetime(2026, 1, 1, tzinfo=UTC)
    return [
        request | {"collected_at": (start + timedelta(seconds=number / A_SECOND)).isoformat()}
        for number, request in enumerate(requests)
    ]


def hear(url: str, cursor: str, count: int) -> dict[str, tuple[float, str]]:
    """Return when each product first came on the feed, and its quality."""
    heard: dict[str, tuple[float, str]] = {}
    with Client(url) as client:
        for product in client.changes(cursor, wait_s=55):
            if product.pass_id not in map(str, range(1, UNTIMED_PASSES + 1)):
                heard.setdefault(product.product_id, (time.perf_counter(), product.quality))
            if len(heard) == count:
                break
    return heard


def time_answers(url: str, requests: Sequence[Request], quality: str) -> list[float]:
    """Post on a fixed schedule. A post that is late counts from the time when it was due."""
    with Client(url) as client, ThreadPoolExecutor(1) as listener:
        cursor = client.get("/v1/changes", cursor="now")["next"]
        hearing = listener.submit(hear, url, cursor, len(requests))
        due_s = time.perf_counter() + 1 + np.arange(len(requests)) / A_SECOND
        for request, at_s in zip(requests, due_s, strict=True):
            time.sleep(max(at_s - time.perf_counter(), 0))
            client.submit(request)
        heard = hearing.result()
    answers = [heard[request["product_id"]] for request in requests]
    if wrong := sum(found != quality for _, found in answers):
        sys.exit(f"{wrong} products were not {quality} in their first answer")
    return [heard_s - at_s for (heard_s, _), at_s in zip(answers, due_s, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, action="append")
    parser.add_argument("--runner", choices=RUNNERS, action="append")
    options = parser.parse_args()

    table = Table("case", "runner", "median, s", "95%, s", "most, s", "95% × SciPy", "", box=None)
    all_met = True
    for name in options.case or DEFAULT_CASES:
        case = CASES[name]
        untimed = UNTIMED_PASSES * case.patches
        quality = "spoiled" if case.defocus_rad or case.other_fault else "usable"
        with tempfile.TemporaryDirectory(prefix="sarqa-bench-") as folder:
            requests = spaced_in_time(write_flight(Path(folder), case))
            for runner in options.runner or RUNNERS:
                warm_up(requests)
                with running_stack(runner, Path(folder)) as service:
                    service.api.submit(requests[:untimed])
                    service.api.drain()
                    times_s = time_answers(service.api.url, requests[untimed:], quality)
                _, scipy_ms = peers_ms(requests, case.patches)
                figures_s = np.percentile(times_s, [50, 95, 100])
                is_met = figures_s[1] < TARGET_S
                all_met &= is_met
                cells = (f"{value_s:.2f}" for value_s in figures_s)
                ratio = f"{1000 * figures_s[1] / scipy_ms:.1f}×"
                table.add_row(name, runner, *cells, ratio, "met" if is_met else "MISSED")
    Console(width=120).print(table)
    sys.exit(not all_met)


if __name__ == "__main__":
    main()
