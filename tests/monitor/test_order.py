"""Verdicts, findings and baselines depend only on which products exist."""

import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sarqa.health import pooling, radar
from sarqa.monitor import batch
from sarqa.simulate import Fault, Weather
from tests.support.state import as_radar, state
from tests.support.station import CROPS, DEFOCUS, EVERYWHERE, FIELD, GARBLED, on_sqlite

PASSES = 7
FAULTS = [
    DEFOCUS,
    GARBLED,
    Fault(power_loss_db=28),
    Fault(bearing_offset_deg=4),
    Fault(phase_noise_rad=0.45),
]


def eventful_flight(station, rng):
    places = [(number, patch) for number in range(1, PASSES + 1) for patch in (1, 2, 3)]
    faults = {place: rng.choice(FAULTS) for place in rng.sample(places, 5)}
    changes = {(rng.randint(2, PASSES), 1): FIELD.disturbed(EVERYWHERE)}
    requests = station.write([FIELD, FIELD, CROPS], PASSES, faults, changes)
    np.save(requests[rng.choice(places)]["path"], [])
    return requests


def fly_in_order_and_shuffled(station, flight, rng, workers):
    station.run(*as_radar("orderly", flight).values())
    shuffled = rng.sample(list(as_radar("shuffled", flight).values()), len(flight))
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(station.run, shuffled))


@pytest.mark.parametrize(("seed", "workers"), [(0, 4), (1, 1)])
def test_shuffled_arrival_and_concurrent_workers_give_the_same_state(station, seed, workers):
    rng = random.Random(seed)
    fly_in_order_and_shuffled(station, eventful_flight(station, rng), rng, workers)
    assert {product.status for product in station.listed()} == {"done", "failed"}
    assert state(station, "shuffled") == state(station, "orderly")


@pytest.mark.parametrize(("seed", "workers"), [(0, 4), (1, 1)])
def test_findings_that_are_pooled_over_patches_do_not_depend_on_arrival(station, seed, workers):
    weaker = dict.fromkeys((5, 6), Fault(power_loss_db=8))
    flight = station.write_land(7, weaker, weather={3: Weather(wind_m_per_s=15)})
    fly_in_order_and_shuffled(station, flight, random.Random(seed), workers)

    orderly = state(station, "orderly")
    cited = {(page.cause, name) for page in station.pages() for name in page.product_ids}
    assert {item for item in cited if "orderly" in item[1]} == {
        ("low_power", f"orderly-{number}-{patch}") for number in (5, 6) for patch in (1, 2, 3)
    }
    assert state(station, "shuffled") == orderly


@on_sqlite
def test_arrival_does_not_matter_in_a_flight_that_is_many_pools_long(station, monkeypatch):
    for module in (pooling, radar):
        monkeypatch.setattr(module, "POOL_SIZE", 5)
    monkeypatch.setattr(batch, "ROWS", 4)
    rng = random.Random(0)
    places = [(number, patch) for number in range(5, 12) for patch in (1, 2, 3)]
    jammed = dict.fromkeys(rng.sample(places, 9), Fault(interference_to_noise_db=25))
    fly_in_order_and_shuffled(station, station.write([FIELD] * 3, 11, jammed), rng, workers=1)

    findings = [product.finding for product in station.listed() if product.finding]
    assert {finding.confirmed for finding in findings} == {True, False}
    assert state(station, "shuffled") == state(station, "orderly")
