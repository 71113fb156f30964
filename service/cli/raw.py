"""`sarqa raw`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from sarqa.pictures import draw_echoes
from sarqa.processor import IqStatistics, correct_iq, measure_raw
from sarqa.processor.echoes import with_valid_mask
from sarqa.processor.iq import correct_block
from sarqa.products import Metadata, ProductFile, open_product, write_sidecar
from sarqa.products.tiles import tiles
from service.cli.options import AsJson, Assignments, Files, Profile, profile_from, stated_metadata
from service.cli.output import Report, exit_with_error, report_each
from service.cli.plots import Plot, Plots

_INPUT_ONLY_KEYS = {"path", "product_id", "dataset", "pixel_type", "fill_value", "adc_bits"}
"""These keys describe the input file only, so the corrected file's sidecar leaves them out."""


def raw(
    files: Files,
    corrected: Annotated[
        Path | None,
        typer.Option(metavar="FILE.npy", help="Write the echoes with I and Q corrected."),
    ] = None,
    profile: Profile = None,
    plot: Plot = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Check raw echoes: I and Q, saturation, and the Doppler centroid and rate."""
    stated = Metadata(kind="raw").over(stated_metadata(assignments))
    thresholds = profile_from(profile)
    if corrected and (len(files) > 1 or corrected.resolve() == files[0].resolve()):
        raise typer.BadParameter("takes one input, and a new name", param_hint="--corrected")
    plots = Plots(plot, len(files)) if plot else None

    def check(path: Path) -> Report:
        file = open_product(path, stated)
        result = measure_raw(file, thresholds)
        report = asdict(result) | {"warnings": file.warnings}
        if corrected:
            _write_corrected(file, result, corrected)
        if plots:
            report |= plots.save(path, _format_report(report), draw_echoes(file))
        return report

    report_each(({"file": file} for file in files), check, _format_report, as_json=as_json)


def _write_corrected(file: ProductFile, iq: IqStatistics, path: Path) -> None:
    """Write the echoes with I and Q corrected, and a sidecar. Lost pulses stay zero."""
    correct_iq([0j], iq)  # If the echoes cannot be corrected, this raises before a file is made.
    try:
        output = np.lib.format.open_memmap(path, "w+", np.complex64, file.shape)
        for tile in tiles(file.shape):
            output[tile] = correct_block(*with_valid_mask(file.samples(tile)), iq)
        output.flush()
        write_sidecar(path, file.metadata.model_copy(update=dict.fromkeys(_INPUT_ONLY_KEYS)))
    except OSError as error:
        exit_with_error(f"cannot write {path}: {error.strerror or error}")


def _format_report(report: Report) -> dict[str, str]:
    lines = {
        "bias": "I {bias_i:.4g}, Q {bias_q:.4g}".format(**report),
        "spread": "I {std_i:.4g}, Q {std_q:.4g}".format(**report),
    }
    if report["gain_imbalance"] is not None:
        lines["gain imbalance"] = f"{report['gain_imbalance']:.4f}"
        lines["non-orthogonality"] = f"{report['non_orthogonality_deg']:.2f}°"
    lines["saturation"] = "I {saturation_i_pct:.1f}%, Q {saturation_q_pct:.1f}%".format(**report)
    for name, key, unit in (("centroid", "centroid_hz", "Hz"), ("rate", "rate_hz_per_s", "Hz/s")):
        estimates = [
            f"{value:.1f} {unit} by {method.replace('_', ' ')}"
            for method, value in report[f"doppler_{key}"].items()
        ]
        if estimates:
            lines[f"Doppler {name}"] = "; ".join(estimates)
    lines["verdict"] = report["verdict"]
    lines["reason"] = " ".join([report["reason"], *report["warnings"]])
    return lines
