"""Texture figures, compared with scikit-image, closed forms and published values."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import ndimage
from skimage.feature import graycomatrix, graycoprops

from sarqa.checks.texture import TextureView
from sarqa.processor import compare_texture, measure_texture
from sarqa.processor.texture import cooccurrence, quality_factor
from sarqa.products import Image, Metadata, open_product, write_sidecar
from sarqa.simulate import Radar, Scene, Terrain, TerrainFlight, Weather
from tests.support.processes import json_lines, sarqa
from tests.support.processors import PROCESSORS, detected
from tests.support.scenes import altered, speckle

ANGLES = np.arange(4) * np.pi / 4
FARM = Scene.uniform((256, 256), coherence=0.3).textured(3, 6)


@pytest.mark.parametrize("distance_px", [1, 2, 5])
def test_matrices_and_figures_agree_with_scikit_image(distance_px):
    amplitude = np.abs(Radar().image(Scene.uniform((50, 70)).textured(5, 3)).pixels)
    top = float(amplitude.max()) * 0.7
    grey = np.minimum(amplitude / np.float32(top) * 16, 15).astype(np.uint8)
    expected = graycomatrix(grey, [distance_px], ANGLES, 16, symmetric=True, normed=True)
    mean = expected.mean(axis=3, keepdims=True)
    np.testing.assert_allclose(cooccurrence(grey, 16, distance_px), mean[:, :, 0, 0], atol=1e-12)

    image = Image.from_array(amplitude, Metadata(pixel_type="amplitude"))
    found = measure_texture(image, levels=16, distance_px=distance_px, full_scale=top)
    assert found.contrast == pytest.approx(graycoprops(mean, "contrast").item())
    assert found.entropy == pytest.approx(graycoprops(mean, "entropy").item())


def test_the_figures_of_stripes_match_their_closed_forms():
    """Levels are equal along the stripes, and differ by 3 in the three other directions."""
    image = Image.from_array(np.tile([1.5, 4.5], (20, 10)), Metadata(pixel_type="amplitude"))
    found = measure_texture(image, levels=8, full_scale=8)
    assert (found.contrast, found.homogeneity) == pytest.approx((0.75 * 9, 0.25 + 0.75 / (1 + 3)))
    assert found.entropy == pytest.approx(-0.25 * math.log(0.125) - 0.75 * math.log(0.375))


@pytest.mark.parametrize("looks", [1, 3, 8])
def test_effective_looks_and_the_quality_factor_are_recovered(looks):
    power = sum(np.abs(speckle((160, 160), seed)) ** 2 for seed in range(looks))
    stated = Metadata(pixel_type="power", range_resolution_m=2, azimuth_resolution_m=5)
    found = measure_texture(Image.from_array(power, stated))
    assert (found.effective_looks, found.q_sar) == pytest.approx((looks, looks / 10), rel=0.04)


def test_quality_factors_match_lees_table():
    assert quality_factor(3, 18.815, 7.90489) == pytest.approx(0.02017, abs=5e-6)
    assert quality_factor(3, 12.5, 12.5) == pytest.approx(0.0192)


def test_gain_fill_and_tiles_change_nothing(tmp_path, monkeypatch):
    image = Radar().image(FARM)
    plain = measure_texture(image)
    np.save(tmp_path / "a.npy", np.pad(image.pixels * np.float32(1e-14), ((0, 0), (0, 64))))
    monkeypatch.setattr("sarqa.products.tiles.MAX_UNTILED_PX", 5000)
    monkeypatch.setattr("sarqa.products.tiles.TILE_SIDE_PX", 64)
    found = measure_texture(open_product(tmp_path / "a.npy", image.metadata))
    assert found.brightness_db == pytest.approx(plain.brightness_db - 280, abs=0.2)
    found = replace(found, brightness_db=plain.brightness_db)
    assert vars(found) == pytest.approx(vars(plain), rel=0.01)


def test_another_pass_is_alike_and_another_processor_is_not(tmp_path):
    first = measure_texture(Radar().image(FARM))
    later_passes = (measure_texture(Radar().image(FARM, seed=seed)) for seed in range(1, 9))
    assert {compare_texture(first, later).verdict for later in later_passes} == {"ok"}

    paths = [tmp_path / f"{name}.npy" for name in ("taylor", "uniform")]
    for path in paths:
        image = Radar(weighting=path.stem).image(FARM)
        np.save(path, image.pixels)
        write_sidecar(path, altered(image).metadata)
    same, other = json_lines(sarqa("texture", *paths, "--reference", paths[0], "--json").stdout)
    assert (same["verdict"], other["verdict"]) == ("ok", "changed")
    assert "The change in speckle contrast is +" in other["reason"]
    assert "leaves its 256 × 256" in sarqa("texture", paths[0], "--region=230,0,40,40").stderr
    assert "too small" in sarqa("texture", paths[0], "--region=0,0,1,40").stderr


def multilooked(looks, seed, shape=(256, 256)):
    return np.random.default_rng(seed).gamma(looks, 1 / looks, shape)


def sides(first, second):
    comparison = compare_texture(measure_texture(first), measure_texture(second))
    return {change.indicator: change.verdict for change in comparison.deviations}


@pytest.mark.parametrize("looks", [1, 3, 8])
def test_independent_speckle_has_its_contrast_and_no_grain_on_any_fields(looks):
    ground = np.kron(multilooked(1, 0, (8, 8)), np.ones((37, 37)))
    found = measure_texture(detected(ground * multilooked(looks, 1, ground.shape)))
    assert found.speckle_contrast == pytest.approx(looks**-0.5, rel=0.02)
    assert (found.range_grain, found.azimuth_grain) == pytest.approx((1, 1), abs=0.02)


@pytest.mark.parametrize("range_axis", [0, 1])
def test_a_running_mean_of_two_doubles_the_grain_along_its_own_axis(range_axis):
    """Neighbours then have a correlation ρ of a half, and weak speckle a grain of 1 / (1 − ρ)."""
    power = ndimage.uniform_filter1d(multilooked(100, 0), 2, axis=range_axis)
    found = measure_texture(detected(power, range_axis=range_axis, sigma0_scale=0.01))
    assert (found.range_grain, found.azimuth_grain) == pytest.approx((2, 1), rel=0.02)
    assert found.brightness_db == pytest.approx(-20, abs=0.02)


@pytest.mark.parametrize("kind", Terrain.KINDS)
def test_weather_leaves_the_speckle_alone_and_a_new_weighting_does_not(kind):
    weather = {
        2: Weather(wind_m_per_s=20, vehicles=5),
        3: Weather(rain_mm=30, path_loss_db=5),
        4: Weather(ploughed_pct=100),
    }
    flight = TerrainFlight(
        patches=[Terrain.of(kind)], passes=4, weather=weather, coregistered=False
    )
    first, *later = (measure_texture(product.image) for product in flight)
    assert [compare_texture(first, texture).verdict for texture in later] == ["ok"] * 3
    changed = replace(flight, radar=replace(flight.radar, weighting="uniform"))
    assert compare_texture(first, measure_texture(changed.product(2, 1).image)).verdict == "changed"


@pytest.mark.parametrize("processor", PROCESSORS)
def test_other_looks_filters_and_resampling_change_the_speckle(processor):
    ground = Terrain.of("town").sigma0 + 1e-3
    before = measure_texture(detected(ground * multilooked(4, 1)))
    after = measure_texture(detected(PROCESSORS[processor](ground * multilooked(4, 2))))
    assert compare_texture(before, after).verdict == "changed"


def test_one_more_look_on_the_same_grid_shows_in_the_contrast_alone():
    found = sides(detected(multilooked(3, 1)), detected(multilooked(4, 2)))
    assert found["speckle_contrast"] == "low"
    assert (found["range_grain"], found["azimuth_grain"]) == ("ok", "ok")


def test_ground_that_sinks_towards_subtracted_noise_is_no_new_processor():
    def denoised(level, looks, seed):
        return detected(((level + 0.1) * multilooked(looks, seed) - 0.1).clip(1e-4))

    wet, dry = denoised(1, 8, 1), denoised(0.25, 8, 2)
    assert measure_texture(dry).speckle_contrast > 1.2 * measure_texture(wet).speckle_contrast
    assert sides(wet, dry)["speckle_contrast"] == sides(dry, wet)["speckle_contrast"] == "unknown"
    assert sides(wet, denoised(1, 4, 2))["speckle_contrast"] == "high"
    assert sides(wet, denoised(0.25, 32, 2))["speckle_contrast"] == "low"


@pytest.mark.parametrize("power", [np.ones((64, 64)), multilooked(1, 0, (12, 12))])
def test_an_image_with_too_little_speckle_has_no_verdict(power):
    found = measure_texture(detected(power))
    assert (found.speckle_contrast, found.range_grain, found.brightness_db) == (None, None, None)
    assert compare_texture(found, found).verdict == "unknown"


def test_a_result_that_was_stored_without_figures_of_the_speckle_loads():
    stored = {"contrast": 50, "entropy": 5, "homogeneity": 0.3, "effective_looks": 1, "q_sar": None}
    stored |= {"pixels": 4096, "deviations": [], "verdict": "ok", "reason": "The texture is alike."}
    old = TypeAdapter(TextureView).validate_python(stored)
    assert compare_texture(old, measure_texture(Radar().image(FARM))).verdict == "unknown"
