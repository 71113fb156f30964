"""Flying a simulated flight through the service's ingest and jobs, in this process."""

import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from sarqa.health import RadarProfile
from sarqa.health.alerts import Alert
from sarqa.monitor.ingest import ingest
from sarqa.monitor.judge import Judge
from sarqa.products.roots import ProductRoots
from sarqa.simulate import SimulatedProduct
from sarqa.store import Database, alerts, migrate, radars
from sarqa.store.database import sqlite_url
from workers.job import run_job
from workers.limits import JobLimits

_KEPT_FILES = 1000
"""Older files are deleted. No reference in these flights lies that far back."""


@dataclass
class Watch:
    database: Database
    folder: Path
    judge: Judge
    files: deque[Path] = field(default_factory=deque)

    def check(self, product: SimulatedProduct) -> None:
        self.post(product)
        self.work()

    def post(self, product: SimulatedProduct) -> None:
        path = product.write(self.folder)
        ingest(self.database, ProductRoots([self.folder]), [{"path": str(path)}])
        self.files.append(path)
        if len(self.files) > _KEPT_FILES:
            self.files.popleft().unlink()

    def delete_files(self) -> None:
        while self.files:
            self.files.popleft().unlink()

    def work(self) -> None:
        while run_job(self.database, JobLimits(file_wait_s=0)) or self.judge.take_turn():
            pass

    def alerts(self) -> list[Alert]:
        """Return every alert so far, oldest first."""
        with self.database.read() as tx:
            return alerts.search(tx, limit=100_000, with_products=False).items[::-1]

    def pages(self) -> list[Alert]:
        return [alert for alert in self.alerts() if alert.severity == "critical"]


@contextmanager
def watching(radar_id: str, profile: RadarProfile) -> Iterator[Watch]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        with closing(Database(sqlite_url(folder / "sarqa.db"))) as database:
            migrate(database)
            with database.write() as tx:
                radars.set_roots(tx, ProductRoots([folder]))
                radars.set_profile(tx, radar_id, profile)
            yield Watch(database, folder, Judge(database))
