"""`ner_drift`, from images to alerts."""

import re

import numpy as np
import pytest

from sarqa.simulate import Fault
from tests.support.station import FIELD, LAKE, product_id

DIM_FIELD = LAKE.painted(np.s_[18:78, 18:78], sigma0_db=-25)


def noisy(laps, rise_db=5, patches=(1,)):
    return {(lap, patch): Fault(noise_rise_db=rise_db) for lap in laps for patch in patches}


def test_a_rise_fires_once_by_the_fifth_reading_and_a_repair_resolves_it(station):
    flight = station.write([LAKE, FIELD], 14, noisy(range(4, 12), patches=(1, 2)))
    states = []
    for lap in range(1, 15):
        station.run(flight[lap, 1], flight[lap, 2])
        states.append([alert.state for alert in station.alerts()])

    assert states == [[]] * 7 + [["firing"]] * 5 + [["resolved"]] * 2
    (alert,) = station.alerts()
    assert (alert.kind, alert.product_ids) == ("ner_drift", [product_id(n) for n in range(4, 9)])
    assert station.events(alert) == ["alert.firing", "alert.resolved"]


@pytest.mark.parametrize(("rise_db", "advice"), [(5, "above.*LNA"), (-5, "below.*calibration")])
def test_the_summary_says_what_moved_and_what_to_check(station, rise_db, advice):
    station.run(*station.write([LAKE], 5, noisy(range(1, 6), rise_db), mode="spot").values())
    (alert,) = station.alerts()
    assert re.match(
        rf"Radar sim-1, mode spot: the noise floor is [45]\.\d dB {advice}", alert.summary
    )


def test_a_healthy_radar_over_dim_fields_fires_nothing(station):
    station.run(*station.write([LAKE] + [DIM_FIELD] * 4, 3).values())
    assert station.products()[1, 2].ner["verdict"] == "high"
    assert station.alerts() == []


def test_modes_have_an_alert_each_and_polarizations_share_one(station):
    flight = station.write([LAKE] * 4, 5, noisy(range(1, 6), patches=(1, 2, 3)))
    channels = {1: ("a", "HH"), 2: ("a", "VV"), 3: ("b", "HH"), 4: ("b", "VV")}
    station.run(
        *(
            request | dict(zip(("mode", "polarization"), channels[patch], strict=True))
            for (_, patch), request in flight.items()
        )
    )
    first, second = station.alerts()
    assert (first.mode, len(first.product_ids)) == ("a", 10)
    assert (second.mode, len(second.product_ids)) == ("b", 5)


def test_the_profile_gives_the_expectation_and_the_tolerance(station):
    station.set_profile(expected_ner_db=-20, expected_ner_db_by_mode={"a": -37}, ner_tolerance_db=1)
    station.run(*station.write([LAKE], 5, expected_ner_db=None, mode="a").values())
    assert station.products()[1, 1].ner["expected_ner_db"] == -37
    assert "above expected (tolerance 1 dB)" in station.alerts()[0].summary


@pytest.mark.parametrize("missing", ["calibration", "expected_ner_db"])
def test_readings_with_nothing_to_hold_them_to_are_no_evidence(station, missing):
    station.run(*station.write([LAKE], 6, noisy(range(1, 7)), **{missing: None}).values())
    assert {product.ner["status"] for product in station.products().values()} == {"measured"}
    assert station.alerts() == []
