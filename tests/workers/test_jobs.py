"""Leases, attempts and the sweeper."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import tifffile

from sarqa.monitor import record
from sarqa.monitor.measure import measure
from sarqa.store import jobs
from sarqa.store.clock import now
from tests.support.station import FIELD, IMPATIENT, product_id
from workers import job
from workers.file_access import FileAccess
from workers.periodic import sweep


def test_no_job_is_claimed_twice(station):
    station.post(*station.write([FIELD] * 10, 2).values())
    with ThreadPoolExecutor(4) as workers:
        claims = list(workers.map(lambda _: station.claim(), range(24)))
    taken = [claim.product.product_id for claim in claims if claim]
    assert len(taken) == len(set(taken)) == 20


def test_the_work_of_a_lapsed_claim_is_dropped(station):
    station.post(*station.write([FIELD], 1).values())
    lapsed = station.claim(lease_s=-1)
    sweep(station.database)
    assert station.products()[1, 1].status == "queued"
    current = station.claim()

    station.finish(lapsed)
    record.fail(station.database, lapsed, "too late")
    assert station.products()[1, 1].status == "running"

    station.finish(current)
    assert station.products()[1, 1].status == "done"


def test_a_product_that_keeps_killing_workers_fails_and_its_patch_goes_on(station):
    flight = station.write([FIELD], 3)
    station.run(flight[1, 1])
    station.post(flight[2, 1], flight[3, 1])
    for _ in range(job.MAX_LOSSES):
        assert station.claim(lease_s=-1).product.product_id == product_id(2)
        station.work()
        sweep(station.database)
    station.work()

    products = station.products()
    assert products[2, 1].status == "failed"
    assert "worker died" in products[2, 1].error
    assert products[3, 1].results.ccd.reference_id == product_id(1)


def test_a_lease_lasts_fifteen_seconds(station, monkeypatch):
    claimed_at = now() + timedelta(hours=1)
    clock = Mock(return_value=claimed_at)
    expired_counts = []

    def measure_later(database, *arguments):
        for seconds in (14.9, 15.1):
            clock.return_value = claimed_at + timedelta(seconds=seconds)
            with database.read() as tx:
                expired_counts.append(len(jobs.expired(tx)))
        return measure(database, *arguments)

    station.post(*station.write([FIELD], 1).values())
    monkeypatch.setattr(jobs, "now", clock)
    monkeypatch.setattr(job, "measure", measure_later)
    station.work()
    assert expired_counts == [0, 1]


def test_a_slow_job_keeps_its_lease(station, monkeypatch):
    def slowly(database, *arguments):
        for _ in range(25):  # Not one long sleep, which would be a hang.
            time.sleep(0.1)
        sweep(database)
        return measure(database, *arguments)

    monkeypatch.setattr(job, "measure", slowly)
    station.post(*station.write([FIELD], 1).values())
    job.run_job(station.database, IMPATIENT, lease=timedelta(seconds=2))
    assert station.products()[1, 1].status == "measured"


def test_a_bug_fails_its_product_and_not_the_worker(station, monkeypatch):
    monkeypatch.setattr(
        "sarqa.monitor.measure.measure_by_profile", lambda *_, **__: {}["nul\0"] or 1 / 0
    )
    station.run(*station.write([FIELD], 1).values())
    assert station.products()[1, 1].error.startswith("internal error (KeyError")


def test_a_commit_that_breaks_off_stores_nothing_but_the_failure(station, monkeypatch):
    station.post(*station.write([FIELD], 1).values())
    monkeypatch.setattr("sarqa.store.readings.put", lambda *_, **__: 1 / 0)
    station.work()
    product = station.products()[1, 1]
    assert (product.status, product.results.ner) == ("failed", None)
    assert "ZeroDivisionError" in product.error


@pytest.mark.parametrize("suffix", [".npy", ".npy.json", ".ccd"])
def test_a_link_put_in_after_ingest_is_not_followed_outside(station, tmp_path, suffix):
    (request,) = station.write([FIELD], 1, coherence_path="pass01-patch001.ccd").values()
    path = Path(request["path"]).with_suffix(suffix)
    tifffile.imwrite(path.with_name("pass01-patch001.ccd"), np.full((64, 64), 0.9))
    station.post(request)
    path.symlink_to(path.rename(tmp_path / "private"))
    station.work()
    assert f"{suffix}: leads outside the product roots" in station.products()[1, 1].error


def test_radars_take_turns_and_a_flight_under_way_goes_before_its_radars_old_ones(station):
    def post(radar_id, name, age):
        ids = {"radar_id": radar_id, "product_id": name, "patch_id": name, "pass_id": 1}
        station.post(request | ids | {"collected_at": (now() - age).isoformat()})

    (request,) = station.write([FIELD], 1).values()
    for number in range(4):
        post("a", f"old-{number}", timedelta(days=7, minutes=-number))
    post("b", "other-1", timedelta(days=1))
    post("b", "other-0", timedelta(days=2))
    post("a", "live", timedelta(minutes=1))
    access, order = FileAccess(), []
    while job.run_job(station.database, IMPATIENT, access=access):
        measured = {item.product_id for item in station.listed(status=("measured",))}
        order += measured - set(order)
    assert order == ["live", "other-0", "old-0", "other-1", "old-1", "old-2", "old-3"]


def test_a_worker_of_a_queue_takes_turns_among_that_queues_radars_only(station):
    (request,) = station.write([FIELD], 1).values()
    names = ["a0", "a1", "a2", "b0", "c0"]
    station.post(*(request | {"radar_id": n[0], "product_id": n, "patch_id": n} for n in names))
    turn = iter([True, True, False])
    job.run_job(station.database, IMPATIENT, keep_going=turn.__next__, radar_ids=["a", "c"])
    statuses = {product.product_id: product.status for product in station.listed()}
    assert [name for name in names if statuses[name] == "measured"] == ["a0", "a1", "c0"]
    assert statuses["a2"] == statuses["b0"] == "queued"
