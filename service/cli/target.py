"""`sarqa target`"""

import math
from functools import partial
from typing import Annotated

import typer

from sarqa.analysis.target import measure_target
from sarqa.processor.target import DEFAULT_SEARCH_PX
from sarqa.products import Reflector
from service.cli.measuring import Plot, each_image, measure_each
from service.cli.options import (
    AsJson,
    Assignments,
    Files,
    Profile,
    model_from_flags,
    profile_from,
    stated_metadata,
)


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
    stated = stated_metadata(assignments).stated()
    radar = profile_from(profile)
    row, col = _parse_position(at)
    # The reflector is built only to validate these flags.
    model_from_flags(Reflector, name="1", row=row, col=col, rcs_dbsm=rcs_dbsm, search_px=search_px)
    measure = partial(
        measure_target,
        at=(row, col),
        profile=radar,
        search_px=search_px,
        rcs_dbsm=rcs_dbsm,
        **stated,
    )
    measure_each(each_image(files), measure, plot, as_json=as_json)


def _parse_position(text: str) -> tuple[float, float]:
    try:
        row, col = map(float, text.split(","))
        if min(row, col) >= 0 and math.isfinite(row + col):
            return row, col
    except ValueError:
        pass
    raise typer.BadParameter(f"{text!r} is not ROW,COL, counted from 0", param_hint="--at")
