"""`sarqa profile`, `sarqa maintenance` and `sarqa retire`"""

import json
from typing import Annotated

import typer

from sarqa.health import RadarProfile
from sarqa.products.dates import parse_time
from service.cli.options import DEFAULT_URL, ApiKey, ServiceUrl, parse_assignments
from service.cli.output import Report
from service.cli.remote import AnswerAsJson, Comment, connected, print_answer
from service.client import route_to

_RadarId = Annotated[str, typer.Argument(show_default=False)]


def profile(
    radar_id: _RadarId,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A number, or JSON. Repeatable."),
    ] = None,
    unset: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="Restore a default. Repeatable.")
    ] = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: AnswerAsJson = False,
) -> None:
    """Show a radar's profile, or change some of its keys."""
    changes = dict.fromkeys(unset or ())
    changes |= {key: _json_or_text(text) for key, text in parse_assignments(assignments).items()}
    route = route_to("/v1/radars/{}", radar_id)
    with connected(url, api_key) as client:
        answer = client.patch(route, changes) if changes else client.get(route)
    defaults = RadarProfile().model_dump(mode="json")
    stated = [key for key, default in defaults.items() if answer.get(key, default) != default]
    lines = [f"{key} = {json.dumps(answer[key])}" for key in stated] or ["It has the defaults."]
    if changes:
        lines.append("This applies from now on. `sarqa recheck` applies it to earlier products.")
    print_answer(answer, "\n".join(lines), as_json=as_json)


def maintenance(
    radar_id: _RadarId,
    comment: Annotated[
        str | None, typer.Option(help="Record work, and say what was done. With --undo, say why.")
    ] = None,
    performed_at: Annotated[
        str | None, typer.Option(metavar="TIME", help="When it was done.", show_default="just now")
    ] = None,
    accept: Annotated[
        bool, typer.Option("--accept", help="Accept the radar as it now is, with any fault.")
    ] = False,
    undo: Annotated[str | None, typer.Option(metavar="ID", help="Undo this entry.")] = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: AnswerAsJson = False,
) -> None:
    """List, record or undo work on a radar. Its alerts end, and fire again if a fault is there."""
    if (performed_at or accept) and (undo or not comment):
        flag = "--accept" if accept else "--performed-at"
        raise typer.BadParameter(f"{flag} goes with --comment, and not with --undo")
    route = route_to("/v1/radars/{}/maintenance", radar_id)
    with connected(url, api_key) as client:
        if undo:
            answer = client.post(route + route_to("/{}/undo", undo), {"comment": comment})
            text = f"Undone: {_describe_work(answer)}"
        elif comment:
            work = {"comment": comment, "performed_at": _time(performed_at), "accepted": accept}
            answer = client.post(route, work)
            text = f"Recorded: {_describe_work(answer)}"
        else:
            answer = client.get(route)
            text = "\n".join(map(_describe_work, answer["items"])) or "None is on record."
    print_answer(answer, text, as_json=as_json)


def retire(
    radar_id: _RadarId,
    undo: Annotated[bool, typer.Option("--undo", help="Put it back in service.")] = False,
    comment: Comment = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: AnswerAsJson = False,
) -> None:
    """Take a radar out of the lists, and end its alerts. Its data stay."""
    route = route_to("/v1/radars/{}/{}", radar_id, "reinstate" if undo else "retire")
    with connected(url, api_key) as client:
        health = client.post(route, {"comment": comment})
    state = "retired" if health["retired_at"] else "in service"
    print_answer(health, f"Radar {radar_id} is {state}.", as_json=as_json)


def _json_or_text(text: str) -> object:
    """Text that is no JSON is sent as it is, so that the service can say what is wrong with it."""
    try:
        return json.loads(text, parse_constant=str)
    except ValueError:
        return text


def _time(text: str | None) -> str | None:
    try:
        return parse_time(text).isoformat() if text else None
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--performed-at") from None


def _describe_work(entry: Report) -> str:
    at = f"{parse_time(entry['performed_at']):%F %R} UTC"
    accepted = ", accepted as it was" if entry["accepted"] else ""
    return f"{entry['maintenance_id']}, {at}{accepted}: {entry['comment']}"
