"""NISAR's images on a map, GSLC and GCOV, laid out as isce3 writes them."""

import math

import h5py
import numpy as np
import pytest
import rasterio.warp

from sarqa.noise import measure_ner
from sarqa.products import Metadata, ProductError, open_product, read_image
from tests.support.damage import assert_survives_damage
from tests.support.odd_datasets import assert_survives_odd_datasets
from tests.support.scenes import speckle

C = 299_792_458
PIXELS = speckle((20, 30))
POWER = np.abs(PIXELS) ** 2
SINE, COSINE = math.sin(math.radians(40)), math.cos(math.radians(40))
BAND = "grids/frequencyA"
PARAMETERS = "metadata/processingInformation/parameters"
CONVENTION = f"{PARAMETERS}/rtc/outputBackscatterNormalizationConvention"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "map.h5"


def write(path, level, layers, more=None, *, described=True, step_m=5.0):
    """The incidence is 40° and the noise 0.001. The tables are NaN in a corner, off the swath."""
    rows, cols = next(iter(layers.values())).shape
    x, y = 4e5 + step_m * np.arange(cols), 38e5 - step_m * np.arange(rows)
    values = {f"{BAND}/{name}": layer for name, layer in layers.items()}
    if described:
        ones = np.float32([[np.nan, 1], [1, 1]])
        cubes = {"incidenceAngle": 40, "slantRange": 9e5, "groundTrackVelocity": 6800}
        cubes |= {"losUnitVectorX": -SINE, "losUnitVectorY": 0}
        values |= {f"metadata/radarGrid/{name}": [v * ones, v * ones] for name, v in cubes.items()}
        calibration, source = "metadata/calibrationInformation", "metadata/sourceData/swaths"
        noise = f"{calibration}/frequencyA/noiseEquivalentBackscatter"
        values |= {
            "metadata/radarGrid/heightAboveEllipsoid": [0.0, 500],
            f"{calibration}/geometry/beta0": ones,
            f"{calibration}/geometry/sigma0": ones / math.sqrt(SINE),
            f"{noise}/HH": 0.001 * ones,
            f"{source}/frequencyA/rangeBandwidth": 20e6,
            f"{source}/frequencyA/azimuthBandwidth": 1200.0,
            f"{source}/frequencyA/centerFrequency": 1.25e9,
            f"{BAND}/xCoordinates": x,
            f"{BAND}/yCoordinates": y,
        }
        for group in ("metadata/radarGrid", f"{calibration}/geometry", noise):
            values |= {f"{group}/xCoordinates": x[[0, -1]], f"{group}/yCoordinates": y[[0, -1]]}
    with h5py.File(path, "w") as file:
        file["science/LSAR/identification/zeroDopplerStartTime"] = np.bytes_("2026-03-04T10:15:00")
        file.create_group(f"science/LSAR/{level}").update(values | (more or {}))
    return path


def test_a_gslc_has_its_geometry_its_calibration_and_its_noise(path):
    file = open_product(write(path, "GSLC", {"HH": PIXELS}))
    assert (file.format, file.warnings) == ("NISAR GSLC", ())
    assert file.metadata.stated() == pytest.approx(
        {
            "collected_at": "2026-03-04T10:15:00Z",
            "mode": "GSLC",
            "polarization": "HH",
            "range_axis": 1,
            "range_resolution_m": 0.886 * C / 40e6,
            "azimuth_resolution_m": 0.886 * 6800 / 1200,
            "range_spacing_m": 5 * SINE,
            "azimuth_spacing_m": 5,
            "grazing_deg": 50,
            "bearing_deg": 270,
            "slant_range_m": 9e5,
            "wavelength_m": C / 1.25e9,
        }
    )
    assert file.calibration.scale.at(0, 0) == pytest.approx(SINE)
    assert file.calibration.stated_ner_db(0, 0) == pytest.approx(-30 + 10 * math.log10(SINE))


def test_a_map_is_placed_by_its_projection(path):
    file = open_product(write(path, "GSLC", {"HH": PIXELS}, {f"{BAND}/projection": 32611}))
    x, y = 4e5 + np.array([-2.5, 147.5, 147.5, -2.5]), 38e5 - np.array([-2.5, -2.5, 97.5, 97.5])
    expected = np.transpose(rasterio.warp.transform("EPSG:32611", "EPSG:4326", x, y))
    np.testing.assert_allclose(file.footprint, expected, atol=2e-7, rtol=0)


def test_a_table_on_a_map_runs_from_north_to_south(path):
    noise = {
        "metadata/calibrationInformation/frequencyA/noiseEquivalentBackscatter/HH": [
            [0.1] * 2,
            [0.001] * 2,
        ]
    }
    calibration = open_product(write(path, "GSLC", {"HH": PIXELS}, noise)).calibration
    assert [calibration.noise_power_db.at(row, 0) for row in (0, 19)] == pytest.approx([-10, -30])


def test_a_gcov_pixel_has_a_look_for_each_cell_that_falls_into_it(path):
    metadata = open_product(write(path, "GCOV", {"HHHH": POWER}, step_m=20)).metadata
    assert (metadata.mode, metadata.polarization, metadata.pixel_type) == ("GCOV", "HH", "power")
    assert metadata.looks == pytest.approx(20 * 20 / (C / 40e6 / SINE * 6800 / 1200))
    assert metadata.azimuth_resolution_m == 20


@pytest.mark.parametrize(
    ("more", "factor", "noise_factor"),
    [
        ({}, COSINE, COSINE),
        (
            {f"{BAND}/rtcGammaToSigmaFactor": np.tile([0.5, 0.9], (20, 15))},
            np.tile([0.5, 0.9], 15),
            COSINE,
        ),
        ({CONVENTION: "beta0"}, SINE, SINE),
        ({CONVENTION: "sigma0", f"{BAND}/rtcGammaToSigmaFactor": POWER}, 1, 1),
    ],
    ids=["level ground", "slopes", "beta0", "sigma0"],
)
def test_a_gcov_is_turned_into_sigma0(path, more, factor, noise_factor):
    image = read_image(write(path, "GCOV", {"HHHH": POWER}, more))
    sigma0 = np.abs(image.pixels) ** 2 * image.calibration.scale.at(5, 5)
    np.testing.assert_allclose(sigma0, POWER * factor, rtol=1e-5)
    expected_db = -30 + 10 * math.log10(noise_factor)
    assert image.calibration.stated_ner_db(5, 5) == pytest.approx(expected_db)


def test_a_stated_scale_and_spacings_apply_to_the_file_as_it_is(path):
    write(path, "GCOV", {"HHHH": POWER, "rtcGammaToSigmaFactor": POWER})
    image = read_image(path, Metadata(sigma0_scale=2, range_spacing_m=3, pixel_type="power"))
    np.testing.assert_allclose(image.pixels, np.abs(PIXELS), rtol=1e-6)
    assert (image.calibration.scale.at(0, 0), image.metadata.range_axis) == (2, None)


def test_a_gcov_with_no_angle_is_not_taken_for_sigma0(path):
    file = open_product(write(path, "GCOV", {"HHHH": POWER}, described=False))
    assert not file.calibration.calibrated
    assert "grazing_deg" in file.lacks()


@pytest.mark.parametrize(("flag", "subtracted"), [("True", True), (True, True), ("False", None)])
def test_a_gcov_says_whether_its_noise_was_subtracted(path, flag, subtracted):
    write(path, "GCOV", {"HHHH": POWER}, {f"{PARAMETERS}/noiseCorrectionApplied": flag})
    assert open_product(path).metadata.noise_subtracted is subtracted


@pytest.mark.parametrize(
    "stated",
    [
        {"dataset": "HVHV"},
        {"dataset": "A/HV"},
        {"dataset": "frequencyA/hvhv"},
        {"dataset": "/science/LSAR/GCOV/grids/frequencyA/HVHV"},
        {"polarization": "HV"},
        {"polarization": "HVHV"},
    ],
    ids=str,
)
def test_only_the_diagonal_of_a_gcov_holds_images(path, stated):
    write(path, "GCOV", {"HHHH": POWER, "HHHV": PIXELS, "HVHV": POWER / 4, "numberOfLooks": POWER})
    assert open_product(path).datasets == ("frequencyA/HHHH", "frequencyA/HVHV")
    np.testing.assert_allclose(read_image(path, stated).pixels, np.abs(PIXELS) / 2, rtol=1e-6)
    with pytest.raises(ProductError, match="no dataset 'HHHV', only frequencyA/HHHH, freq"):
        open_product(path, Metadata(dataset="HHHV"))
    with pytest.raises(ProductError, match="a GCOV holds power"):
        open_product(path, Metadata(pixel_type="db"))


@pytest.mark.parametrize("invalid", [0, 255])
@pytest.mark.parametrize(("level", "name"), [("GSLC", "HH"), ("GCOV", "HHHH")])
def test_what_the_mask_rules_out_is_not_taken_for_the_noise_floor(path, level, name, invalid):
    power, mask = np.full((200, 400), 0.1), np.ones((200, 400), "u1")
    power[30:170, 30:370] = 0.001
    power[:, 150:250] /= 4
    mask[:, 150:250], mask[:, 250:] = invalid, 2
    pixels = speckle(power.shape) * np.sqrt(power)
    write(path, level, {name: pixels if level == "GSLC" else np.abs(pixels) ** 2, "mask": mask})
    result = measure_ner(open_product(path), min_cells=1000)
    assert (result.verdict, result.valid_pct) == ("ok", 75)
    assert result.ner_db == pytest.approx(result.expected_ner_db, abs=0.5)
    valid = read_image(path, Metadata(region="10,240,5,20")).valid
    np.testing.assert_array_equal(valid, mask[10:15, 240:260] == 2)


def test_a_mask_of_another_size_is_bad_metadata(path):
    file = open_product(write(path, "GSLC", {"HH": PIXELS, "mask": np.zeros((2, 2), "u1")}))
    assert file.read().valid is None
    assert "Bad metadata: its mask" in file.warnings[0]


def test_a_damaged_gcov_is_read_or_refused(path):
    layers = {"HHHH": POWER, "rtcGammaToSigmaFactor": POWER, "mask": np.ones(POWER.shape, "u1")}
    write(path, "GCOV", layers)
    assert assert_survives_damage([path], lambda: read_image(path), seed=1)


@pytest.mark.parametrize(
    ("level", "layers"),
    [("GSLC", {"HH": PIXELS}), ("GCOV", {"HHHH": POWER, "rtcGammaToSigmaFactor": POWER})],
)
def test_any_dataset_may_hold_anything(path, level, layers):
    write(path, level, layers | {"mask": np.ones(POWER.shape, "u1")})
    assert_survives_odd_datasets(path, seed=len(layers))
