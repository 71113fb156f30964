"""Products that place themselves. Only headers are written, because ingest reads no pixel."""

import itertools
import shutil

import numpy as np
import pytest

from sarqa.monitor.ingest import Refused, ingest
from sarqa.products.roots import ProductRoots
from sarqa.products.tiles import parse_region
from sarqa.store import products
from tests.support.sites import Site
from tests.support.station import on_sqlite

SITE = Site()
SMALL, LARGE = (600, 800), (2048, 3072)


@pytest.fixture
def send(station):
    """Return a function that posts one header, and returns the products that it has given."""
    numbers = itertools.count()

    def send(site=SITE, shape=SMALL, first=(0, 0), minutes=None, height_m=0, **stated):
        number = next(numbers)
        minutes = 10 * number if minutes is None else minutes
        path = station.folder / f"{number}.xml"
        site.write_header(path, shape, first, minutes=minutes, height_m=height_m)
        return post(station, {"path": str(path)} | stated)

    return send


def post(station, request):
    (outcome,) = ingest(station.database, ProductRoots([station.folder]), [request])
    if isinstance(outcome, Refused):
        return outcome.error
    ids = outcome.parts or [outcome.product.product_id]
    with station.database.read() as tx:
        return list(map(products.find(tx, ids).get, ids))


def place_of(product):
    return product.scene_id, product.patch_id


def test_a_path_is_enough(send):
    (product,) = send(shape=(600, 800), first=(-300, -400))
    assert (product.radar_id, product.pass_id) == ("n42", "2026-03-04T10:00:00Z")
    assert place_of(product) == ("35.0500N 106.5400W from 270/30", "A1")
    assert product.derived_keys == ["radar_id", "scene_id", "patch_id", "pass_id"]


@on_sqlite
@pytest.mark.parametrize(
    ("second", "same_scene", "same_patch"),
    [
        ({"first": (150, -200)}, True, True),
        ({"first": (40, 40), "height_m": 400}, True, True),
        ({"shape": (500, 1000)}, True, True),
        ({"site": SITE.seen_from(grazing_deg=33, bearing_deg=274)}, True, True),
        ({"first": (0, 700)}, True, False),
        ({"site": SITE.seen_from(mode="SPOTLIGHT")}, True, False),
        ({"first": (0, 900)}, False, False),
        ({"site": SITE.seen_from(latitude_deg=49.5)}, False, False),
        ({"site": SITE.seen_from(bearing_deg=90), "first": (-600, -800)}, False, False),
        ({"site": SITE.seen_from(bearing_deg=290)}, False, False),
        ({"site": SITE.seen_from(grazing_deg=40)}, False, False),
    ],
)
def test_passes_over_the_same_ground_from_the_same_side_find_each_other(
    send, second, same_scene, same_patch
):
    (first,), (other,) = send(), send(**second)
    assert (first.scene_id == other.scene_id) == same_scene
    assert (place_of(first) == place_of(other)) == same_patch
    assert first.pass_id != other.pass_id


@on_sqlite
@pytest.mark.parametrize(
    "where", [{"longitude_deg": 179.9999}, {"latitude_deg": -89.5}, {"bearing_deg": 359}]
)
def test_no_meridian_or_bearing_parts_two_passes(send, where):
    site = SITE.seen_from(**where)
    (first,) = send(site)
    (second,) = send(site.seen_from(bearing_deg=(site.bearing_deg + 2) % 360), first=(200, 100))
    assert place_of(first) == place_of(second)


@on_sqlite
def test_the_frames_of_a_strip_are_one_pass_over_one_scene(send):
    frames = [send(first=(0, 800 * n), minutes=n / 3)[0] for n in range(4)]
    assert len({(frame.scene_id, frame.pass_id) for frame in frames}) == 1
    assert [frame.patch_id for frame in frames] == ["A1", "A2", "A3", "A4"]


@on_sqlite
def test_given_ids_win_and_ground_that_is_apart_stays_apart_within_a_given_scene(send):
    (here,) = send(radar_id="spare", scene_id="valley")
    (there,) = send(first=(0, 5000), radar_id="spare", scene_id="valley", pass_id="7")
    assert [place_of(here), place_of(there)] == [("valley", "A1"), ("valley", "A2")]
    assert (there.radar_id, there.pass_id, there.derived_keys) == ("spare", "7", ["patch_id"])
    (whole,) = send(shape=LARGE, patch_id="all")
    assert (whole.patch_id, "region" in whole.request) == ("all", False)


def test_cells_are_fixed_to_the_ground_although_footprints_and_heights_differ(send):
    def on_the_ground(first, **options):
        """Return each cell's edges, in the pixels of the site."""
        return {
            cell.patch_id: [
                edge + offset
                for span, offset in zip(parse_region(cell.request["region"]), first, strict=True)
                for edge in (span.start, span.stop)
            ]
            for cell in send(shape=LARGE, first=first, **options)
        }

    def expected(rows, cols):
        return {
            f"A1.r{r}.a{a}": pytest.approx([*in_range, *in_azimuth], abs=3)
            for (r, in_range), (a, in_azimuth) in itertools.product(rows.items(), cols.items())
        }

    thirds = {1: (0, 1024), 2: (1024, 2048), 3: (2048, 3072)}
    assert on_the_ground((0, 0)) == expected({1: (0, 1024), 2: (1024, 2048)}, thirds)
    assert on_the_ground((100, -900), height_m=150) == expected(
        {1: (100, 1024), 2: (1024, 2048)}, {0: (-900, 0), 1: thirds[1], 2: thirds[2]}
    )


@on_sqlite
def test_one_cell_measures_the_swath_and_posting_again_adds_nothing(send, station):
    cells = send(shape=LARGE, product_id="sortie-7")
    assert [cell.request.get("track_swath") for cell in cells] == [None] + [False] * 5
    assert {cell.product_id for cell in cells} == {f"sortie-7/{cell.patch_id}" for cell in cells}
    unnamed = send(shape=LARGE, first=(0, 2500))
    for earlier, request in ((cells, {"product_id": "sortie-7"}), (unnamed, {})):
        assert post(station, request | {"path": earlier[0].path}) == earlier
    assert "already exists" in send(shape=LARGE, product_id="sortie-7")
    assert len(station.listed()) == len(cells) + len(unnamed)


@on_sqlite
@pytest.mark.parametrize("stated", [{"coregistered": True}, {"reference_id": "first"}])
def test_an_image_is_not_cut_if_its_metadata_refer_to_its_own_pixels(send, stated):
    assert [product.patch_id for product in send(shape=LARGE, **stated)] == ["A1"]


@on_sqlite
def test_a_header_that_cannot_place_its_product_is_refused_with_what_it_lacks(send, station):
    assert send(SITE.seen_from(collector="UNKNOWN")) == (
        "metadata lacks radar_id, needed to place the product"
    )
    np.save(station.folder / "bare.npy", np.ones((8, 8), np.complex64))
    assert post(station, {"path": "bare.npy", "radar_id": "n42"}) == (
        "metadata lacks scene_id, patch_id, pass_id, needed to place the product"
    )
    assert "its header cannot be read (no such file)" in post(station, {"path": "absent.nitf"})


@on_sqlite
def test_real_bursts_of_two_dates_find_each_other_one_by_one(station, real_data):
    copies = [shutil.copy(path, station.folder) for path in sorted(real_data.glob("safe/*.zip"))]
    first, second = (post(station, {"path": str(path)}) for path in copies)
    assert (len(first), len(second)) == (54, 9)
    assert len({(burst.scene_id, burst.pass_id, burst.radar_id) for burst in first}) == 1
    assert len({burst.patch_id for burst in first}) == 27
    by_place = {(*place_of(burst), burst.polarization): burst for burst in first}
    for burst in second:
        earlier = by_place[*place_of(burst), "VV"]
        apart_s = (burst.collected_at - earlier.collected_at).total_seconds()
        assert apart_s == pytest.approx(12 * 86400, abs=2)  # Bursts follow each other by 2.76 s.
    chosen = post(station, {"path": str(copies[0]), "dataset": "IW2", "polarization": "VH"})
    assert [burst.request["dataset"] for burst in chosen] == [f"IW2/VH/{n}" for n in range(1, 10)]
