"""Workers on hosts that differ: one cannot see the files, or has a clock that is wrong."""

import socket
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from sqlalchemy import update

from sarqa.store import clock, jobs, tables
from tests.support.servers import wait_for
from tests.support.station import FIELD, work_off
from workers.file_access import FileAccess
from workers.job import run_job
from workers.limits import JobLimits
from workers.periodic import sweep

PATIENT = JobLimits(file_wait_s=60)


@contextmanager
def unmounted(folder):
    away = folder.rename(f"{folder}.away")
    folder.mkdir()
    yield
    folder.rmdir()
    away.rename(folder)


@pytest.mark.parametrize("restarted", [False, True])
def test_a_worker_that_cannot_see_the_files_fails_none_and_stops_until_it_can(station, restarted):
    flight = station.write([FIELD] * 4, 3)
    blind, seeing = FileAccess("1@blind"), FileAccess("1@seeing")
    station.post(*(flight[1, patch] for patch in (1, 2, 3, 4)))
    with unmounted(station.folder):
        work_off(station.database, PATIENT, access=blind)
    work_off(station.database, PATIENT, access=seeing)
    assert [product.status for product in station.listed()] == ["done"] * 4

    station.post(flight[2, 1])
    with unmounted(station.folder):
        assert not run_job(station.database, PATIENT, access=blind)
    (warning,) = station.firing()
    assert (warning.kind, warning.radar_id) == ("worker_cannot_read", None)
    assert warning.summary.startswith("A worker on host blind cannot open")

    blind = FileAccess("2@blind") if restarted else blind
    wait_for(lambda: run_job(station.database, PATIENT, access=blind), "the worker to go on")
    assert not work_off(station.database, PATIENT, access=blind)
    assert (station.firing(), station.products()[2, 1].status) == ([], "done")


def test_files_that_nobody_can_see_stop_no_worker_and_their_error_names_the_host(station):
    flight = station.write([FIELD] * 5, 1)
    for patch in (1, 2, 3, 4):
        Path(flight[1, patch]["path"]).unlink()
    station.post(*flight.values())
    access = FileAccess()
    work_off(station.database, JobLimits(file_wait_s=0), access=access)
    assert [product.status for product in station.listed()] == ["failed"] * 4 + ["done"]
    assert station.listed()[0].error.endswith(f"no such file (on host {socket.gethostname()})")


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
@pytest.mark.parametrize("offset_s", [-3600, 3600])
def test_leases_follow_the_databases_clock_and_not_the_hosts(station, monkeypatch, offset_s):
    class WrongDatetime(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) + timedelta(seconds=offset_s)

    station.post(*station.write([FIELD], 1).values())
    claim = station.claim()
    true_time = time.time
    monkeypatch.setattr(clock, "datetime", WrongDatetime)
    monkeypatch.setattr(clock.time, "time", lambda: true_time() + offset_s)
    sweep(station.database)
    station.finish(claim)
    (product,) = station.listed()
    assert abs(product.finished_at - datetime.now(UTC)) < timedelta(minutes=5)


def test_jobs_and_leases_from_before_the_clock_was_set_back_do_not_wait_for_it(station):
    station.post(*station.write([FIELD] * 2, 1).values())
    station.claim()
    later = clock.now() + timedelta(hours=1)
    with station.database.write() as tx:
        leased = tables.jobs.c.leased_until.is_not(None)
        tx.execute(update(tables.jobs).where(leased).values(leased_until=later))
        tx.execute(update(tables.jobs).values(ready_at=later))
        assert len(jobs.waiting(tx, 9)) == 1
    sweep(station.database)
    assert station.work() == 2
