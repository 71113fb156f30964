"""A file that is gone, for a moment or for good, is no evidence either way. No copy is kept."""

from pathlib import Path

import numpy as np
import pytest

from sarqa.health.alerts import NOBODY
from sarqa.monitor import corrections
from sarqa.monitor.maintenance import record_maintenance
from sarqa.simulate import Fault, Scene
from tests.support.servers import wait_for
from tests.support.station import DEFOCUS, FIELD, IMPATIENT, LAKE, on_sqlite, product_id, work_off
from workers.job import MAX_LOSSES, run_job, take_back
from workers.limits import JobLimits


@pytest.fixture(autouse=True)
def _without_copies(station):
    station.set_profile(max_copies_gb=0)


def test_a_page_stands_when_its_file_is_gone_and_an_earlier_pass_arrives_late(station):
    flight = station.write([FIELD], 5, {(5, 1): DEFOCUS})
    station.fly(flight, 1, 2, 3, 5)
    Path(flight[5, 1]["path"]).unlink()
    station.fly(flight, 4)
    (page,) = station.alerts()
    assert (station.events(page), page.product_ids) == (["alert.firing"], [product_id(5)])
    assert station.verdicts() == [None, "ok", "ok", "ok", "radar_issue"]


@on_sqlite
def test_a_references_fill_is_left_out(station):
    flight = station.write([FIELD], 2)
    path = flight[1, 1]["path"]
    np.save(path, np.load(path) * (np.arange(64) >= 32))
    station.fly(flight, 1)
    station.fly(flight, 2)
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
    work_off(station.database, patient)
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
    station.judge()
    for _ in range(MAX_LOSSES):
        take_back(station.database, station.claim(), "died")
    station.work()
    assert station.verdicts() == [None, "ok", "ok", "ok", "radar_issue"]
    assert [station.events(alert) for alert in station.alerts()] == [["alert.firing"]]


PLAIN = Scene.uniform((128, 128))
"""On such ground, a mild blur shows only against a sharp image."""
BLUR = Fault(defocus_rad=5)


def fly_until_paged(station, fault, faulty_passes, ground=PLAIN):
    """Four healthy passes and two faulty ones are flown over two patches, and deleted."""
    faults = {(number, patch): fault for number in faulty_passes for patch in (1, 2)}
    flight = station.write([ground] * 2, 14, faults)
    station.fly(flight, *range(1, 7))
    move_away(flight, 6)
    return flight


def move_away(flight, last_pass):
    for (number, _), request in flight.items():
        if number <= last_pass and Path(request["path"]).exists():
            Path(request["path"]).rename(f"{request['path']}.away")


@pytest.mark.parametrize(
    ("fault", "cause"), [(BLUR, "defocus"), (Fault(shift_px=(3, 2)), "misregistration")]
)
def test_faulty_images_that_agree_with_each_other_end_no_page(station, fault, cause):
    flight = fly_until_paged(station, fault, range(5, 15))
    station.fly(flight, 7, 8, 9)
    move_away(flight, 9)
    station.fly(flight, 10, 11, 12)
    assert station.page_states() == [(cause, "firing")]
    assert station.verdicts()[6:] == ["undecided"] * 6
    assert "the fault may still be there" in station.products()[12, 1].results.ccd.reason


@on_sqlite
def test_noise_that_only_pairs_can_show_is_not_cleared_by_images_that_have_none(station):
    fault = Fault(noise_rise_db=14)
    flight = station.write([PLAIN] * 5, 8, {(n, p): fault for n in (5, 6, 7) for p in range(1, 6)})
    station.fly(flight, *range(1, 7))
    assert station.page_states() == [("noise", "firing")]
    move_away(flight, 6)
    station.fly(flight, 7)
    assert station.page_states() == [("noise", "firing")]


@on_sqlite
def test_a_page_ends_once_the_fault_has_gone_and_the_healthy_files_are_back(station):
    flight = fly_until_paged(station, BLUR, range(5, 9))
    station.fly(flight, 7, 8, 9, 10)
    assert station.page_states() == [("defocus", "firing")]
    for path in station.folder.glob("*.away"):
        path.rename(path.with_suffix(""))
    station.fly(flight, 11, 12)
    assert (station.page_states(), station.health().state) == ([("defocus", "resolved")], "ok")


@on_sqlite
def test_jitter_is_never_the_same_twice_so_any_two_images_can_show_that_it_has_gone(station):
    flight = fly_until_paged(station, Fault(phase_jitter_rad=0.6), (5, 6))
    station.fly(flight, 7, 8, 9)
    assert station.page_states() == [("phase_noise", "resolved")]


@on_sqlite
@pytest.mark.parametrize("ground", [PLAIN, LAKE], ids=["plain", "with a noise reading"])
@pytest.mark.parametrize(("faulty_until", "health"), [(8, "ok"), (14, "unknown")])
def test_with_no_healthy_file_a_repair_is_believed_only_if_the_images_have_changed(
    station, ground, faulty_until, health
):
    flight = fly_until_paged(station, BLUR, range(5, faulty_until + 1), ground)
    station.fly(flight, 7, 8)
    record_maintenance(station.database, "sim-1", "Tightened.", None)
    station.fly(flight, 9, 10, 11)
    assert (station.page_states(), station.health().state) == ([("defocus", "resolved")], health)


@on_sqlite
def test_only_the_first_pass_waits_for_a_reference_that_has_gone(station):
    flight = fly_until_paged(station, BLUR, range(5, 15))
    station.fly(flight, 7)
    station.post(flight[8, 1])
    work_off(station.database, JobLimits(file_wait_s=60))
    assert station.products()[8, 1].status == "done"
