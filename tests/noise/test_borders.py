"""Borders that hold no data, and dark ground that only looks like one. The true NER is −35 dB."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from sarqa.noise import measure_ner
from sarqa.products import Image, open_product, tiles, write_sidecar
from sarqa.products.calibration import Calibration, Surface
from sarqa.simulate import Fault, Radar, Scene
from tests.support.scenes import SHADOW, altered, speckle

RADAR = Radar()
SHAPE = (256, 256)
FIELD = Scene.uniform(SHAPE)
LAKE = FIELD.painted(np.s_[60:190, 90:220], sigma0_db=SHADOW)
ROW, COL = np.indices(SHAPE)
AREAS = {
    "three pixels": COL < 3,
    "narrow": COL < 16,
    "wide": COL < 80,
    "into the lake": COL < 110,
    "stepped": np.less(COL, np.array([30, 8, 70, 45])[ROW // 64]),
    "skewed": COL < 5 + ROW / 4,
    "corner": COL + ROW < 100,
    "frame": (np.abs(ROW - 127.5) > 116) | (np.abs(COL - 127.5) > 108),
}
MIN_CELLS = 600


@functools.cache
def lake(rise_db=0):
    return RADAR.image(LAKE, fault=Fault(noise_rise_db=rise_db))


@functools.cache
def noise():
    return RADAR.image(Scene.uniform(SHAPE, sigma0_db=SHADOW), seed=9).pixels


def with_border(image, area, under_db):
    return np.where(area, noise() * 10 ** (-under_db / 20), image.pixels)


def stored_as(kind, image, pixels):
    """The noise has an amplitude of 40 steps in integer data."""
    gain = 40 / np.sqrt(np.mean(np.abs(noise()) ** 2))
    calibration = image.metadata.calibration / gain
    if kind == "complex":
        return altered(image, pixels)
    if kind == "integer":
        return altered(image, np.round(pixels * gain), calibration=calibration)
    amplitudes = np.round(np.abs(pixels) * gain).astype(np.uint16)
    return altered(image, amplitudes, calibration=calibration, pixel_type="amplitude")


def measure(image, **options):
    return measure_ner(image, min_cells=MIN_CELLS, **options)


@pytest.mark.parametrize(
    ("kind", "under_db", "turns"),
    [("complex", 8, 0), ("complex", 25, 1), ("integer", 14, 2), ("detected", 10, 3)],
)
@pytest.mark.parametrize("area", AREAS)
def test_a_faint_border_is_fill_and_the_lake_is_measured(area, kind, under_db, turns):
    pixels = np.rot90(with_border(lake(), AREAS[area], under_db), turns)
    image = stored_as(kind, lake(), pixels)

    border = np.rot90(AREAS[area], turns)
    assert image.valid[border].mean() < 0.01
    assert image.valid[~border].mean() > 0.97
    assert measure(image).ner_db == pytest.approx(-35, abs=0.7)


def test_a_faint_border_behind_zeros_is_fill():
    pixels = with_border(lake(), COL < 50, 10)
    pixels[:, :20] = 0
    valid = altered(lake(), pixels).valid
    assert valid[:, :50].mean() < 0.01
    assert valid[:, 54:].mean() > 0.999


def test_a_border_at_the_expected_level_does_not_hide_a_rise():
    result = measure(altered(lake(8), with_border(lake(8), AREAS["wide"], 0)))
    assert (result.verdict, result.ner_db) == ("high", pytest.approx(-27, abs=0.7))


def test_without_a_lake_the_bound_does_not_come_from_the_border():
    field = RADAR.image(FIELD)
    result = measure(altered(field, with_border(field, AREAS["wide"], 10)))
    assert result.upper_bound_db > -20


@pytest.mark.parametrize("kind", ["complex", "detected"])
@pytest.mark.parametrize("area", ["narrow", "wide", "stepped", "skewed", "corner"])
def test_a_sea_at_the_edge_is_no_fill(area, kind):
    image = RADAR.image(FIELD.painted(AREAS[area], sigma0_db=SHADOW))
    assert stored_as(kind, image, image.pixels).valid is None


@pytest.mark.parametrize(
    ("expected_db", "verdict"), [(-35, "ok"), (-42, "high"), (-25, "low"), (None, "unknown")]
)
@pytest.mark.parametrize("focused", [True, False])
def test_a_sea_with_a_straight_coast_is_measured(focused, expected_db, verdict):
    image = RADAR.image(FIELD.painted(COL < 110, sigma0_db=SHADOW))
    if not focused:
        image = drawn(np.where(COL < 110, -35, -15))
    result = measure(altered(image, expected_ner_db=expected_db))
    assert (result.ner_db, result.verdict) == (pytest.approx(-35, abs=0.7), verdict)


def drawn(levels_db):
    """Independent pixels have no impulse response, so their coasts are as sharp as a border."""
    return altered(
        lake(), speckle(SHAPE) * 10 ** (levels_db / 20), calibration=None, sigma0_scale=1
    )


@pytest.mark.parametrize("expected_db", [-35, None])
def test_a_band_that_may_be_a_border_or_a_sea_beside_a_dim_field_is_declined(expected_db):
    levels_db = np.where(COL < 80, -45, np.where(LAKE.sigma0 > 0, -15, -35))
    result = measure(altered(drawn(levels_db), expected_ner_db=expected_db))
    assert (result.ner_db, result.upper_bound_db, result.shows_noise) == (None, None, False)
    assert "faint border" in result.reason


@pytest.mark.parametrize("expected_db", [-35, None])
def test_a_border_that_lies_in_the_sea_gives_no_false_floor(expected_db):
    sea = RADAR.image(FIELD.painted(COL < 190, sigma0_db=SHADOW))
    result = measure(altered(sea, with_border(sea, AREAS["wide"], 9), expected_ner_db=expected_db))
    assert (result.ner_db, result.upper_bound_db, result.shows_noise) == (None, None, False)


def test_a_border_whose_edge_was_smoothed_gives_no_false_floor():
    power = np.abs(with_border(lake(), AREAS["wide"], 10)) ** 2
    result = measure(altered(lake(), ndimage.uniform_filter(power, 5), pixel_type="power"))
    assert (result.ner_db, result.upper_bound_db, result.shows_noise) == (None, None, False)


def test_borders_are_found_in_a_file_that_is_read_by_tiles(tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "MAX_UNTILED_PX", 128**2)
    monkeypatch.setattr(tiles, "TILE_SIDE_PX", 128)

    def measure_file(pixels):
        np.save(tmp_path / "a.npy", pixels)
        write_sidecar(tmp_path / "a.npy", altered(lake(), expected_ner_db=None).metadata)
        return measure(open_product(tmp_path / "a.npy"))

    stepped = measure_file(with_border(lake(), AREAS["stepped"], 12))
    assert stepped.ner_db == pytest.approx(-35, abs=0.7)
    assert stepped.valid_pct == pytest.approx(100 * np.mean(~AREAS["stepped"]), abs=1)
    wider_than_a_tile = measure_file(with_border(lake(), COL < 170, 12))
    assert (wider_than_a_tile.ner_db, wider_than_a_tile.shows_noise) == (None, False)


def uncalibrated(noise_power_db):
    """Return the lake with a noise of 60 dB of pixel power, in a file that states a noise level."""
    pixels = lake().pixels * np.float32(1000 / np.sqrt(np.mean(np.abs(noise()) ** 2)))
    image = Image.from_array(pixels, altered(lake(), calibration=None).metadata)
    stated = Calibration.of(image.metadata, None, Surface.constant(noise_power_db))
    return replace(image, calibration=stated)


@pytest.mark.parametrize(("stated_db", "verdict"), [(60, "ok"), (54, "high"), (66, "low")])
def test_raw_noise_is_held_to_the_files_own_level_and_to_no_sigma0(stated_db, verdict):
    result = measure(uncalibrated(stated_db), expected_ner_db=-35, max_ner_db=-30)
    assert (result.verdict, result.calibrated, result.trustworthy) == (verdict, False, False)
    assert (result.expected_ner_db, result.expected_source) == (stated_db, "file")
    assert ("ground has dimmed" in result.reason) == (verdict == "low")


@pytest.mark.parametrize("stated_db", [95, -35])
def test_a_raw_noise_level_far_from_the_scene_is_bad_metadata(stated_db):
    result = measure(uncalibrated(stated_db))
    assert result.verdict == "unknown"
    assert "bad metadata" in result.reason
