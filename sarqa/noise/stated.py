"""The noise level that a file states for itself, unless it is bad metadata."""

import numpy as np

from sarqa.noise._result import Box
from sarqa.numerics import to_db
from sarqa.products.raster import Raster

PLAUSIBLE_SCENE_DB = (-60.0, 25.0)
"""A scene whose mean σ0 lies outside this range has a wrong calibration."""

_LOWEST_SIGMA0_DB = -100.0
_MAX_OVER_SCENE_DB = 3.0
_MAX_UNDER_UNCALIBRATED_SCENE_DB = 50.0
"""Without a scale, a level that is this far under the scene is taken to be in other units."""
_PEAK_MARGIN_DB = 7.0
"""Away from the box, a file's noise polynomial may exceed the plausible level by this much."""


def file_noise_db(image: Raster, box: Box | None, scene_mean_db: float) -> tuple[float | None, str]:
    """Return the noise that the file states at the box. If implausible, return None and a remark.

    Like the image's own levels, it is σ0 if the image is calibrated, and else pixel power.
    """
    calibration = image.calibration
    noise = calibration.noise_power_db
    if noise is None:
        return None, ""
    centre = (box or Box(0, 0, *image.shape)).centre
    file_db = noise.at(*centre) + to_db(calibration.scale.at(*centre))
    lowest_db = scene_mean_db - _MAX_UNDER_UNCALIBRATED_SCENE_DB
    highest_db = scene_mean_db + _MAX_OVER_SCENE_DB
    if calibration.calibrated:
        lowest_db, highest_db = _LOWEST_SIGMA0_DB, min(highest_db, PLAUSIBLE_SCENE_DB[1])

    positions = [np.linspace(0, size - 1, 9) for size in image.shape]
    peak_db = np.max(noise.on_grid(*positions) - noise.at(*centre)) + file_db
    # A polynomial that is wrong elsewhere in the image is not trusted at the box either.
    if peak_db > highest_db + _PEAK_MARGIN_DB:
        file_db = float(peak_db)
    if lowest_db < file_db < highest_db:
        return file_db, ""
    return None, (
        f"The file's noise level of {file_db:.1f} dB is bad metadata, in a scene that averages "
        f"{scene_mean_db:.1f} dB."
    )
