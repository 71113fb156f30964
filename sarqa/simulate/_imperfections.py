"""The small errors that every healthy radar has."""

import math
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from sarqa.simulate._fault import Fault

_WANDER_PERIODS_HOURS = (5.0, 24.0, 170.0)


@dataclass(frozen=True, kw_only=True)
class Imperfections:
    """Each is a standard deviation. Multiplicative noise and ambiguities belong to the `Radar`."""

    track_error_deg: float = 0.05
    """This is the error of each pass in grazing and in bearing. The metadata state both angles."""
    shift_px: float = 0.7
    """This is each product's misregistration in each axis, unless the flight is `coregistered`."""
    phase_jitter_rad: float = 0.04
    defocus_rad: float = 0.1
    """Autofocus leaves this much quadratic phase at the ends of the aperture."""
    calibration_wander_db: float = 0.2
    """Half of its variance drifts over hours and days, and the other half is new on each pass."""
    range_between_patches_pct: float = 8.0
    range_between_passes_pct: float = 1.0

    @classmethod
    def none(cls) -> Self:
        """Return those of a perfect radar."""
        return cls(**{field.name: 0.0 for field in fields(cls)})


def with_imperfections(
    fault: Fault,
    imperfections: Imperfections,
    *,
    seed: int,
    pass_number: int,
    patch_number: int,
    hours: float,
) -> Fault:
    """Return the sum of a fault and of the healthy errors of one product."""
    grazing, bearing, gain = np.random.default_rng([seed, 4, pass_number]).normal(size=3).tolist()
    product_rng = np.random.default_rng([seed, 5, pass_number, patch_number])
    range_shift, azimuth_shift, defocus = product_rng.normal(size=3).tolist()
    wander = (_slow_wander(seed, hours) + gain) / math.sqrt(2)
    return replace(
        fault,
        grazing_offset_deg=fault.grazing_offset_deg + imperfections.track_error_deg * grazing,
        bearing_offset_deg=fault.bearing_offset_deg + imperfections.track_error_deg * bearing,
        shift_px=(
            fault.shift_px[0] + imperfections.shift_px * range_shift,
            fault.shift_px[1] + imperfections.shift_px * azimuth_shift,
        ),
        phase_jitter_rad=math.hypot(fault.phase_jitter_rad, imperfections.phase_jitter_rad),
        defocus_rad=fault.defocus_rad + imperfections.defocus_rad * defocus,
        calibration_db=fault.calibration_db + imperfections.calibration_wander_db * wander,
    )


def range_factor(
    imperfections: Imperfections, *, seed: int, pass_number: int, patch_number: int
) -> float:
    """Return the range of one product, over the radar's usual range."""
    of_patch = np.random.default_rng([seed, 6, patch_number]).normal()
    of_pass = np.random.default_rng([seed, 7, pass_number]).normal()
    change_pct = (
        imperfections.range_between_patches_pct * of_patch
        + imperfections.range_between_passes_pct * of_pass
    )
    return math.exp(change_pct / 100)


def _slow_wander(seed: int, hours: float) -> float:
    """Return a sum of slow sinusoids, whose variance is 1."""
    periods = np.array(_WANDER_PERIODS_HOURS)
    starts = np.random.default_rng([seed, 8]).random(len(periods))
    waves = np.sin(2 * np.pi * (hours / periods + starts))
    return float(waves.sum()) * math.sqrt(2 / len(periods))
