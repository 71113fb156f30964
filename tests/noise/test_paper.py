"""`method="paper"` does what the paper says, the known failures included."""

import math

import numpy as np
import pytest
from scipy import ndimage

from sarqa.noise import measure_ner
from sarqa.simulate import Radar, Scene
from tests.support.scenes import altered, shadowed

RADAR = Radar()


def published_steps(image, filter_px):
    """Return the box's centre and the NER, computed directly as the paper describes."""
    cos_grazing = math.cos(math.radians(30))
    sigma0 = cos_grazing / (0.1 * 0.1) * np.abs(image.pixels.astype(complex) * 1e-4) ** 2
    filtered_db = ndimage.median_filter(10 * np.log10(sigma0), filter_px, mode="nearest")
    dark = filtered_db <= 10 * np.log10(sigma0.mean())
    distance_m = ndimage.distance_transform_edt(dark, (0.08 / cos_grazing, 0.08))
    row, col = np.unravel_index(distance_m.argmax(), dark.shape)
    side_m = math.sqrt(4000 * 0.1 * 0.1 / cos_grazing)
    assert distance_m.max() >= side_m
    rows, cols = math.ceil(side_m * cos_grazing / 0.08), math.ceil(side_m / 0.08)
    top, left = row - rows // 2, col - cols // 2
    return (row, col), 10 * np.log10(sigma0[top : top + rows, left : left + cols].mean())


@pytest.mark.parametrize("seed", range(2))
def test_the_paper_method_equals_the_published_steps(seed):
    image = RADAR.image(shadowed(400), seed=seed)
    centre, ner_db = published_steps(image, 7)

    result = measure_ner(image, method="paper", filter_px=7)

    assert result.box.centre == pytest.approx(centre, abs=0.5)
    assert result.ner_db == pytest.approx(ner_db, abs=0.03)
    assert result.ner_db == pytest.approx(-35, abs=0.35)


def test_the_paper_method_mistakes_a_larger_dim_field_for_noise():
    scene = shadowed(640).painted(np.s_[330:630, 30:600], sigma0_db=-24)
    result = measure_ner(RADAR.image(scene), method="paper", filter_px=9)
    assert result.ner_db == pytest.approx(10 * math.log10(10**-2.4 + 10**-3.5), abs=0.35)


def test_one_bright_building_makes_the_paper_method_measure_clutter():
    scene = shadowed().painted(np.s_[20:30, 20:30], sigma0_db=30)
    assert measure_ner(RADAR.image(scene), method="paper").ner_db == pytest.approx(-15, abs=0.35)


def test_a_zero_border_gives_no_ner():
    image = RADAR.image(Scene.uniform((400, 400)))
    pixels = image.pixels.copy()
    pixels[:, :200] = 0
    result = measure_ner(altered(image, pixels), method="paper", filter_px=5)
    assert (result.status, result.ner_db) == ("no_dark_region", None)
    assert "zeros" in result.reason
