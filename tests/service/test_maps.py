"""Footprints in the service: the GeoJSON, and the console's map."""

import math
from collections import Counter
from datetime import UTC, datetime

import lxml.html
import numpy as np
import pytest
import shapely

from sarqa.products import areas
from sarqa.products.footprint import degrees_of, level_axes, points_of
from sarqa.simulate import Flight, Scene
from sarqa.store.footprints import Mapped
from service.api import geojson
from service.web import map_page, map_sheets
from service.web.map_frame import WIDTH, Frame
from service.web.map_sheets import latest_of_each_patch, sheets_of
from tests.support.in_process import serving_here
from tests.support.scenes import speckle
from tests.support.sites import Site
from tests.support.station import on_sqlite

FLIGHT = Flight(patches=[Scene.uniform((64, 64))] * 2, passes=2, place=(180, -17))


@pytest.fixture
def service(database, root):
    with serving_here(database, root) as service:
        yield service


def square(place, side_m=200, east_m=0):
    offsets = np.array([(-1, 1), (1, 1), (1, -1), (-1, -1)]) * side_m / 2 + (east_m, 0)
    return degrees_of(points_of(place) + offsets @ level_axes(points_of(place))).tolist()


def mapped(key, footprint, quality="usable", patch=None):
    ids = str(key), "n42", "valley", str(patch or key), "1", "", ""
    return Mapped(key, *ids, "complex", datetime.now(UTC), "done", quality, "", footprint)


def test_the_export_and_the_map_show_a_flight_across_the_antimeridian(service, monkeypatch):
    monkeypatch.setattr(geojson, "_FEATURES_PER_QUERY", 2)
    assert service.read("/v1/products.geojson") == {"type": "FeatureCollection", "features": []}
    service.fly(FLIGHT, [1, 2])
    ids = {"radar_id": "sim-1", "scene_id": "<b>", "patch_id": "1", "pass_id": "1"}
    service.check([ids | {"product_id": "lost", "path": str(service.root / "lost.npy")}])

    answer = service.get("/v1/products.geojson")
    assert answer.headers["content-type"] == "application/geo+json"
    features, listed = answer.json()["features"], service.read("/v1/products")["items"]
    kinds = [feature["geometry"] and feature["geometry"]["type"] for feature in features]
    assert kinds == ["MultiPolygon", "Polygon"] * 2 + [None]
    for feature, product in zip(features, listed, strict=True):
        for key in ("product_id", "pass_id", "status", "quality"):
            assert feature["properties"][key] == product[key]
    for key in features[0]["properties"]:
        types = {type(feature["properties"][key]) for feature in features} - {type(None)}
        assert types in (set(), {str}, {float}, {bool}), key
    assert len(service.read("/v1/products.geojson", pass_id="2", patch_id="1")["features"]) == 1

    def shown(**filters):
        page = lxml.html.fromstring(service.get("/map", params=filters).raise_for_status().text)
        return sorted(href[-12:] for href in page.xpath("//svg//a/@href")), page.text_content()

    links, text = shown(radar_id="")
    assert links == ["pass2-patch1", "pass2-patch2"]
    assert "1 image has no footprint" in text
    assert shown(pass_id="1")[0] == ["pass1-patch1", "pass1-patch2"]
    service.post("/v1/products/sim-1-survey-pass2-patch1/withdraw").raise_for_status()
    assert shown()[0] == ["pass1-patch1", "pass2-patch2"]
    monkeypatch.setattr(map_page, "MOST_PRODUCTS", 2)
    assert "Only the latest 2 products were read" in shown()[1]


@on_sqlite
@pytest.mark.parametrize("stated", [{}, {"footprint": square((-106.54, 35.05))}])
def test_cells_tile_their_image_and_it_can_be_posted_again(service, monkeypatch, stated):
    monkeypatch.setattr(areas, "CELL_PX", 64)
    path = Site().write(service.root / "a.nitf", speckle((64, 128)))
    service.check([request := {"path": str(path)} | stated])
    features = service.read("/v1/products.geojson")["features"]
    first, second = (points_of(feature["geometry"]["coordinates"][0][:4]) for feature in features)
    assert math.dist(first.mean(axis=0), second.mean(axis=0)) == pytest.approx(64 * 0.08, abs=0.03)
    assert math.dist(first[0], first[2]) == pytest.approx(5.12 * math.sqrt(1 + 4 / 3), abs=0.03)
    assert service.post("/v1/products", json=request).status_code == 200


def test_an_image_that_was_not_read_stands_for_its_patch():
    ring = square((11, 48))
    (shown,) = latest_of_each_patch([mapped(2, None, "unknown", "a"), mapped(1, ring, patch="a")])
    assert (shown.id, shown.quality, shown.footprint) == (2, "unknown", ring)


@pytest.mark.parametrize(
    ("newest_first", "shown"),
    [("unknown spoiled usable", 1), ("unknown usable spoiled", 0), ("usable spoiled", 0)],
)
def test_a_spoiled_image_stays_until_a_later_one_is_rated(newest_first, shown):
    images = [mapped(key, None, quality, "a") for key, quality in enumerate(newest_first.split())]
    assert latest_of_each_patch(images) == [images[shown]]


@pytest.mark.parametrize("place", [(11, 48), (180, -17), (0, 0), (-150, 89.99), (30, -90)])
def test_a_frame_is_true_in_shape_and_scale_with_north_up(place):
    points = points_of(square(place, side_m=4000))
    frame = Frame.around(points)
    corners, (bar, label) = frame.project(points), frame.scale_bar()
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1)
    side = 4 * bar / float(label.removesuffix(" km"))
    assert sides == pytest.approx(side, rel=2e-3)
    assert shapely.box(0, 0, WIDTH, frame.height).contains(shapely.Polygon(corners))
    if place[1] != -90:
        assert corners[1] - corners[2] == pytest.approx((0, -side), abs=1)

    assert sum(bool(line.label) for line in frame.graticule()) >= 4


def test_the_graticule_runs_on_across_the_antimeridian():
    frame = Frame.around(points_of(square((180, -17), side_m=4000)))
    lines = {line.label: line for line in frame.graticule()}
    for label, longitude in (("179.98°E", 179.98), ("180.00°", 180), ("179.98°W", -179.98)):
        assert lines[label].x == pytest.approx(frame.project(points_of((longitude, -17)))[0], abs=2)
    assert lines["17.00°S"].y == pytest.approx(frame.height / 2, abs=2)


def test_scenes_far_apart_get_sheets_of_their_own_and_the_spoiled_comes_first():
    near = [mapped(key, square((11, 48), east_m=200 * key)) for key in (1, 2)]
    far = [mapped(3, square((24, 48)), "spoiled"), mapped(4, square((-169, -48)))]
    sheets = sheets_of(near + far)
    assert sheets[0].counts == {"spoiled": 1}
    assert sorted(sheet.counts.total() for sheet in sheets) == [1, 1, 2]
    assert not any(mark.is_dot for s in sheets for layer in s.layers for mark in layer.linked)


def test_of_too_many_footprints_all_are_drawn_and_the_spoiled_are_links(monkeypatch):
    monkeypatch.setattr(map_sheets, "MOST_LINKS", 5)
    row = [
        mapped(key, square((11, 48), east_m=2000 * key), "spoiled" if key > 98 else "usable")
        for key in range(1, 101)
    ]
    (sheet,) = sheets_of(row)
    usable, _, spoiled = sheet.layers
    assert sheet.counts == Counter(usable=98, spoiled=2)
    assert (len(spoiled.linked), len(usable.linked), usable.other_dots.count("M")) == (2, 3, 95)
