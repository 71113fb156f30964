"""Texture: a change of processor shows in how the speckle of every patch looks."""

from collections.abc import Mapping
from dataclasses import dataclass

from sarqa.checks.check import (
    AlertType,
    Check,
    Context,
    Figure,
    FiringRule,
    Gauge,
    GaugeValue,
    read_deviation,
)
from sarqa.checks.profile import CheckProfile
from sarqa.processor import TextureResult, measure_texture
from sarqa.processor.deviation import Indicator
from sarqa.processor.texture import (
    FIELD_BY_INDICATOR,
    SPECKLE_INDICATORS,
    TextureComparison,
    compare_with_usual,
)
from sarqa.products import ProductError

_CHANGE = AlertType(
    "texture_change",
    "warning",
    "Texture changed",
    "Check whether the processor or its weighting, looks or filters have been changed. If that "
    "was meant, record it as maintenance.",
)
_MOST_PATCHES = FiringRule(needed=5, among=6, resolves_at=2, most_from_one=2)


@dataclass(frozen=True, kw_only=True)
class TextureView(TextureComparison, TextureResult):
    """A texture, and how it compares with the first textures of its patch."""


def _measure(context: Context) -> list[TextureView]:
    wanted = context.image.metadata.track_texture
    if wanted is None:
        wanted = context.profile.track_texture
    if not wanted:
        return []
    try:
        texture = measure_texture(context.image)
    except ProductError:  # An image can be too small for a texture, and still be a good product.
        return []
    return [_compare(texture, {}, context.profile)]


def _compare(
    texture: TextureResult, usual: Mapping[str, float | None], profile: CheckProfile
) -> TextureView:
    levels = {indicator: usual.get(indicator) for indicator in FIELD_BY_INDICATOR}
    return TextureView(**vars(texture) | vars(compare_with_usual(levels, texture, profile)))


def _gauge(indicator: Indicator) -> Gauge[TextureView]:
    """A figure that follows the ground has no value, but its level is kept for comparisons."""
    of_speckle = indicator in SPECKLE_INDICATORS

    def read(texture: TextureView) -> GaugeValue:
        level = getattr(texture, FIELD_BY_INDICATOR[indicator])
        if not of_speckle:
            return GaugeValue(None, level=level)
        return read_deviation(texture.deviations, indicator, level) or GaugeValue(None, level=level)

    return Gauge(
        indicator=indicator,
        read=read,
        alert=_CHANGE,
        rule=_MOST_PATCHES,
        past="reference",
    )


def _describe_quality(texture: TextureView) -> str | None:
    return None if texture.q_sar is None else f"{texture.q_sar:.3g}"


TEXTURE = Check[TextureView](
    name="texture",
    title="Texture",
    description="This is null unless the product or the profile sets `track_texture`.",
    result=TextureView,
    measure=_measure,
    compare=_compare,
    gauges=tuple(map(_gauge, FIELD_BY_INDICATOR)),
    figures=(
        Figure("Contrast", lambda texture: texture.contrast, column="contrast"),
        Figure("Entropy", lambda texture: texture.entropy, digits=2, column="entropy"),
        Figure("Homogeneity", lambda texture: texture.homogeneity, digits=3, column="homogeneity"),
        Figure(
            "Effective looks",
            lambda texture: texture.effective_looks,
            digits=2,
            column="effective_looks",
        ),
        Figure("Quality factor", _describe_quality),
        Figure(
            "Speckle contrast",
            lambda texture: texture.speckle_contrast,
            digits=3,
            column="speckle_contrast",
        ),
        Figure("Range grain", lambda texture: texture.range_grain, digits=2, column="range_grain"),
        Figure(
            "Azimuth grain", lambda texture: texture.azimuth_grain, digits=2, column="azimuth_grain"
        ),
    ),
)
