"""What the service's rules find in a single pair, whose reference is taken as healthy."""

from dataclasses import dataclass, replace

from sarqa.analysis.ner import measure_by_profile
from sarqa.ccd import CcdResult
from sarqa.ccd.pair import ImagePair
from sarqa.ccd.tiled import TiledPair
from sarqa.health import RadarProfile
from sarqa.health.evidence.assess import assess
from sarqa.health.evidence.finding import Finding
from sarqa.health.evidence.observation import Observation
from sarqa.products import ProductError
from sarqa.products.raster import Raster, load_if_small
from sarqa.signs.measure import measure_image_signs
from sarqa.signs.sign import SIGNS, Estimate, Signs

_UNIT_SUFFIXES = ("_db", "_rad", "_pct")


@dataclass(frozen=True)
class Examined:
    result: CcdResult
    reference_signs: Signs
    repeat_signs: Signs
    finding: Finding | None


def examine(
    reference: Raster,
    repeat: Raster,
    pair: ImagePair | TiledPair,
    result: CcdResult,
    profile: RadarProfile,
) -> Examined:
    """Measure the signs of both images, and let a finding name the pair's cause."""
    before, after = _observe(reference, profile), _observe(repeat, profile)
    if after.ner and after.ner.box and not result.own_ccd:
        share = pair.coherent_share(after.ner.box, result)
        if share is not None:
            box_repeated = Estimate(round(100 * share, 1))
            result = replace(result, signs={**result.signs, "box_repeated_pct": box_repeated})
    seen = replace(after, pair=result, reference_signs=before.image_signs, healthy=[before.values])
    finding = assess(seen).finding
    if finding and finding.strength != "doubtful":
        finding = replace(
            finding, confirmed=(finding.strength, finding.pooling) == ("radar", "alone")
        )
        result = _with_cause_of(finding, result)
    return Examined(result, before.image_signs, after.image_signs, finding)


def describe_certainty(finding: Finding) -> dict[str, str]:
    """Return the line that says how sure a finding is. The line on the cause gives its reason."""
    if finding.strength == "doubtful":
        cause = f"the cause may be {finding.cause}, but this pair cannot tell"
        return {"doubt": f"{finding.reason}; {cause}"}
    if finding.confirmed:
        return {"confirmed": "yes: the ground cannot do this to a pair"}
    if finding.strength == "pending":
        return {"confirmed": "no: weather or ground can look the same, so it takes more passes"}
    return {"confirmed": "no: this rests on one reference, so it takes more passes"}


def describe_signs(signs: Signs) -> str:
    return ", ".join(_describe_sign(name, signs[name].value) for name in SIGNS if name in signs)


def _observe(raster: Raster, profile: RadarProfile) -> Observation:
    image = load_if_small(raster)
    try:
        ner = measure_by_profile(image, profile)
    except ProductError:  # A pair can be compared without the metadata that the noise needs.
        ner = None
    return Observation(
        profile=profile,
        image_signs=measure_image_signs(image),
        metadata=image.metadata.stated(),
        ner=ner,
    )


def _with_cause_of(finding: Finding, result: CcdResult) -> CcdResult:
    """The finding names the cause. What a repair has shown is kept if it supports that cause."""
    if finding.cause != result.cause:
        return replace(
            result, cause=finding.cause, evidence=finding.reason, restored_coherence=None
        )
    if finding.reason == result.evidence:
        return result
    return replace(result, evidence=f"{finding.reason}; {result.evidence}")


def _describe_sign(name: str, value: float) -> str:
    label = name
    for suffix in _UNIT_SUFFIXES:
        label = label.removesuffix(suffix)
    return f"{label.replace('_', ' ')} {SIGNS[name].text(value)}"
