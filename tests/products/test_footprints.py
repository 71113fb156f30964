"""Footprints: as people state them, as headers give them, and as GeoJSON."""

import json
import math
import sys

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
import rasterio.warp
import shapely
from rasterio.control import GroundControlPoint
from rasterio.transform import Affine

from sarqa.products import Metadata, MetadataError, open_product
from sarqa.products.footprint import points_of
from sarqa.products.geojson import geometry_of
from sarqa.products.metadata import GEOMETRY_KEYS
from sarqa.products.readers.vendors import capella
from sarqa.simulate import Flight, Radar, Scene
from service.cli.options import stated_metadata
from service.intake.manifests import ManifestOptions, read_manifest
from tests.support.processed import translate, write_dimap, write_gdal
from tests.support.radarsat import write_radarsat_2
from tests.support.scenes import speckle
from tests.support.sites import Site

PIXELS = speckle((20, 30))
BOX = (11.5, 48.2), (11.6, 48.2), (11.6, 48.1), (11.5, 48.1)
COLS, ROWS = np.array([0, 30, 30, 0]), np.array([0, 0, 20, 20])
"""These are the image's outer corners."""
UTM = Affine(10, 1, 5e5, 2, -10, 52e5)


def assert_within_m(found, expected, metres):
    assert np.linalg.norm(points_of(found) - points_of(expected), axis=1).max() < metres


def on_map(crs, transform):
    x = transform.c + transform.a * COLS + transform.b * ROWS
    y = transform.f + transform.d * COLS + transform.e * ROWS
    return np.transpose(rasterio.warp.transform(crs, "EPSG:4326", x, y))


@pytest.mark.parametrize(
    "typed",
    [
        json.dumps(BOX),
        json.dumps({"type": "Polygon", "coordinates": [[[*at, 520] for at in (*BOX, BOX[0])]]}),
        "11.5 48.2, 11.6 48.2, 11.6 48.1, 11.5 48.1",
        "11.5,48.2; 11.6, 48.2;11.6,48.1; 11.5,48.1;",
        "11,5 48,2; 11,6 48,2; 11,6 48,1; 11,5 48,1",
        "polygon ((11.5 48.2, 11.6 48.2, 11.6 48.1, 11.5 48.1, 11.5 48.2))",
        "11.5 48.2, 11.6 48.2, 11.5 48.1, 11.6 48.1",
        "-348.5 48.2, -348.4 48.2, -348.4 48.1, -348.5 48.1",
    ],
)
def test_every_spelling_gives_the_same_corners(typed, tmp_path):
    np.save(image := tmp_path / "a.npy", PIXELS)
    (tmp_path / "a.npy.json").write_text(json.dumps({"Footprint": typed}))
    cell = typed.replace('"', '""')
    (row,) = read_manifest(f'path,footprint\na.npy,"{cell}"'.encode(), tmp_path, ManifestOptions())
    request = Metadata.parse({"footprint": typed})
    stored = Metadata.parse(request.stated())
    given = [request, stored, row.metadata, stated_metadata([f"footprint={typed}"])]
    assert {item.footprint for item in (*given, open_product(image))} == {BOX}


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("35 -106, 35 -105, 36 -105", "-106 cannot be a latitude; give the longitude first"),
        ("500000 5200000, 500100 5200000, 500100 5200100", "not in degrees"),
        ("11 48, 12 48, 11 48", "three corners"),
        ("11 48, 11 49, 11 50", "enclose nothing"),
        ("11 48, 12 49, 12 48, 11 49, 10 48.5", "edges cross"),
        ("106 35, -106.1 35, -106.1 35.1", "check its signs"),
        ("11 48, nan 48, 12 49", "finite"),
        ("48°N 11°E, 48°N 12°E, 49°N 12°E", "as in 11.50 48.10"),
        ([11.5, 48.1, 11.6, 48.2], "longitude and latitude"),
        ({"type": "Point", "coordinates": [11, 48]}, "longitude and latitude"),
    ],
)
def test_a_footprint_that_cannot_be_right_is_refused_with_the_cause(typed, cause):
    with pytest.raises(MetadataError, match=f"footprint.*{cause}"):
        Metadata.parse({"footprint": typed})


@pytest.mark.parametrize("range_axis", [0, 1])
def test_simulated_patches_lie_side_by_side_and_a_swap_is_noticed(tmp_path, range_axis):
    radar = Radar(bearing_deg=30, range_axis=range_axis)
    flight = Flight(patches=[Scene.uniform((64, 96))] * 2, passes=1, radar=radar, place=(11, 48))
    first, second = (open_product(product.write(tmp_path)) for product in flight)
    corners = points_of(first.footprint)
    sides_m = sorted(math.dist(corners[0], corners[index]) for index in (1, 3))
    assert sides_m == pytest.approx([64 * 0.08 / math.cos(math.radians(30)), 96 * 0.08], abs=0.02)
    apart = points_of(second.footprint) - corners
    assert np.linalg.norm(apart, axis=1) == pytest.approx(96 * 0.08, abs=0.02)
    assert first.warnings == ()
    (warning,) = open_product(
        first.path, {"footprint": np.fliplr(first.footprint).tolist()}
    ).warnings
    assert "longitude first" in warning


def test_a_region_gets_its_part_of_a_stated_footprint(tmp_path):
    stated = {"footprint": BOX, "region": "10,0,10,15"}
    np.save(tmp_path / "a.npy", PIXELS)
    part = open_product(tmp_path / "a.npy", stated).footprint
    assert_within_m(part, [(11.5, 48.15), (11.55, 48.15), (11.55, 48.1), (11.5, 48.1)], 3)


@pytest.mark.parametrize("site", [Site(), Site(-17, 180), Site(89.9999, 40)])
def test_a_sicd_and_its_region_lie_where_the_radar_looked(tmp_path, site):
    path = site.write_header(tmp_path / "a.xml", (600, 800), (-300, -400))
    for region, rows, cols in (
        (None, (-300, 300), (-400, 400)),
        ("300,0,100,50", (0, 100), (-400, -350)),
    ):
        pixels = [(rows[i] - 0.5, cols[j] - 0.5) for i, j in ((0, 0), (0, 1), (1, 1), (1, 0))]
        places = [site.survey("", *pixel) for pixel in pixels]
        expected = [(place["longitude_deg"], place["latitude_deg"]) for place in places]
        assert_within_m(open_product(path, {"region": region}).footprint, expected, 0.1)


@pytest.mark.parametrize(
    ("driver", "crs", "transform"),
    [
        ("GTiff", "EPSG:32632", UTM),
        ("GTiff", "EPSG:3031", Affine(100, 0, -1000, 0, -100, 700)),
        ("GTiff", "EPSG:4326", Affine(0.001, 0, 179.99, 0, -0.001, -16)),
        ("GTiff", "+proj=laea +lat_0=50 +lon_0=9 +units=ft", Affine(30, 0, 900, 0, -30, 0)),
        ("ENVI", "EPSG:32732", Affine(10, 0, 5e5, 0, -10, 52e5)),
        ("ISCE", "EPSG:4326", Affine(0.001, 0, 11, 0, -0.001, 48)),
        ("VRT", "EPSG:3857", UTM),
    ],
)
def test_a_raster_is_placed_by_its_grid(tmp_path, driver, crs, transform):
    path = tmp_path / "a.img"
    write_gdal(path, PIXELS, driver.replace("VRT", "GTiff"), crs=crs, transform=transform)
    if driver == "VRT":
        translate(path, path := tmp_path / "b.vrt", driver)
    assert_within_m(open_product(path).footprint, on_map(crs, transform), 0.05)


def test_control_points_may_straddle_the_antimeridian(tmp_path):
    grid = Affine(0.001, 0, 179.99, 0, -0.001, -16)
    points = [
        GroundControlPoint(row, col, math.remainder(179.99 + col / 1000, 360), -16 - row / 1000)
        for row in (-5, 10, 25)
        for col in (0, 12, 40)
    ]
    write_gdal(tmp_path / "a.tif", PIXELS, crs="EPSG:4326", gcps=points)
    assert_within_m(open_product(tmp_path / "a.tif").footprint, on_map("EPSG:4326", grid), 0.2)


def test_interleaved_parts_cover_the_same_ground(tmp_path):
    write_gdal(tmp_path / "a.tif", PIXELS.real, crs="EPSG:32632", transform=UTM)
    file = open_product(tmp_path / "a.tif", {"pixel_type": "interleaved"})
    assert_within_m(file.footprint, on_map("EPSG:32632", UTM), 0.05)


@pytest.mark.parametrize(
    ("crs", "transform", "is_placed"),
    [
        (rasterio.CRS.from_epsg(32632).to_wkt(), UTM.to_gdal(), True),
        ("EPSG:4326", (0, 1, 0, 0, 0, 1), False),
        ("EPSG:4326", UTM.to_gdal(), False),
        ("EPSG:32632", (5e5, 0, 0, 52e5, 0, 0), False),
        ("EPSG:32632", ("a", "b"), False),
        ("EPSG:99", UTM.to_gdal(), False),
        ('LOCAL_CS["bench"]', UTM.to_gdal(), False),
        ("{folder}/crs.wkt", UTM.to_gdal(), False),
    ],
)
def test_a_place_that_makes_no_sense_costs_only_the_footprint(
    tmp_path, crs, transform, is_placed, capfd
):
    write_gdal(tmp_path / "a.tif", PIXELS)
    (tmp_path / "crs.wkt").write_text(rasterio.CRS.from_epsg(32632).to_wkt())
    (tmp_path / "a.tif.aux.xml").write_text(
        f"<PAMDataset><SRS>{crs.format(folder=tmp_path)}</SRS>"
        f"<GeoTransform>{','.join(map(str, transform))}</GeoTransform></PAMDataset>"
    )
    file = open_product(tmp_path / "a.tif")
    assert (file.footprint is not None, capfd.readouterr().err) == (is_placed, "")
    np.testing.assert_array_equal(file.read().pixels, PIXELS)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("layout", ["axes", "each pixel", "projected"])
def test_netcdf_is_placed_by_its_coordinates(tmp_path, kind, layout):
    crs, grid = "EPSG:4326", Affine(0.001, 0, 250, 0, -0.001, 35)
    labels = {"units": "degrees_east"}, {"units": "degrees_north"}
    if layout == "projected":
        crs, grid = "EPSG:32632", Affine(10, 0, 5e5, 0, -10, 52e5)
        labels = [{"standard_name": f"projection_{axis}_coordinate"} for axis in "xy"]
    x, y = grid.c + grid.a * (np.arange(30) + 0.5), grid.f + grid.e * (np.arange(20) + 0.5)
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=kind) as file:
        both = file.createDimension("y", 20), file.createDimension("x", 30)
        axes = (
            zip(np.meshgrid(x, y), [both] * 2, strict=True)
            if layout == "each pixel"
            else ((x, "x"), (y, "y"))
        )
        for name, (values, dimensions), label in zip(("east", "north"), axes, labels, strict=True):
            file.createVariable(name, "f8", dimensions)[:] = values
            file[name].setncatts(label)
        file.createVariable("crs", "i4").crs_wkt = rasterio.CRS.from_string(crs).to_wkt()
        file.createVariable("power", "f4", both)[:] = np.abs(PIXELS)
        file["power"].grid_mapping = "crs"
    footprint = open_product(tmp_path / "a.nc", {"pixel_type": "power"}).footprint
    assert_within_m(footprint, on_map(crs, grid), 0.1)


def test_snap_places_a_map_by_its_grid_and_another_image_by_its_corners(tmp_path):
    names = ("first_near", "first_far", "last_far", "last_near")
    corners = {f"{name}_long": at[0] for name, at in zip(names, BOX, strict=True)}
    corners |= {f"{name}_lat": at[1] for name, at in zip(names, BOX, strict=True)}
    path = write_dimap(tmp_path / "a.dim", {"Sigma0_VV": (np.abs(PIXELS), "intensity")}, **corners)

    def add(xml):
        path.write_text(path.read_text().replace("<Data_Access>", f"{xml}<Data_Access>"))

    add("<Raster_Dimensions><NCOLS>30</NCOLS><NROWS>20</NROWS></Raster_Dimensions>")
    assert_within_m(open_product(path).footprint[:1], BOX[:1], 0.05)
    wkt = rasterio.CRS.from_epsg(32632).to_wkt()
    add(f"<Coordinate_Reference_System><WKT>{wkt}</WKT></Coordinate_Reference_System>")
    add(
        "<Geoposition><IMAGE_TO_MODEL_TRANSFORM>10,2,1,-10,5e5,52e5</IMAGE_TO_MODEL_TRANSFORM></Geoposition>"
    )
    assert_within_m(open_product(path).footprint, on_map("EPSG:32632", UTM), 0.05)


def test_a_vendors_tiff_keeps_its_place_when_its_axes_are_turned(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sarpy.io.complex.radarsat", None)
    write_radarsat_2(folder := tmp_path / "product", {"HH": PIXELS}, samples="Decreasing")
    write_gdal(folder / "imagery_HH.tif", PIXELS, crs="EPSG:32632", transform=UTM)
    file = open_product(folder, dict.fromkeys(GEOMETRY_KEYS, 30))
    assert file.samples(np.s_[:1, :1]) == PIXELS[0, -1]
    assert_within_m(file.footprint, on_map("EPSG:32632", UTM)[[1, 2, 3, 0]], 0.05)


def test_real_images_lie_where_their_headers_say(real_data):
    def centre_of(name):
        return points_of(open_product(real_data / name).footprint).mean(axis=0)

    # These are the centre that GAMMA states, and the middle of the GeoTIFF's grid.
    assert math.dist(centre_of("coral/20180819_VV.mli"), points_of((152.8727122, -27.3869783))) < 15
    middle = np.ravel(rasterio.warp.transform("EPSG:32611", "EPSG:4326", [240750], [3852090]))
    assert math.dist(centre_of("rtc_series/2023-12-15_292321-IW2.tif"), points_of(middle)) < 1
    with h5py.File(path := real_data / "nisar/rio_branco_reflector.h5") as file:
        stated = shapely.from_wkt(file["science/LSAR/identification/boundingPolygon"][()])
    assert shapely.Polygon(open_product(path).footprint).hausdorff_distance(stated) < 2e-4
    assert open_product(real_data / "flat/warped_envisat.slc").footprint is None


def test_real_capella_headers_give_their_stated_size_and_centre(real_data):
    for path in sorted((real_data / "capella").glob("*.json")):
        header = json.loads(path.read_text())
        image = header["collect"]["image"]
        shape = image["rows"], image["columns"]
        pixels = np.array([(0, 0), (0, shape[1]), (shape[0], 0), np.floor_divide(shape, 2)])
        first, across, along, centre = capella._locate(capella.Keys(header), shape, pixels)
        assert math.dist(first, across) == pytest.approx(image["width"], rel=1e-3)
        assert math.dist(first, along) == pytest.approx(image["length"], rel=1e-3)
        assert math.dist(centre, image["center_pixel"]["target_position"]) < 1


def area_m2(geometry):
    """The ellipsoid's area, by a projection that keeps areas and straight parallels."""
    fine = shapely.segmentize(geometry, 0.01)
    return shapely.geometry.shape(rasterio.warp.transform_geom("EPSG:4326", "EPSG:6933", fine)).area


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(
    ("typed", "parts"),
    [
        (BOX, 1),
        ("179.9 -17, -179.95 -17, -179.95 -16.9, 179.9 -16.9", 2),
        ("179.9 -17, 180.05 -17, 180.05 -16.9, 179.9 -16.9", 2),
        ("179.9 60, 180 60, 180 60.1, 179.9 60.1", 1),
        ("179.9 60, -180 60, -180 60.1, 179.9 60.1", 1),
        ("180 60, -179.9 60, -179.9 60.1, 180 60.1", 1),
        ("179.9 0, 180 0.1, 179.9 0.2, 179.8 0.1", 1),
        ("359.9 51, 0.1 51, 0.1 51.1, 359.9 51.1", 1),
        ("179.9 0, 180.1 0, 180.1 0.1, 179.95 0.1, 179.95 0.2, 180.1 0.2, 180.1 0.3, 179.9 0.3", 3),
        ("10 89, 100 89.5, 190 89.2, 280 89.5", 1),
        ("0 -89, 90 -89, 180 -89, 270 -89", 1),
        ("0 90, 20 89, 70 89", 1),
        ("0 89, 90 89, 180 89", 1),
        ("100 89.5, 260 89.5, 220 89, 140 89", 2),
    ],
)
def test_geojson_is_valid_counter_clockwise_and_of_the_true_area(typed, parts, backwards):
    corners = Metadata.parse({"footprint": typed}).footprint[:: -1 if backwards else 1]
    written = json.loads(json.dumps(geometry_of(corners)))
    geometry = shapely.geometry.shape(written)
    polygons = shapely.get_parts(geometry)
    assert (written["type"], len(polygons)) == ("Polygon" if parts == 1 else "MultiPolygon", parts)
    assert geometry.is_valid
    assert all(polygon.exterior.is_ccw for polygon in polygons)
    assert shapely.box(-180, -90, 180, 90).covers(geometry)
    points = points_of(corners) - points_of(corners[0])
    flat_m2 = np.linalg.norm(np.cross(points, np.roll(points, -1, axis=0)).sum(axis=0)) / 2
    assert area_m2(geometry) == pytest.approx(flat_m2, rel=2e-3)
