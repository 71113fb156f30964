"""What every check here comes down to: how far a figure lies from where it should."""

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
]
Side = Literal["ok", "high", "low", "unknown"]
Verdict = Literal["ok", "fault", "unknown"]


@dataclass(frozen=True)
class Gauge:
    title: str
    unit: str
    tolerance_key: str
    signed: bool = True
    """If not, it can only be too high."""

    def tolerance(self, thresholds: ProcessorThresholds) -> float:
        return float(getattr(thresholds, self.tolerance_key))

    def side(self, value: float, uncertainty: float, tolerance: float) -> Side:
        """To be out, a value must also be more than chance could make of none."""
        size = abs(value) if self.signed else value
        if size > max(tolerance, 2 * uncertainty):
            return "high" if value > 0 else "low"
        return "ok" if max(size, uncertainty) <= tolerance else "unknown"

    def clause(self, value: float, tolerance: float) -> str:
        sign, unit = "+" * self.signed, self.unit.partition(" of ")[0]
        return f"{self.title} is {value:{sign}.1f}{self.unit}, where {tolerance:g}{unit} is allowed"


GAUGES: dict[Indicator, Gauge] = {
    "iq_gain": Gauge("the gain of I over Q", " dB", "iq_gain_tolerance_db"),
    "iq_phase": Gauge("the non-orthogonality of I and Q", "°", "iq_phase_tolerance_deg"),
    "iq_bias": Gauge("the bias of I or Q", "% of the signal", "iq_bias_tolerance_pct", False),
    "saturation": Gauge("saturation", "%", "max_saturation_pct", False),
    "doppler_centroid": Gauge(
        "the Doppler centroid's error", "% of the PRF", "doppler_tolerance_pct"
    ),
    "doppler_rate": Gauge("the Doppler rate's error", "%", "doppler_rate_tolerance_pct"),
    "calibration": Gauge("the calibration error", " dB", "calibration_tolerance_db"),
    "range_width": Gauge("the broadening in range", "%", "broadening_tolerance_pct", False),
    "azimuth_width": Gauge("the broadening in azimuth", "%", "broadening_tolerance_pct", False),
    "contrast": Gauge("the change in contrast", "%", "texture_tolerance_pct"),
    "entropy": Gauge("the change in entropy", "%", "texture_tolerance_pct"),
    "homogeneity": Gauge("the change in homogeneity", "%", "texture_tolerance_pct"),
    "looks": Gauge("the change in effective looks", "%", "texture_tolerance_pct"),
}


@dataclass(frozen=True)
class Deviation:
    indicator: Indicator
    value: float
    """In the unit of its tolerance."""
    uncertainty: float
    """Half the width of its 95% interval."""
    tolerance: float
    verdict: Side

    @classmethod
    def of(
        cls, indicator: Indicator, value: float, uncertainty: float, thresholds: ProcessorThresholds
    ) -> Self:
        tolerance = GAUGES[indicator].tolerance(thresholds)
        side = GAUGES[indicator].side(value, uncertainty, tolerance)
        return cls(indicator, value, uncertainty, tolerance, side)


def judge(deviations: Sequence[Deviation], well: str) -> tuple[Verdict, str]:
    """A verdict and its reason. `well` is that for when all is."""
    if out := [it for it in deviations if it.verdict in ("high", "low")]:
        clauses = (GAUGES[it.indicator].clause(it.value, it.tolerance) for it in out)
        return "fault", sentence("; ".join(clauses))
    if unsure := [GAUGES[it.indicator].title for it in deviations if it.verdict == "unknown"]:
        return "unknown", f"The data cannot tell {' or '.join(unsure)}."
    return ("ok", well) if deviations else ("unknown", "There is nothing to hold it to.")


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."
