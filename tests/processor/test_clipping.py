"""Reflectors whose samples reach the limit of their type, and bright ones that do not."""

import functools

import numpy as np
import pytest

from sarqa.processor import check_reflector, measure_target
from sarqa.products import Reflector
from sarqa.simulate import Radar, Scene
from tests.support.scenes import altered

RCS_DBSM = 10
PLACES = [(48, 48), (48.5, 48.5), (48.3, 47.6)]


@functools.cache
def reflector_at(place):
    return Radar().image(Scene.uniform((96, 96), sigma0_db=-15).with_reflector(*place, RCS_DBSM))


def stored(kind, place, overdrive):
    """Store the image so that its highest value would be `overdrive` times the limit."""
    image = reflector_at(place)
    parts = np.stack([image.pixels.real, image.pixels.imag]).astype(float)
    amplitudes = np.abs(image.pixels).astype(float)
    if kind == "amplitude":
        return altered(
            image, image.pixels * np.minimum(amplitudes.max() / overdrive / amplitudes, 1)
        )
    if kind == "uint16":
        gain = 65535 * overdrive / amplitudes.max()
        numbers = np.minimum(np.round(gain * amplitudes), 65535)
        return altered(image, numbers / gain, pixel_type="amplitude")
    rail = {"int16": 32767, "int8": 127, "float": 1}[kind]
    gain = rail * overdrive / np.abs(parts).max()
    if kind == "float":
        parts = np.clip(gain * parts, -1, 1)
    else:
        parts = np.clip(np.round(gain * parts), -rail - 1, rail)
    return altered(image, (parts[0] + 1j * parts[1]) / gain)


KINDS = ["int16", "int8", "uint16", "float", "amplitude"]


@pytest.mark.parametrize("overdrive", [1.5, 8])
@pytest.mark.parametrize("place", PLACES, ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_a_clipped_reflector_has_no_figures_and_is_no_fault(kind, place, overdrive):
    stated = Reflector(name="1", row=48, col=48, rcs_dbsm=RCS_DBSM)
    result = check_reflector(stored(kind, place, overdrive), stated)
    assert (result.verdict, result.deviations) == ("unknown", ())
    assert (result.target.rcs_dbsm, result.target.range, result.target.azimuth) == (None,) * 3
    assert result.target.clipped
    assert "clipped" in result.reason


@pytest.mark.parametrize("place", PLACES, ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_a_reflector_just_under_the_limit_is_measured(kind, place):
    target = measure_target(stored(kind, place, 0.98), (48, 48))
    assert not target.clipped
    assert target.rcs_dbsm == pytest.approx(RCS_DBSM, abs=0.7)


def test_an_image_that_was_scaled_to_fill_its_type_is_not_clipped():
    assert not measure_target(stored("int16", (48.3, 47.6), 1), (48, 48)).clipped
