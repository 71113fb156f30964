"""What a radar's health says was checked."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from sarqa.health.alerts import NOBODY
from sarqa.monitor import actions
from sarqa.monitor.maintenance import record_maintenance
from sarqa.simulate import Fault
from tests.support.flown import one_line, repeat_passes, terrains
from tests.support.scenes import altered
from tests.support.station import on_sqlite

PATCHES = terrains(["town", "cliff", "town"], 3)
ALL = {
    *("noise", "low_power", "gain", "pointing", "defocus", "phase_noise", "dropped_pulses"),
    *("interference", "iq_imbalance", "saturation"),
}
NEED_A_PAST = {"low_power", "gain", "pointing", "phase_noise"}


def fly(station, products):
    station.run(*({"path": str(item.write(station.folder))} for item in products))


def causes(station, state):
    return {item.cause for item in station.health().coverage if item.state == state}


def reason(station, cause):
    return next(item.reason for item in station.health().coverage if item.cause == cause)


def test_a_radar_that_has_sent_nothing_has_nothing_checked(station):
    assert causes(station, "not_checked") == ALL
    assert all("Fly" in item.reason for item in station.health().coverage)


def test_repeat_passes_in_spotlight_check_everything_until_maintenance(station):
    fly(station, repeat_passes(PATCHES, 3).in_mode("spotlight"))
    assert (causes(station, "clear"), station.health().checked) == (ALL, "10 of 10 faults checked")
    record_maintenance(station.database, "sim-1", "New LNA.", None)
    station.work()
    assert causes(station, "not_checked") == ALL


@on_sqlite
def test_a_first_line_in_stripmap_says_what_it_cannot_check_and_what_to_fly(station):
    fly(station, one_line(PATCHES * 3).in_mode("stripmap"))
    assert station.health().state == "ok"
    assert causes(station, "not_checked") == NEED_A_PAST | {"iq_imbalance", "saturation"}
    assert "reflector" in reason(station, "low_power")
    assert "spotlight" in reason(station, "saturation")


@on_sqlite
def test_detected_and_uncalibrated_images_check_little(station):
    for item in repeat_passes(PATCHES, 4):
        image = altered(
            item.image, np.abs(item.image.pixels), calibration=None, pixel_type="amplitude"
        )
        path = replace(item, image=image).write(station.folder)
        np.save(path, np.abs(image.pixels))
        station.run({"path": str(path)})
    assert causes(station, "clear") == {"noise", "pointing"}
    assert "two complex images" in " ".join(station.health().reasons)


@on_sqlite
def test_a_fault_is_a_doubt_before_its_page_and_after_a_person_has_resolved_that(station):
    products = list(repeat_passes(PATCHES, 6, dict.fromkeys((5, 6), Fault(dropped_pulses_pct=10))))
    fly(station, products[:13])
    assert (station.alerts(), station.health().state) == ([], "unknown")
    assert "unevenness" in reason(station, "dropped_pulses")

    fly(station, products[13:])
    assert causes(station, "fault") == {"dropped_pulses"}
    (page,) = station.pages()
    actions.dismiss(station.database, station.key_of(page), page, NOBODY)
    assert (station.health().state, causes(station, "fault")) == ("unknown", set())
    assert "dropped_pulses" in causes(station, "not_checked")


@on_sqlite
def test_what_an_earlier_flight_checked_does_not_count_for_this_one(station):
    fly(station, repeat_passes(PATCHES, 3))
    line = one_line(PATCHES, scene_id="new")
    (folder := station.folder / "next").mkdir()
    next_day = replace(line, start=line.start + timedelta(days=1))
    station.run(*({"path": str(item.write(folder))} for item in next_day))
    assert causes(station, "not_checked") >= NEED_A_PAST


@on_sqlite
@pytest.mark.parametrize(("products", "min_cells"), [(1, 400), (3, 40_000)])
def test_health_and_coverage_agree_on_the_noise_with_or_without_a_box(station, products, min_cells):
    station.set_profile(min_cells=min_cells)
    fly(station, one_line(terrains(["cliff"], products)))
    assert (station.health().noise, "noise" in causes(station, "clear")) == ("ok", True)


@on_sqlite
def test_noise_that_was_always_too_high_is_not_cleared_for_being_as_usual(station):
    station.set_profile(min_cells=400)
    faults = dict.fromkeys(range(1, 5), Fault(noise_rise_db=4))
    fly(station, repeat_passes(terrains(["cliff"], 1), 4, faults))
    assert station.health().noise != "ok"
    assert "noise" not in causes(station, "clear")
