"""Envisat, ERS and ALOS."""

import numpy as np
import pytest
import rasterio

from sarqa.products import Metadata, ProductError, open_product, read_image
from service.intake import folders
from tests.support.damage import assert_survives_damage
from tests.support.heritage import (
    ASAR_CONSTANT,
    FAR_DEG,
    NEAR_DEG,
    C,
    place_deg,
    write_ceos,
    write_envisat,
)
from tests.support.processed import gdal
from tests.support.scenes import speckle

PIXELS = np.round(1000 * speckle((24, 41)))
AMPLITUDES = np.round(np.abs(PIXELS)) + 1
WRITERS = {
    "ASAR complex": lambda folder: write_envisat(folder / "a.N1", {"V/V": PIXELS}),
    "ASAR detected": lambda folder: write_envisat(folder / "a.N1", {"V/V": AMPLITUDES}, "ASA_IMP"),
    "ALOS-2 complex": lambda folder: write_ceos(folder, PIXELS),
    "ALOS-2 detected": lambda folder: write_ceos(folder, AMPLITUDES),
    "ERS complex": lambda folder: write_ceos(folder, PIXELS, "ERS2"),
}


@pytest.fixture(params=WRITERS)
def product(request, tmp_path):
    return WRITERS[request.param](tmp_path)


def test_a_product_needs_no_sidecar_and_is_the_only_image_of_its_folder(product):
    file = open_product(product)
    written = AMPLITUDES if file.metadata.detected else PIXELS
    for window in (np.s_[:, :], np.s_[5:9, 30:41]):
        np.testing.assert_array_equal(file.samples(window), written[window])
    assert (file.lacks(), file.warnings) == ([], ())
    assert folders.images_among(folders.files_in(product.parent)) == [product]


def test_a_product_has_the_footprint_that_its_header_states(product):
    part = open_product(product, {"region": "4,10,12,20"})
    pixels = (3.5, 9.5), (3.5, 29.5), (15.5, 29.5), (15.5, 9.5)
    np.testing.assert_allclose(part.footprint, [place_deg(*at) for at in pixels], atol=3e-6, rtol=0)


def test_a_product_that_is_cut_short_is_refused(product):
    product.write_bytes(product.read_bytes()[:-100])
    with pytest.raises(ProductError, match="truncated"):
        open_product(product)


def test_a_damaged_product_is_read_or_refused(product):
    assert_survives_damage(product.parent.iterdir(), lambda: read_image(product), product.name)


def test_an_asar_complex_image_has_its_geometry_but_no_calibration(tmp_path):
    file = open_product(write_envisat(tmp_path / "a.N1", {"V/V": PIXELS}))
    assert file.metadata.stated() == {
        "collected_at": "2006-03-04T10:15:00.250000Z",
        "mode": "IMS/IS2",
        "polarization": "VV",
        "range_axis": 1,
        "range_spacing_m": pytest.approx(7.8),
        "azimuth_spacing_m": 4,
        "range_resolution_m": pytest.approx(C / 32e6),
        "azimuth_resolution_m": pytest.approx(5),
        "grazing_deg": pytest.approx(65),
        "wavelength_m": pytest.approx(C / 5.331e9),
    }
    assert not file.calibration.calibrated


def test_each_polarization_of_a_detected_asar_image_has_its_own_sigma0_across_the_swath(tmp_path):
    path = write_envisat(tmp_path / "a.N1", {"H/H": 3 * AMPLITUDES, "H/V": AMPLITUDES}, "ASA_APP")
    assert "1 (HH) was read by default" in open_product(path).warnings[0]
    image = read_image(path, Metadata(polarization="HV"))
    np.testing.assert_array_equal(image.pixels, AMPLITUDES)
    for col, incidence_deg in ((0, NEAR_DEG), (40, FAR_DEG)):
        scale = np.sin(np.radians(incidence_deg)) / (2 * ASAR_CONSTANT)
        assert image.calibration.scale.at(9, col) == pytest.approx(scale)
    assert (image.metadata.looks, image.metadata.azimuth_resolution_m) == (4, pytest.approx(20))
    assert image.metadata.range_spacing_m == pytest.approx(12.5 * np.sin(np.radians(25)))


def test_ers_in_envisats_format_is_not_taken_as_calibrated(tmp_path):
    file = open_product(write_envisat(tmp_path / "a.E2", {"V/V": AMPLITUDES}, "SAR_IMP", "E2"))
    assert (file.outline.collector, file.calibration.calibrated) == ("ERS-2", False)


def test_an_asar_product_that_is_no_single_image_is_named(tmp_path):
    with pytest.raises(ProductError, match="an ASA_WVS; only IMS, "):
        open_product(write_envisat(tmp_path / "a.N1", {"V/V": PIXELS}, "ASA_WVS"))


@pytest.mark.parametrize(
    ("mission", "swapped"), [("ALOS2", False), ("ALOS2", True), ("ERS1", False)]
)
def test_a_leader_gives_the_geometry_in_each_missions_units(tmp_path, mission, swapped):
    metadata = open_product(write_ceos(tmp_path, PIXELS, mission, swapped)).metadata
    assert (metadata.range_spacing_m, metadata.azimuth_spacing_m) == (pytest.approx(C / 4e7), 3.5)
    assert metadata.range_resolution_m == pytest.approx(C / 3e7)
    assert metadata.azimuth_resolution_m == pytest.approx(5)
    assert (metadata.grazing_deg, metadata.wavelength_m) == (60, 0.24)
    assert metadata.collected_at.isoformat() == "2016-03-04T10:15:00+00:00"


@pytest.mark.parametrize(("pixels", "scale_db"), [(PIXELS, -115), (AMPLITUDES, -83)])
def test_alos_2_is_calibrated_by_jaxas_formula(tmp_path, pixels, scale_db):
    metadata = open_product(write_ceos(tmp_path, pixels)).metadata
    assert (10 * np.log10(metadata.sigma0_scale), metadata.polarization) == (
        pytest.approx(scale_db),
        "HV",
    )


def test_the_written_envisat_is_what_gdal_reads(tmp_path):
    path = write_envisat(tmp_path / "a.N1", {"H/H": 3 * AMPLITUDES, "H/V": AMPLITUDES}, "ASA_APP")
    with gdal(), rasterio.open(path) as file:
        np.testing.assert_array_equal(file.read(), [3 * AMPLITUDES, AMPLITUDES])
        records = file.tags(ns="RECORDS")
    written = {"SRGR_FLAG": 1, "ANT_ELEV_CORR_FLAG": 1, "RANGE_SPACING": 12.5}
    written |= {"NUM_LOOK_AZ": 4, "LOOK_BW_AZ": 350, "CALIBRATION_FACTORS.1.EXT_CAL_FACT": 5e5}
    for key, value in written.items():
        assert float(records[f"MAIN_PROCESSING_PARAMS_ADS_{key}"]) == value


def test_the_written_ceos_is_what_gdal_reads(tmp_path):
    with gdal(), rasterio.open(write_ceos(tmp_path, PIXELS, "ERS2")) as file:
        np.testing.assert_array_equal(file.read(1), PIXELS)
        assert float(file.tags()["CEOS_LINE_SPACING_METERS"]) == 3.5
        assert float(file.tags()["CEOS_INC_ANGLE"]) == 30


def test_an_image_file_without_its_leader_gives_its_pixels_and_says_so(tmp_path):
    path = write_ceos(tmp_path, PIXELS).rename(tmp_path / "scene")
    file = open_product(path)
    np.testing.assert_array_equal(file.read().pixels, PIXELS)
    assert "leader file was not found" in file.warnings[0]
    assert "grazing_deg" in file.lacks()
