"""Flights whose pixels partly hold no measurement: borders, subtracted noise and clipping."""

from dataclasses import replace

import numpy as np

from sarqa.simulate import Fault, Flight, Scene
from tests.support.scenes import altered
from tests.support.station import LAKE, on_sqlite


def fly(station, flight, process, **metadata):
    """Post every product after `process` has changed its image, given the number of its pass."""
    for product in flight:
        image = process(product.image, int(product.image.metadata.pass_id))
        product = replace(product, image=altered(image, **metadata))
        station.run({"path": str(product.write(station.folder))})


@on_sqlite
def test_noise_that_is_no_longer_subtracted_is_no_rise(station):
    def denoise_at_first(image, pass_number):
        pixels = image.pixels.copy()
        if pass_number <= 4:
            pixels[20:76, 20:76] /= 3
        return altered(image, pixels, noise_subtracted=pass_number <= 4)

    fly(station, Flight(patches=[LAKE], passes=10), denoise_at_first, expected_ner_db=None)
    assert [item.results.ner.shows_noise for item in station.listed()].count(False) == 4
    assert station.alerts() == []


@on_sqlite
def test_a_low_floor_pages_only_when_the_ground_falls_with_it(station):
    def lower_the_floor(image, pass_number):
        pixels = image.pixels.copy()
        if 4 <= pass_number <= 6:
            pixels[20:76, 20:76] /= 3
        return altered(image, pixels)

    lake = LAKE.with_reflector(8, 8, 10).with_reflector(88, 80, 10)
    faults = {(number, 1): Fault(calibration_db=-6) for number in range(9, 14)}
    fly(station, Flight(patches=[lake], passes=13, faults=faults), lower_the_floor, reflectors=None)

    products = station.products()
    assert [products[number, 1].results.ner.verdict for number in (6, 7, 9)] == ["low", "ok", "low"]
    (page,) = station.pages()
    assert (page.kind, page.cause) == ("ner_drift", "gain")
    assert page.product_ids == [products[place].product_id for place in faults]


@on_sqlite
def test_a_clipped_reflector_raises_no_alert(station):
    def clip(image, _):
        amplitudes = np.abs(image.pixels)
        return altered(image, image.pixels * np.minimum(amplitudes.max() / 3 / amplitudes, 1))

    flight = Flight(patches=[Scene.uniform((96, 96)).with_reflector(48.3, 47.6, 5)], passes=5)
    fly(station, flight, clip, reflectors=[{"name": "1", "row": 48, "col": 48, "rcs_dbsm": 5}])
    assert all(item.results.checks["reflectors"][0].target.clipped for item in station.listed())
    assert station.alerts() == []
