"""`sarqa ccd`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import numpy as np
import tifffile
import typer
from numpy.typing import ArrayLike

from sarqa.ccd import CcdMaps, CcdThresholds, Registration
from sarqa.ccd.figures import CoherenceEstimator
from sarqa.ccd.measure import measure_with_maps, prepare_pair
from sarqa.ccd.pair import ImagePair
from sarqa.ccd.repairs import describe_movement
from sarqa.pictures import draw_pair, draw_proof
from sarqa.products import open_product
from sarqa.products.coherence_file import CoherenceFile, resolve_coherence_path
from sarqa.signs.axes import axis_warnings
from service.cli.options import (
    AsJson,
    Assignments,
    Method,
    MethodOption,
    model_from_flags,
    stated_metadata,
)
from service.cli.output import Report, exit_with_error, report_each
from service.cli.plots import Plot, Plots
from service.cli.signs import format_finding, format_signs, report_with_signs

_DEFAULTS = CcdThresholds()
_SINGLE_PASS_MEANINGS = {
    "ok": "the mean coherence meets the requirement",
    "phenomenology": "short of the requirement through low SNR alone",
    "suspect": "bright ground is incoherent; only more passes can tell change from a fault",
}


def ccd(
    reference: Annotated[Path, typer.Argument(readable=False, help="The earlier image.")],
    repeat: Annotated[Path, typer.Argument(readable=False, help="The later image.")],
    window: Annotated[
        int | None,
        typer.Option(
            metavar="PIXELS", min=2, help="The window's side.", show_default="5 resolution cells"
        ),
    ] = None,
    method: MethodOption = Method.GUARDED,
    dark_threshold_db: Annotated[
        float, typer.Option(help="Ground with a lower σ0 is low-SNR.")
    ] = _DEFAULTS.dark_threshold_db,
    low_coherence: Annotated[
        float, typer.Option(help="A pixel with less coherence is dark in the CCD image.")
    ] = _DEFAULTS.low_coherence,
    required_coherence: Annotated[
        float, typer.Option(help="The mean coherence that the pair must reach.")
    ] = _DEFAULTS.required_coherence,
    share_threshold_pct: Annotated[
        float, typer.Option(help="The share of bright but incoherent pixels that is suspect.")
    ] = _DEFAULTS.share_threshold_pct,
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            file_okay=False,
            help="Write the coherence image and both masks there, as TIFF.",
        ),
    ] = None,
    plot: Plot = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Measure the coherence of two passes, and look for signs of a fault in the repeat.

    Unless the repeat is marked coregistered, the pair is registered first.
    """
    stated = stated_metadata(assignments)
    thresholds = model_from_flags(
        CcdThresholds,
        dark_threshold_db=dark_threshold_db,
        low_coherence=low_coherence,
        required_coherence=required_coherence,
        share_threshold_pct=share_threshold_pct,
    )
    plots = Plots(plot, 1) if plot else None

    def check(earlier_path: Path, later_path: Path) -> Report:
        earlier = open_product(earlier_path, stated)
        later = open_product(later_path, stated)
        own_ccd = None
        if later.metadata.coherence_path:
            own_ccd = CoherenceFile(
                resolve_coherence_path(later.path, later.metadata.coherence_path)
            )
        meter = CoherenceEstimator(method.value, thresholds, window)
        if output:  # The maps need both images in memory.
            pair = prepare_pair(earlier.read(), later.read(), meter, own_ccd)
        else:
            pair = prepare_pair(earlier, later, meter, own_ccd)
        if output and isinstance(pair, ImagePair):
            maps = measure_with_maps(pair)
            _write_maps(maps, output)
            result = maps.result
        else:
            result = pair.measure()
        warnings = list(dict.fromkeys([*earlier.warnings, *later.warnings, *axis_warnings(later)]))
        if result.duplicate:
            warnings.append("The two images are duplicates, so this says nothing about the radar.")
        if method == Method.PAPER:
            report = asdict(result)
        else:
            report = report_with_signs(earlier, later, pair, result, thresholds)
        report["warnings"] = warnings
        if plots:
            panels = draw_pair(pair, later, None)
            if finding := report.get("finding"):
                sign = finding["evidence"][0]["name"]
                panels = draw_proof(finding["rule"], sign, later, pair) + panels
            report |= plots.save(repeat, _format_report(report), panels)
        return report

    report_each(
        [{"reference": reference, "repeat": repeat}], check, _format_report, as_json=as_json
    )


def _write_maps(maps: CcdMaps, folder: Path) -> None:
    images: dict[str, ArrayLike] = {
        "coherence": maps.coherence,
        "low_snr": maps.low_snr * np.uint8(255),
        "high_snr_low_ccd": maps.high_snr_low_ccd * np.uint8(255),
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, image in images.items():
            tifffile.imwrite(folder / f"{name}.tif", image)
    except OSError as error:
        exit_with_error(f"cannot write to {folder}: {error.strerror or error}")


def _format_registration(report: Report) -> str:
    registration = report["registration"]
    if registration is None:
        return "judged as delivered"
    if registration["status"] == "failed":
        return "failed: no offset makes the images agree, so they were compared as they lie"
    text = f"removed {describe_movement(Registration(**registration))}"
    if report["trimmed"]:
        text += ", and trimmed to the common band"
    return text


def _format_mask(share_pct: float, coherence_without: float | None) -> str:
    text = f"{share_pct:.1f}% of pixels"
    if coherence_without is not None:
        text += f"; coherence without them {coherence_without:.3f}"
    return text


def _format_report(report: Report) -> dict[str, str]:
    single_pass, finding = report["single_pass"], report.get("finding")
    meaning = _SINGLE_PASS_MEANINGS[single_pass]
    if single_pass == "suspect" and finding and finding["confirmed"]:
        meaning = "bright ground is incoherent"
    lines = {
        "mean coherence": f"{report['mean_coherence']:.3f}",
        "low SNR, low CCD": _format_mask(
            report["low_snr_pct"], report["coherence_without_low_snr"]
        ),
        "high SNR, low CCD": _format_mask(
            report["high_snr_low_ccd_pct"], report["coherence_without_high_snr_low_ccd"]
        ),
        "window": "{} × {} pixels".format(*report["window_px"]),
        "valid": f"{report['valid_pct']:.1f}%",
        "single pass": f"{single_pass}: {meaning}",
    }
    if report["cause"]:
        lines["cause"] = f"{report['cause']}: {report['evidence']}"
    if finding:
        lines |= format_finding(finding)
    lines["registration"] = _format_registration(report)
    if report["flattened"]:
        lines["fringes"] = "bent, as relief bends them, and so removed place by place"
    if report["geometry"]:
        if report["geometry"]["within_tolerance"]:
            lines["geometry"] = "within tolerance"
        else:
            lines["geometry"] = "out of tolerance"
    if report["allowed_coherence"] is not None:
        lines["allowed"] = f"{report['allowed_coherence']:.2f}, by geometry and any stated noise"
    if not report["calibrated"]:
        lines["levels"] = "uncalibrated, so low SNR is relative to each image's darkest ground"
    lines |= format_signs(report)
    if report["warnings"]:
        lines["warnings"] = "\n".join(report["warnings"])
    return lines
