"""Noise on one pass, on which no patch has a past."""

import random

import numpy as np
import pytest

from sarqa.health.alerts import NOBODY
from sarqa.monitor import corrections
from sarqa.monitor.maintenance import record_maintenance
from sarqa.simulate import Fault, Flight, Radar, Scene
from tests.support.scenes import SHADOW, write_product
from tests.support.state import as_radar, state
from tests.support.station import FIELD, LAKE, on_sqlite, product_id

WATER = LAKE.sigma0 == 0
BRIGHT_LAKE = LAKE.painted(~WATER, sigma0_db=-10)
"""An MNR of −15 dB would lift this lake to −27 dB."""
WOOD = FIELD.painted(np.s_[20:44, 20:44], sigma0_db=SHADOW)
"""Its shadow is too small for a reading."""
HEALTHY = [0] * 8
A_RUN = range(5, 15)
"""With no small shadows to witness it, a run takes a reading for each 0.03 dB that it scatters."""


def write_line(station, rises_db, ground=LAKE, **metadata):
    """Return what to post for one pass, in the order flown."""
    patches = [ground] * len(rises_db) if isinstance(ground, Scene) else ground
    faults = {(1, n): Fault(noise_rise_db=rise_db) for n, rise_db in enumerate(rises_db, 1)}
    return list(station.write(patches, 1, faults, **metadata).values())


def high_readings_until_paged(station, line):
    for request in line:
        station.run(request)
        if station.pages():
            return len(station.listed(ner_verdict="high"))
    return None


def states(station):
    return [(alert.kind, alert.cause, alert.state) for alert in station.pages()]


@on_sqlite
@pytest.mark.parametrize(
    "rises_db",
    [[6] * 14, [12] * 14, [0.2 * n for n in range(28)], list(range(12))],
    ids=["step", "large step", "slow ramp", "steep ramp"],
)
@pytest.mark.parametrize("expected_ner_db", [-35, None])
@pytest.mark.parametrize("mnr_db", [-40, None])
def test_noise_pages_after_a_run_of_high_readings(station, rises_db, expected_ner_db, mnr_db):
    station.set_profile(mnr_db=mnr_db)
    line = write_line(station, HEALTHY + rises_db, BRIGHT_LAKE, expected_ner_db=expected_ner_db)
    assert high_readings_until_paged(station, line) in A_RUN
    assert states(station) == [("ner_drift", "noise", "firing")]


def test_one_page_cites_the_whole_run_and_resolves_when_the_readings_return(station):
    line = write_line(station, HEALTHY + [6] * 10 + [0] * 4)
    station.run(*line[:-1])
    (page,) = station.pages()
    assert page.product_ids == [product_id(1, patch) for patch in range(9, 19)]
    assert [(figure.value, figure.usual) for figure in page.evidence] == [
        (pytest.approx(-29, abs=0.7), -35)
    ]
    assert station.health().state == "degraded"
    station.run(line[-1])
    assert (states(station), station.health().state) == ([("ner_drift", "noise", "resolved")], "ok")


@on_sqlite
def test_noise_that_hovers_at_the_limit_gives_one_page(station):
    hovering = ([3.6] * 6 + [2.6] * 6) * 3
    station.run(*write_line(station, HEALTHY + hovering, BRIGHT_LAKE))
    assert states(station) == [("ner_drift", "noise", "firing")]


@on_sqlite
def test_readings_count_however_many_images_without_one_lie_between_them(station):
    ground = [LAKE] * 8 + ([LAKE] + [FIELD] * 7) * 10
    line = write_line(station, HEALTHY + [6] * 80, ground)
    assert high_readings_until_paged(station, line) in A_RUN


def test_products_that_share_one_time_make_a_run_in_the_order_of_their_ids(station):
    line = [
        request | {"product_id": f"{number:02}", "collected_at": "2026-03-04T10:00:00Z"}
        for number, request in enumerate(write_line(station, HEALTHY + [6] * 14))
    ]
    assert high_readings_until_paged(station, line) in A_RUN


@on_sqlite
def test_noise_that_slopes_across_the_swath_is_not_taken_for_waves(station):
    faults = {(1, patch): Fault(noise_rise_db=6) for patch in range(9, 23)}
    flight = Flight(patches=[LAKE] * 22, passes=1, faults=faults, radar=Radar(ner_slope_db=4))
    line = [write_product(flight, station.folder, 1, patch) for patch in range(1, 23)]
    assert high_readings_until_paged(station, line) in A_RUN


@on_sqlite
def test_a_maximum_is_enough_to_page(station):
    station.set_profile(max_ner_db=-32)
    line = write_line(station, HEALTHY + [6] * 14, expected_ner_db=None)
    assert high_readings_until_paged(station, line) in A_RUN


def lifted(levels_db):
    return [LAKE.painted(WATER, sigma0_db=level_db, coherence=0) for level_db in levels_db]


GROUND = {
    "dim fields": lifted([-29, -24, -31, -26, -28, -23, -30, -25, -27, -24]),
    "lakes in an even wind, among shadows": [*lifted([-29]), WOOD] * 8,
    "the open sea": [Scene.uniform((96, 96), sigma0_db=-28, coherence=0)] * 10,
    "waves": [lake.textured(2, 4, seed=n) for n, lake in enumerate(lifted([-28] * 10))],
}


@on_sqlite
@pytest.mark.parametrize("ground", GROUND.values(), ids=GROUND)
def test_ground_that_is_only_dim_pages_nobody(station, ground):
    station.run(*write_line(station, [], [LAKE] * 8 + ground))
    assert station.pages() == []


@on_sqlite
def test_noise_that_maintenance_has_caused_pages_on_new_ground_with_no_stated_ner(station):
    line = write_line(station, HEALTHY + [6] * 20, expected_ner_db=None)
    station.run(*line[:8])
    record_maintenance(station.database, "sim-1", "Changed the LNA.", None)
    for request in line[8:]:
        station.run(request)
    assert states(station) == [("ner_drift", "noise", "firing")]
    assert station.health().noise_histories[0].expected_ner_db == pytest.approx(-35, abs=0.5)


@pytest.mark.parametrize("seed", range(2))
def test_any_order_of_arrival_and_a_withdrawal_end_as_a_clean_run_does(station, seed):
    """The wood was flown by a healthy radar, so it breaks the run until it is withdrawn."""
    ground = [LAKE] * 7 + [WOOD] + [LAKE] * 4
    line = write_line(station, [0] * 4 + [6] * 3 + [0] + [6] * 4, ground)
    flight = {(1, patch): request for patch, request in enumerate(line, 1)}
    for radar_id in ("messy", "clean"):
        station.set_profile(radar_id)
    for request in random.Random(seed).sample(list(as_radar("messy", flight).values()), len(line)):
        station.run(request)
    assert [alert for alert in station.firing() if alert.severity == "critical"] == []

    (wood,) = station.listed(patch_id="8")
    corrections.withdraw(station.database, {"messy": [wood.id]}, NOBODY)
    station.work()
    del flight[1, 8]
    station.run(*as_radar("clean", flight).values())
    assert state(station, "messy") == state(station, "clean")
    assert state(station, "clean")["health"][0] == "degraded"
