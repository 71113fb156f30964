"""Ingest and jobs on a real database, one step at a time, so that a test decides their order."""

from datetime import timedelta

import numpy as np
import pytest

from sarqa.health import RadarProfile
from sarqa.monitor import record
from sarqa.monitor.ingest import Accepted, ingest
from sarqa.monitor.judge import Judge
from sarqa.monitor.measure import measure
from sarqa.monitor.measurement import Stopwatch
from sarqa.monitor.status import radar_health
from sarqa.products.roots import ProductRoots
from sarqa.simulate import Fault, Flight, Scene, Terrain, TerrainFlight
from sarqa.store import alerts, baselines, jobs, products, radars
from tests.support.scenes import SHADOW, write_product
from workers.job import run_job
from workers.limits import JobLimits

FIELD = Scene.uniform((64, 64))
CROPS = Scene.uniform((64, 64), coherence=0.1)
LAKE = Scene.uniform((96, 96)).painted(np.s_[18:78, 18:78], sigma0_db=SHADOW)
LAND = [Terrain.of(kind, shape=(128, 128)) for kind in ("farmland", "town", "forest")]
DEFOCUS = Fault(defocus_rad=30)
GARBLED = Fault(phase_noise_rad=2)
IMPATIENT = JobLimits(file_wait_s=0)
EVERYWHERE = np.s_[:, :]

# For long flights that try a rule, where other tests try the same queries on both databases.
on_sqlite = pytest.mark.parametrize("database", ["sqlite"], indirect=True)


def work_off(database, limits=IMPATIENT, **options):
    """Let a worker and a judge take turns until both are idle. Return the number of jobs."""
    judge, jobs_done, busy = Judge(database), 0, True
    while busy:
        busy = judge.take_turn()
        while run_job(database, limits, **options):
            jobs_done, busy = jobs_done + 1, True
    return jobs_done


class Station:
    """Its radar measures noise in 400 cells, so that small images will do."""

    def __init__(self, database, folder):
        self.database, self.folder, self.roots = database, folder, ProductRoots([folder])
        with database.write() as tx:
            radars.set_roots(tx, self.roots)
        self.set_profile()

    def set_profile(self, radar_id="sim-1", **values):
        with self.database.write() as tx:
            radars.set_profile(tx, radar_id, RadarProfile(**{"min_cells": 400} | values))

    def write(self, patches, passes, faults=None, changes=None, **metadata):
        """What to post for a flight, by (pass, patch)."""
        flight = Flight(patches=patches, passes=passes, faults=faults or {}, changes=changes or {})
        return {
            (pass_number, patch): write_product(flight, self.folder, pass_number, patch, **metadata)
            for pass_number in range(1, passes + 1)
            for patch in range(1, len(patches) + 1)
        }

    def write_land(self, passes, faults=None, **options):
        """What to post for a flight over `LAND`. `faults` is by pass, and holds on every patch."""
        patches = range(1, len(LAND) + 1)
        places = [(number, patch) for number in range(1, passes + 1) for patch in patches]
        by_place = {place: faults[place[0]] for place in places if place[0] in (faults or {})}
        flight = TerrainFlight(patches=LAND, passes=passes, faults=by_place, **options)
        return {place: write_product(flight, self.folder, *place) for place in places}

    def fly(self, flight, *pass_numbers):
        """Post some passes of what `write` gave, and do every job."""
        return self.run(*(request for place, request in flight.items() if place[0] in pass_numbers))

    def post(self, *requests):
        outcomes = ingest(self.database, self.roots, requests)
        assert all(isinstance(outcome, Accepted) for outcome in outcomes), outcomes

    def work(self):
        """Do every job and judge every reading. Say how many jobs there were."""
        return work_off(self.database, IMPATIENT)

    def judge(self):
        judge = Judge(self.database)
        while judge.take_turn():
            pass

    def run(self, *requests):
        self.post(*requests)
        return self.work()

    def claim(self, lease_s=50):
        with self.database.write() as tx:
            return jobs.claim(tx, timedelta(seconds=lease_s))

    def finish(self, claim):
        record.commit(self.database, claim, measure(self.database, claim, 0, Stopwatch()))
        self.judge()

    def listed(self, **equal):
        with self.database.read() as tx:
            return products.search(tx, limit=999, **equal).items

    def products(self):
        """By (pass, patch)."""
        return {(int(item.pass_id), int(item.patch_id)): item for item in self.listed()}

    def verdicts(self, patch=1):
        found = sorted(item for item in self.products().items() if item[0][1] == patch)
        return [product.results.ccd and product.results.ccd.verdict for _, product in found]

    def baselines(self):
        with self.database.read() as tx:
            found = baselines.search(tx, cursor=None, limit=999).items
        return sorted(found, key=lambda item: (item.patch_id, item.mode or ""))

    def alerts(self):
        with self.database.read() as tx:
            return alerts.search(tx, limit=999).items[::-1]

    def firing(self):
        return [alert for alert in self.alerts() if alert.state == "firing"]

    def pages(self):
        return [alert for alert in self.alerts() if alert.severity == "critical"]

    def page_states(self):
        return [(alert.cause, alert.state) for alert in self.pages()]

    def health(self):
        with self.database.read() as tx:
            return radar_health(tx, "sim-1")

    def key_of(self, alert):
        with self.database.read() as tx:
            return alerts.key_of(tx, alert.alert_id)

    def events(self, alert):
        key = self.key_of(alert)
        with self.database.read() as tx:
            return [event.type for event in alerts.history(tx, key)]


def product_id(pass_number, patch_number=1):
    return f"sim-1-survey-pass{pass_number}-patch{patch_number}"
