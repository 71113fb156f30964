"""`sarqa audit`"""

import json
from typing import Annotated

import typer

from sarqa.products.dates import parse_time
from service.cli.options import DEFAULT_URL, ApiKey, ServiceUrl
from service.cli.output import Report, out, print_section
from service.cli.remote import connected
from service.client import route_to

_LONGEST_VALUE = 300


def audit(
    radar_id: Annotated[str | None, typer.Option(help="Show only this radar's entries.")] = None,
    action: Annotated[str | None, typer.Option(help="Show only one, such as key.create.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=1000, help="How many entries to show.")] = 20,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each entry whole.")] = False,
) -> None:
    """Show who changed what, when, and what it was before. The latest change comes first."""
    with connected(url, api_key) as client:
        route = route_to("/v1/audit", radar_id=radar_id, action=action, limit=limit)
        entries = client.get(route)["items"]
    for entry in entries:
        if as_json:
            print(json.dumps(entry))
        else:
            _print_entry(entry)
    if not (entries or as_json):
        out.print("The audit log has no such entry.")


def _print_entry(entry: Report) -> None:
    lines = {name: entry[name] for name in ("by", "radar_id", "comment") if entry[name]}
    for name in ("before", "after"):
        if entry[name]:
            text = json.dumps(entry[name], ensure_ascii=False)
            lines[name] = text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"
    at = f"{parse_time(entry['at']):%F %T} UTC"
    print_section(f"{at}: {entry['action']}, {entry['subject']}", lines)
