"""`sarqa detect`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from sarqa.processor import detect_targets, recognize
from sarqa.processor.detection import PFA
from sarqa.products import read_image
from service.cli.options import AsJson, Assignments, stated_metadata
from service.cli.output import Report, report_each


def detect(
    frames: Annotated[
        list[Path],
        typer.Argument(
            metavar="FRAME...",
            readable=False,
            show_default=False,
            help="One image, or several on one grid, which are accumulated.",
        ),
    ],
    pfa: Annotated[
        float, typer.Option(min=1e-30, max=0.5, help="The false-alarm rate, for each pixel.")
    ] = PFA,
    most: Annotated[
        int, typer.Option(min=0, help="List and name this many of the brightest.")
    ] = 20,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Detect what stands out from the ground, and tell points from walls and buildings."""
    stated = stated_metadata(assignments)
    if not pfa > 0:
        raise typer.BadParameter("must be a number", param_hint="--pfa")

    def check(*paths: Path) -> Report:
        images = [read_image(path, stated) for path in paths]
        found = detect_targets(images, pfa=pfa)
        return {
            "threshold_db": found.threshold_db,
            "independent_frames": found.independent_frames,
            "detections": len(found.blips),
            "pixels_over": sum(it.pixels for it in found.blips),
            "pixels_over_by_chance": pfa * found.tested_pixels,
            "targets": [
                asdict(it) | {"kind": recognize(images[0], (it.row, it.col)).kind}
                for it in found.blips[:most]
            ],
        }

    named = {"file" if at == 1 else f"file_{at}": path for at, path in enumerate(frames, 1)}
    report_each([named], check, _lines, as_json=as_json)


def _lines(report: Report) -> dict[str, str]:
    lines = {
        "threshold": "{threshold_db:.1f} dB over the background".format(**report),
        "independent frames": "{independent_frames:.1f}".format(**report),
        "detections": "{detections:,}, of {pixels_over:,} pixels; chance alone gives "
        "{pixels_over_by_chance:,.3g} pixels".format(**report),
    }
    for it in report["targets"]:
        lines["{row},{col}".format(**it)] = "{level_db:.1f} dB, {kind}".format(**it)
    return lines
