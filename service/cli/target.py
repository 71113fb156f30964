"""`sarqa target`"""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from sarqa.pictures import draw_target
from sarqa.processor import TargetResult, check_reflector, measure_target
from sarqa.processor.target import DEFAULT_SEARCH_PX
from sarqa.products import Reflector, open_product
from service.cli.options import (
    AsJson,
    Assignments,
    Files,
    Profile,
    model_from_flags,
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
            metavar="ROW,COL",
            help=f"The brightest point within {DEFAULT_SEARCH_PX} pixels is measured.",
        ),
    ],
    search_px: Annotated[
        int | None,
        typer.Option(
            help="Search this far for a reflector, tell it from buildings, and give a verdict."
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
    stated = stated_metadata(assignments)
    thresholds = profile_from(profile)
    row, col = _parse_position(at)
    is_reflector_search = search_px is not None or rcs_dbsm is not None
    reflector = model_from_flags(
        Reflector, name="1", row=row, col=col, rcs_dbsm=rcs_dbsm, search_px=search_px
    )
    plots = Plots(plot, len(files)) if plot else None

    def check(path: Path) -> Report:
        file = open_product(path, stated)
        if is_reflector_search:
            result = asdict(check_reflector(file, reflector, thresholds))
            calibrated = file.calibration.calibrated
            no_target = TargetResult(status="no_target", row=row, col=col, calibrated=calibrated)
            report = result["target"] or asdict(no_target)
            report |= {key: result[key] for key in ("deviations", "verdict", "reason")}
        else:
            report = asdict(measure_target(file, (row, col)))
        report["warnings"] = file.warnings
        if plots:
            panels = draw_target(file, (report["row"], report["col"]))
            if panels:
                report |= plots.save(path, _format_report(report), panels)
        return report

    report_each(({"file": file} for file in files), check, _format_report, as_json=as_json)


def _parse_position(text: str) -> tuple[float, float]:
    try:
        row, col = map(float, text.split(","))
        if min(row, col) >= 0 and math.isfinite(row + col):
            return row, col
    except ValueError:
        pass
    raise typer.BadParameter(f"{text!r} is not ROW,COL, counted from 0", param_hint="--at")


def _format_impulse_response(response: Report) -> str:
    text = f"{response['resolution_px']:.3f} pixels"
    if response["resolution_m"]:
        text = f"{response['resolution_m']:.4g} m ({text})"
    if response["pslr_db"] is not None:
        text += ", PSLR {pslr_db:.1f} dB, ISLR {islr_db:.1f} dB".format(**response)
    return text


def _format_report(report: Report) -> dict[str, str]:
    found = report["status"] == "measured"
    lines = {"target": "none"}
    if found:
        lines["target"] = "row {row:.2f}, column {col:.2f}".format(**report)
    for axis in ("range", "azimuth"):
        if report[axis]:
            lines[axis] = _format_impulse_response(report[axis])
    if report["rcs_dbsm"] is not None:
        unit = "dBsm" if report["calibrated"] else "dB (uncalibrated)"
        lines["RCS"] = f"{report['rcs_dbsm']:.2f} ± {report['rcs_uncertainty_db']:.2f} {unit}"
    if found:
        lines["over clutter"] = f"{report['scr_db']:.1f} dB"
    if "verdict" in report:
        lines["verdict"] = report["verdict"]
    reason = " ".join(text for text in [report["reason"], *report["warnings"]] if text)
    if reason:
        lines["reason"] = reason
    return lines
