import math

import numpy as np
import pytest

from sarqa.products import Metadata, ProductError, open_product, read_image
from tests.support.files import write_nisar
from tests.support.scenes import speckle

PIXELS = speckle((21, 41))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "image.h5"


def test_the_header_gives_the_metadata(path):
    assert open_product(write_nisar(path, {"HH": PIXELS})).metadata.stated() == {
        "collected_at": "2026-03-04T10:15:00Z",
        "polarization": "HH",
        "range_axis": 1,
        "range_spacing_m": 6.25,
        "azimuth_spacing_m": 7.0,
        "range_resolution_m": pytest.approx(1.303 * 299_792_458 / 40e6, rel=0.01),  # Hamming.
        "azimuth_resolution_m": pytest.approx(0.886 * 7000 / 800),
        "grazing_deg": pytest.approx(60),
        "wavelength_m": pytest.approx(0.2398, abs=1e-4),
        "slant_range_m": 900_125,
        "squint_deg": -90,
    }


def test_a_channel_can_be_chosen_and_the_default_is_like_polarized(path):
    write_nisar(path, {"HV": PIXELS, "VV": 2 * PIXELS})
    assert open_product(path).datasets == ("frequencyA/HV", "frequencyA/VV")
    np.testing.assert_array_equal(read_image(path).pixels, 2 * PIXELS)
    for choice in (Metadata(polarization="hv"), Metadata(dataset="A/HV")):
        np.testing.assert_array_equal(read_image(path, choice).pixels, PIXELS)
    with pytest.raises(
        ProductError, match="no polarization 'HH', only frequencyA/HV, frequencyA/VV"
    ):
        open_product(path, Metadata(polarization="HH"))


@pytest.mark.parametrize("place", ["noiseEquivalentBackscatter/HH", "nes0/HH", "HH/nes0"])
def test_tables_give_sigma0_and_noise_at_each_pixel_even_of_a_crop(path, place):
    write_nisar(path, {"HH": PIXELS}, [[2.0, 4], [2, 4]], [[0.01, 0.01], [1, 1]], place)
    calibration = open_product(path).crop(np.s_[5:, 30:]).calibration
    assert calibration.scale.at(0, 10) == pytest.approx(1 / 16)
    assert calibration.stated_ner_db(5, 10) == pytest.approx(-10 + 10 * math.log10(1 / 16))


@pytest.mark.parametrize("table", ["sigma0", "noise"])
def test_a_table_of_zeros_is_bad_metadata(path, table):
    tables = {"sigma0": np.ones((2, 2)), "noise": np.ones((2, 2))} | {table: np.zeros((2, 2))}
    file = open_product(write_nisar(path, {"HH": PIXELS}, **tables))
    assert file.calibration.stated_ner_db(0, 0) is None
    assert [warning[:12] for warning in file.warnings] == ["Bad metadata"]
