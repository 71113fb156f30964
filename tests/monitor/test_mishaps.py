"""Whatever goes wrong on the way, the corrected flight ends as a clean run of it does.

What cannot be corrected, because files or rows have gone for good, still neither hides a fault nor
invents one.
"""

import os
import random
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from sarqa.health.alerts import Author
from sarqa.monitor import corrections, record
from sarqa.monitor.judge import Judge
from sarqa.monitor.measure import measure
from sarqa.monitor.measurement import Stopwatch, UnusableFileError
from sarqa.monitor.storage import enforce_caps, expire
from sarqa.simulate import Fault, Scene
from sarqa.store import products
from tests.support.scenes import speckle
from tests.support.state import as_radar, state
from tests.support.station import DEFOCUS, EVERYWHERE, FIELD, GARBLED, IMPATIENT, LAKE, work_off
from workers.file_access import FileAccess
from workers.job import run_job, take_back

SEEDS = range(int(os.environ.get("SARQA_TEST_SEEDS", "4")))
PASSES = 8
OPERATOR = Author("ops", "This corrects a mistake.")
FAULTS = [DEFOCUS, GARBLED, Fault(power_loss_db=12), Fault(noise_rise_db=9)]
MISTAKES = [
    {"collected_at": "2036-03-04T10:00:00Z"},
    {"collected_at": "2000-01-01T00:00:00Z"},
    {"collected_at": "2025-12-31T23:00:00Z"},
    {"expected_ner_db": -50},
    {"calibration": 1e-7},
    {"patch_id": "2"},
    {"pass_id": "3"},
    {"mode": "mistyped"},
    {"polarization": "HV"},
    {"radar_id": "mistyped"},
]


class Day:
    """A ground station at which anything may happen next."""

    def __init__(self, station, flight, rng):
        self.station, self.database, self.flight, self.rng = station, station.database, flight, rng
        self.judge = Judge(station.database)
        self.unposted, self.posted = list(flight), {}
        self.mistakes, self.absent, self.withdrawn, self.stalled = {}, set(), set(), []

    def run(self):
        weights = {
            self.post_next: 8,
            self.post_out_of_order: 2,
            self.post_with_a_mistake: 3,
            self.work: 8,
            self.judge.take_turn: 8,
            self.lose_a_file: 1,
            self.overwrite_a_file: 1,
            self.withdraw: 1,
            self.correct: 2,
            self.stall_a_worker: 2,
            self.end_a_stall: 2,
        }
        self.post_next()
        while self.unposted:
            self.rng.choices(list(weights), list(weights.values()))[0]()
        self.put_everything_right()

    def post_next(self, index=0, **mistake):
        place = self.unposted.pop(index)
        self.posted[place] = self.flight[place] | mistake
        self.station.post(self.posted[place])
        return place

    def post_out_of_order(self):
        self.post_next(self.rng.randrange(len(self.unposted)))

    def post_with_a_mistake(self):
        mistake = self.rng.choice(MISTAKES)
        self.mistakes[self.post_next(**mistake)] = mistake

    def work(self):
        for _ in range(self.rng.randint(1, 6)):
            run_job(self.database, IMPATIENT)

    def lose_a_file(self):
        place = self.rng.choice(list(self.posted))
        if place not in self.absent:
            self.absent.add(place)
            self.path(place).rename(f"{self.path(place)}.away")
        return place

    def overwrite_a_file(self):
        np.save(self.path(self.lose_a_file()), speckle((64, 64), self.rng.randrange(99)))

    def withdraw(self):
        place = self.rng.choice(list(self.posted))
        self.withdrawn.add(place)
        corrections.withdraw(self.database, self.keys(place), OPERATOR)

    def correct(self, place=None):
        """Recheck a product, whether or not anything is wrong with it."""
        place = place or self.rng.choice(list(self.posted))
        if place in self.absent:
            self.absent.remove(place)
            Path(f"{self.path(place)}.away").rename(self.path(place))
        right = {key: self.flight[place].get(key) for key in self.mistakes.get(place, ())}
        self.withdrawn.discard(place)
        assert corrections.recheck(self.database, self.keys(place), right, OPERATOR) == 1
        self.mistakes.pop(place, None)

    def stall_a_worker(self):
        if claim := self.station.claim():
            measurement = None
            with suppress(UnusableFileError):
                measurement = measure(self.database, claim, 0, Stopwatch())
            self.stalled.append((claim, measurement))

    def end_a_stall(self):
        """The worker has died, or is only slow, or wakes after it was taken for dead."""
        if self.stalled:
            claim, measurement = self.stalled.pop(self.rng.randrange(len(self.stalled)))
            fate = self.rng.choice(["dead", "slow", "wakes"]) if measurement else "dead"
            if fate != "slow":
                take_back(self.database, claim, "died")
            if fate != "dead":
                record.commit(self.database, claim, measurement)

    def put_everything_right(self):
        if self.rng.random() < 0.5:
            self.station.work()
        left_out = set(self.withdrawn)
        for place in sorted(self.absent | set(self.mistakes)):
            self.correct(place)
        for place in sorted(left_out - self.withdrawn):
            self.withdrawn.add(place)
            corrections.withdraw(self.database, self.keys(place), OPERATOR)
        while self.stalled:
            self.end_a_stall()
        # A job may be pausing for its file. A worker that has not tried that can take it at once.
        work_off(self.database, access=FileAccess("1@another"))

    def path(self, place):
        return Path(self.flight[place]["path"])

    def keys(self, place):
        with self.database.read() as tx:
            (product,) = products.find(tx, [self.flight[place]["product_id"]]).values()
        return {product.radar_id: [product.id]}


def write_flight(station, rng, states_ner):
    """A lasting fault begins on some pass, and a few single products are spoiled."""
    places = [(number, patch) for number in range(1, PASSES + 1) for patch in (1, 2, 3)]
    faults = {place: rng.choice(FAULTS) for place in rng.sample(places, 2)}
    lasting, first_pass = rng.choice(FAULTS), rng.randint(5, PASSES + 1)
    faults |= {place: lasting for place in places if place[0] >= first_pass}
    changes = {(rng.randint(2, PASSES), 1): FIELD.disturbed(EVERYWHERE)}
    unstated = {} if states_ner else {"expected_ner_db": None}
    return station.write([FIELD, LAKE, LAKE], PASSES, faults, changes, **unstated)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_corrected_flight_ends_as_a_clean_run_of_it_does(station, seed):
    rng = random.Random(f"{seed} {station.database.engine.dialect.name}")
    flight = write_flight(station, rng, states_ner=seed % 2 == 0)
    for radar_id in ("messy", "mistyped", "clean"):
        station.set_profile(radar_id)

    day = Day(station, as_radar("messy", flight), rng)
    day.run()
    for place, request in as_radar("clean", flight).items():
        if place not in day.withdrawn:
            station.run(request)

    assert {item.status for item in station.listed(radar_id="clean")} == {"done"}
    assert state(station, "messy") == state(station, "clean")
    assert not any(alert.radar_id == "mistyped" for alert in station.firing())


@pytest.mark.parametrize("seed", SEEDS)
def test_deleting_overwriting_and_expiring_neither_hides_a_fault_nor_invents_one(station, seed):
    """On plain ground, a mild blur shows only against a healthy image of the same patch."""
    rng = random.Random(f"{seed} {station.database.engine.dialect.name}")
    first = rng.randint(5, 7)
    blurred = range(first, first + rng.randint(3, 5))
    faults = {(number, patch): Fault(defocus_rad=5) for number in blurred for patch in (1, 2, 3)}
    flight = station.write([Scene.uniform((128, 128))] * 3, blurred.stop + 2, faults)
    checked = []

    def delete():
        Path(flight[rng.choice(checked[-6:])]["path"]).unlink(missing_ok=True)

    def overwrite():
        np.save(flight[rng.choice(checked[-6:])]["path"], speckle((128, 128), rng.randrange(99)))

    def expire_rows():
        while expire(station.database, timedelta(0)) | enforce_caps(station.database):
            pass

    for (number, patch), request in flight.items():
        station.run(request)
        checked.append((number, patch))
        if number < first:
            assert station.alerts() == []
        elif number in blurred[1:]:
            assert [(alert.cause, alert.severity) for alert in station.firing()] == [
                ("defocus", "critical")
            ]
        for mishap in rng.choices([delete, overwrite, expire_rows], [3, 3, 1], k=rng.randint(0, 4)):
            mishap()
    assert station.firing() == []
