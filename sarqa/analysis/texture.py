"""`sarqa.measure_texture`"""

from dataclasses import dataclass
from typing import Any, Literal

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
from sarqa.pictures import charts, maps
from sarqa.pictures.drawings import Drawing
from sarqa.processor import TextureResult, compare_texture
from sarqa.processor.deviation import Deviation
from sarqa.processor.texture import DEFAULT_GREY_LEVELS, FIELD_BY_INDICATOR
from sarqa.products.raster import Raster


@dataclass(frozen=True, kw_only=True)
class TextureMeasurement(TextureResult, Measurement):
    deviations: tuple[Deviation, ...] = ()
    verdict: Literal["ok", "changed", "unknown"] | None = None
    """Only a comparison with a reference gives deviations, a verdict and a reason."""
    reason: str | None = None
    warnings: tuple[str, ...]
    advice: str | None
    """This names the metadata that a missing figure needs."""

    def to_dict(self) -> dict[str, Any]:
        values = super().to_dict()
        if self.verdict is None:
            del values["deviations"], values["verdict"], values["reason"]
        return values

    def summary(self) -> dict[str, str]:
        changes = {change.indicator: f" ({change.value:+.1f}%)" for change in self.deviations}
        lines = {}
        for indicator, key in FIELD_BY_INDICATOR.items():
            value = getattr(self, key)
            if value is not None:
                lines[key.replace("_", " ")] = f"{value:.4g}{changes.get(indicator, '')}"
        if self.q_sar is not None:
            lines["Q_SAR"] = f"{self.q_sar:.4g}"
        return lines | without_blanks(
            {
                "verdict": self.verdict,
                "reason": self.reason,
                "advice": self.advice,
                "warnings": "\n".join(self.warnings),
            }
        )


def measure_texture(
    image: ImageSource,
    reference: ImageSource | None = None,
    *,
    profile: ProfileSource = None,
    levels: int = DEFAULT_GREY_LEVELS,
    distance_px: int = 1,
    full_scale: float | None = None,
    **metadata: Any,
) -> TextureMeasurement:
    """Measure GLCM texture, effective looks and the quality factor of a file or an array.

    `reference` is another processor's image of the same ground, to compare with by the tolerances
    of `profile`. The metadata apply to both. Raise `ProductError` for an unusable image.
    """

    def measure(raster: Raster) -> TextureResult:
        return sarqa.processor.measure_texture(
            raster, levels=levels, distance_px=distance_px, full_scale=full_scale
        )

    if full_scale is not None and not full_scale > 0:
        raise ValueError("full_scale must be positive")
    radar = open_profile(profile)
    raster = open_image(image, metadata)
    result = measure(raster)
    other = None
    comparison: dict[str, Any] = {}
    if reference is not None:
        other = open_image(reference, metadata)
        comparison = vars(compare_texture(measure(other), result, radar))

    def draw() -> list[Drawing]:
        shown = [
            maps.image_map(each, None, maps.figure_shape(each), title)
            for title, each in (("Image", raster), ("Reference", other))
            if each is not None
        ]
        return [*shown, charts.histogram("Levels", shown, {})]

    advice = None
    if missing := raster.metadata.lacks("range_resolution_m", "azimuth_resolution_m"):
        advice = f"For the quality factor Q_SAR, give the metadata {' and '.join(missing)}."
    measurement = TextureMeasurement(
        **vars(result), **comparison, warnings=warnings_of(raster), advice=advice
    )
    return with_evidence(measurement, f"Texture of {name_of(raster)}", draw)
