"""What maintenance does to alerts and histories, and how it is undone."""

import re
from datetime import timedelta

import pytest

from sarqa.health.alerts import NOBODY
from sarqa.monitor.maintenance import record_maintenance, undo_maintenance
from sarqa.simulate import Fault, Scene
from tests.support.state import as_radar, state
from tests.support.station import DEFOCUS, FIELD, LAKE, on_sqlite

WEAK = Fault(power_loss_db=14)


def maintain(station, radar_id="sim-1", performed_at=None, accepted=False):
    return record_maintenance(
        station.database, radar_id, "Tightened.", performed_at, "crew-a", accepted=accepted
    )


def fly_across_maintenance(station, ground, after, before=None, **metadata):
    """Fly four passes, record maintenance, and return the flight. `after` holds faults by pass."""
    by_pass = dict.fromkeys(range(1, 5), before) | after
    patches = range(1, len(ground) + 1)
    faults = {(number, patch): by_pass[number] for number in by_pass for patch in patches}
    flight = station.write(ground, max(after), faults, **metadata)
    station.fly(flight, 1, 2, 3, 4)
    maintain(station)
    return flight


def lasting(fault, first=5, last=12):
    return dict.fromkeys(range(first, last + 1), fault)


@on_sqlite
@pytest.mark.parametrize(
    ("fault", "cause"),
    [(DEFOCUS, "defocus"), (WEAK, "low_power"), (Fault(noise_rise_db=9), "noise")],
)
@pytest.mark.parametrize("mended", [True, False], ids=["mended", "not mended"])
def test_maintenance_ends_a_page_which_fires_again_if_the_fault_stays(
    station, fault, cause, mended
):
    spoiled = range(5, 8 if mended else 11)
    flight = station.write([LAKE], 10, {(number, 1): fault for number in spoiled})
    station.fly(flight, *range(1, 8))
    assert station.page_states() == [(cause, "firing")]

    maintain(station)
    (page,) = station.pages()
    assert (page.state, page.by, page.comment) == ("resolved", "crew-a", "Tightened.")
    health = station.health()
    assert health.state == "unknown"
    assert health.reasons == ["It is waiting for the first product since its maintenance."]

    station.fly(flight, 8, 9, 10)
    assert station.page_states()[1:] == ([] if mended else [(cause, "firing")])
    assert station.health().state == ("ok" if mended else "degraded")


@on_sqlite
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (Fault(power_loss_db=8), "low_power"),
        (Fault(noise_rise_db=8), "noise"),
        (Fault(calibration_db=6), "gain"),
        (Fault(azimuth_pointing_beamwidths=0.4), "pointing"),
        (Fault(defocus_rad=5), "defocus"),
    ],
)
def test_a_fault_that_the_work_has_caused_pages_until_it_is_repaired(station, fault, cause):
    flight = fly_across_maintenance(station, [LAKE] * 3, lasting(fault, last=10) | {13: None})
    station.fly(flight, 5, 6, 7)
    assert station.page_states() == [(cause, "firing")]
    maintain(station)
    station.fly(flight, 8, 9, 10)
    assert station.page_states() == [(cause, "resolved"), (cause, "firing")]
    station.fly(flight, 11, 12, 13)
    assert (station.firing(), station.health().state) == ([], "ok")


@pytest.mark.parametrize("fault", [WEAK, DEFOCUS, Fault(noise_rise_db=9)])
def test_a_fault_that_a_person_has_accepted_becomes_usual(station, fault):
    flight = fly_across_maintenance(station, [LAKE] * 2, lasting(fault), expected_ner_db=None)
    station.fly(flight, 5, 6, 7)
    assert station.health().state == "degraded"
    maintain(station, accepted=True)
    station.fly(flight, *range(8, 13))
    assert (station.firing(), station.health().state) == ([], "ok")


@on_sqlite
def test_small_losses_at_each_maintenance_add_up(station):
    losses = lasting(Fault(power_loss_db=2), 5, 9) | lasting(Fault(power_loss_db=4), 10, 12)
    flight = fly_across_maintenance(station, [LAKE] * 3, losses)
    station.fly(flight, *range(5, 10))
    assert station.alerts() == []
    maintain(station)
    station.fly(flight, 10, 11, 12)
    assert station.page_states() == [("low_power", "firing")]


@pytest.mark.parametrize(("ground", "cause"), [(FIELD, "gain"), (LAKE, "low_power")])
def test_more_power_is_reported_and_a_later_loss_is_judged_against_it(station, ground, cause):
    stronger = lasting(Fault(power_loss_db=-6), last=8) | {11: None}
    flight = fly_across_maintenance(station, [ground] * 3, stronger)
    station.fly(flight, 5, 6, 7, 8)
    health = station.health()
    assert (station.alerts(), health.state) == ([], "ok")
    reported = re.search(r"on 3 patches, the level of the ground is (\S+) dB higher", str(health))
    assert float(reported[1]) == pytest.approx(6, abs=0.4)
    station.fly(flight, 9, 10, 11)
    assert station.page_states() == [(cause, "firing")]


@on_sqlite
def test_less_noise_is_reported_and_becomes_the_learned_ner(station):
    quieter = lasting(Fault(noise_rise_db=-6), last=8)
    flight = fly_across_maintenance(station, [LAKE] * 3, quieter, expected_ner_db=None)
    station.fly(flight, 5, 6, 7, 8)
    health = station.health()
    assert (station.pages(), health.state) == ([], "ok")
    assert re.search(r"darkest spots is [56]\.\d dB lower", health.reasons[-1])
    assert health.noise_histories[0].expected_ner_db == pytest.approx(-41, abs=0.7)


@on_sqlite
def test_an_image_that_is_sharper_than_before_the_work_is_not_blamed(station):
    ground = Scene.uniform((192, 192)).textured(5, 1.5)
    flight = fly_across_maintenance(station, [ground], {7: None}, before=Fault(defocus_rad=3))
    station.fly(flight, 5, 6, 7)
    assert station.pages() == []
    assert "the defocus in azimuth is" in station.health().reasons[-1]


@on_sqlite
def test_more_gain_is_not_outvoted_by_patches_that_cannot_show_the_noise(station):
    gain = lasting(Fault(calibration_db=6), last=7)
    flight = fly_across_maintenance(station, [LAKE, FIELD, FIELD] * 2, gain)
    station.fly(flight, 5, 6, 7)
    assert station.page_states() == [("gain", "firing")]


@on_sqlite
def test_too_much_gain_that_the_work_has_not_mended_is_no_improvement(station):
    faults = {(n, p): Fault(calibration_db=6) for n in range(5, 11) for p in (1, 2, 3)}
    flight = station.write([FIELD] * 3, 10, faults)
    station.fly(flight, *range(1, 8))
    maintain(station)
    station.fly(flight, 8, 9, 10)
    assert station.page_states() == [("gain", "resolved"), ("gain", "firing")]


@on_sqlite
def test_a_processor_that_rescales_its_pixels_since_the_work_hides_no_later_loss(station):
    after = lasting(Fault(calibration_db=8), last=7)
    after |= lasting(Fault(calibration_db=8, power_loss_db=8), 8, 10)
    flight = fly_across_maintenance(station, [LAKE] * 3, after, calibration=None)
    station.fly(flight, 5, 6, 7)
    assert (station.alerts(), "improved" in str(station.health())) == ([], False)
    station.fly(flight, 8, 9, 10)
    assert station.page_states() == [("low_power", "firing")]


def test_maintenance_that_is_undone_leaves_no_trace(station):
    flight = station.write([LAKE, FIELD], 7, {(n, p): WEAK for n in (5, 6, 7) for p in (1, 2)})
    for radar_id in ("mistaken", "clean"):
        station.set_profile(radar_id)
    station.run(*as_radar("clean", flight).values())
    station.fly(as_radar("mistaken", flight), 1, 2, 3, 4)
    work = maintain(station, "mistaken", accepted=True)
    station.fly(as_radar("mistaken", flight), 5, 6, 7)
    assert [alert.radar_id for alert in station.pages()] == ["clean"]

    undo_maintenance(station.database, "mistaken", work.maintenance_id, NOBODY)
    station.work()
    assert state(station, "mistaken") == state(station, "clean")


@on_sqlite
def test_maintenance_from_before_a_fault_leaves_its_page_firing(station):
    station.run(*station.write([FIELD], 4, {(4, 1): DEFOCUS}).values())
    maintain(station, performed_at=station.products()[4, 1].collected_at - timedelta(minutes=1))
    station.work()
    assert [(alert.cause, len(alert.product_ids)) for alert in station.firing()] == [("defocus", 1)]


@on_sqlite
def test_a_faulty_product_from_before_maintenance_pages_nobody_if_it_comes_late(station):
    flight = station.write([FIELD], 4, {(3, 1): DEFOCUS})
    station.fly(flight, 1, 2, 4)
    maintain(station)
    station.fly(flight, 3)
    assert (station.verdicts()[2], station.alerts()) == ("radar_issue", [])


@on_sqlite
def test_maintenance_on_a_misspelt_radar_warns_and_suggests_the_right_one(station):
    station.run(*station.write([FIELD], 1).values())
    assert maintain(station).warnings == []
    assert maintain(station, "Sim1").warnings == [
        "Radar 'Sim1' has never sent a product. Did you mean 'sim-1'?"
    ]
