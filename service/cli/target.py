"""`sarqa target`"""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from sarqa.pictures import draw_target
from sarqa.processor import TargetResult, check_reflector, measure_target
from sarqa.processor.target import SEARCH_PX
from sarqa.products import Reflector, open_product
from service.cli.options import (
    AsJson,
    Assignments,
    Files,
    Profile,
    checked,
    profile_from,
    stated_metadata,
)
from service.cli.output import Report, report_each
from service.cli.plots import Plot, Plots


def target(
    files: Files,
    at: Annotated[
        str,
        typer.Option(
            metavar="ROW,COL", help=f"The brightest point within {SEARCH_PX} pixels is measured."
        ),
    ],
    search_px: Annotated[
        int | None,
        typer.Option(
            help="Look this far for a reflector, which is told from buildings and judged."
        ),
    ] = None,
    rcs_dbsm: Annotated[
        float | None, typer.Option(help="The reflector's known RCS. It implies a search.")
    ] = None,
    profile: Profile = None,
    plot: Plot = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Measure a point target's resolution, sidelobes and radar cross-section."""
    stated, thresholds, (row, col) = stated_metadata(assignments), profile_from(profile), _place(at)
    searched = search_px is not None or rcs_dbsm is not None
    reflector = checked(
        Reflector, name="1", row=row, col=col, rcs_dbsm=rcs_dbsm, search_px=search_px
    )
    plots = Plots(plot, len(files)) if plot else None

    def check(path: Path) -> Report:
        file = open_product(path, stated)
        if searched:
            found = check_reflector(file, reflector, thresholds)
            calibrated = file.calibration.calibrated
            nothing = TargetResult(status="no_target", row=row, col=col, calibrated=calibrated)
            whole = asdict(found)
            judged = {key: whole[key] for key in ("deviations", "verdict", "reason")}
            report = (whole["target"] or asdict(nothing)) | judged
        else:
            report = asdict(measure_target(file, (row, col)))
        report["warnings"] = file.warnings
        if plots and (panels := draw_target(file, (report["row"], report["col"]))):
            report |= plots.save(path, _lines(report), panels)
        return report

    report_each(({"file": file} for file in files), check, _lines, as_json=as_json)


def _place(text: str) -> tuple[float, float]:
    try:
        row, col = map(float, text.split(","))
        if min(row, col) >= 0 and math.isfinite(row + col):
            return row, col
    except ValueError:
        pass
    raise typer.BadParameter(f"{text!r} is not ROW,COL, counted from 0", param_hint="--at")


def _lines(report: Report) -> dict[str, str]:
    found = report["status"] == "measured"
    lines = {"target": "row {row:.2f}, column {col:.2f}".format(**report) if found else "none"}
    for axis in ("range", "azimuth"):
        if it := report[axis]:
            lines[axis] = f"{it['resolution_px']:.3f} pixels"
            if it["resolution_m"]:
                lines[axis] = f"{it['resolution_m']:.4g} m ({lines[axis]})"
            if it["pslr_db"] is not None:
                lines[axis] += ", PSLR {pslr_db:.1f} dB, ISLR {islr_db:.1f} dB".format(**it)
    if report["rcs_dbsm"] is not None:
        unit = "dBsm" if report["calibrated"] else "dB (uncalibrated)"
        lines["RCS"] = f"{report['rcs_dbsm']:.2f} ± {report['rcs_uncertainty_db']:.2f} {unit}"
    if found:
        lines["over clutter"] = f"{report['scr_db']:.1f} dB"
    if "verdict" in report:
        lines["verdict"] = report["verdict"]
    if reason := " ".join(filter(None, [report["reason"], *report["warnings"]])):
        lines["reason"] = reason
    return lines
