"""Outcomes as they are stored: through corrections and retention, and in a radar's health."""

from datetime import timedelta

from sarqa.health.alerts import NOBODY
from sarqa.monitor import actions
from sarqa.store import events, radars, retention
from sarqa.store.clock import now
from tests.support.made_up import MadeUp
from tests.support.station import on_sqlite


def resolve(station, alert, outcome):
    actions.dismiss(station.database, station.key_of(alert), alert, NOBODY, outcome)


def counts(station):
    with station.database.read() as tx:
        return {key[1:]: count for key, count in events.count_outcomes(tx).items()}


def noise_coverage(station):
    return next(item.state for item in station.health().coverage if item.cause == "noise")


def expire_everything(station):
    later = now() + timedelta(days=1)
    with station.database.write() as tx:
        retention.drop_alerts(tx, later)
        retention.drop_products(tx, radars.get(tx, "sim-1"), later)
        retention.drop_readings(tx, radars.get(tx, "sim-1"), later)


def test_an_accepted_fault_stays_quiet_through_corrections_and_retention_until_taken_back(station):
    flight = MadeUp(station, ".. " * 4 + "NN " * 8)
    flight.fly(flight.names[:14])
    (page,) = station.alerts()
    resolve(station, page, "accepted")
    flight.fly(flight.names[14:18])
    flight.withdraw(flight.names[8])
    flight.recheck(*flight.names[:8], *flight.names[9:18])
    flight.settle()
    assert [(item.state, item.outcome) for item in station.alerts()] == [("resolved", "accepted")]
    assert station.listed()[-1].finding.confirmed

    expire_everything(station)
    flight.fly(flight.names[18:22])
    health = station.health()
    assert (station.alerts(), counts(station)) == ([], {("noise", "accepted"): 1})
    assert (health.state, noise_coverage(station)) == ("unknown", "fault")
    assert any("raised noise" in reason and "accepted" in reason for reason in health.doubts)

    assert actions.undo_outcome(station.database, page.alert_id, NOBODY) == "accepted"
    flight.fly(flight.names[22:])
    assert (station.page_states(), counts(station)) == ([("noise", "firing")], {})


@on_sqlite
def test_an_alert_that_has_ended_by_itself_can_be_called_false(station):
    flight = MadeUp(station, ".. .. .. .. DD .. .. .. DD DD DD")
    flight.fly(flight.names[:16])
    (page,) = station.alerts()
    assert page.state == "resolved"
    resolve(station, page, "false_alarm")
    assert station.health().state == "ok"
    assert "has not shown lately" in station.health().reasons[-1]

    flight.fly(flight.names[16:20])
    assert (len(station.alerts()), station.health().state) == (1, "unknown")
    resolve(station, page, "repaired")
    flight.fly(flight.names[20:])
    assert station.page_states() == [("defocus", "resolved"), ("defocus", "firing")]
    assert counts(station) == {("defocus", "repaired"): 1}
