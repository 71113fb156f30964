"""Texture figures, compared with scikit-image, closed forms and published values."""

import math

import numpy as np
import pytest
from skimage.feature import graycomatrix, graycoprops

from sarqa.processor import compare_texture, cooccurrence, measure_texture, quality_factor
from sarqa.products import Image, Metadata, open_product, write_sidecar
from sarqa.simulate import Radar, Scene
from tests.support.processes import json_lines, sarqa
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
    assert "The change in contrast is +" in other["reason"]
    assert "leaves its 256 × 256" in sarqa("texture", paths[0], "--region=230,0,40,40").stderr
    assert "too small" in sarqa("texture", paths[0], "--region=0,0,1,40").stderr
