"""Files go before the next pass, and the kept copies go on watching."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import select

from sarqa.monitor.storage import enforce_caps, expire
from sarqa.products import compact
from sarqa.simulate import Fault, Scene
from sarqa.store import copies, tables
from tests.support.scenes import SHADOW
from tests.support.station import EVERYWHERE, FIELD, on_sqlite, product_id

PLAIN = Scene.uniform((128, 128))
"""On such ground, a mild blur shows only against a sharp image."""
BLUR = Fault(defocus_rad=5)


def fly_and_delete(station, flight, *pass_numbers):
    for number in pass_numbers:
        station.fly(flight, number)
        delete(flight, number)


def delete(flight, pass_number):
    for (number, _), request in flight.items():
        if number == pass_number:
            Path(request["path"]).unlink()
            Path(f"{request['path']}.json").unlink()


def kept(station):
    """Return the ids of the products that have a copy."""
    query = select(tables.products.c.product_id).join(tables.copies)
    with station.database.read() as tx:
        return set(tx.scalars(query))


@pytest.mark.parametrize("side_px", [512, 100], ids=["whole", "a part"])
def test_a_fault_pages_and_ends_although_no_file_outlasts_its_pass(station, monkeypatch, side_px):
    monkeypatch.setattr(compact, "SIDE_PX", side_px)
    faults = {(number, patch): BLUR for number in range(5, 9) for patch in (1, 2)}
    flight = station.write([PLAIN] * 2, 11, faults)
    fly_and_delete(station, flight, 1, 2, 3, 4)
    assert kept(station) == {product_id(4, 1), product_id(4, 2)}
    pair = station.products()[4, 1].results.ccd
    assert (pair.verdict, pair.result.reference_copy) == ("ok", True)
    assert pair.result.reference_part == (None if side_px == 512 else "14,14,100,100")
    assert "the kept copy" in pair.reason

    fly_and_delete(station, flight, 5, 6, 7, 8)
    assert station.page_states() == [("defocus", "firing")]
    assert kept(station) == {product_id(number, patch) for number in (4, 8) for patch in (1, 2)}

    fly_and_delete(station, flight, 9, 10, 11)
    assert (station.page_states(), station.health().state) == ([("defocus", "resolved")], "ok")
    assert kept(station) == {product_id(11, 1), product_id(11, 2)}


@on_sqlite
def test_a_file_that_is_there_is_used(station):
    station.fly(flight := station.write([FIELD], 2), 1)
    station.fly(flight, 2)
    assert not station.products()[2, 1].results.ccd.result.reference_copy


@on_sqlite
def test_ground_that_has_changed_is_learned_from_copies(station):
    flight = station.write([FIELD], 7, changes={(5, 1): FIELD.disturbed(EVERYWHERE)})
    fly_and_delete(station, flight, *range(1, 8))
    assert station.verdicts()[4:] == ["phenomenology", "ok", "ok"]
    assert station.pages() == []


@on_sqlite
@pytest.mark.parametrize("coherence", [0.98, 0.8])
def test_a_part_is_not_held_to_the_baseline_of_the_whole(station, monkeypatch, coherence):
    """The middle has no shadow and less coherence, which must not look like noise or a change."""
    monkeypatch.setattr(compact, "SIDE_PX", 64)
    ground = PLAIN.painted(np.s_[4:30, 20:70], sigma0_db=SHADOW)
    ground = ground.painted(np.s_[32:96, 32:96], sigma0_db=-12, coherence=coherence)
    flight = station.write([ground] * 4, 9)
    for number in range(1, 6):
        station.fly(flight, number)
    delete(flight, 5)
    fly_and_delete(station, flight, 6, 7, 8, 9)
    assert [product.finding for product in station.listed() if product.finding] == []
    baselines = [station.products()[number, 1].results.ccd.baseline for number in range(5, 10)]
    assert [baseline and baseline.pairs for baseline in baselines] == [3, None, 1, 2, 3]


@on_sqlite
def test_a_videos_frames_share_one_copy_for_each_direction(station):
    frames = []
    for (number, _), request in station.write([FIELD], 12).items():
        orbit, frame = divmod(number - 1, 6)
        ids = {"pass_id": orbit + 1, "flight_id": "a", "product_id": f"{orbit}-{frame}"}
        frames.append(request | ids | {"bearing_deg": 90 * (frame // 3) + 0.01 * frame})
    for request in frames[:6]:
        station.run(request)
    assert kept(station) == {"0-0", "0-3"}
    for request in frames[:6]:
        Path(request["path"]).unlink()
    station.run(*frames[6:])
    pairs = [product.results.ccd for product in station.listed()[6:]]
    assert [(pair.reference_id, pair.verdict) for pair in pairs] == [
        *[("0-0", "ok")] * 3,
        *[("0-3", "ok")] * 3,
    ]
    assert kept(station) == {"1-0", "1-3"}


def cap_at(station, count):
    with station.database.read() as tx:
        size = copies.total_size(tx, "sim-1") / len(kept(station))
    station.set_profile(max_copies_gb=(count + 0.5) * size / 1e9)
    while enforce_caps(station.database):
        pass


def test_under_a_cap_the_same_patches_keep_their_copies_and_another_radar_keeps_all(station):
    flight = station.write([FIELD] * 6, 4)
    station.run(flight[1, 1] | {"radar_id": "other", "product_id": "other"})
    fly_and_delete(station, flight, 1, 2)
    cap_at(station, 3.5)  # The other radar's copy is counted in the mean size.
    chosen = {int(name[-1]) for name in kept(station) - {"other"}}
    assert ("other" in kept(station), len(chosen)) == (True, 3)
    for number in (3, 4):
        for patch in range(1, 7):
            station.run(flight[number, patch])
            enforce_caps(station.database)
        delete(flight, number)
        verdicts = {patch: station.verdicts(patch)[number - 1] for patch in range(1, 7)}
        assert {patch for patch in verdicts if verdicts[patch] == "ok"} == chosen


@on_sqlite
def test_the_copies_of_faulty_images_go_first_and_then_those_of_ground_seen_once(station):
    flight = station.write([PLAIN] * 2, 5, {(5, 1): Fault(defocus_rad=30)})
    station.run(*(flight[number, 1] for number in range(1, 6)), flight[5, 2])
    assert kept(station) == {product_id(4), product_id(5), product_id(5, 2)}
    cap_at(station, 2)
    assert kept(station) == {product_id(4), product_id(5, 2)}
    cap_at(station, 1)
    assert kept(station) == {product_id(4)}


def test_retention_spares_a_patchs_reference_until_it_is_too_old_for_a_pair(station):
    def left_by_retention():
        while expire(station.database, timedelta(0)):
            pass
        return [product.product_id for product in station.listed()]

    flight = station.write([FIELD], 4)
    fly_and_delete(station, flight, 1, 2, 3)
    assert left_by_retention() == [product_id(3)]
    station.fly(flight, 4)
    assert station.verdicts()[-1] == "ok"
    station.set_profile(max_pair_gap_h=1e-9)
    assert (left_by_retention(), kept(station)) == ([], set())


def test_pairs_that_keep_failing_warn_once_and_the_radar_is_not_ok(station):
    station.set_profile(max_copies_gb=0)
    flight = station.write([FIELD] * 3, 8)
    station.fly(flight, 1, 2)
    delete(flight, 1)
    delete(flight, 2)
    fly_and_delete(station, flight, 3, 4, 5)
    assert station.alerts() == []
    fly_and_delete(station, flight, 6)
    station.fly(flight, 7)
    (alert,) = station.alerts()
    assert (alert.kind, station.events(alert)) == ("pairs_failing", ["alert.firing"])
    assert "no such file" in alert.summary
    assert (station.health().state, station.health().reasons[0]) == ("unknown", alert.summary)
    station.fly(flight, 8)
    assert station.firing() == []


@on_sqlite
def test_one_file_that_is_posted_as_every_pass_is_never_ok_and_warns(station):
    (request,) = station.write([FIELD], 1).values()
    for number in range(1, 12):
        at = f"2026-01-01T{number:02}:00Z"
        station.run(request | {"product_id": f"p{number}", "pass_id": number, "collected_at": at})
    assert set(station.verdicts()[1:]) == {"undecided"}
    assert [alert.kind for alert in station.firing()] == ["pairs_failing"]
