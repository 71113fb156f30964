"""Files that are posted before they are there, or before they are whole."""

import os
import socket
import time
from datetime import timedelta
from pathlib import Path

import pytest

from sarqa.store import jobs
from sarqa.store.clock import now
from tests.support.servers import wait_for
from tests.support.station import FIELD, work_off
from workers import job
from workers.job import run_job
from workers.limits import JobLimits

BRIEF = JobLimits(file_wait_s=2)
UNFINISHED = {
    "late": lambda path, content: path.unlink(),
    "empty": lambda path, content: path.write_bytes(b""),
    "half written": lambda path, content: path.write_bytes(content[:20_000]),
    "sized first": lambda path, content: path.write_bytes(
        content[:20_000].ljust(len(content), b"\0")
    ),
}


def finished(station, limits=BRIEF):
    def look():
        work_off(station.database, limits)
        return all(product.finished_at for product in station.listed())

    wait_for(look, "the products to finish")
    return station.products()


@pytest.mark.parametrize("state", UNFINISHED)
def test_an_unfinished_file_is_waited_for_and_holds_up_no_other_patch(station, state):
    flight = station.write([FIELD] * 2, 2)
    content = (path := Path(flight[1, 1]["path"])).read_bytes()
    UNFINISHED[state](path, content)
    station.post(*flight.values())
    work_off(station.database, JobLimits(file_wait_s=8))
    products = station.products()
    assert (products[1, 1].status, products[2, 2].status) == ("queued", "done")
    assert "Waiting for the file" in products[1, 1].warnings[0]

    path.write_bytes(content)
    products = finished(station)
    assert (products[1, 1].results.ner.valid_pct, products[1, 1].warnings) == (100, [])
    assert products[2, 1].results.ccd.verdict == "ok"


def test_a_file_that_never_comes_fails_with_the_cause(station):
    (request,) = station.write([FIELD], 1).values()
    Path(request["path"]).unlink()
    station.post(request)
    product = finished(station)[1, 1]
    ending = f"no such file (on host {socket.gethostname()})"
    assert (product.error.endswith(ending), product.warnings) == (True, [])
    assert (product.finished_at - product.received_at).total_seconds() >= BRIEF.file_wait_s


def test_a_cut_file_that_nobody_writes_to_still_fails(station):
    (request,) = station.write([FIELD], 1).values()
    os.truncate(request["path"], 9000)
    station.post(request)
    assert "truncated" in finished(station)[1, 1].error


def test_a_file_that_keeps_growing_is_waited_for_beyond_the_limit(station):
    (request,) = station.write([FIELD], 1).values()
    content = (path := Path(request["path"])).read_bytes()
    station.post(request)
    with path.open("wb", buffering=0) as file:
        for start in range(0, len(content), 1000):
            run_job(station.database, BRIEF)
            time.sleep(0.1)
            file.write(content[start : start + 1000])
    assert finished(station)[1, 1].status == "done"


@pytest.mark.parametrize("state", ["half written", "sized first"])
def test_the_wait_for_a_file_that_never_settles_has_a_ceiling(station, monkeypatch, state):
    (request,) = station.write([FIELD], 1).values()
    content = (path := Path(request["path"])).read_bytes()
    station.post(request)
    limits, statuses = JobLimits(file_wait_s=20), []
    for later_s in (0, 290, 310):
        for module in (jobs, job):
            monkeypatch.setattr(module, "now", lambda s=later_s: now() + timedelta(seconds=s))
        UNFINISHED[state](path, content)
        run_job(station.database, limits)
        statuses.append(station.listed()[0].status)
    assert statuses == ["queued", "queued", "failed"]
