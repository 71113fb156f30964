"""How far a measured figure lies from where it should, and whether that is too far."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

from sarqa.features import FEATURES, Side
from sarqa.processor._thresholds import ProcessorThresholds

Indicator = Literal[
    "iq_gain",
    "iq_phase",
    "iq_bias",
    "saturation",
    "doppler_centroid",
    "doppler_rate",
    "calibration",
    "range_width",
    "azimuth_width",
    "contrast",
    "entropy",
    "homogeneity",
    "looks",
    "speckle_contrast",
    "range_grain",
    "azimuth_grain",
    "brightness",
]
"""An indicator is a figure that is zero on a healthy radar, such as the calibration error."""

Verdict = Literal["ok", "fault", "unknown"]


@dataclass(frozen=True)
class Deviation:
    """One measured figure, compared with its tolerance."""

    indicator: Indicator
    """The quantity that was measured."""
    value: float
    """The value has the same unit as its tolerance."""
    uncertainty: float
    """This is half the width of the value's 95% interval."""
    tolerance: float
    """The limit for the value."""
    verdict: Side
    """Whether the value is within the tolerance, above it or below it."""

    @classmethod
    def of(
        cls, indicator: Indicator, value: float, uncertainty: float, thresholds: ProcessorThresholds
    ) -> Self:
        feature = FEATURES[indicator]
        tolerance = feature.tolerance(thresholds)
        side = feature.side(value, uncertainty, tolerance)
        return cls(indicator, value, uncertainty, tolerance, side)


def judge(deviations: Sequence[Deviation], reason_if_ok: str) -> tuple[Verdict, str]:
    """Return one verdict on all of a result's deviations, and its reason."""
    if not deviations:
        return "unknown", "There is nothing to hold it to."
    faults, unknown = [], []
    for deviation in deviations:
        feature = FEATURES[deviation.indicator]
        if deviation.verdict in ("high", "low"):
            faults.append(feature.describe(deviation.value, deviation.tolerance))
        elif deviation.verdict == "unknown":
            unknown.append(feature.title)
    if faults:
        return "fault", sentence("; ".join(faults))
    if unknown:
        return "unknown", f"The data cannot tell {' or '.join(unknown)}."
    return "ok", reason_if_ok


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."
