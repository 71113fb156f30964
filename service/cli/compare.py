"""`sarqa compare`"""

import json
from typing import Annotated

import typer
from pydantic import TypeAdapter

from sarqa.client import Client, ServiceError
from sarqa.features import FEATURES
from sarqa.health.performance.comparison import Comparison, Difference
from sarqa.health.performance.comparison import compare as side_by_side
from sarqa.health.performance.figures import Channel
from service.cli.intake import DateOrderOption, Encoding, Ignored, Pattern, intake_from
from service.cli.options import (
    DEFAULT_URL,
    ApiKey,
    AsOneJson,
    Assignments,
    Profile,
    ServiceUrl,
    Sites,
    Workers,
    profile_from,
)
from service.cli.output import err, exit_with_error, out, print_table
from service.cli.sortie import checked


def compare(
    before: Annotated[str, typer.Argument(help="The first group's files, given as for submit.")],
    after: Annotated[str, typer.Argument(help="The second group's files.")],
    radar_id: Annotated[
        str | None,
        typer.Option(help="Ask the service: BEFORE and AFTER are then flights of this radar."),
    ] = None,
    profile: Profile = None,
    sites: Sites = None,
    pattern: Pattern = None,
    assignments: Assignments = None,
    encoding: Encoding = None,
    date_order: DateOrderOption = None,
    ignored: Ignored = None,
    workers: Workers = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: AsOneJson = False,
) -> None:
    """Set two flights side by side: each feature's difference, and whether that is a change."""
    errors = []
    if radar_id is None:
        intake = intake_from(assignments, pattern, encoding, date_order, ignored)
        radar, groups = profile_from(profile, sites), []
        # Each has a database of its own, since both may use the same ids and times.
        for source in (before, after):
            with checked([source], intake, radar, workers) as sortie:
                groups.append(sortie.station.figures())
                errors += sortie.unusable
        comparison = side_by_side(*groups)
    elif profile or sites or assignments or pattern:
        raise typer.BadParameter("--profile, --sites, --pattern and --set need files")
    else:
        comparison = _from_service(url, api_key, radar_id, before, after)
    for warning in comparison.warnings:
        err.print(f"warning: {warning}")
    if as_json:
        print(json.dumps(comparison.to_dict() | {"errors": errors}, allow_nan=False))
    elif comparison.lines:
        _print(comparison.lines)
    if not comparison.lines:
        exit_with_error("the groups have no feature in common")
    if errors:
        exit_with_error(f"{len(errors)} of the files could not be checked")


def _from_service(
    url: str, api_key: str | None, radar_id: str, before: str, after: str
) -> Comparison:
    query = {"radar_id": radar_id, "before_flight_id": before, "after_flight_id": after}
    try:
        with Client(url, api_key, patience=0) as client:
            answer = client.get("/v1/comparison", **query)
    except ServiceError as error:
        exit_with_error(str(error))
    return TypeAdapter(Comparison).validate_python(answer)


def _print(lines: list[Difference]) -> None:
    for mode, polarization in dict.fromkeys((line.mode, line.polarization) for line in lines):
        own = [line for line in lines if (line.mode, line.polarization) == (mode, polarization)]
        own.sort(key=lambda line: not line.changed)
        title = Channel("", mode or "", polarization or "").title
        print_table(title, ("Feature", "Before", "After", "Difference", ""), map(_row, own))
        remarks = [line.remark for line in own if line.remark]
        for remark in dict.fromkeys(remarks):
            names = ", ".join(line.feature for line in own if line.remark == remark)
            out.print(f"  {names}: {remark}", soft_wrap=True)
        out.print()
    out.print(f"{sum(line.changed for line in lines)} of {len(lines)} features changed.")


def _row(line: Difference) -> list[str]:
    feature = FEATURES[line.feature]
    return [
        line.feature,
        feature.text(line.before, line.uncertainty),
        feature.text(line.after, line.uncertainty),
        feature.with_uncertainty(line.difference, line.uncertainty, "+"),
        "CHANGED" if line.changed else "",
    ]
