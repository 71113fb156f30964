"""What maintenance does to alerts and histories, and how it is undone."""

from datetime import timedelta

import pytest

from sarqa.health.alerts import NOBODY
from sarqa.monitor.maintenance import record_maintenance, undo_maintenance
from sarqa.simulate import Fault
from tests.support.state import as_radar, state
from tests.support.station import DEFOCUS, FIELD, LAKE, on_sqlite

WEAK = Fault(power_loss_db=14)


def maintain(station, radar_id="sim-1", performed_at=None):
    return record_maintenance(station.database, radar_id, "Tightened.", performed_at, "crew-a")


def states(station):
    return [(alert.cause, alert.state) for alert in station.pages()]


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
    assert states(station) == [(cause, "firing")]

    maintain(station)
    (page,) = station.pages()
    assert (page.state, page.by, page.comment) == ("resolved", "crew-a", "Tightened.")
    health = station.health()
    assert health.state == "unknown"
    assert health.reasons == ["It is waiting for the first product since its maintenance."]

    station.fly(flight, 8, 9, 10)
    assert states(station)[1:] == ([] if mended else [(cause, "firing")])
    assert station.health().state == ("ok" if mended else "degraded")


def test_a_level_that_maintenance_has_changed_becomes_the_usual_one(station):
    flight = station.write([FIELD], 8, {(number, 1): WEAK for number in range(5, 9)})
    station.fly(flight, 1, 2, 3, 4)
    maintain(station)
    station.fly(flight, 5, 6, 7, 8)
    assert (station.alerts(), station.health().state) == ([], "ok")


def test_maintenance_that_is_undone_leaves_no_trace(station):
    flight = station.write([LAKE, FIELD], 7, {(n, p): WEAK for n in (5, 6, 7) for p in (1, 2)})
    for radar_id in ("mistaken", "clean"):
        station.set_profile(radar_id)
    station.run(*as_radar("clean", flight).values())
    station.fly(as_radar("mistaken", flight), 1, 2, 3, 4)
    work = maintain(station, "mistaken")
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
