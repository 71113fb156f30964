"""The service's checks without the service: a temporary database, and workers for a while."""

import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sarqa.health import RadarProfile
from sarqa.monitor.ingest import Refused, ingest
from sarqa.products import ProductRoots
from sarqa.store import Database, jobs, migrate, radars, roots
from sarqa.store.database import sqlite_url
from service.gallery import Gallery
from workers.limits import JobLimits
from workers.local import local_pool
from workers.periodic import sweep
from workers.setup import WorkerSetup

_BATCH_SIZE = 1000


class Offline:
    def __init__(self, database: Database, url: str) -> None:
        self._roots = ProductRoots(["/"])  # The files are the user's own.
        self._setup = WorkerSetup(
            database_url=url, limits=JobLimits(file_wait_s=0), log_format="text", log_level="error"
        )
        self.database = database
        self.gallery = Gallery(database, self._roots)
        migrate(database)
        with database.write() as tx:
            roots.replace(tx, self._roots)

    def post(self, requests: Sequence[Mapping[str, Any]], profile: RadarProfile) -> list[str]:
        """Queue the products, and return an error for each one that was refused."""
        refused = []
        for start in range(0, len(requests), _BATCH_SIZE):
            batch = requests[start : start + _BATCH_SIZE]
            outcomes = ingest(self.database, self._roots, batch, len(requests) + 1)
            for request, outcome in zip(batch, outcomes, strict=True):
                if isinstance(outcome, Refused):
                    named = f"{request['path']}: "
                    refused.append(named + outcome.error.removeprefix(named))
        with self.database.write() as tx:
            for radar in radars.list_all(tx):
                radars.set_profile(tx, radar.radar_id, profile)
        return refused

    def count_waiting(self) -> int:
        with self.database.read() as tx:
            return jobs.count(tx)

    def run_until_done(self, workers: int, progress: Callable[[int], None]) -> int:
        """Run workers until every product is finished. Return how many failed."""
        with local_pool(self._setup, workers):
            while True:
                with self.database.read() as tx:
                    done, failed = radars.count_finished(tx)
                    remaining = jobs.count(tx)
                progress(done + failed)
                if not remaining:
                    return failed
                sweep(self.database)
                time.sleep(0.2)


@contextmanager
def offline() -> Iterator[Offline]:
    with tempfile.TemporaryDirectory(prefix="sarqa-") as folder:
        url = sqlite_url(Path(folder, "sarqa.db"))
        with closing(Database(url)) as database:
            yield Offline(database, url)
