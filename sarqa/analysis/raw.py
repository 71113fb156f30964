"""`sarqa.measure_raw`"""

from dataclasses import dataclass
from typing import Any

import sarqa.processor
from sarqa.analysis.inputs import (
    ImageSource,
    ProfileSource,
    name_of,
    open_image,
    open_profile,
    warnings_of,
)
from sarqa.analysis.measurement import Measurement, with_evidence, without_blanks
from sarqa.pictures import charts
from sarqa.processor import RawResult
from sarqa.processor.rate import EPHEMERIS_KEYS
from sarqa.products import Image, ProductFile


@dataclass(frozen=True, kw_only=True)
class RawMeasurement(RawResult, Measurement):
    warnings: tuple[str, ...]
    advice: str | None
    """This names the metadata that a skipped check needs, unless the reason already does."""

    def summary(self) -> dict[str, str]:
        lines = {
            "bias": f"I {self.bias_i:.4g}, Q {self.bias_q:.4g}",
            "spread": f"I {self.std_i:.4g}, Q {self.std_q:.4g}",
        }
        if self.gain_imbalance is not None:
            lines["gain imbalance"] = f"{self.gain_imbalance:.4f}"
            lines["non-orthogonality"] = f"{self.non_orthogonality_deg:.2f}°"
        lines["saturation"] = f"I {self.saturation_i_pct:.1f}%, Q {self.saturation_q_pct:.1f}%"
        return lines | without_blanks(
            {
                "Doppler centroid": _describe_estimates(self.doppler_centroid_hz, "Hz"),
                "Doppler rate": _describe_estimates(self.doppler_rate_hz_per_s, "Hz/s"),
                "verdict": self.verdict,
                "reason": self.reason,
                "advice": self.advice,
                "warnings": "\n".join(self.warnings),
            }
        )


def measure_raw(
    echoes: ImageSource, *, profile: ProfileSource = None, **metadata: Any
) -> RawMeasurement:
    """Check raw echoes: I and Q, saturation, and the Doppler centroid and rate.

    `echoes` is a file or a complex array, whose rows are range unless `range_axis` is 1. `profile`
    is a radar's profile, its JSON file or a dictionary. Raise `ProductError` for unusable echoes.
    """
    radar = open_profile(profile)
    if not isinstance(echoes, Image | ProductFile):
        metadata["kind"] = "raw"
    raster = open_image(echoes, metadata)
    result = sarqa.processor.measure_raw(raster, radar)

    advice = None
    if missing := raster.metadata.lacks(*EPHEMERIS_KEYS):
        advice = f"To check the Doppler rate, give the metadata {', '.join(missing)}."
    measurement = RawMeasurement(**vars(result), warnings=warnings_of(raster), advice=advice)
    title = f"Raw echoes of {name_of(raster)}"
    return with_evidence(measurement, title, lambda: charts.echo_charts(raster, result))


def _describe_estimates(by_method: dict[str, float], unit: str) -> str:
    return "; ".join(
        f"{value:.1f} {unit} by {method.replace('_', ' ')}" for method, value in by_method.items()
    )
