"""Faults and weather, from images to alerts. The rules themselves are tested in `tests/health`."""

import pytest

from sarqa.health.alerts import NOBODY
from sarqa.health.history import PatchHistory
from sarqa.monitor import actions
from sarqa.simulate import Fault, Weather
from sarqa.store import readings
from sarqa.store.series import Mode
from tests.support.station import CROPS, DEFOCUS, EVERYWHERE, FIELD, LAKE, product_id


def states(station):
    return [(alert.cause, alert.state) for alert in station.alerts()]


def healthy_passes(station, pass_number, patch=1):
    """Return how many products the baseline of signs held when a product was judged."""
    product = station.products()[pass_number, patch]
    with station.database.read() as tx:
        patch = readings.patch_since_restart(tx, Mode("sim-1", product.mode), product)
    return len(PatchHistory(product.reading({}), patch, ()).healthy)


@pytest.mark.parametrize(
    ("database", "fault", "cause"),
    [
        ("sqlite", Fault(vibration_rad=1.5), "defocus"),
        ("sqlite", Fault(phase_jitter_rad=0.7), "phase_noise"),
        ("sqlite", Fault(noise_rise_db=10), "noise"),
        ("sqlite", Fault(power_loss_db=8), "low_power"),
        ("postgresql", Fault(power_loss_db=8), "low_power"),
    ],
    indirect=["database"],
)
def test_a_lasting_fault_has_one_page_that_gathers_its_products(station, fault, cause):
    flight = station.write_land(9, dict.fromkeys((5, 6, 7), fault))
    station.fly(flight, *range(1, 8))
    (page,) = station.pages()
    assert (page.cause, page.state, station.health().state) == (cause, "firing", "degraded")
    faulty = [product_id(n, patch) for n in (5, 6, 7) for patch in (1, 2, 3)]
    if cause == "noise":
        faulty.remove(product_id(6, 1))  # Farmland has no shadow, and this one may only be wet.
    assert page.product_ids == faulty
    assert page.advice.startswith("Check")
    assert page.evidence[0].value != page.evidence[0].usual
    assert [alert for alert in station.alerts() if alert.state == "firing"] == [page]
    assert healthy_passes(station, 7) == 4

    station.fly(flight, 8, 9)
    events = [event for event in station.events(*station.pages()) if event != "alert.updated"]
    assert events == ["alert.firing", "alert.resolved"]
    assert station.health().state == "ok"


@pytest.mark.parametrize(
    ("database", "weather"),
    [
        ("sqlite", Weather(rain_mm=20, path_loss_db=4)),
        ("sqlite", Weather(ploughed_pct=100)),
        ("sqlite", Weather(wind_m_per_s=20)),
        ("postgresql", Weather(rain_mm=20, path_loss_db=4)),
    ],
    indirect=["database"],
    ids=["sqlite-rain", "sqlite-ploughing", "sqlite-gale", "postgresql-rain"],
)
def test_weather_gives_at_most_a_warning_which_resolves_by_itself(station, weather):
    flight = station.write_land(8, weather={5: weather})
    for passes in ([1, 2, 3, 4, 5], [6, 7, 8]):
        station.fly(flight, *passes)
        assert not any(product.blamed for product in station.listed())
    before, during = (station.products()[n, 1].results.ccd.result.mean_coherence for n in (4, 5))
    assert during < before - 0.1
    assert station.pages() == []
    assert {alert.state for alert in station.alerts()} <= {"resolved"}


def test_ground_that_changes_everywhere_is_one_warning_until_the_next_passes_agree(station):
    changes = {(5, patch): FIELD.disturbed(EVERYWHERE) for patch in (1, 2)}
    flight = station.write([FIELD] * 2, 6, changes=changes)
    station.fly(flight, 1, 2, 3, 4, 5)
    (warning,) = station.alerts()
    assert (warning.kind, warning.severity, warning.state) == ("ccd_sag", "warning", "firing")
    assert warning.product_ids == [product_id(5, 1), product_id(5, 2)]
    assert (station.verdicts()[4], station.health().state) == ("undecided", "ok")

    station.fly(flight, 6)
    assert (station.verdicts()[4], states(station)) == ("phenomenology", [("unknown", "resolved")])


def test_products_that_cannot_tell_do_not_end_a_page(station):
    flight = station.write([FIELD, CROPS], 7, {(3, 1): DEFOCUS})
    station.fly(flight, 1, 2, 3)
    station.run(*(flight[number, 2] for number in (4, 5, 6)))
    station.run(flight[5, 1] | {"reference_id": "missing"}, flight[6, 1] | {"mode": "other"})
    assert states(station) == [("defocus", "firing")]
    station.run(flight[7, 1])
    assert states(station) == [("defocus", "resolved")]


def test_a_page_that_a_person_ended_comes_back_only_if_the_fault_shows_again(station):
    flight = station.write([FIELD], 5, dict.fromkeys([(4, 1), (5, 1)], Fault(power_loss_db=14)))
    station.fly(flight, 1, 3, 4)
    (page,) = station.alerts()
    actions.dismiss(station.database, station.key_of(page), page, NOBODY)
    station.fly(flight, 2)
    assert states(station) == [("low_power", "resolved")]

    station.fly(flight, 5)
    assert [alert.product_ids for alert in station.alerts()] == [[product_id(4)], [product_id(5)]]


@pytest.mark.parametrize(
    ("faults", "changes"),
    [({(6, 1): Fault(power_loss_db=14)}, {}), ({}, {(6, 1): FIELD.disturbed(EVERYWHERE)})],
    ids=["page", "warning"],
)
def test_a_late_healthy_product_does_not_raise_a_past_alert_again(station, faults, changes):
    flight = station.write([FIELD], 7, faults, changes)
    station.fly(flight, 1, 3, 4, 5, 6, 7)
    station.fly(flight, 2)
    events = [station.events(alert) for alert in station.alerts()]
    assert events == [["alert.firing", "alert.resolved"]]


def test_blame_is_withdrawn_when_late_products_show_that_the_finding_was_rare(station):
    rises = {(number, 1): Fault(noise_rise_db=7) for number in range(1, 7)}
    flight = station.write([LAKE, LAKE], 6, rises)
    station.run(*(flight[number, 1] for number in range(1, 7)))
    assert [alert.state for alert in station.pages()] == ["firing"]

    station.run(*(flight[number, 2] for number in range(1, 7)))
    assert [(alert.state, alert.product_ids) for alert in station.pages()] == [("resolved", [])]
    assert not any(product.finding and product.finding.confirmed for product in station.listed())


def test_a_reset_starts_one_patchs_baselines_anew(station):
    weaker = {(5, patch): Fault(power_loss_db=14) for patch in (1, 2)}
    flight = station.write([FIELD, FIELD], 5, weaker)
    station.fly(flight, 1, 2, 3, 4)
    assert actions.reset_baselines(station.database, "sim-1", scene_id="survey", patch_id="1") == 1
    assert [baseline.patch_id for baseline in station.baselines()] == ["2"]

    station.fly(flight, 5)
    assert [healthy_passes(station, 5, patch) for patch in (1, 2)] == [0, 4]
    assert [alert.product_ids for alert in station.pages()] == [[product_id(5, 2)]]


def test_a_scene_change_withdraws_the_blame_and_the_new_ground_becomes_usual(station):
    snow = FIELD.disturbed(EVERYWHERE).painted(EVERYWHERE, sigma0_db=-29)
    flight = station.write([FIELD], 8, changes={(5, 1): snow})
    station.fly(flight, 1, 2, 3, 4, 5, 6)
    (page,) = station.pages()

    changed = [station.products()[5, 1]]
    actions.mark_scene_change(station.database, station.key_of(page), changed, NOBODY)
    station.work()
    assert [(alert.state, alert.product_ids) for alert in station.pages()] == [("resolved", [])]

    station.fly(flight, 7, 8)
    assert [healthy_passes(station, number) for number in (4, 5, 8)] == [3, 0, 3]
    assert station.verdicts()[4:] == ["phenomenology", "ok", "ok", "ok"]
    assert (station.baselines()[0].pairs, len(station.pages())) == (3, 1)
