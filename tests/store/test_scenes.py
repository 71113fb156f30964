"""A scene's flights and passes, and a video's frames, as the index of passes gives them."""

from dataclasses import replace

from sqlalchemy import update

from sarqa.store import pairs, products, scenes, tables
from sarqa.store.scenes import Scope
from tests.support.readings import minutes


def post(station, minute, **ids):
    place = {"radar_id": "n42", "scene_id": "valley", "patch_id": 1, "pass_id": 1}
    time = {"product_id": str(minute), "collected_at": minutes(minute)}
    station.post(place | time | {"path": "absent.npy"} | ids)


def test_flights_are_listed_in_the_order_flown_each_with_its_own_passes(station):
    post(station, 0)
    post(station, 1, flight_id="tuesday")
    post(station, 2, flight_id="tuesday", pass_id=2, patch_id=2)
    post(station, 3, flight_id="friday", pass_id=2)
    post(station, 4, flight_id="sunday", scene_id="hill")
    scene, tuesday = Scope("n42", "valley"), Scope("n42", "valley", flight_id="tuesday")
    with station.database.read() as tx:
        assert scenes.flight_ids(tx, scene) == ["", "tuesday", "friday"]
        assert scenes.flight_ids(tx, tuesday) == ["tuesday"]
        assert scenes.flight_ids(tx, Scope("n42", "valley", since=minutes(3))) == ["friday"]
        passes = scenes.passes(tx, tuesday)
        assert [(span.name, span.products) for span in passes] == [("1", 1), ("2", 1)]
        assert sorted(scenes.patch_ids(tx, tuesday)) == ["1", "2"]
        assert scenes.patches_with(tx, tuesday, passes[1:], quality="unknown") == {"2"}
        assert [row.product_id for row in scenes.outcomes(tx, tuesday, ["2"], None)] == ["2"]
    post(station, 5)
    with station.database.read() as tx:
        assert scenes.flight_ids(tx, scene) == ["tuesday", "friday", ""]


def test_the_likely_reference_of_a_frame_is_the_nearest_that_is_trusted(station):
    for minute in range(32):
        post(station, minute, pass_id=1 + minute // 30, bearing_deg=(minute - 3) % 30)

    def reference_id(untrusted_under_deg):
        with station.database.write() as tx:
            in_doubt = tables.products.c.bearing_deg < untrusted_under_deg
            tx.execute(update(tables.products).values(trusted=~in_doubt))
            frame = products.find(tx, ["31"])["31"]
            return pairs.likely_reference(tx, replace(frame, bearing_deg=359.9)).product_id

    assert [reference_id(limit_deg) for limit_deg in (0, 2, 20)] == ["3", "5", "23"]
