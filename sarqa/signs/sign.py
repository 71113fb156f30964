"""The names of the signs, and the form of a measured one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self


@dataclass(frozen=True)
class Estimate:
    """The value of one sign of a fault, with its uncertainty."""

    value: float
    """The sign's name ends in the unit of this value, if it has one."""
    sigma: float = 0.0
    """This is the standard deviation that speckle and noise give the value."""

    @classmethod
    def root_of(cls, variance: float, sigma: float) -> Self:
        """Make an rms value of an estimated variance, which chance can make negative.

        The value is as many sigmas from zero as the variance was.
        """
        variance = max(variance, 0)
        return cls(math.sqrt(variance), sigma / math.sqrt(max(variance, sigma, 1e-12)))


Signs = Mapping[str, Estimate]
"""Measured signs, by name. A sign that the data cannot show has no entry."""


class SignType(NamedTuple):
    title: str
    unit: str
    digits: int = 1

    def text(self, value: float) -> str:
        space = "" if self.unit in ("", "%") else " "
        return f"{value:z.{self.digits}f}{space}{self.unit}"


IMAGE_SIGNS = {
    "ground_db": SignType("the level of the ground", "dB"),
    "points_db": SignType("the level of the brightest points", "dB"),
    "points_pct": SignType("the brightest points' share of the image's power", "%", 0),
    "point_contrast_db": SignType("the brightest points' height over any peak of speckle", "dB"),
    "mean_db": SignType("the mean level", "dB"),
    "dark_db": SignType("the level of the darkest spots", "dB"),
    "range_tilt_db": SignType("the tilt of the brightness in range", "dB"),
    "azimuth_tilt_db": SignType("the tilt of the brightness in azimuth", "dB"),
    "line_db": SignType("the brightest line at one range", "dB"),
    "azimuth_defocus_rad": SignType("the defocus in azimuth", "rad", 2),
    "range_defocus_rad": SignType("the defocus in range", "rad", 2),
    "holes_pct": SignType("the unevenness of the azimuth spectrum", "%", 0),
    "peak_db": SignType("the highest peak of the range spectrum", "dB"),
    "mirror": SignType("the correlation of the image with its mirror image", "", 2),
    "kurtosis": SignType("the kurtosis of the phase history", "", 2),
}
"""One image shows these. A detected image shows only the first nine."""

PAIR_SIGNS = {
    "azimuth_phase_rad": SignType("the smooth phase error across the aperture", "rad", 2),
    "local_phase_rad": SignType("the phase error in parts of the image", "rad", 2),
    "range_phase_rad": SignType("the phase error across the pulse", "rad", 2),
    "phase_jitter_rad": SignType("the phase error from pulse to pulse", "rad", 2),
    "timing_jitter_rad": SignType("the timing error from pulse to pulse", "rad", 2),
    "unrepeated_db": SignType("the least power that does not repeat", "dB"),
    "lit_unrepeated_db": SignType("the least power that does not repeat on coherent ground", "dB"),
    "box_repeated_pct": SignType("the share of the noise box's power that repeats", "%", 0),
    "stable_change_db": SignType("the change in level of ground that stayed coherent", "dB"),
    "stable_range_tilt_db": SignType("the tilt of that change in range", "dB"),
    "stable_azimuth_tilt_db": SignType("the tilt of that change in azimuth", "dB"),
}
"""These compare an image with its reference. Phase errors are rms over the weighted band."""

SIGNS = IMAGE_SIGNS | PAIR_SIGNS
