"""Pictures are rationed when they are drawn, and have a cap."""

from sarqa.monitor import pictures as drawing
from sarqa.monitor.storage import enforce_caps
from sarqa.simulate import Fault
from sarqa.store import pictures
from tests.support.station import DEFOCUS, FIELD


def pictured(station):
    with station.database.read() as tx:
        return {place for place, item in station.products().items() if pictures.get(tx, item)}


def test_a_faulty_pass_keeps_the_pictures_of_its_first_products_of_each_cause(station, monkeypatch):
    monkeypatch.setattr(drawing, "_MOST_PICTURED", 2)
    faults = {(5, patch): DEFOCUS for patch in range(1, 5)} | {(5, 5): Fault(power_loss_db=20)}
    flight = station.write([FIELD] * 5, 5, faults)
    station.fly(flight, 1, 2, 3, 4)
    station.fly(flight, 5)
    assert pictured(station) == {(5, 1), (5, 2), (5, 5)}
    assert {station.verdicts(patch)[-1] for patch in range(1, 6)} == {"radar_issue"}


def test_over_the_cap_an_alerts_first_pictures_go_last_and_no_verdict_goes(station):
    flight = station.write([FIELD] * 5, 5, {(5, patch): DEFOCUS for patch in range(1, 6)})
    station.fly(flight, 1, 2, 3, 4)
    station.fly(flight, 5)
    before = station.listed(), station.alerts()
    assert (len(pictured(station)), enforce_caps(station.database)) == (5, False)
    with station.database.read() as tx:
        size = pictures.total_size(tx, "sim-1")
    station.set_profile(max_pictures_gb=0.7 * size / 1e9)
    assert (enforce_caps(station.database), enforce_caps(station.database)) == (True, False)
    assert pictured(station) == {(5, 1), (5, 2), (5, 3)}
    assert (station.listed(), station.alerts()) == before
