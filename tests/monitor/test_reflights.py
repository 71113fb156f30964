"""The stored quality of products, and the list of patches to fly again."""

from sqlalchemy import update

from sarqa.health.alerts import NOBODY
from sarqa.monitor import actions, corrections, record
from sarqa.monitor.first_ratings import rate_stored
from sarqa.store import radars, reflights
from sarqa.store.clock import now
from sarqa.store.products import NO_RATING
from sarqa.store.retention import drop_products
from sarqa.store.tables import products
from tests.support.made_up import MadeUp
from tests.support.station import CROPS, FIELD, on_sqlite


def to_fly(station, **equal):
    """Read the list one item at a time, so that its cursor is tried too."""
    names, cursor = [], None
    while True:
        with station.database.read() as tx:
            page = reflights.search(tx, cursor=cursor, limit=1, **equal)
        names += [product.product_id for product in page.items]
        if not (cursor := page.next):
            return names


def test_a_patch_is_listed_by_its_latest_image_in_the_order_flown(station):
    flight = MadeUp(station, "... I.I I.. ...")
    flight.fly(flight.names[:6])
    assert to_fly(station) == ["1-0", "1-2"]
    assert to_fly(station, cause="defocus") == []
    assert to_fly(station, radar_id="other") == to_fly(station, flight_id="other") == []
    flight.fly(["3-0", "2-2"])
    assert to_fly(station) == []
    flight.fly(["2-0"])  # It comes late, and a later pass has replaced it.
    assert to_fly(station) == []
    flight.withdraw("3-0")
    flight.settle()
    assert to_fly(station) == ["2-0"]
    assert [item.product_id for item in station.listed(quality="spoiled")] == ["1-0", "1-2", "2-0"]
    assert [item.product_id for item in station.listed(cause="interference", patch_id="2")] == [
        "1-2"
    ]


def test_only_a_usable_image_takes_a_patch_off_the_list(station):
    flight = MadeUp(station, ". . . . I . W")
    flight.fly(flight.names[:5])
    flight.post("5-0")
    assert to_fly(station) == ["4-0"]
    record.fail(station.database, station.claim(), "its file is cut short")
    flight.fly(["6-0"])
    assert [product.quality for product in station.listed()[-2:]] == ["unknown"] * 2
    assert to_fly(station) == ["4-0"]
    flight.recheck("4-0")
    assert to_fly(station) == ["4-0"]
    flight.recheck("5-0")
    flight.settle()
    assert to_fly(station) == []


@on_sqlite
def test_a_withdrawn_product_and_a_retired_radar_leave_the_list(station):
    flight = MadeUp(station, ".. II")
    flight.fly(flight.names)
    flight.withdraw("1-0")
    assert to_fly(station) == ["1-1"]
    assert (station.listed()[2].quality, station.listed()[2].cause) == ("unknown", None)
    with station.database.write() as tx:
        actions.retire(tx, "sim-1", NOBODY)
    assert to_fly(station) == []


@on_sqlite
def test_another_polarization_does_not_replace_an_image(station):
    flight = MadeUp(station, ". I .")
    flight.fly(flight.names[:2])
    station.post(flight.request("2-0") | {"polarization": "VV"})
    flight.settle()
    assert station.listed()[-1].quality == "usable"
    assert to_fly(station) == ["1-0"]


@on_sqlite
def test_a_first_image_of_even_ground_is_usable_once_a_later_pass_is_coherent_with_it(station):
    flight = station.write([FIELD, CROPS], 2)

    def first_qualities():
        return [station.products()[1, patch].quality for patch in (1, 2)]

    station.fly(flight, 1)
    assert first_qualities() == ["unknown", "unknown"]
    station.fly(flight, 2)
    assert first_qualities() == ["usable", "unknown"]
    corrections.withdraw(station.database, {"sim-1": [station.products()[2, 1].id]}, NOBODY)
    station.work()
    assert first_qualities() == ["unknown", "unknown"]


def test_retention_puts_no_patch_back_on_the_list(station):
    flight = MadeUp(station, "... ... ... III III ... ...")
    flight.fly(flight.names)
    with station.database.write() as tx:
        assert drop_products(tx, radars.lock(tx, "sim-1"), now())
    assert station.listed()[-1].quality == "spoiled"  # Its alert has kept it.
    assert to_fly(station) == []


def test_products_that_have_no_rating_get_the_one_that_the_fold_gives(station):
    flight = MadeUp(station, "... ... ... ... NDW I..")
    flight.fly(flight.names)
    rated = station.listed()
    with station.database.write() as tx:
        tx.execute(update(products), NO_RATING)
    assert "earlier version" in station.listed()[0].why
    assert [rate_stored(station.database) for _ in range(2)] == [True, False]
    assert station.listed() == rated
