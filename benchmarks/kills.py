"""Kill workers a thousand times, and compare the outcome with that of an undisturbed run.

Two workers, each with a judge, check a flight with faults and then recheck it, again and again.
Each is killed by SIGKILL at a random moment, and another takes its place. Workers are forked from
this process, so that they die at work and not while they import.

A product over which four workers have died is taken to be their killer, and fails. It is then
retried, as an operator would do.
"""

import logging
import multiprocessing
import random
import tempfile
import time
from collections import Counter
from contextlib import closing
from datetime import timedelta
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Annotated, Any

import typer

from sarqa.health.alerts import NOBODY
from sarqa.monitor.corrections import COUNTED, recheck, retry
from sarqa.monitor.judge import Judge
from sarqa.simulate import Fault
from sarqa.store import Database, jobs, migrate, radars, readings
from sarqa.store.corrections import keys_by_radar
from sarqa.store.database import sqlite_url
from tests.support.state import as_radar, state
from tests.support.station import CROPS, DEFOCUS, FIELD, IMPATIENT, LAKE, Station
from workers.job import run_job
from workers.periodic import sweep

_FORK = multiprocessing.get_context("fork")
_LEASE = timedelta(seconds=0.5)
_LIFE_S = (0.1, 0.7)
_PATCHES = [FIELD, FIELD, CROPS, *[LAKE] * 7]
_PASSES = 8


def main(
    kills: int = 1000,
    database_url: Annotated[str | None, typer.Option(help="An empty PostgreSQL database.")] = None,
    seed: int = 0,
) -> None:
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        url = database_url or sqlite_url(folder / "sarqa.db")
        with closing(Database(url)) as database:
            migrate(database)
            _compare_runs(Station(database, folder), url, kills, random.Random(seed))


def _compare_runs(station: Any, url: str, kills: int, rng: random.Random) -> None:
    noisy = {(_PASSES, patch): Fault(noise_rise_db=9) for patch in range(4, len(_PATCHES) + 1)}
    flight = station.write(_PATCHES, _PASSES, noisy | {(_PASSES, 1): DEFOCUS})
    station.set_profile("clean")
    station.run(*as_radar("clean", flight).values())
    expected, pages = state(station, "clean"), _count_pages(station, "clean")

    tally: Counter[str] = Counter()
    while tally["kills"] < kills:
        radar_id = f"flight-{tally['runs']}"
        station.set_profile(radar_id)
        station.post(*as_radar(radar_id, flight).values())
        for is_recheck in (False, True):
            if is_recheck:
                with station.database.read() as tx:
                    keys = keys_by_radar(tx, status=COUNTED, radar_id=radar_id)
                recheck(station.database, keys, {}, NOBODY)
            tally["runs"] += 1
            while True:
                tally["kills"] += _kill_until_done(station.database, url, rng)
                failed = station.listed(radar_id=radar_id, status=("failed",))
                if not failed:
                    break
                tally["products that failed, and were retried"] += len(failed)
                retry(station.database, {radar_id: [product.id for product in failed]}, NOBODY)
            tally["runs that ended differently"] += state(station, radar_id) != expected
            tally["runs with other pages"] += _count_pages(station, radar_id) != pages
    print(f"{len(flight)} products a run, and {pages} pages in the undisturbed one")
    for name, count in tally.items():
        print(f"{name}: {count:,}")
    if tally["runs that ended differently"] or tally["runs with other pages"]:
        raise typer.Exit(1)


def _kill_until_done(database: Database, url: str, rng: random.Random) -> int:
    """Return how many workers were killed while jobs were left."""
    workers, kills = [_start_worker(url), _start_worker(url)], 0
    while True:
        time.sleep(rng.uniform(*_LIFE_S) / len(workers))
        _kill(workers.pop(0))
        sweep(database)
        with database.read() as tx:
            if not (jobs.count(tx) or readings.modes_due(tx) or radars.being_corrected(tx)):
                _kill(workers.pop())
                return kills
        kills += 1
        database.engine.dispose()  # A fork must not inherit an open connection.
        workers.append(_start_worker(url))


def _start_worker(url: str) -> BaseProcess:
    worker = _FORK.Process(target=_work, args=(url,))
    worker.start()
    return worker


def _work(url: str) -> None:
    database = Database(url)
    judge = Judge(database)
    while True:
        worked = run_job(database, IMPATIENT, lease=_LEASE, keep_going=lambda: True)
        if not (judge.take_turn() or worked):
            time.sleep(0.02)


def _kill(worker: BaseProcess) -> None:
    worker.kill()
    worker.join()


def _count_pages(station: Any, radar_id: str) -> int:
    return sum(page.radar_id == radar_id for page in station.pages())


if __name__ == "__main__":
    typer.run(main)
