"""References, verdicts, baselines and `ccd_deviation`, on both databases."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile

from sarqa.simulate import Fault
from tests.support.station import CROPS, DEFOCUS, EVERYWHERE, FIELD, GARBLED, product_id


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
    assert station.products()[6, 1].results.ccd.reference_id == product_id(4)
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


@pytest.mark.parametrize("fault", [DEFOCUS, GARBLED], ids=["defocus", "unknown"])
@pytest.mark.parametrize("bad_pass", [2, 3, 4])
def test_an_early_fault_is_blamed_once_there_is_history(station, bad_pass, fault):
    flight = station.write([FIELD], 6, {(bad_pass, 1): fault})
    station.run(*(flight[lap, 1] for lap in range(1, 5)))
    assert (station.verdicts()[bad_pass - 1], station.alerts()) == ("undecided", [])

    station.run(flight[5, 1], flight[6, 1])
    assert station.verdicts()[1:] == ["radar_issue" if n == bad_pass else "ok" for n in range(2, 7)]
    assert (station.baselines()[0].pairs, station.baselines()[0].mean_coherence > 0.9) == (4, True)
    assert station.events(*station.alerts()) == ["alert.firing", "alert.resolved"]


def test_a_bad_first_image_is_blamed_once_through_its_only_pair(station):
    station.run(*station.write([FIELD], 6, {(1, 1): DEFOCUS}).values())
    assert station.verdicts() == [None, "radar_issue", "ok", "ok", "ok", "ok"]
    assert "may lie in its reference" in station.products()[2, 1].results.ccd.reason


@pytest.mark.parametrize("sigma0_db", [-15, -12, -23])
@pytest.mark.parametrize("ploughed_before", [2, 3, 5])
def test_a_ploughed_field_ends_up_not_blamed(station, ploughed_before, sigma0_db):
    ploughed = FIELD.disturbed(EVERYWHERE).painted(EVERYWHERE, sigma0_db=sigma0_db)
    station.run(*station.write([FIELD], 7, changes={(ploughed_before, 1): ploughed}).values())

    if (ploughed_before, sigma0_db) != (2, -23):  # That looks just like a first pass at high power.
        assert station.verdicts()[ploughed_before - 1] == "phenomenology"
    assert station.verdicts().count("ok") == station.baselines()[0].pairs == 5
    assert station.products()[ploughed_before + 1, 1].results.ccd.reference_id == product_id(
        ploughed_before
    )
    assert not any(alert.state == "firing" for alert in station.alerts())


def test_a_fault_just_after_a_ploughing_is_blamed_and_the_ploughing_is_not(station):
    changes = {(5, 1): FIELD.disturbed(EVERYWHERE)}
    station.run(*station.write([FIELD], 6, {(6, 1): DEFOCUS}, changes).values())
    assert station.verdicts()[4:] == ["phenomenology", "radar_issue"]
    assert station.products()[6, 1].results.ccd.cause == "defocus"


def test_a_mild_fault_does_not_get_the_next_pass_blamed(station):
    field = FIELD.painted(EVERYWHERE, coherence=0.8)
    windier = {(6, 1): field.painted(EVERYWHERE, coherence=0.62)}
    station.run(*station.write([field], 6, {(5, 1): Fault(defocus_rad=5)}, windier).values())
    assert station.verdicts()[4:] == ["ok", "ok"]
    assert station.products()[6, 1].results.ccd.reference_id == product_id(4)


@pytest.mark.parametrize("fault", [Fault(shift_px=(4, 4)), GARBLED], ids=["shift", "unknown"])
@pytest.mark.parametrize("bad_pass", [2, 4])
def test_a_bad_image_of_restless_ground_gets_no_other_blamed(station, bad_pass, fault):
    half_crops = FIELD.painted(np.s_[:, :42], coherence=0)
    station.run(*station.write([half_crops], 7, {(bad_pass, 1): fault}).values())
    expected = ["radar_issue" if n == bad_pass else "phenomenology" for n in range(2, 8)]
    assert station.verdicts()[1:] == expected


def test_a_fault_that_lasts_is_not_taken_for_changed_ground(station):
    station.run(*station.write([FIELD], 7, {(lap, 1): DEFOCUS for lap in (5, 6, 7)}).values())
    assert station.verdicts()[4:] == ["radar_issue"] * 3
    assert "Cause: defocus. Check autofocus" in station.alerts()[0].summary
    assert re.search(r"restores 0\.\d\d to 0\.9\d", station.alerts()[0].summary)


def test_a_pass_off_its_track_is_reported_and_stays_out_of_the_baseline(station):
    faults = {(3, 1): Fault(bearing_offset_deg=0.8), (6, 1): Fault(bearing_offset_deg=-4)}
    station.run(*station.write([FIELD], 7, faults).values())
    slightly, far = (station.products()[lap, 1].results.ccd for lap in (3, 6))
    assert (slightly.verdict, slightly.result.geometry.within_tolerance) == ("ok", False)
    assert (far.verdict, far.cause) == ("radar_issue", "geometry")
    assert station.products()[4, 1].results.ccd.reference_id == product_id(2)
    assert station.baselines()[0].pairs == 4


def test_unregistered_passes_are_registered_and_judged(station):
    faults = {(lap, 1): Fault(shift_px=(1.3 * lap, -2.0 * lap)) for lap in range(1, 7)}
    faults[5, 1] = Fault(shift_px=(3, 3), defocus_rad=20)
    station.run(*station.write([FIELD], 6, faults, coregistered=None).values())
    assert station.verdicts() == [None, "ok", "ok", "ok", "radar_issue", "ok"]
    assert station.products()[5, 1].results.ccd.cause == "defocus"


@pytest.mark.parametrize("lasting", [False, True])
def test_a_pass_a_little_under_its_baselines_raises_one_warning(station, lasting):
    laps = (5, 6) if lasting else (5,)
    faults = {(lap, n): Fault(phase_noise_rad=0.45) for lap in laps for n in range(1, 7)}
    flight = station.write([FIELD] * 5 + [CROPS], laps[-1] + 1, faults)

    station.run(*(request for (lap, _), request in flight.items() if lap <= laps[-1]))
    (warning,) = station.alerts()
    assert (warning.kind, warning.state, warning.pass_id) == ("ccd_sag", "firing", "5")
    assert (station.verdicts()[4], station.health().state) == ("ok", "ok")

    station.run(*flight.values())
    assert [alert.state for alert in station.alerts()] == ["resolved"]


def test_a_few_patches_under_their_baselines_raise_none(station):
    faults = {(5, patch): Fault(phase_noise_rad=0.45) for patch in (1, 2, 3)}
    station.run(*station.write([FIELD] * 8, 6, faults).values())
    assert station.alerts() == []


def test_a_video_frame_is_paired_with_the_frame_nearest_in_bearing(station):
    bearings = [359.0, 359.8, 0.6, 1.4, 1.3, 0.1, 359.1]
    frames = station.write([FIELD], len(bearings))
    station.run(
        *(
            frames[n, 1] | {"pass_id": 1 if n <= 4 else 2, "bearing_deg": bearing}
            for n, bearing in enumerate(bearings, start=1)
        )
    )
    found = [it.results.ccd and it.results.ccd.reference_id for it in station.listed()]
    assert found == [None] * 4 + [product_id(4), product_id(2), product_id(1)]


def test_the_radars_own_ccd_image_is_judged_in_place_of_a_computed_one(station):
    flight = station.write([FIELD], 7)
    for lap, coherence in enumerate([0.8, 0.8, 0.8, 0.8, 0.2, 0.2], start=1):
        image = np.full((32, 32), coherence * 255, np.uint8)
        tifffile.imwrite(station.folder / f"{lap}.tif", image)
    station.run(*(flight[lap, 1] | {"coherence_path": f"{lap}.tif"} for lap in range(1, 8)))

    assert station.verdicts() == ["ok"] * 4 + ["radar_issue", "undecided", None]
    first, second = (station.products()[lap, 1].results.ccd for lap in (1, 2))
    assert (first.result.mean_coherence, first.result.own_ccd) == (pytest.approx(0.8), True)
    assert (first.reference_id, second.reference_id) == (None, product_id(1))
    assert "7.tif: no such file" in station.products()[7, 1].error


def test_lost_transmit_power_is_blamed_although_it_is_all_low_snr(station):
    station.run(*station.write([FIELD], 5, {(5, 1): Fault(power_loss_db=28)}).values())
    ccd = station.products()[5, 1].results.ccd
    assert (ccd.result.single_pass, ccd.verdict) == ("phenomenology", "radar_issue")
    assert "Check the transmitter" in station.alerts()[0].summary


def test_a_baseline_is_the_mean_of_a_bounded_run_of_pairs(station):
    station.set_profile(max_baseline_pairs=3)
    station.run(*station.write([CROPS], 7).values())
    latest = [station.products()[lap, 1].results.ccd.result.mean_coherence for lap in (5, 6, 7)]
    (baseline,) = station.baselines()
    assert (baseline.pairs, baseline.mean_coherence) == (3, pytest.approx(np.mean(latest)))
    assert station.verdicts() == [None] + ["phenomenology"] * 6


@pytest.mark.parametrize("key", ["mode", "polarization", "scene_id", "radar_id"])
def test_series_never_mix(station, key):
    flight = station.write([FIELD], 4)
    station.run(*(request | {key: "AB"[lap % 2]} for (lap, _), request in flight.items()))
    references = [
        it.results.ccd and it.results.ccd.reference_id
        for _, it in sorted(station.products().items())
    ]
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

    station.finish(slow)
    assert station.work() == 1
    assert station.verdicts()[4:] == ["radar_issue", "ok"]


def test_a_late_product_has_only_its_successor_measured_again(station):
    flight = station.write([FIELD], 6)
    station.run(*(flight[lap, 1] for lap in (1, 2, 4, 5, 6)))
    assert station.run(flight[3, 1]) == 2
    assert station.products()[4, 1].results.ccd.reference_id == product_id(3)
    assert station.baselines()[0].pairs == 5


def test_blame_is_withdrawn_when_a_late_product_shows_it_was_wrong(station):
    flight = station.write([FIELD], 7, {(5, 1): DEFOCUS})
    station.run(*(flight[lap, 1] for lap in (1, 2, 3, 4)), flight[5, 1])
    station.set_profile(min_baseline_pairs=10)
    station.run(flight[6, 1] | {"collected_at": "2025-12-31T12:00:00Z"})
    (alert,) = station.alerts()
    assert (alert.state, alert.product_ids) == ("resolved", [])
    assert "no patch is blamed" in alert.summary


def test_a_deleted_reference_leaves_the_pair_undecided_and_ner_alone(station):
    flight = station.write([FIELD], 3)
    station.run(flight[1, 1])
    Path(flight[1, 1]["path"]).unlink()
    station.run(flight[2, 1], flight[3, 1])
    second = station.products()[2, 1]
    assert (second.status, second.results.ner.status) == ("done", "no_dark_region")
    assert "pass01-patch001.npy: no such file" in second.results.ccd.reason
    assert station.verdicts() == [None, "undecided", "ok"]


def test_a_named_reference_is_used_once_it_has_arrived(station):
    flight = station.write([FIELD], 3)
    station.run(flight[2, 1], flight[3, 1] | {"reference_id": product_id(1)})
    assert station.verdicts() == [None, "undecided"]
    station.run(flight[1, 1])
    ccd = station.products()[3, 1].results.ccd
    assert (ccd.reference_id, ccd.verdict) == (product_id(1), "ok")


def test_without_times_the_order_of_arrival_stands_in(station):
    flight = station.write([FIELD], 3, collected_at=None)
    station.run(flight[2, 1], flight[3, 1], flight[1, 1])
    last = station.products()[1, 1]
    assert last.results.ccd.reference_id == product_id(3)
    assert "order of arrival" in last.warnings[0]
