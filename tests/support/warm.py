"""Compile the bytecode and the kernels once. Else each test process would, all at the same time."""

import service.server  # noqa: F401
from sarqa.ccd import measure_ccd
from sarqa.noise import measure_ner
from sarqa.signs.measure import measure_image_signs
from sarqa.simulate import Fault, Radar
from tests.support.scenes import altered, shadowed

first = Radar().image(shadowed(288))
second = Radar().image(shadowed(288), pass_number=2, fault=Fault(defocus_rad=30, warp_px=1))
measure_ner(first)
measure_image_signs(first)
measure_ccd(first, altered(second, coregistered=None))
