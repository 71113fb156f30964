"""How far a measured figure lies from where it should, and whether that is too far."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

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

Side = Literal["ok", "high", "low", "unknown"]
Verdict = Literal["ok", "fault", "unknown"]


@dataclass(frozen=True)
class Quantity:
    """What an indicator is called, its unit, and which of the thresholds is its tolerance."""

    title: str
    unit: str
    tolerance_key: str
    signed: bool = True
    """An indicator that is not signed can only be too high."""

    def tolerance(self, thresholds: ProcessorThresholds) -> float:
        return float(getattr(thresholds, self.tolerance_key))

    def side(self, value: float, uncertainty: float, tolerance: float) -> Side:
        """A value is out of tolerance only if it is also more than twice its uncertainty."""
        size = abs(value) if self.signed else value
        if size > max(tolerance, 2 * uncertainty):
            return "high" if value > 0 else "low"
        if max(size, uncertainty) <= tolerance:
            return "ok"
        return "unknown"

    def describe(self, value: float, tolerance: float) -> str:
        """Return a clause such as "saturation is 12.0%, where 10% is allowed"."""
        sign = "+" if self.signed else ""
        unit = self.unit.partition(" of ")[0]
        return f"{self.title} is {value:{sign}.1f}{self.unit}, where {tolerance:g}{unit} is allowed"


QUANTITIES: dict[Indicator, Quantity] = {
    "iq_gain": Quantity("the gain of I over Q", " dB", "iq_gain_tolerance_db"),
    "iq_phase": Quantity("the non-orthogonality of I and Q", "°", "iq_phase_tolerance_deg"),
    "iq_bias": Quantity("the bias of I or Q", "% of the signal", "iq_bias_tolerance_pct", False),
    "saturation": Quantity("saturation", "%", "max_saturation_pct", False),
    "doppler_centroid": Quantity(
        "the Doppler centroid's error", "% of the PRF", "doppler_tolerance_pct"
    ),
    "doppler_rate": Quantity("the Doppler rate's error", "%", "doppler_rate_tolerance_pct"),
    "calibration": Quantity("the calibration error", " dB", "calibration_tolerance_db"),
    "range_width": Quantity("the broadening in range", "%", "broadening_tolerance_pct", False),
    "azimuth_width": Quantity("the broadening in azimuth", "%", "broadening_tolerance_pct", False),
    "contrast": Quantity("the change in contrast", "%", "texture_tolerance_pct"),
    "entropy": Quantity("the change in entropy", "%", "texture_tolerance_pct"),
    "homogeneity": Quantity("the change in homogeneity", "%", "texture_tolerance_pct"),
    "looks": Quantity("the change in effective looks", "%", "texture_tolerance_pct"),
    "speckle_contrast": Quantity("the change in speckle contrast", "%", "texture_tolerance_pct"),
    "range_grain": Quantity("the change in range grain", "%", "texture_tolerance_pct"),
    "azimuth_grain": Quantity("the change in azimuth grain", "%", "texture_tolerance_pct"),
    "brightness": Quantity("the change in brightness", "%", "texture_tolerance_pct"),
}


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
        quantity = QUANTITIES[indicator]
        tolerance = quantity.tolerance(thresholds)
        side = quantity.side(value, uncertainty, tolerance)
        return cls(indicator, value, uncertainty, tolerance, side)


def judge(deviations: Sequence[Deviation], reason_if_ok: str) -> tuple[Verdict, str]:
    """Return one verdict on all of a result's deviations, and its reason."""
    if not deviations:
        return "unknown", "There is nothing to hold it to."
    faults, unknown = [], []
    for deviation in deviations:
        quantity = QUANTITIES[deviation.indicator]
        if deviation.verdict in ("high", "low"):
            faults.append(quantity.describe(deviation.value, deviation.tolerance))
        elif deviation.verdict == "unknown":
            unknown.append(quantity.title)
    if faults:
        return "fault", sentence("; ".join(faults))
    if unknown:
        return "unknown", f"The data cannot tell {' or '.join(unknown)}."
    return "ok", reason_if_ok


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."
