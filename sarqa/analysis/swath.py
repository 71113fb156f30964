"""`sarqa.measure_swath`"""

from dataclasses import dataclass
from typing import Any

from sarqa.analysis.inputs import (
    ImageSource,
    ProfileSource,
    name_of,
    open_image,
    open_profile,
    warnings_of,
)
from sarqa.analysis.measurement import (
    CALIBRATION_ADVICE,
    Measurement,
    with_evidence,
    without_blanks,
)
from sarqa.pictures import charts, maps
from sarqa.pictures.drawings import Drawing
from sarqa.swath import SwathResult
from sarqa.swath import measure_swath as measure_profiles
from sarqa.swath.ambiguities import Ambiguities
from sarqa.swath.level_profile import LevelPoint
from sarqa.swath.measure import Swath
from sarqa.swath.noise_profile import NoisePoint
from sarqa.swath.scalloping import Step


@dataclass(frozen=True, kw_only=True)
class SwathMeasurement(Measurement):
    noise_profile: list[NoisePoint]
    level_profile: list[LevelPoint]
    tilt_db: float | None
    """This is the level at the far edge, minus that at the near edge."""
    tilt_uncertainty_db: float | None
    scalloping_db: float | None
    """This is from peak to peak."""
    scalloping_period_px: float | None
    steps: list[Step]
    ambiguities: Ambiguities
    calibrated: bool
    reasons: dict[str, str]
    """For each measurement, this says what was found or why it was declined."""
    warnings: tuple[str, ...]
    advice: str | None
    """This says what the declined measurements need."""

    def summary(self) -> dict[str, str]:
        lines = dict(self.reasons)
        if not self.calibrated:
            lines["noise"] += " The image is uncalibrated, so its levels are relative."
        steps = "; ".join(
            f"{step.step_db:+.2f} dB at pixel {step.position:.0f} in {step.axis}"
            for step in self.steps
        )
        return lines | without_blanks(
            {"steps": steps, "advice": self.advice, "warnings": "\n".join(self.warnings)}
        )


def measure_swath(
    image: ImageSource, *, profile: ProfileSource = None, **metadata: Any
) -> SwathMeasurement:
    """Measure noise and level against range, scalloping, steps and ambiguities.

    `image` is a file or an array. `profile` is a radar's profile, its JSON file or a dictionary.
    Raise `ProductError` if the image cannot be used.
    """
    radar = open_profile(profile)
    raster = open_image(image, metadata)
    result = measure_profiles(raster, expected_ner=radar.expected_ner_db_for, mnr_db=radar.mnr_db)

    def draw() -> list[Drawing]:
        profiles = charts.noise_charts(result.noise) + charts.level_charts(result.level)
        if result.scalloping.status == "measured":
            level = Swath(raster).even_ground().along_azimuth
            profiles.append(charts.azimuth_chart(level, result.scalloping.reason))
        return [maps.image_map(raster, None, maps.figure_shape(raster), "Image"), *profiles]

    calibrated = raster.calibration.calibrated
    measurement = SwathMeasurement(
        noise_profile=result.noise.points,
        level_profile=result.level.points,
        tilt_db=result.level.tilt_db,
        tilt_uncertainty_db=result.level.uncertainty_db,
        scalloping_db=result.scalloping.scalloping_db,
        scalloping_period_px=result.scalloping.period_px,
        steps=result.scalloping.steps,
        ambiguities=result.ambiguities,
        calibrated=calibrated,
        reasons={name: part.reason for name, part in vars(result).items()},
        warnings=warnings_of(raster),
        advice=_advice(result, calibrated),
    )
    return with_evidence(measurement, f"Swath of {name_of(raster)}", draw)


def _advice(result: SwathResult, calibrated: bool) -> str | None:
    sentences = []
    if result.noise.status == "declined":
        sentences.append("The noise profile needs calm water or shadow across the swath.")
    if "declined" in (result.level.status, result.scalloping.status):
        sentences.append(
            "Level and scalloping need a large area of even, bright ground, such as rain forest. "
            "If a part of the image is even, choose it with the metadata region=ROW,COL,ROWS,COLS."
        )
    if result.ambiguities.status == "declined":
        sentences.append("Ambiguities need a bright target on dark ground, such as a ship at sea.")
    if not calibrated:
        sentences.append(CALIBRATION_ADVICE)
    return " ".join(sentences) or None
