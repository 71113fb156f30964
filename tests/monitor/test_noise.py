"""`ner_drift`, from images to alerts."""

import re

import numpy as np
import pytest

from sarqa.simulate import Fault, Flight, Radar
from tests.support.scenes import SHADOW, TABLE_2, shadowed, write_product
from tests.support.station import FIELD, LAKE, product_id

MIDDLE = np.s_[18:78, 18:78]
DIM_FIELD = LAKE.painted(MIDDLE, sigma0_db=-24)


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
        rf"Radar sim-1, mode spot: the noise floor is -\d+\.\d dB, [45]\.\d dB {advice}",
        alert.summary,
    )


@pytest.mark.parametrize("coherence", [0.97, 0])
def test_a_quarter_of_the_patches_being_dim_fields_in_a_row_fires_nothing(station, coherence):
    dim = DIM_FIELD.painted(MIDDLE, coherence=coherence)
    station.run(*station.write([LAKE] * 10 + [dim] * 6 + [LAKE] * 8, 2).values())
    assert [station.products()[2, n].results.ner.verdict for n in range(11, 17)] == ["high"] * 6
    assert station.alerts() == []


def test_a_region_that_is_coherent_with_the_previous_pass_is_no_evidence(station):
    faint = LAKE.painted(MIDDLE, sigma0_db=-31)  # In one image, just a noise rise of 5.5 dB.
    station.run(*station.write([faint] * 2, 6).values())
    assert {product.results.ner.verdict for product in station.products().values()} == {"high"}
    assert (station.alerts(), station.health().noise) == ([], "unknown")


def test_tree_shadows_elsewhere_speak_for_the_radar(station):
    faint = LAKE.painted(MIDDLE, sigma0_db=-31)
    trees = FIELD.painted(np.s_[10:40, 10:40], sigma0_db=SHADOW)
    station.run(*station.write([faint, faint, trees] * 4, 1).values())
    assert station.alerts() == []
    treeless = Flight(patches=[faint] * 5, passes=2, scene_id="treeless")
    station.run(*(write_product(treeless, station.folder, 2, patch) for patch in range(1, 6)))
    assert [alert.kind for alert in station.alerts()] == ["ner_drift"]


@pytest.mark.parametrize("expected_ner_db", [-35, None])
@pytest.mark.parametrize("rise_db", [5, -5])
def test_a_step_in_a_spotlight_video_of_one_patch(station, rise_db, expected_ner_db):
    faults = noisy(range(11, 16), rise_db)
    frames = station.write([LAKE], 15, faults, expected_ner_db=expected_ner_db)
    station.run(*(frames[frame, 1] | {"pass_id": 1} for frame in range(1, 11)))
    assert (station.alerts(), station.health().noise) == ([], "ok")
    station.run(*(frames[frame, 1] | {"pass_id": 1} for frame in range(11, 16)))
    assert [alert.kind for alert in station.alerts()] == ["ner_drift"]


def test_a_video_of_a_dim_field_fires_nothing(station):
    frames = station.write([LAKE.painted(MIDDLE, sigma0_db=-31)], 12)
    station.run(*(frame | {"pass_id": 1} for frame in frames.values()))
    assert (station.alerts(), station.health().noise) == ([], "unknown")


def test_a_slow_ramp_warns_and_then_fires_without_dragging_what_was_learned(station):
    ramp = {(lap, 1): Fault(noise_rise_db=max(lap - 10, 0) / 10) for lap in range(1, 51)}
    station.set_profile(min_cells=4000)
    station.run(*station.write([shadowed(288)], 50, ramp, expected_ner_db=None).values())

    warning, fault = station.alerts()
    assert (warning.kind, warning.state) == ("ner_trend", "resolved")
    assert (fault.kind, fault.state) == ("ner_drift", "firing")
    assert "learned" in fault.summary
    last = station.products()[50, 1].results.ner
    assert (last.expected_source, last.verdict) == ("history", "high")
    assert last.expected_ner_db == pytest.approx(-35, abs=0.2)


@pytest.mark.parametrize("budget", [TABLE_2, None])
def test_the_expectation_follows_each_products_range(station, budget):
    station.set_profile(budget=budget)
    for lap, (range_m, ner_db) in enumerate([(10_000, -39.4), (20_000, -29.9), (5000, -48.7)]):
        radar = Radar(grazing_deg=10, slant_range_m=range_m, ner_db=ner_db)
        lake = LAKE.painted(LAKE.sigma0 > 0, sigma0_db=ner_db + 18)
        flight = Flight(patches=[lake] * 9, passes=3, radar=radar, scene_id=str(range_m))
        station.run(
            *(
                write_product(flight, station.folder, lap + 1, patch, expected_ner_db=None)
                for patch in range(1, 10)
            )
        )
        ner = station.products()[lap + 1, 9].results.ner
        assert (ner.expected_ner_db, ner.verdict) == (pytest.approx(ner_db, abs=0.7), "ok")
    assert station.alerts() == []


def test_ner_and_mnr_are_told_apart_and_bright_scenes_page_nobody(station):
    station.set_profile(min_cells=4000)
    levels_db = [-22, -14, -19, -20, -12, -21, -16, -18, -23, -17, -20, -15] + [-10, -8, -9] * 2
    lakes = [shadowed(288).painted(shadowed(288).sigma0 > 0, sigma0_db=db) for db in levels_db]
    flight = Flight(patches=lakes, passes=1, radar=Radar(mnr_db=-18))
    station.run(*({"path": str(product.write(station.folder))} for product in flight))

    (report,) = station.health().noise_histories
    assert [station.products()[1, n].results.ner.verdict for n in range(13, 19)] == ["high"] * 6
    assert (report.mnr_db, report.ner_db) == (
        pytest.approx(-18, abs=1),
        pytest.approx(-35, abs=0.5),
    )
    assert report.mnr_interval_db[0] < report.mnr_db < report.mnr_interval_db[1]
    assert station.alerts() == []


def test_noise_that_has_not_been_measurable_for_long_is_unknown(station):
    flight = station.write([LAKE, FIELD], 15)
    station.run(flight[1, 1], *(flight[lap, 2] for lap in range(1, 10)))
    assert station.health().noise == "ok"
    station.run(flight[15, 2])
    health = station.health()
    assert (health.noise, health.noise_histories[0].stale) == ("unknown", True)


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
    assert station.products()[1, 1].results.ner.expected_ner_db == -37
    assert "above the expected -37.0 dB" in station.alerts()[0].summary


@pytest.mark.parametrize("missing", ["calibration", "expected_ner_db"])
def test_readings_with_nothing_to_hold_them_to_are_no_evidence(station, missing):
    station.run(*station.write([LAKE], 6, noisy(range(1, 7)), **{missing: None}).values())
    assert {product.results.ner.status for product in station.products().values()} == {"measured"}
    assert station.alerts() == []
