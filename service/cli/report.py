"""`sarqa report`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer
from rich.console import Console

from sarqa.client import Client, ServiceError
from service.cli.intake import DateOrderOption, Encoding, Ignored, Pattern, intake_from
from service.cli.options import (
    DEFAULT_URL,
    ApiKey,
    Assignments,
    ServiceUrl,
    Sites,
    Workers,
    model_from_flags,
    parse_path,
    profile_from,
)
from service.cli.output import exit_with_error, out
from service.cli.sortie import Sortie, checked

if TYPE_CHECKING:
    from service.web.report import Selection

_MOST_NAMED_RADARS = 20
_IdFilter = Annotated[str | None, typer.Option(show_default="all")]
_TimeFilter = Annotated[str | None, typer.Option(metavar="TIME", help="A time in ISO 8601.")]


def report(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SOURCE]...",
            help="The flight's files, given as for submit.",
            show_default="ask the service",
        ),
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", dir_okay=False)] = Path("report.html"),
    radar_id: _IdFilter = None,
    scene_id: _IdFilter = None,
    flight_id: _IdFilter = None,
    since: _TimeFilter = None,
    until: _TimeFilter = None,
    period: Annotated[
        bool, typer.Option("--period", help="Give statistics in place of single products.")
    ] = False,
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="Write the period report of this month.")
    ] = None,
    profile: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", parser=parse_path, help="A radar profile in JSON, for a SOURCE."
        ),
    ] = None,
    sites: Sites = None,
    pattern: Pattern = None,
    assignments: Assignments = None,
    encoding: Encoding = None,
    date_order: DateOrderOption = None,
    ignored: Ignored = None,
    workers: Workers = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
) -> None:
    """Write one HTML report of a flight or a period: from its files, or from the service."""
    from service.web.report import Selection

    selection = model_from_flags(
        Selection,
        radar_id=radar_id,
        scene_id=scene_id,
        flight_id=flight_id,
        since=since,
        until=until,
        period=period,
        month=month,
    )
    require_folder(output)
    unusable_count = 0
    if sources:
        intake = intake_from(assignments, pattern, encoding, date_order, ignored)
        with checked(sources, intake, profile_from(profile, sites), workers) as sortie:
            page, unusable_count = _from_files(sortie, selection), len(sortie.unusable)
    elif profile or sites or assignments or pattern:
        raise typer.BadParameter(
            "--profile, --sites, --pattern and --set need a folder or another source"
        )
    else:
        try:
            with Client(url, api_key, patience=0) as client:
                page = _from_service(client, selection)
        except ServiceError as error:
            exit_with_error(f"{error}. To report without a service, give a folder.")
    write_page(output, page, to=out)
    if unusable_count:
        exit_with_error(
            f"{unusable_count} of the files could not be checked; the report lists the causes"
        )


def require_folder(output: Path) -> None:
    if not output.parent.is_dir():
        exit_with_error(f"cannot write {output}: there is no such folder")


def write_page(output: Path, page: str, *, to: Console) -> None:
    try:
        output.write_text(page, encoding="utf-8")
    except OSError as error:
        exit_with_error(f"cannot write {output}: {error.strerror or error}")
    to.print(f"Wrote {output}.", soft_wrap=True)


def _exit_with_no_match(selection: "Selection", radar_ids: list[str]) -> NoReturn:
    filters = selection.model_dump(mode="json", exclude_none=True, exclude={"period"})
    flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in filters.items())
    if not flags:
        exit_with_error("there is no product to report on")
    known = "; ".join(radar_ids[:_MOST_NAMED_RADARS]) or "none"
    exit_with_error(f"no product matches {flags}. Known radars: {known}")


def _from_files(sortie: Sortie, selection: "Selection") -> str:
    from service.web.report import render_report

    station = sortie.station
    radar_ids = station.radar_ids()
    chosen = (selection.scope(name) for name in radar_ids if selection.radar_id in (None, name))
    if not any(map(station.has_products, chosen)):
        _exit_with_no_match(selection, radar_ids)
    # A flight's report lists the products that have failed in a section of their own.
    unusable = sortie.unusable if selection.is_period else sortie.refused
    return render_report(station.database, station.gallery, selection, unusable, sortie.remarks)


def _from_service(client: Client, selection: "Selection") -> str:
    flown = vars(selection.scope("")) | {"radar_id": selection.radar_id}
    # Statistics outlast their products, but know no scenes.
    if selection.is_period and not selection.scene_id:
        found = client.get("/v1/statistics", **flown)
    else:
        found = client.get("/v1/products", limit=1, **flown)
    if not found["items"]:
        _exit_with_no_match(selection, [radar["radar_id"] for radar in client.items("/v1/radars")])
    return client.get_text("/report", **selection.model_dump(mode="json", exclude_defaults=True))
