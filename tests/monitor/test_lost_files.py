"""A file that is gone, for a moment or for good, is no evidence either way."""

from pathlib import Path

import numpy as np
import pytest

from sarqa.health.alerts import NOBODY
from sarqa.monitor import corrections
from tests.support.servers import wait_for
from tests.support.station import DEFOCUS, FIELD, IMPATIENT, on_sqlite, product_id
from workers.job import MAX_LOSSES, run_job, take_back
from workers.limits import JobLimits


def test_a_page_stands_when_its_file_is_gone_and_an_earlier_pass_arrives_late(station):
    flight = station.write([FIELD], 5, {(5, 1): DEFOCUS})
    station.fly(flight, 1, 2, 3, 5)
    Path(flight[5, 1]["path"]).unlink()
    station.fly(flight, 4)
    (page,) = station.alerts()
    assert (station.events(page), page.product_ids) == (["alert.firing"], [product_id(5)])
    assert station.verdicts() == [None, "ok", "ok", "ok", "radar_issue"]


@on_sqlite
@pytest.mark.parametrize("filled_at_first", [True, False])
def test_a_references_fill_is_left_out_even_if_it_was_written_later(station, filled_at_first):
    flight = station.write([FIELD], 2)
    path = flight[1, 1]["path"]
    if not filled_at_first:
        station.fly(flight, 1)
    np.save(path, np.load(path) * (np.arange(64) >= 32))
    station.fly(flight, 1, 2)
    result = station.products()[2, 1].results.ccd.result
    assert result.valid_pct < 50
    assert result.mean_coherence > 0.9


def test_a_reference_that_is_away_for_a_moment_is_waited_for(station):
    flight = station.write([FIELD], 5, {(4, 1): DEFOCUS})
    station.fly(flight, 1, 2, 3)
    reference = Path(flight[3, 1]["path"])
    away = reference.rename(f"{reference}.away")
    station.post(flight[4, 1], flight[5, 1])
    patient = JobLimits(file_wait_s=60)
    while run_job(station.database, patient):
        pass
    assert station.products()[4, 1].finished_at is None

    away.rename(reference)
    wait_for(lambda: station.work() and station.products()[5, 1].finished_at, "the last pass")
    assert station.verdicts() == [None, "ok", "ok", "radar_issue", "ok"]
    assert station.products()[4, 1].results.ccd.reference_id == product_id(3)
    assert [page.product_ids for page in station.pages()] == [[product_id(4)]]


@on_sqlite
def test_an_earlier_pass_stands_in_for_a_reference_that_is_gone(station):
    flight = station.write([FIELD], 5, {(4, 1): DEFOCUS})
    station.fly(flight, 1, 2, 3)
    Path(flight[3, 1]["path"]).unlink()
    station.fly(flight, 4, 5)
    assert station.verdicts()[3:] == ["radar_issue", "ok"]
    assert station.products()[4, 1].results.ccd.reference_id == product_id(2)


def test_a_recheck_of_a_product_whose_file_is_gone_keeps_its_blame_and_its_page(station):
    flight = station.write([FIELD], 4, {(4, 1): DEFOCUS})
    station.run(*flight.values())
    Path(flight[4, 1]["path"]).unlink()
    corrections.recheck(station.database, {"sim-1": [station.products()[4, 1].id]}, {}, NOBODY)
    station.work()
    assert "The recheck failed" in station.products()[4, 1].warnings[-1]
    assert station.verdicts()[3] == "radar_issue"
    assert [station.events(alert) for alert in station.alerts()] == [["alert.firing"]]


@pytest.mark.parametrize("gone", [[5], [1, 2, 3, 4], [1, 2, 3, 4, 5]])
def test_a_page_stands_when_a_flight_is_rechecked_whose_files_are_partly_gone(station, gone):
    flight = station.write([FIELD], 5, {(5, 1): DEFOCUS})
    station.run(*flight.values())
    for number in gone:
        Path(flight[number, 1]["path"]).unlink()
    keys = {"sim-1": [product.id for product in station.listed()]}
    corrections.recheck(station.database, keys, {}, NOBODY)
    station.work()
    assert station.verdicts() == [None, "ok", "ok", "ok", "radar_issue"]
    assert [station.events(alert) for alert in station.alerts()] == [["alert.firing"]]


@on_sqlite
def test_a_blamed_product_does_not_fail_when_workers_die_over_another_pair_of_it(station):
    flight = station.write([FIELD], 5, {(5, 1): DEFOCUS})
    station.fly(flight, 1, 2, 3, 5)
    station.post(flight[4, 1])
    run_job(station.database, IMPATIENT)
    for _ in range(MAX_LOSSES):
        take_back(station.database, station.claim(), "died")
    station.work()
    assert station.verdicts() == [None, "ok", "ok", "ok", "radar_issue"]
    assert [station.events(alert) for alert in station.alerts()] == [["alert.firing"]]
