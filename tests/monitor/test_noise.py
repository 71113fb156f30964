"""Noise from images to alerts. The rules themselves are tested in `tests/health`."""

import numpy as np
import pytest

from sarqa.simulate import Fault, Flight, Radar
from tests.support.scenes import TABLE_2, shadowed, write_product
from tests.support.station import FIELD, LAKE, on_sqlite, product_id

MIDDLE = np.s_[18:78, 18:78]
DIM_FIELD = LAKE.painted(MIDDLE, sigma0_db=-24, coherence=0)
FAINT_FIELD = LAKE.painted(MIDDLE, sigma0_db=-31)
"""In one image, this looks like a noise rise of 5.5 dB."""


def noisy(passes, rise_db=5, patches=(1,)):
    return {
        (pass_number, patch): Fault(noise_rise_db=rise_db)
        for pass_number in passes
        for patch in patches
    }


def test_a_rise_fires_once_by_the_fifth_reading_and_a_repair_resolves_it(station):
    flight = station.write([LAKE], 12, noisy(range(3, 8)))
    station.fly(flight, 1, 2, 3)
    assert station.pages() == []
    station.fly(flight, 4, 5, 6, 7)
    (alert,) = station.pages()
    assert (alert.kind, alert.cause, alert.state) == ("ner_drift", "noise", "firing")
    assert alert.product_ids == [product_id(number) for number in range(3, 8)]
    assert station.health().noise == "degraded"

    station.fly(flight, 8, 9, 10, 11, 12)
    assert [alert.state for alert in station.alerts()] == ["resolved"]


@on_sqlite
def test_six_dim_and_incoherent_fields_in_a_row_page_nobody(station):
    station.run(*station.write([LAKE] + [DIM_FIELD] * 6, 3).values())
    products = station.products()
    assert [products[3, patch].results.ner.verdict for patch in range(2, 8)] == ["high"] * 6
    assert station.pages() == []


def test_a_region_that_is_coherent_with_the_previous_pass_is_no_evidence(station):
    station.run(*station.write([FAINT_FIELD] * 2, 6).values())
    assert {product.results.ner.verdict for product in station.products().values()} == {"high"}
    health = station.health()
    assert (station.alerts(), health.noise) == ([], "ok")
    assert health.noise_histories[0].floor_db is None, "The field's level is not the noise."


@on_sqlite
def test_noise_that_was_always_high_warns_on_one_pass_and_pages_on_the_second(station):
    flight = station.write([LAKE] * 5, 2, noisy([1, 2], 7, patches=range(1, 6)))
    station.fly(flight, 1)
    assert [alert.kind for alert in station.alerts()] == ["possible_fault"]
    station.fly(flight, 2)
    assert [(alert.kind, alert.state) for alert in station.alerts()] == [
        ("possible_fault", "resolved"),
        ("ner_drift", "firing"),
    ]
    assert len(station.pages()[0].product_ids) == 10


@on_sqlite
def test_a_step_in_a_video_of_one_patch_is_held_to_the_learned_ner(station):
    frames = station.write([LAKE], 14, noisy(range(10, 15)), expected_ner_db=None)
    requests = [frame | {"pass_id": 1} for frame in frames.values()]
    station.run(*requests[:9])
    assert (station.alerts(), station.health().noise) == ([], "ok")

    station.run(*requests[9:])
    (alert,) = station.alerts()
    assert (alert.kind, alert.cause) == ("ner_drift", "noise")
    last = station.listed()[-1].results.ner
    assert (last.expected_source, last.verdict) == ("history", "high")
    assert last.expected_ner_db == pytest.approx(-35, abs=0.5)


@on_sqlite
def test_a_video_of_a_dim_field_pages_nobody(station):
    frames = station.write([FAINT_FIELD], 8)
    station.run(*(frame | {"pass_id": 1} for frame in frames.values()))
    assert (station.pages(), station.health().noise) == ([], "unknown")


@on_sqlite
@pytest.mark.parametrize("budget", [TABLE_2, None], ids=["budget", "learned"])
def test_the_expected_ner_follows_each_products_range(station, budget):
    station.set_profile(budget=budget)
    passes = [(10_000, -39.4, 9), (20_000, -29.9, 1), (5000, -48.7, 1)]
    for pass_number, (range_m, ner_db, patches) in enumerate(passes, 1):
        radar = Radar(grazing_deg=10, slant_range_m=range_m, ner_db=ner_db)
        lake = LAKE.painted(LAKE.sigma0 > 0, sigma0_db=ner_db + 18)
        flight = Flight(patches=[lake] * patches, passes=3, radar=radar, scene_id=str(range_m))
        for patch in range(1, patches + 1):
            station.run(
                write_product(flight, station.folder, pass_number, patch, expected_ner_db=None)
            )
        ner = station.products()[pass_number, patches].results.ner
        assert (ner.expected_ner_db, ner.verdict) == (pytest.approx(ner_db, abs=0.7), "ok")


@on_sqlite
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
    assert station.pages() == []


def test_noise_that_has_not_been_measurable_for_long_is_unknown(station):
    flight = station.write([LAKE, FIELD], 15)
    station.run(flight[1, 1], flight[9, 2])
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


@on_sqlite
def test_the_profile_gives_the_expected_ner_and_the_tolerance(station):
    expected = {"expected_ner_db": -20, "expected_ner_db_by_mode": {"a": -37}}
    station.set_profile(ner_tolerance_db=1, mnr_db=-60, **expected)
    station.run(*station.write([LAKE], 6, expected_ner_db=None, mode="a").values())
    assert station.products()[1, 1].results.ner.expected_ner_db == -37
    assert "above the expected -37.0 dB" in station.pages()[0].summary
