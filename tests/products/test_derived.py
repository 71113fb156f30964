"""What is derived from an image is kept with that image, and goes with it."""

import weakref

import numpy as np

from sarqa.products import Image
from sarqa.products.raster import once_per_image
from sarqa.signs.measure import measure_image_signs
from sarqa.simulate import Radar, Scene


def test_each_image_and_each_argument_has_a_result_of_its_own():
    calls = []

    @once_per_image
    def total(image, axis):
        calls.append(axis)
        return image.pixels.real.sum(axis).tolist()

    first, second = (Image.from_array(np.full((1, 2), value, complex)) for value in (1, 2))
    results = [total(first, 0), total(first, 1), total(second, 0), total(first, 0)]
    assert results == [[1, 1], [2], [2, 2], [1, 1]]
    assert calls == [0, 1, 0]


def test_what_the_signs_keep_does_not_keep_the_image_in_memory():
    image = Radar().image(Scene.uniform((64, 64)))
    assert measure_image_signs(image)
    watched = weakref.ref(image)
    del image
    assert watched() is None
