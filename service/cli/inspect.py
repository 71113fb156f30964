"""`sarqa inspect`"""

from collections.abc import Iterator, Mapping
from pathlib import Path

from sarqa.products import Metadata, MetadataError, ProductFile, open_product
from sarqa.products.metadata import SERVICE_KEYS
from sarqa.products.readers.sentinel import summarize
from service.cli.measuring import each_image, refuse_empty_folder
from service.cli.options import AsJson, Assignments, Files, stated_metadata
from service.cli.output import METADATA_ADVICE, Report, report_each

_PURPOSES = {"checks": "to measure", "calibration": "for absolute levels", "service": "to submit"}
_PIXEL_TYPE_ADVICE = "Its pixels are real, so pixel_type is amplitude, power, db or interleaved."


def inspect(files: Files, assignments: Assignments = None, as_json: AsJson = False) -> None:
    """Show what is known about each image, and what is missing."""
    stated = stated_metadata(assignments)

    def check(paths: Mapping[str, Path]) -> Iterator[tuple[Report, dict[str, str]]]:
        refuse_empty_folder(paths)
        report = _inspect_file(paths["file"], stated)
        yield report, _format_report(report)

    report_each(each_image(files), check, as_json=as_json)


def _inspect_file(path: Path, stated: Metadata) -> Report:
    file = open_product(path, stated)
    metadata = _values_at_centre(file) | file.metadata.stated()
    if file.footprint:
        metadata["footprint"] = file.footprint
    calibrated = "calibration" in metadata or "sigma0_scale" in metadata
    needs_calibration = not calibrated and file.metadata.kind != "raw"
    underivable = file.outline.underivable_ids()
    missing = {
        "checks": file.lacks(),
        "calibration": ["calibration", "sigma0_scale"] if needs_calibration else [],
        "service": underivable,
    }
    advice = None
    if "pixel_type" in missing["checks"]:
        advice = f"{_PIXEL_TYPE_ADVICE} {METADATA_ADVICE}"
    elif any(missing.values()):
        advice = METADATA_ADVICE
    return {
        "format": file.format,
        "shape": file.shape,
        "datasets": file.datasets,
        "metadata": metadata,
        "calibrated": calibrated,
        "missing": missing,
        "derived": [key for key in file.metadata.lacks(*SERVICE_KEYS) if key not in underivable],
        "advice": advice,
        "warnings": file.warnings,
    }


def _values_at_centre(file: ProductFile) -> dict[str, float]:
    """Evaluate the file's calibration and noise polynomials at the centre of the image."""
    try:
        calibration = file.calibration
    except MetadataError:  # The report lists the missing keys elsewhere.
        return {}
    centre = (file.shape[0] - 1) / 2, (file.shape[1] - 1) / 2
    values = {}
    if calibration.source == "file":
        values["sigma0_scale"] = calibration.scale.at(*centre)
    ner_db = calibration.stated_ner_db(*centre)
    if ner_db is not None:
        values["expected_ner_db"] = ner_db
    return values


def _format_report(report: Report) -> dict[str, str]:
    lines = {"format": report["format"], "shape": "{} × {}".format(*report["shape"])}
    if report["datasets"]:
        lines["datasets"] = summarize(report["datasets"])
    for key, value in report["metadata"].items():
        lines[key] = f"{value:.6g}" if isinstance(value, float) else str(value)
    if corners := report["metadata"].get("footprint"):
        lines["footprint"] = ", ".join(f"{east:.6f} {north:.6f}" for east, north in corners)
    for purpose, keys in report["missing"].items():
        if keys:
            separator = " or " if purpose == "calibration" else ", "
            lines[f"missing {_PURPOSES[purpose]}"] = separator.join(keys)
    if report["derived"]:
        lines["derived by the service"] = ", ".join(report["derived"])
    if report["advice"]:
        lines[""] = report["advice"]
    if report["warnings"]:
        lines["warnings"] = "\n".join(report["warnings"])
    return lines
