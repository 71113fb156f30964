"""References, verdicts, baselines and `ccd_deviation`, on both databases."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from sarqa.simulate import Fault, Scene
from tests.support.station import CROPS, DEFOCUS, EVERYWHERE, FIELD, on_sqlite, product_id


def test_one_defocused_patch_pages_for_that_product_alone_and_a_good_pass_resolves_it(station):
    flight = station.write([FIELD] * 3, 6, {(5, 2): DEFOCUS})

    station.fly(flight, 1, 2, 3, 4, 5)
    (alert,) = station.alerts()
    assert (alert.kind, alert.cause, alert.state) == ("ccd_deviation", "defocus", "firing")
    assert alert.product_ids == [product_id(5, 2)]
    assert [baseline.pairs for baseline in station.baselines()] == [4, 3, 4]

    station.run(flight[6, 1])
    assert station.alerts()[0].state == "firing"
    station.run(flight[6, 2])
    assert station.verdicts(2) == [None, "ok", "ok", "ok", "radar_issue", "ok"]
    assert station.products()[6, 2].results.ccd.reference_id == product_id(4, 2)
    assert station.events(*station.alerts()) == ["alert.firing", "alert.resolved"]


def test_an_unregistered_image_that_is_posted_as_coregistered_is_blamed(station):
    station.run(*station.write([FIELD], 4, {(3, 1): Fault(shift_px=(4, 4))}).values())
    assert station.verdicts() == [None, "ok", "radar_issue", "ok"]
    (alert,) = station.alerts()
    assert (alert.kind, alert.cause) == ("ccd_deviation", "misregistration")
    assert (alert.product_ids, alert.state) == ([product_id(3)], "resolved")


def test_an_early_pair_is_judged_again_once_its_patch_has_a_baseline(station):
    flight = station.write([FIELD.painted(np.s_[:, :42], coherence=0)], 5)
    station.fly(flight, 1, 2, 3)
    assert station.verdicts() == [None, "undecided", "undecided"]
    station.fly(flight, 4, 5)
    assert (station.verdicts(), station.alerts()) == ([None] + ["phenomenology"] * 4, [])


@on_sqlite
@pytest.mark.parametrize("blurred", [[1], [2, 3, 4]])
def test_on_plain_ground_a_bad_first_image_looks_like_a_lasting_fault_so_neither_pages(
    station, blurred
):
    station.run(*station.write([FIELD], 4, {(number, 1): DEFOCUS for number in blurred}).values())
    assert station.verdicts() == [None, "undecided", "ok", "ok"]
    assert station.products()[2, 1].finding.reason.endswith("in the patch's first image")
    assert station.pages() == []


@pytest.mark.parametrize(("ploughed_before", "sigma0_db"), [(3, -12), (5, -23)])
def test_a_ploughed_field_is_never_blamed_and_becomes_the_reference(
    station, ploughed_before, sigma0_db
):
    ploughed = FIELD.disturbed(EVERYWHERE).painted(EVERYWHERE, sigma0_db=sigma0_db)
    station.run(*station.write([FIELD], 7, changes={(ploughed_before, 1): ploughed}).values())

    assert station.verdicts()[ploughed_before - 1] == "phenomenology"
    assert station.verdicts().count("ok") == 5
    next_pair = station.products()[ploughed_before + 1, 1].results.ccd
    assert next_pair.reference_id == product_id(ploughed_before)
    assert station.pages() == []
    assert not any(alert.state == "firing" for alert in station.alerts())


def test_a_pass_off_its_track_is_reported_and_stays_out_of_the_baseline(station):
    faults = {(3, 1): Fault(bearing_offset_deg=0.8), (6, 1): Fault(bearing_offset_deg=-4)}
    station.run(*station.write([FIELD], 7, faults).values())
    slightly, far = (station.products()[number, 1].results.ccd for number in (3, 6))
    assert (slightly.verdict, slightly.result.geometry.within_tolerance) == ("ok", False)
    assert (far.verdict, far.cause) == ("undecided", "geometry")
    assert [(alert.kind, alert.cause) for alert in station.alerts()] == [("ccd_sag", "geometry")]
    assert station.products()[4, 1].results.ccd.reference_id == product_id(2)
    assert station.baselines()[0].pairs == 4


@on_sqlite
def test_unregistered_passes_are_registered_and_judged(station):
    faults = {(number, 1): Fault(shift_px=(1.3 * number, -2.0 * number)) for number in range(1, 7)}
    faults[5, 1] = Fault(shift_px=(3, 3), defocus_rad=20)
    station.run(*station.write([Scene.uniform((128, 128))], 6, faults, coregistered=None).values())
    assert station.verdicts() == [None, "ok", "ok", "ok", "radar_issue", "ok"]
    assert station.products()[5, 1].results.ccd.cause == "defocus"


def test_a_video_frame_is_paired_with_the_frame_nearest_in_bearing(station):
    bearings = [359.0, 359.8, 0.6, 1.4, 1.3, 0.1, 359.1]
    frames = station.write([FIELD], len(bearings))
    station.run(
        *(
            frames[n, 1] | {"pass_id": 1 if n <= 4 else 2, "bearing_deg": bearing}
            for n, bearing in enumerate(bearings, start=1)
        )
    )
    found = [
        product.results.ccd and product.results.ccd.reference_id for product in station.listed()
    ]
    assert found == [None] * 4 + [product_id(4), product_id(2), product_id(1)]


def test_the_radars_own_ccd_image_is_judged_in_place_of_a_computed_one(station):
    flight = station.write([FIELD], 7)
    for number, coherence in enumerate([0.8, 0.8, 0.8, 0.8, 0.2, 0.2], start=1):
        image = np.full((32, 32), coherence * 255, np.uint8)
        tifffile.imwrite(station.folder / f"{number}.tif", image)
    station.run(
        *(flight[number, 1] | {"coherence_path": f"{number}.tif"} for number in range(1, 8))
    )

    assert station.verdicts() == ["ok"] * 4 + ["undecided", "undecided", None]
    assert [alert.kind for alert in station.alerts()] == ["ccd_sag"]
    first, second = (station.products()[number, 1].results.ccd for number in (1, 2))
    assert (first.result.mean_coherence, first.result.own_ccd) == (pytest.approx(0.8), True)
    assert (first.reference_id, second.reference_id) == (None, product_id(1))
    assert "7.tif: no such file" in station.products()[7, 1].error


@on_sqlite
def test_lost_transmit_power_is_blamed_although_it_is_all_low_snr(station):
    station.run(*station.write([FIELD], 5, {(5, 1): Fault(power_loss_db=28)}).values())
    ccd = station.products()[5, 1].results.ccd
    assert (ccd.result.single_pass, ccd.verdict) == ("phenomenology", "radar_issue")
    assert "Check the transmitter" in station.alerts()[0].summary


def test_a_baseline_is_the_mean_of_a_bounded_run_of_pairs(station):
    station.set_profile(max_baseline_pairs=3)
    station.run(*station.write([CROPS], 7).values())
    latest = [
        station.products()[number, 1].results.ccd.result.mean_coherence for number in (5, 6, 7)
    ]
    (baseline,) = station.baselines()
    assert (baseline.pairs, baseline.mean_coherence) == (3, pytest.approx(np.mean(latest)))
    assert station.verdicts() == [None] + ["phenomenology"] * 6


@pytest.mark.parametrize("key", ["mode", "polarization", "scene_id", "radar_id"])
def test_series_never_mix(station, key):
    flight = station.write([FIELD], 4)
    station.run(*(request | {key: "AB"[number % 2]} for (number, _), request in flight.items()))
    references = [
        product.results.ccd and product.results.ccd.reference_id
        for _, product in sorted(station.products().items())
    ]
    assert references == [None, None, product_id(1), product_id(2)]
    assert [baseline.pairs for baseline in station.baselines()] == [1, 1]


def test_a_verdict_waits_for_the_pass_before_it(station):
    flight = station.write([FIELD], 6, {(5, 1): DEFOCUS})
    station.fly(flight, 1, 2, 3, 4)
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
    station.fly(flight, 1, 2, 4, 5, 6)
    assert station.run(flight[3, 1]) == 2
    assert station.products()[4, 1].results.ccd.reference_id == product_id(3)
    assert station.baselines()[0].pairs == 5


def test_a_deleted_reference_with_no_copy_leaves_the_pair_undecided_and_ner_alone(station):
    station.set_profile(max_copies_gb=0)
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
