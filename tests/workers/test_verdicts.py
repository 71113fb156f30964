"""References, verdicts, baselines and `ccd_deviation`, on both databases."""

import random
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from sarqa.simulate import Fault
from tests.support.station import CROPS, DEFOCUS, FIELD, product_id
from workers.job import commit
from workers.measure import measure


def test_one_bad_image_is_blamed_once_and_a_good_pass_resolves_the_alert(station):
    flight = station.write([FIELD], 6, {(5, 1): DEFOCUS})

    station.run(*(flight[lap, 1] for lap in range(1, 6)))
    (alert,) = station.alerts()
    assert (alert.kind, alert.state, alert.product_ids) == (
        "ccd_deviation",
        "firing",
        [product_id(5)],
    )
    assert station.baselines()[0].pairs == 3

    station.run(flight[6, 1])
    assert station.verdicts() == [None, "ok", "ok", "ok", "radar_issue", "ok"]
    assert station.products()[6, 1].ccd["reference_id"] == product_id(4)
    assert station.events(alert) == ["alert.firing", "alert.resolved"]


def test_a_pass_has_one_alert_that_lists_its_products(station):
    flight = station.write([FIELD] * 3, 6, {(5, 1): DEFOCUS, (5, 3): DEFOCUS})

    station.run(*(request for (lap, _), request in flight.items() if lap < 6), flight[6, 1])

    (alert,) = station.alerts()
    assert alert.product_ids == [product_id(5, 1), product_id(5, 3)]
    assert alert.state == "firing"
    assert (
        "Radar sim-1, scene survey, pass 5: coherence was lost on 2 patches (1, 3)" in alert.summary
    )
    station.run(flight[6, 3])
    assert station.alerts()[0].state == "resolved"


def test_a_fault_before_there_is_history_does_not_get_the_next_pass_blamed(station):
    station.run(*station.write([FIELD], 6, {(4, 1): DEFOCUS}).values())
    assert station.verdicts() == [None, "ok", "ok", "undecided", "ok", "ok"]
    assert station.alerts() == []


def test_lost_transmit_power_is_blamed_although_it_is_all_low_snr(station):
    station.run(*station.write([FIELD], 5, {(5, 1): Fault(power_loss_db=28)}).values())
    ccd = station.products()[5, 1].ccd
    assert (ccd["single_pass"], ccd["verdict"]) == ("phenomenology", "radar_issue")
    assert "Check the transmitter" in station.alerts()[0].summary


def test_a_baseline_is_the_mean_of_a_bounded_run_of_pairs(station):
    station.set_profile(max_baseline_pairs=3)
    station.run(*station.write([CROPS], 7).values())
    latest = [station.products()[lap, 1].ccd["mean_coherence"] for lap in (5, 6, 7)]
    (baseline,) = station.baselines()
    assert (baseline.pairs, baseline.mean_coherence) == (3, pytest.approx(np.mean(latest)))
    assert station.verdicts() == [None] + ["undecided"] * 3 + ["phenomenology"] * 3


@pytest.mark.parametrize("key", ["mode", "polarization", "scene_id", "radar_id"])
def test_series_never_mix(station, key):
    flight = station.write([FIELD], 4)
    station.run(*(request | {key: "AB"[lap % 2]} for (lap, _), request in flight.items()))
    references = [it.ccd and it.ccd["reference_id"] for _, it in sorted(station.products().items())]
    assert references == [None, None, product_id(1), product_id(2)]
    assert [baseline.pairs for baseline in station.baselines()] == [1, 1]


def test_a_verdict_waits_for_the_pass_before_it(station):
    flight = station.write([FIELD], 6, {(5, 1): DEFOCUS})
    station.run(*(flight[lap, 1] for lap in range(1, 5)))
    station.post(flight[5, 1], flight[6, 1])
    slow = station.claim()

    station.work()
    assert station.products()[6, 1].status == "measured"
    assert station.alerts() == []

    commit(station.database, slow, measure(station.database, slow.product))
    assert station.work() == 1
    assert station.verdicts()[4:] == ["radar_issue", "ok"]


def test_a_late_product_has_only_its_successor_measured_again(station):
    flight = station.write([FIELD], 6)
    station.run(*(flight[lap, 1] for lap in (1, 2, 4, 5, 6)))
    assert station.run(flight[3, 1]) == 2
    assert station.products()[4, 1].ccd["reference_id"] == product_id(3)
    assert station.baselines()[0].pairs == 5


def test_blame_is_withdrawn_when_a_late_product_shows_it_was_wrong(station):
    flight = station.write([FIELD], 7, {(5, 1): DEFOCUS})
    station.run(*(flight[lap, 1] for lap in (1, 2, 3, 4)), flight[5, 1])
    station.set_profile(min_baseline_pairs=10)
    station.run(flight[6, 1] | {"collected_at": "2025-12-31T12:00:00Z"})
    (alert,) = station.alerts()
    assert (alert.state, alert.product_ids) == ("resolved", [])
    assert "no patch is blamed" in alert.summary


@pytest.mark.parametrize("seed", range(4))
def test_the_outcome_does_not_depend_on_arrival_order_or_workers(station, seed):
    faults = {(5, 1): DEFOCUS, (7, 1): DEFOCUS, (7, 3): DEFOCUS}
    requests = list(station.write([FIELD, CROPS, FIELD], 7, faults).values())
    random.Random(seed).shuffle(requests)

    with ThreadPoolExecutor(1 + seed) as workers:
        list(workers.map(station.run, requests))

    assert {product.status for product in station.products().values()} == {"done"}
    assert station.verdicts(1) == [None, "ok", "ok", "ok", "radar_issue", "ok", "radar_issue"]
    assert station.verdicts(2) == [None] + ["undecided"] * 3 + ["phenomenology"] * 3
    assert station.verdicts(3) == [None] + ["ok"] * 5 + ["radar_issue"]
    assert [baseline.pairs for baseline in station.baselines()] == [4, 6, 5]
    assert {alert.pass_id: alert.state for alert in station.alerts() if alert.product_ids} == {
        "5": "resolved",
        "7": "firing",
    }


def test_a_deleted_reference_leaves_the_pair_undecided_and_ner_alone(station):
    flight = station.write([FIELD], 3)
    station.run(flight[1, 1])
    Path(flight[1, 1]["path"]).unlink()
    station.run(flight[2, 1], flight[3, 1])
    second = station.products()[2, 1]
    assert (second.status, second.ner["status"]) == ("done", "no_dark_region")
    assert "pass01-patch001.npy: no such file" in second.ccd["reason"]
    assert station.verdicts() == [None, "undecided", "ok"]


def test_a_named_reference_is_used_once_it_has_arrived(station):
    flight = station.write([FIELD], 3)
    station.run(flight[2, 1], flight[3, 1] | {"reference_id": product_id(1)})
    assert station.verdicts() == [None, "undecided"]
    station.run(flight[1, 1])
    ccd = station.products()[3, 1].ccd
    assert (ccd["reference_id"], ccd["verdict"]) == (product_id(1), "ok")


def test_without_times_the_order_of_arrival_stands_in(station):
    flight = station.write([FIELD], 3, collected_at=None)
    station.run(flight[2, 1], flight[3, 1], flight[1, 1])
    last = station.products()[1, 1]
    assert last.ccd["reference_id"] == product_id(3)
    assert "order of arrival" in last.warnings[0]
