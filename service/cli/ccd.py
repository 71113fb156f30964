"""`sarqa ccd`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import numpy as np
import tifffile
import typer
from numpy.typing import ArrayLike

from sarqa.ccd import CcdMaps, CcdThresholds, Registration
from sarqa.ccd.diagnosis import describe_movement
from sarqa.ccd.figures import Meter
from sarqa.ccd.measure import maps_of, pair_of
from sarqa.ccd.pair import ImagePair
from sarqa.pictures import draw_pair
from sarqa.products import open_product
from sarqa.products.coherence_file import CoherenceFile, coherence_file
from service.cli.options import AsJson, Assignments, Method, MethodOption, checked, stated_metadata
from service.cli.output import Report, report_each, stop
from service.cli.plots import Plot, Plots

_DEFAULTS = CcdThresholds()
_MEANINGS = {
    "ok": "the mean coherence meets the requirement",
    "phenomenology": "short of the requirement through low SNR alone",
    "suspect": "bright ground is incoherent; only more passes can tell change from a fault",
}


def ccd(
    reference: Annotated[Path, typer.Argument(readable=False, help="The earlier image.")],
    repeat: Annotated[Path, typer.Argument(readable=False, help="The later one.")],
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
    """Measure the coherence of two passes, and find why it falls short.

    Unless the repeat is marked coregistered, the pair is registered first.
    """
    stated = stated_metadata(assignments)
    thresholds = checked(
        CcdThresholds,
        dark_threshold_db=dark_threshold_db,
        low_coherence=low_coherence,
        required_coherence=required_coherence,
        share_threshold_pct=share_threshold_pct,
    )
    plots = Plots(plot, 1) if plot else None

    def check(*paths: Path) -> Report:
        earlier, later = (open_product(path, stated) for path in paths)
        own_ccd = later.metadata.coherence_path
        coherence = CoherenceFile(coherence_file(later.path, own_ccd)) if own_ccd else None
        first, second = (it.read() if output else it for it in (earlier, later))
        pair = pair_of(first, second, Meter(method.value, thresholds, window), coherence)
        if output and isinstance(pair, ImagePair):
            _write(maps := maps_of(pair), output)
            result = maps.result
        else:
            result = pair.measure()
        warnings = [*earlier.warnings, *later.warnings]
        if result.duplicate:
            warnings.append("The two images are duplicates, so this says nothing about the radar.")
        report = asdict(result) | {"warnings": warnings}
        if plots:
            report |= plots.save(repeat, _lines(report), draw_pair(pair, later, None))
        return report

    report_each([{"reference": reference, "repeat": repeat}], check, _lines, as_json=as_json)


def _write(maps: CcdMaps, folder: Path) -> None:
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
        stop(f"cannot write to {folder}: {error.strerror or error}")


def _alignment(report: Report) -> str:
    registration = report["registration"]
    if registration is None:
        return "judged as delivered"
    if registration["status"] == "failed":
        return "failed: no offset makes the images agree, so they were compared as they lie"
    moved = describe_movement(Registration(**registration))
    return f"removed {moved}" + (", and trimmed to the common band" if report["trimmed"] else "")


def _lines(report: Report) -> dict[str, str]:
    def mask(share: str, rest: str) -> str:
        without = "" if report[rest] is None else f"; coherence without them {report[rest]:.3f}"
        return f"{report[share]:.1f}% of pixels{without}"

    lines = {
        "mean coherence": f"{report['mean_coherence']:.3f}",
        "low SNR, low CCD": mask("low_snr_pct", "coherence_without_low_snr"),
        "high SNR, low CCD": mask("high_snr_low_ccd_pct", "coherence_without_high_snr_low_ccd"),
        "window": "{} × {} pixels".format(*report["window_px"]),
        "valid": f"{report['valid_pct']:.1f}%",
        "single pass": f"{report['single_pass']}: {_MEANINGS[report['single_pass']]}",
    }
    if report["cause"]:
        lines["cause"] = f"{report['cause']}: {report['evidence']}"
    lines["registration"] = _alignment(report)
    if report["geometry"]:
        lines["geometry"] = (
            "within" if report["geometry"]["within_tolerance"] else "out of"
        ) + " tolerance"
    if report["allowed_coherence"] is not None:
        lines["allowed"] = f"{report['allowed_coherence']:.2f}, by geometry and any stated noise"
    if not report["calibrated"]:
        lines["levels"] = "uncalibrated, so low SNR is relative to each image's darkest ground"
    if report["warnings"]:
        lines["warnings"] = "\n".join(report["warnings"])
    return lines
