"""`sarqa.measure_ner`"""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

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
from sarqa.health.profile import measure_by_profile
from sarqa.noise import NerResult
from sarqa.noise.ner import FILTER_PX
from sarqa.pictures import charts, maps
from sarqa.pictures.drawings import Drawing
from sarqa.products.raster import Raster

_LEAST_USEFUL_CELLS = 10
_SHARE_OF_ROOM = 0.8
"""The room for a box is only an estimate, so a somewhat smaller box is advised."""


@dataclass(frozen=True, kw_only=True)
class NerMeasurement(NerResult, Measurement):
    warnings: tuple[str, ...]
    advice: str | None
    """If there is no reading or no verdict, this says what would give one."""

    def summary(self) -> dict[str, str]:
        unit = "dB" if self.calibrated else "dB (uncalibrated)"
        lines = {"NER": "no dark region"}
        if box := self.box:
            lines["NER"] = f"{self.ner_db:.2f} ± {self.uncertainty_db:.2f} {unit}"
            lines["box"] = f"{box.rows} × {box.cols} pixels from row {box.row}, column {box.col}"
            if self.excluded_pct:
                lines["box"] += f", less {self.excluded_pct:.0f}% that is targets or fill"
        lines["scene mean"] = f"{self.scene_mean_db:.2f} {unit}"
        if self.valid_pct < 100:
            lines["valid"] = f"{self.valid_pct:.1f}%"
        lines |= {"verdict": self.verdict, "reason": self.reason}
        return lines | without_blanks({"advice": self.advice, "warnings": "\n".join(self.warnings)})


def measure_ner(
    image: ImageSource,
    *,
    profile: ProfileSource = None,
    min_cells: int | None = None,
    method: Literal["guarded", "paper"] = "guarded",
    tolerance_db: float | None = None,
    max_ner_db: float | None = None,
    mnr_db: float | None = None,
    filter_px: int = FILTER_PX,
    **metadata: Any,
) -> NerMeasurement:
    """Measure the noise floor (NER, also called NESZ) in the darkest region of a file or an array.

    An array needs the metadata `range_resolution_m`, `azimuth_resolution_m`, `range_spacing_m`,
    `azimuth_spacing_m` and `grazing_deg`. Without `calibration` or `sigma0_scale`, levels are
    relative. `profile` is a radar's profile, its JSON file or a dictionary, and the other arguments
    win over it. Raise `ProductError` if the image cannot be used.
    """
    radar = open_profile(
        profile,
        min_cells=min_cells,
        ner_tolerance_db=tolerance_db,
        max_ner_db=max_ner_db,
        mnr_db=mnr_db,
    )
    raster = open_image(image, metadata)
    result = measure_by_profile(raster, radar, method, filter_px)

    advice = noise_advice(result, radar.min_cells)
    measurement = NerMeasurement(**vars(result), warnings=warnings_of(raster), advice=advice)
    return with_evidence(
        measurement, f"Noise floor of {name_of(raster)}", partial(_draw, raster, result)
    )


def _draw(image: Raster, result: NerResult) -> list[Drawing]:
    """Draw the image with its noise box, and where the noise lies among the image's levels."""
    shown = maps.image_map(image, result.box, maps.figure_shape(image), "Image")
    # An NER that is stated as σ0 has no place among uncalibrated levels.
    comparable = result.calibrated or result.expected_is_relative
    levels_db = {
        "NER": result.ner_db,
        "expected NER": result.expected_ner_db if comparable else None,
        "scene mean": result.scene_mean_db,
        "upper bound on the noise": result.upper_bound_db,
    }
    marks = {f"{name}, {db:.1f} dB": db for name, db in levels_db.items() if db is not None}
    return [shown, charts.histogram("Levels", [shown], marks)]


def noise_advice(result: NerResult, min_cells: int) -> str | None:
    """Say what would give a reading or a verdict, or return None if nothing is lacking."""
    if not result.shows_noise:
        return "A reading needs an image that still holds its noise, and has no faint border."
    sentences = []
    room_cells = result.largest_cells or 0
    if result.box is None and _LEAST_USEFUL_CELLS <= room_cells < min_cells:
        cells = round(_SHARE_OF_ROOM * room_cells)
        sentences.append(
            "A smaller box may give a reading, though a less certain one: try "
            f"`sarqa ner --min-cells {cells}`, or min_cells={cells} in Python or in a profile."
        )
    elif result.box is None:
        sentences.append("A reading needs an image with a large shadow or calm water in it.")
    if result.verdict == "unknown" and not result.calibrated:
        sentences.append(CALIBRATION_ADVICE)
    elif result.verdict == "unknown" and result.box and result.expected_ner_db is None:
        sentences.append("For a verdict, give expected_ner_db in the metadata or in a profile.")
    return " ".join(sentences) or None
