"""`sarqa ner`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from sarqa.noise import measure_ner
from sarqa.noise._ner import FILTER_PX, MIN_CELLS, TOLERANCE_DB
from sarqa.products import open_product
from service.cli.options import AsJson, Assignments, Files, Method, MethodOption, stated_metadata
from service.cli.output import Report, report_each


def ner(
    files: Files,
    min_cells: Annotated[
        int, typer.Option(min=1, max=10**8, help="The size of the box, in resolution cells.")
    ] = MIN_CELLS,
    method: MethodOption = Method.GUARDED,
    tolerance_db: Annotated[
        float, typer.Option(help="How far NER may lie from expected_ner_db.")
    ] = TOLERANCE_DB,
    filter_px: Annotated[
        int,
        typer.Option(
            "--filter", metavar="PIXELS", min=1, max=255, help="The paper method's median filter."
        ),
    ] = FILTER_PX,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Measure the noise floor (NER) in each image's dark regions."""
    stated = stated_metadata(assignments)
    if filter_px % 2 == 0:
        raise typer.BadParameter("must be odd", param_hint="--filter")
    if not tolerance_db > 0:
        raise typer.BadParameter("must be positive", param_hint="--tolerance-db")

    def check(path: Path) -> Report:
        file = open_product(path, stated)
        result = measure_ner(
            file.read(),
            min_cells=min_cells,
            method=method.value,
            tolerance_db=tolerance_db,
            filter_px=filter_px,
        )
        return asdict(result) | {"warnings": file.warnings}

    report_each(({"file": file} for file in files), check, _lines, as_json=as_json)


def _lines(report: Report) -> dict[str, str]:
    unit = "dB" if report["calibrated"] else "dB (uncalibrated)"
    lines = {"NER": "no dark region"}
    if report["box"]:
        lines["NER"] = f"{report['ner_db']:.2f} ± {report['uncertainty_db']:.2f} {unit}"
        lines["box"] = "{rows} × {cols} pixels from row {row}, column {col}".format(**report["box"])
    lines["scene mean"] = f"{report['scene_mean_db']:.2f} {unit}"
    if report["valid_pct"] < 100:
        lines["valid"] = f"{report['valid_pct']:.1f}%"
    lines["verdict"] = report["verdict"]
    lines["reason"] = " ".join([report["reason"], *report["warnings"]])
    return lines
