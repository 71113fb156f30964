"""`sarqa raw`"""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from sarqa.analysis.raw import RawMeasurement, measure_raw
from sarqa.processor import correct_iq
from sarqa.processor.echoes import with_valid_mask
from sarqa.processor.iq import IqStatistics, correct_block
from sarqa.products import Metadata, ProductFile, open_product, write_sidecar
from sarqa.products.tiles import tiles
from service.cli.measuring import Plot, each_image, measure_each
from service.cli.options import (
    AsJson,
    Assignments,
    Files,
    Profile,
    profile_from,
    stated_metadata,
)
from service.cli.output import exit_with_error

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
    inputs = each_image(files)
    if corrected and (len(inputs) > 1 or corrected.resolve() == inputs[0]["file"].resolve()):
        raise typer.BadParameter("takes one input, and a new name", param_hint="--corrected")

    def measure(path: Path) -> RawMeasurement:
        file = open_product(path, stated)
        result = measure_raw(file, profile=thresholds)
        if corrected:
            _write_corrected(file, result, corrected)
        return result

    measure_each(inputs, measure, plot, as_json=as_json)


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
