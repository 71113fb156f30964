"""The final state depends only on which products exist."""

import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from sarqa.simulate import Fault
from sarqa.store import baselines
from tests.support.station import CROPS, DEFOCUS, EVERYWHERE, FIELD, GARBLED

PASSES = 7
FAULTS = [
    DEFOCUS,
    GARBLED,
    Fault(power_loss_db=28),
    Fault(bearing_offset_deg=4),
    Fault(phase_noise_rad=0.45),
]


def eventful_flight(station, rng):
    places = [(lap, patch) for lap in range(1, PASSES + 1) for patch in (1, 2, 3)]
    faults = {place: rng.choice(FAULTS) for place in rng.sample(places, 5)}
    changes = {(rng.randint(2, PASSES), 1): FIELD.disturbed(EVERYWHERE)}
    requests = station.write([FIELD, FIELD, CROPS], PASSES, faults, changes)
    np.save(requests[rng.choice(places)]["path"], [])
    return requests


def state(station, radar_id):
    """With the radar's name taken out, so that two radars' states can be compared."""
    found = {
        product.product_id.removeprefix(radar_id): (
            product.status,
            str(product.results.ccd).replace(radar_id, ""),
        )
        for product in station.listed(radar_id=radar_id)
    }
    with station.database.read() as tx:
        kept = baselines.search(tx, cursor=None, limit=99, radar_id=radar_id).items
    blame = {
        alert.pass_id: (alert.state, [name.removeprefix(radar_id) for name in alert.product_ids])
        for alert in station.alerts()
        if (alert.radar_id, alert.kind) == (radar_id, "ccd_deviation") and alert.product_ids
    }
    return found, {it.patch_id: replace(it, radar_id="") for it in kept}, blame


@pytest.mark.parametrize("seed", range(6))
def test_shuffled_arrival_and_concurrent_workers_give_the_same_state(station, seed):
    rng = random.Random(seed)
    flight = eventful_flight(station, rng)

    def requests(radar_id):
        return [
            request | {"radar_id": radar_id, "product_id": f"{radar_id}-{lap}-{patch}"}
            for (lap, patch), request in flight.items()
        ]

    station.run(*requests("orderly"))
    with ThreadPoolExecutor(1 if seed % 2 else 4) as workers:
        list(workers.map(station.run, rng.sample(requests("shuffled"), len(flight))))

    assert {product.status for product in station.listed()} == {"done", "failed"}
    assert state(station, "shuffled") == state(station, "orderly")
