"""The service's checks without the service: a temporary database, and workers for a while."""

import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sarqa.health import RadarProfile
from sarqa.products import ProductRoots
from sarqa.store import Database, jobs, migrate, radars, roots
from sarqa.store.database import sqlite_url
from service.gallery import Gallery
from service.ingest import Refused, ingest
from workers.limits import JobLimits
from workers.local import local_pool
from workers.setup import WorkerSetup
from workers.sweeper import sweep

_AT_ONCE = 1000


class Offline:
    def __init__(self, database: Database, url: str) -> None:
        self._roots = ProductRoots(["/"])  # The files are the user's own.
        self._setup = WorkerSetup(
            database_url=url, limits=JobLimits(file_wait_s=0), log_format="text", log_level="error"
        )
        self.database, self.gallery = database, Gallery(database, self._roots)
        migrate(database)
        with database.write() as tx:
            roots.replace(tx, self._roots)

    def post(self, requests: Sequence[Mapping[str, Any]], profile: RadarProfile) -> list[str]:
        """Returns why each one that was refused was."""
        refused = []
        for start in range(0, len(requests), _AT_ONCE):
            batch = requests[start : start + _AT_ONCE]
            outcomes = ingest(self.database, self._roots, batch, len(requests) + 1)
            for request, outcome in zip(batch, outcomes, strict=True):
                if isinstance(outcome, Refused):
                    named = f"{request['path']}: "
                    refused.append(named + outcome.error.removeprefix(named))
        with self.database.write() as tx:
            for radar in radars.every(tx):
                radars.set_profile(tx, radar.radar_id, profile)
        return refused

    def work(self, workers: int, progress: Callable[[int], None]) -> int:
        """Until all is done. Returns how many products failed."""
        with local_pool(self._setup, workers):
            while True:
                with self.database.read() as tx:
                    (done, failed), owed = radars.finished(tx), jobs.count(tx)
                progress(done + failed)
                if not owed:
                    return failed
                sweep(self.database)
                time.sleep(0.2)


@contextmanager
def offline() -> Iterator[Offline]:
    with tempfile.TemporaryDirectory(prefix="sarqa-") as folder:
        url = sqlite_url(Path(folder, "sarqa.db"))
        with closing(Database(url)) as database:
            yield Offline(database, url)
