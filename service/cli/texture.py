"""`sarqa texture`"""

import functools
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from sarqa.processor import TextureResult, compare_texture, measure_texture
from sarqa.processor.texture import DEFAULT_GREY_LEVELS, FIELD_BY_INDICATOR
from sarqa.products import ProductError, open_product
from sarqa.products.tiles import Window, parse_region
from service.cli.options import AsJson, Assignments, Files, Profile, profile_from, stated_metadata
from service.cli.output import Report, report_each


def texture(
    files: Files,
    reference: Annotated[
        Path | None,
        typer.Option(readable=False, help="Another processor's image of the same ground."),
    ] = None,
    region: Annotated[
        str | None, typer.Option(metavar="ROW,COL,ROWS,COLS", help="Measure only this box.")
    ] = None,
    levels: Annotated[
        int, typer.Option(min=2, max=256, help="The number of grey levels.")
    ] = DEFAULT_GREY_LEVELS,
    distance_px: Annotated[
        int, typer.Option(min=1, max=1000, help="The distance between the two pixels of a pair.")
    ] = 1,
    full_scale: Annotated[
        float | None,
        typer.Option(help="The amplitude of the top level.", show_default="8 times the median"),
    ] = None,
    profile: Profile = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Measure GLCM texture, effective looks and the quality factor, or compare two processors."""
    stated = stated_metadata(assignments)
    thresholds = profile_from(profile)
    window = _parse_region(region) if region else None
    if full_scale is not None and not 1e-30 < full_scale < 1e30:
        raise typer.BadParameter("must be a positive number", param_hint="--full-scale")

    def measure(path: Path) -> TextureResult:
        file = open_product(path, stated)
        if window and any(span.stop > size for span, size in zip(window, file.shape, strict=True)):
            raise ProductError("the region leaves its {} × {} pixels".format(*file.shape), path)
        image = file.crop(window) if window else file
        return measure_texture(image, levels=levels, distance_px=distance_px, full_scale=full_scale)

    measure_reference = functools.cache(measure)

    def check(path: Path, reference_path: Path | None = None) -> Report:
        result = measure(path)
        report = asdict(result)
        if reference_path:
            report |= asdict(compare_texture(measure_reference(reference_path), result, thresholds))
        return report

    if reference:
        inputs = [{"file": file, "reference": reference} for file in files]
    else:
        inputs = [{"file": file} for file in files]
    report_each(inputs, check, _format_report, as_json=as_json)


def _parse_region(text: str) -> Window:
    try:
        return parse_region(text)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--region") from None


def _format_report(report: Report) -> dict[str, str]:
    changes = {
        deviation["indicator"]: f" ({deviation['value']:+.1f}%)"
        for deviation in report.get("deviations", ())
    }
    lines = {
        key.replace("_", " "): f"{report[key]:.4g}{changes.get(indicator, '')}"
        for indicator, key in FIELD_BY_INDICATOR.items()
        if report[key] is not None
    }
    if report["q_sar"] is not None:
        lines["Q_SAR"] = f"{report['q_sar']:.4g}"
    return lines | {key: report[key] for key in ("verdict", "reason") if key in report}
