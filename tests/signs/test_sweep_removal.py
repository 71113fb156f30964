"""Taking a sweep out of an image, against its phase worked out for each pixel."""

import numpy as np

from sarqa.products import Image
from sarqa.signs.sweep import Sweep
from tests.support.scenes import speckle


def test_removing_a_sweep_equals_dividing_each_pixel_by_its_phasor():
    rows, cols = np.ogrid[:3000, :40]
    pixels = speckle((3000, 40))
    sweep = Sweep(0.004 * rows[:, 0] ** 2, -0.01 * cols[0] ** 2, cross_rate=0.0023)
    cycles = 0.004 * rows**2 - 0.01 * cols**2 + 0.0023 * rows * cols

    (steady,) = sweep.removed_from(Image.from_array(pixels))

    np.testing.assert_allclose(steady.pixels, pixels / np.exp(2j * np.pi * cycles), rtol=1e-5)
