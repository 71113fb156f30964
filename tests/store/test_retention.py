from datetime import timedelta

import pytest
from sqlalchemy import select

from sarqa.health.evidence.usual import BASELINE_PRODUCTS
from sarqa.monitor.maintenance import record_maintenance
from sarqa.monitor.storage import expire
from sarqa.simulate import Fault, Scene
from sarqa.store import checkpoints, products, radars, retention
from sarqa.store.clock import now
from sarqa.store.tables import readings
from tests.support.station import CROPS, DEFOCUS, FIELD, LAKE, product_id


@pytest.fixture(autouse=True)
def _without_copies(station):
    station.set_profile(max_copies_gb=0)


def expire_all(station, retained=timedelta(0)):
    while expire(station.database, retained):
        pass


def test_products_go_and_baselines_stay_and_go_on_judging(station, monkeypatch):
    monkeypatch.setattr(retention, "_BATCH", 3)
    flight = station.write([FIELD, CROPS], 7, {(7, 1): DEFOCUS})
    station.run(*(request for (pass_number, _), request in flight.items() if pass_number <= 5))
    baselines = station.baselines()

    expire_all(station, timedelta(hours=1))
    assert len(station.listed()) == 10
    expire_all(station)
    assert station.listed() == []
    assert station.baselines() == baselines
    with station.database.read() as tx:
        assert products.count_by_status(tx) == {"done": 0, "failed": 0}

    station.run(*(request for (pass_number, _), request in flight.items() if pass_number > 5))
    assert station.verdicts(1) == [None, "radar_issue"]
    assert station.verdicts(2) == [None, "phenomenology"]
    assert [baseline.pairs for baseline in station.baselines()] == [4, 5]


def test_a_firing_alert_keeps_its_evidence_and_references_and_a_resolved_one_goes(
    station,
):
    flight = station.write([FIELD], 8, {(5, 1): DEFOCUS})
    station.run(*(flight[pass_number, 1] for pass_number in range(1, 6)))
    expire_all(station)
    assert [product.product_id for product in station.listed()] == [product_id(4), product_id(5)]
    assert [alert.product_ids for alert in station.alerts()] == [[product_id(5)]]

    station.run(*(flight[pass_number, 1] for pass_number in range(6, 9)))
    assert [alert.state for alert in station.alerts()] == ["resolved"]
    expire_all(station)
    assert station.alerts() == station.listed() == []


def test_a_fault_is_still_found_after_retention_and_after_a_failed_repair(station):
    flight = station.write([FIELD], 9, {(number, 1): DEFOCUS for number in range(5, 10)})
    station.fly(flight, *range(1, 7))
    expire_all(station)
    station.fly(flight, 7, 8)
    assert [alert.state for alert in station.alerts()] == ["firing"]

    before_maintenance = now()
    record_maintenance(station.database, "sim-1", "Tightened.", None)
    with station.database.write() as tx:
        retention.drop_products(tx, radars.lock(tx, "sim-1"), before_maintenance)
    station.fly(flight, 9)
    assert [alert.state for alert in station.alerts()] == ["resolved", "firing"]
    assert station.products()[9, 1].results.ccd.reference_id == product_id(4)


def test_unfinished_products_and_the_learned_noise_floor_stay(station):
    flight = station.write([LAKE], 10, expected_ner_db=None)
    station.run(*(flight[pass_number, 1] for pass_number in range(1, 10)))
    station.post(flight[10, 1])
    expire_all(station)
    assert station.work() == 1
    (product,) = station.listed()
    assert (product.results.ner.expected_source, product.results.ner.verdict) == ("history", "ok")


def test_only_the_readings_that_the_fold_needs_stay_and_they_go_on_judging(station, monkeypatch):
    def kept():
        with station.database.read() as tx:
            return set(tx.scalars(select(readings.c.product_id)))

    monkeypatch.setattr(checkpoints, "RECENT_READINGS", 2)
    station.set_profile(max_baseline_pairs=3, max_copies_gb=0)
    last = BASELINE_PRODUCTS + 6
    flight = station.write([FIELD], last + 1, {(last + 1, 1): Fault(power_loss_db=20)})
    station.fly(flight, *range(1, last + 1))
    expire_all(station, timedelta(hours=1))
    assert len(kept()) == last

    expire_all(station)
    numbers = [*range(1, BASELINE_PRODUCTS + 1), last - 2, last - 1, last]
    assert kept() == set(map(product_id, numbers))

    station.fly(flight, last + 1)
    assert [alert.product_ids for alert in station.pages()] == [[product_id(last + 1)]]


def test_a_reflectors_first_readings_outlive_their_products(station):
    corner = Scene.uniform((96, 96)).with_reflector(48.3, 47.6, 5)
    flight = station.write([corner], 6, {(n, 1): Fault(calibration_db=-2) for n in (5, 6)})
    station.fly(flight, 1, 2, 3, 4)
    expire_all(station)
    station.fly(flight, 5, 6)  # One reflector can page only if it is known to have changed.
    assert [alert.kind for alert in station.pages()] == ["calibration_drift"]


def test_a_forgotten_alert_keeps_only_its_first_products_and_holds_back_no_reading(
    station, monkeypatch
):
    monkeypatch.setattr(checkpoints, "RECENT_READINGS", 2)
    monkeypatch.setattr(retention, "_KEPT_OF_AN_ALERT", 2)
    station.set_profile(max_baseline_pairs=3, max_copies_gb=0)
    flight = station.write([FIELD], 16, {(number, 1): DEFOCUS for number in range(5, 17)})
    station.fly(flight, *range(1, 16))
    expire_all(station)
    assert [int(product.pass_id) for product in station.listed()] == [4, 5, 6]
    with station.database.read() as tx:
        kept = set(tx.scalars(select(readings.c.product_id)))
    assert not kept & set(map(product_id, range(7, 14)))

    station.fly(flight, 16)
    assert station.verdicts() == ["ok", *["radar_issue"] * 3]
    assert station.page_states() == [("defocus", "firing")]
