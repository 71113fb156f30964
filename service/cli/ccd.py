"""`sarqa ccd`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from sarqa.ccd import CcdThresholds, measure_ccd
from sarqa.products import open_product
from service.cli.options import AsJson, Assignments, Method, MethodOption, checked, stated_metadata
from service.cli.output import Report, report_each

_DEFAULTS = CcdThresholds()
_MEANINGS = {
    "ok": "the mean coherence meets the requirement",
    "phenomenology": "short of the requirement through low SNR alone",
    "suspect": "bright ground is incoherent; only more passes can tell change from a fault",
}


def ccd(
    reference: Annotated[Path, typer.Argument(readable=False, help="The earlier image.")],
    repeat: Annotated[Path, typer.Argument(readable=False, help="The later one, on its grid.")],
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
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Measure the coherence of two registered passes."""
    stated = stated_metadata(assignments)
    thresholds = checked(
        CcdThresholds,
        dark_threshold_db=dark_threshold_db,
        low_coherence=low_coherence,
        required_coherence=required_coherence,
        share_threshold_pct=share_threshold_pct,
    )

    def check(*paths: Path) -> Report:
        earlier, later = (open_product(path, stated) for path in paths)
        result = measure_ccd(
            earlier.read(),
            later.read(),
            window_px=window,
            method=method.value,
            thresholds=thresholds,
        )
        warnings = [*earlier.warnings, *later.warnings]
        if result.duplicate:
            warnings.append("The two images are duplicates, so this says nothing about the radar.")
        if result.single_pass != "ok" and not later.metadata.coregistered:
            warnings.append("The repeat is not marked coregistered, and was compared as it lies.")
        return asdict(result) | {"warnings": warnings}

    report_each([{"reference": reference, "repeat": repeat}], check, _lines, as_json=as_json)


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
    if not report["calibrated"]:
        lines["levels"] = "uncalibrated, so low SNR is relative to each image's darkest ground"
    if report["warnings"]:
        lines["warnings"] = "\n".join(report["warnings"])
    return lines
