"""A wrong date, a repeated pass number or a lost sign must not blind the service, or page."""

from datetime import UTC, datetime, timedelta

import pytest

from sarqa.health.alerts import NOBODY
from sarqa.monitor import actions, corrections
from sarqa.monitor.maintenance import record_maintenance
from sarqa.simulate import Fault, Flight
from tests.support.scenes import write_product
from tests.support.station import DEFOCUS, FIELD, LAKE, on_sqlite, product_id

IN_2036 = {5: "2036-01-01T09:00:00Z"}
RESET_TO_2000 = {number: f"2000-01-01T00:{5 * (number - 5):02}:00Z" for number in range(5, 11)}


def noisy_flight(station, dates):
    """The noise is 6 dB up from pass 7 on. `dates` holds the wrong times, by pass."""
    rises = {(number, 1): Fault(noise_rise_db=6) for number in range(7, 11)}
    flight = station.write([LAKE], 10, rises)
    return flight | {(n, 1): flight[n, 1] | {"collected_at": at} for n, at in dates.items()}


def kinds_firing(station):
    return sorted(alert.kind for alert in station.firing())


@pytest.mark.parametrize("dates", [IN_2036, RESET_TO_2000], ids=["2036", "2000"])
def test_a_clock_that_jumps_draws_a_warning_and_a_later_fault_still_pages(station, dates):
    flight = noisy_flight(station, dates)
    station.fly(flight, *range(1, 7))
    assert kinds_firing(station) == ["clock_jump"]
    assert any("its clock has jumped" in reason for reason in station.health().reasons)
    assert "clock has jumped" in station.products()[5, 1].warnings[0]

    station.fly(flight, *range(7, 11))
    assert kinds_firing(station) == ["clock_jump", "ner_drift"]
    assert station.health().state == "degraded"
    assert [int(product.pass_id) for product in station.listed()] == list(range(1, 11))


@on_sqlite
@pytest.mark.parametrize(
    ("dates", "performed_at"),
    [(IN_2036, None), (RESET_TO_2000, None), ({}, datetime(2062, 1, 1, tzinfo=UTC))],
    ids=["2036", "2000", "performed in 2062"],
)
def test_maintenance_does_not_make_a_wrong_date_permanent(station, dates, performed_at):
    flight = noisy_flight(station, dates)
    station.fly(flight, *range(1, 6))
    work = record_maintenance(station.database, "sim-1", "Cleaned the radome.", performed_at)
    assert ["in the future" in text for text in work.warnings] == [True] * bool(performed_at)

    station.fly(flight, *range(6, 11))
    assert "ner_drift" in kinds_firing(station)


@on_sqlite
def test_a_recheck_with_the_true_time_ends_the_warning_about_the_clock(station):
    station.fly(noisy_flight(station, IN_2036), *range(1, 7))
    before = station.products()
    true_time = before[4, 1].collected_at + timedelta(minutes=1)
    values = {"collected_at": true_time.isoformat()}
    corrections.recheck(station.database, {"sim-1": [before[5, 1].id]}, values, NOBODY)
    station.work()
    mended = station.products()[5, 1]
    assert (mended.collected_at, mended.warnings, station.firing()) == (true_time, [], [])


@pytest.mark.parametrize("named", [True, False], ids=["by flight_id", "by time"])
def test_flights_whose_passes_all_start_at_1_are_told_apart(station, named):
    def fly(day, passes, faults):
        start = datetime(2026, 1, day, 9, tzinfo=UTC)
        flight = Flight(patches=[FIELD], passes=6, faults=faults, start=start)
        (folder := station.folder / str(day)).mkdir()
        for number in passes:
            request = write_product(flight, folder, number, 1, product_id=f"{day}-{number}")
            station.run(request | {"pass_id": passes.index(number) + 1} | flight_id(day))

    def flight_id(day):
        return {"flight_id": f"F{day}"} if named else {}

    fly(1, [1, 2, 3], {(3, 1): DEFOCUS})
    (first_page,) = station.pages()
    actions.silence(station.database, station.key_of(first_page), timedelta(days=9), NOBODY)

    fly(2, [4, 5, 6], {(5, 1): DEFOCUS})
    references = [item.results.ccd.reference_id for item in station.listed()[3:]]
    assert references == ["1-2", "2-4", "2-4"]
    second_page = station.pages()[-1]
    assert (second_page.product_ids, second_page.silenced_until) == (["2-5"], None)


@on_sqlite
def test_a_patch_that_a_flight_images_once_pairs_with_the_flight_before(station):
    flight = station.write([FIELD], 3, {(3, 1): DEFOCUS})
    station.run(*(flight[n, 1] | {"pass_id": 1, "flight_id": f"F{n}"} for n in (1, 2, 3)))
    assert [page.product_ids for page in station.pages()] == [[product_id(3)]]


@on_sqlite
@pytest.mark.parametrize("stated_by", ["profile", "product"])
def test_an_expected_ner_that_has_lost_its_sign_pages_nobody(station, stated_by):
    station.set_profile(expected_ner_db=35 if stated_by == "profile" else None)
    stated = 35 if stated_by == "product" else None
    station.run(*station.write([LAKE] * 2, 5, expected_ner_db=stated).values())
    assert station.alerts() == []
    told = station.health().reasons + station.listed()[0].warnings
    assert any("sign" in text for text in told)
