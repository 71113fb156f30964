"""`sarqa simulate`"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from sarqa.products import Metadata, MetadataError
from sarqa.simulate import Flight, Mode, SimulatedProduct, survey_flight
from sarqa.simulate.survey import MIN_PATCHES
from service.cli.output import exit_with_error, out, progress_bar
from service.flights import FIRST_FAULTY_PASS, TROUBLES, terrain_flight


def simulate(
    folder: Annotated[
        Path, typer.Argument(file_okay=False, help="The folder is made if it does not exist.")
    ],
    patches: Annotated[int, typer.Option(min=MIN_PATCHES, max=999)] = 48,
    passes: Annotated[int, typer.Option(min=1, max=99)] = 6,
    autofocus_fault: Annotated[
        bool, typer.Option(help="Defocus one patch of the last pass.")
    ] = True,
    noise_rise_db: Annotated[
        float, typer.Option(min=-40, max=40, help="Raise the noise in the last pass.")
    ] = 0.0,
    all_checks: Annotated[
        bool, typer.Option("--all-checks", help="Add reflectors, raw echoes and texture.")
    ] = False,
    calibration_drift_db: Annotated[
        float,
        typer.Option(
            min=-40, max=40, help="Let the gain drift over the second half of the flight."
        ),
    ] = 0.0,
    q_loss_db: Annotated[
        float, typer.Option(min=-40, max=100, help="Weaken the Q channel in the last pass.")
    ] = 0.0,
    terrain: Annotated[
        str | None,
        typer.Option(
            metavar="TROUBLE",
            help=f"Fly over varied terrain instead, with one of these from pass "
            f"{FIRST_FAULTY_PASS} on: {', '.join(TROUBLES)}.",
        ),
    ] = None,
    mode: Annotated[
        Mode | None, typer.Option(help="Fly over the terrain in this mode, with autofocus.")
    ] = None,
    radar_id: Annotated[
        str, typer.Option(help="The radar's id. Each product's id starts with it.")
    ] = "sim-1",
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Write a repeat-pass flight with known faults, as .npy files with sidecars."""
    try:
        Metadata.parse({"radar_id": radar_id})
    except MetadataError as error:
        raise typer.BadParameter(str(error), param_hint="--radar-id") from None
    if terrain is not None:
        if noise_rise_db or all_checks or calibration_drift_db or q_loss_db:
            raise typer.BadParameter("it takes no other fault or check", param_hint="--terrain")
        _simulate_terrain(folder, terrain, patches, passes, radar_id, seed, mode)
        return
    if mode:
        raise typer.BadParameter("it needs --terrain", param_hint="--mode")
    flight = survey_flight(
        patches=patches,
        passes=passes,
        autofocus_fault=autofocus_fault,
        noise_rise_db=noise_rise_db,
        all_checks=all_checks,
        calibration_drift_db=calibration_drift_db,
        q_loss_db=q_loss_db,
        seed=seed,
    )
    faults = []
    for product, path in _write(replace(flight, radar_id=radar_id), folder):
        if product.fault and product.fault.defocus_rad:
            faults.append(f"Autofocus fails in {path.name}.")
    if noise_rise_db:
        faults.append(f"The noise changes by {noise_rise_db:+g} dB in pass {passes}.")
    if calibration_drift_db:
        faults.append(f"The gain drifts by {calibration_drift_db:+g} dB up to pass {passes}.")
    if q_loss_db:
        faults.append(f"The Q channel loses {q_loss_db:g} dB in pass {passes}.")
    out.print(f"Wrote {len(flight)} products to {folder}.", *faults, soft_wrap=True)


def _simulate_terrain(
    folder: Path,
    trouble: str,
    patches: int,
    passes: int,
    radar_id: str,
    seed: int,
    mode: Mode | None,
) -> None:
    if trouble not in TROUBLES:
        raise typer.BadParameter(f"must be one of {', '.join(TROUBLES)}", param_hint="--terrain")
    if passes < FIRST_FAULTY_PASS:
        message = f"the trouble begins on pass {FIRST_FAULTY_PASS}, so give at least that many"
        raise typer.BadParameter(message, param_hint="--passes")
    flight = terrain_flight(
        trouble, patches=patches, passes=passes, radar_id=radar_id, seed=seed, mode=mode
    )
    count = sum(1 for _ in _write(flight, folder))
    out.print(
        f"Wrote {count} products to {folder}. From pass {FIRST_FAULTY_PASS} on, they show "
        f"{TROUBLES[trouble].description}.",
        soft_wrap=True,
    )


def _write(flight: Flight, folder: Path) -> Iterator[tuple[SimulatedProduct, Path]]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with progress_bar() as bar:
            for product in bar.track(flight, description="Simulating"):
                yield product, product.write(folder)
    except OSError as error:
        exit_with_error(f"cannot write to {folder}: {error.strerror or error}")
