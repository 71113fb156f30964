"""`sarqa ner`"""

from pathlib import Path
from typing import Annotated

import typer

from sarqa.analysis.ner import NerMeasurement, measure_ner
from sarqa.noise.ner import FILTER_PX, MIN_CELLS, TOLERANCE_DB
from service.cli.measuring import Plot, each_image, measure_each
from service.cli.options import (
    AsJson,
    Assignments,
    Files,
    Method,
    MethodOption,
    Profile,
    profile_with_flags,
    stated_metadata,
)


def ner(
    files: Files,
    min_cells: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=10**8,
            help="The size of the box, in resolution cells.",
            show_default=str(MIN_CELLS),
        ),
    ] = None,
    method: MethodOption = Method.GUARDED,
    tolerance_db: Annotated[
        float | None,
        typer.Option(
            help="How far NER may lie from expected_ner_db.", show_default=str(TOLERANCE_DB)
        ),
    ] = None,
    max_ner_db: Annotated[
        float | None, typer.Option(help="The highest acceptable NER, even with no expected NER.")
    ] = None,
    mnr_db: Annotated[
        float | None, typer.Option(help="Subtract this multiplicative noise ratio times σ̄0.")
    ] = None,
    filter_px: Annotated[
        int,
        typer.Option(
            "--filter",
            metavar="PIXELS",
            min=1,
            max=255,
            help="The side of the median filter, for --method paper.",
        ),
    ] = FILTER_PX,
    profile: Profile = None,
    plot: Plot = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Measure the noise floor (NER) in each image's dark regions."""
    stated = stated_metadata(assignments).stated()
    if filter_px % 2 == 0:
        raise typer.BadParameter("must be odd", param_hint="--filter")
    radar = profile_with_flags(
        profile,
        min_cells=min_cells,
        ner_tolerance_db=tolerance_db,
        max_ner_db=max_ner_db,
        mnr_db=mnr_db,
    )

    def measure(path: Path) -> NerMeasurement:
        return measure_ner(path, profile=radar, method=method.value, filter_px=filter_px, **stated)

    measure_each(each_image(files), measure, plot, as_json=as_json)
