"""`sarqa ner`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from sarqa.health import RadarProfile
from sarqa.noise import measure_ner
from sarqa.noise.ner import FILTER_PX, MIN_CELLS, TOLERANCE_DB
from sarqa.pictures import draw_image
from sarqa.products import open_product
from service.cli.options import (
    AsJson,
    Assignments,
    Files,
    Method,
    MethodOption,
    model_from_flags,
    stated_metadata,
)
from service.cli.output import Report, report_each
from service.cli.plots import Plot, Plots


def ner(
    files: Files,
    min_cells: Annotated[
        int, typer.Option(min=1, max=10**8, help="The size of the box, in resolution cells.")
    ] = MIN_CELLS,
    method: MethodOption = Method.GUARDED,
    tolerance_db: Annotated[
        float, typer.Option(help="How far NER may lie from expected_ner_db.")
    ] = TOLERANCE_DB,
    max_ner_db: Annotated[
        float | None, typer.Option(help="The highest acceptable NER, even with no expected NER.")
    ] = None,
    mnr_db: Annotated[
        float | None, typer.Option(help="Subtract this multiplicative noise ratio times σ̄0.")
    ] = None,
    filter_px: Annotated[
        int,
        typer.Option(
            "--filter",
            metavar="PIXELS",
            min=1,
            max=255,
            help="The side of the median filter, for --method paper.",
        ),
    ] = FILTER_PX,
    plot: Plot = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Measure the noise floor (NER) in each image's dark regions."""
    stated = stated_metadata(assignments)
    if filter_px % 2 == 0:
        raise typer.BadParameter("must be odd", param_hint="--filter")
    # The profile is built only to validate these flags.
    model_from_flags(
        RadarProfile, ner_tolerance_db=tolerance_db, max_ner_db=max_ner_db, mnr_db=mnr_db
    )
    plots = Plots(plot, len(files)) if plot else None

    def check(path: Path) -> Report:
        file = open_product(path, stated)
        result = measure_ner(
            file,
            min_cells=min_cells,
            method=method.value,
            tolerance_db=tolerance_db,
            max_ner_db=max_ner_db,
            mnr_db=mnr_db,
            filter_px=filter_px,
        )
        report = asdict(result) | {"warnings": file.warnings}
        if plots:
            report |= plots.save(path, _format_report(report), draw_image(file, result.box))
        return report

    report_each(({"file": file} for file in files), check, _format_report, as_json=as_json)


def _format_report(report: Report) -> dict[str, str]:
    unit = "dB" if report["calibrated"] else "dB (uncalibrated)"
    lines = {"NER": "no dark region"}
    if report["box"]:
        lines["NER"] = f"{report['ner_db']:.2f} ± {report['uncertainty_db']:.2f} {unit}"
        lines["box"] = "{rows} × {cols} pixels from row {row}, column {col}".format(**report["box"])
        if report["excluded_pct"]:
            lines["box"] += f", less {report['excluded_pct']:.0f}% that is targets or fill"
    lines["scene mean"] = f"{report['scene_mean_db']:.2f} {unit}"
    if report["valid_pct"] < 100:
        lines["valid"] = f"{report['valid_pct']:.1f}%"
    lines["verdict"] = report["verdict"]
    lines["reason"] = " ".join([report["reason"], *report["warnings"]])
    return lines
