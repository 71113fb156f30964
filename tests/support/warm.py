"""Compile the bytecode and the kernels once. Else each test process would, all at the same time."""

import matplotlib.figure  # noqa: F401
import numpy as np

import service.server  # noqa: F401
import workers.celery_runner
import workers.celery_task  # noqa: F401
from sarqa.ccd import measure_ccd
from sarqa.noise import measure_ner
from sarqa.processor import measure_texture
from sarqa.products.compact import CompactCopy
from sarqa.signs.measure import measure_image_signs
from sarqa.simulate import Fault, Radar
from sarqa.swath import measure_swath
from tests.support.scenes import altered, shadowed

first = Radar().image(shadowed(288))
measure_ner(first)
measure_image_signs(first)
measure_texture(first)
measure_swath(first)
CompactCopy.of(first).to_bytes()
for fault in (Fault(shift_px=(0.5, 0.5)), Fault(defocus_rad=30, warp_px=1)):
    second = Radar().image(shadowed(288), pass_number=2, fault=fault)
    measure_ccd(first, altered(second, coregistered=None))
hill = np.exp(0.002j * np.arange(-144, 144) ** 2)
measure_ccd(altered(first, first.pixels * hill), first)
with_borders = first.pixels * np.repeat([0, 1e-2, 1], [16, 16, 256])
altered(first, with_borders)
