"""The commands that correct a running service's records, and show who has done so."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from sarqa.client import Client, ServiceError
from sarqa.client.results import Outcome
from sarqa.health import RadarProfile
from sarqa.products.dates import parse_time
from service.cli.options import (
    DEFAULT_URL,
    ApiKey,
    ServiceUrl,
    Sites,
    given_flags,
    parse_assignments,
    profile_from,
    stated_metadata,
)
from service.cli.output import Report, err, exit_with_error, out, print_section

Comment = Annotated[
    str | None, typer.Option(help="Why. It goes to the audit log, and to the crew's messages.")
]
AnswerAsJson = Annotated[bool, typer.Option("--json", help="Print the service's answer as JSON.")]

_LONGEST_VALUE = 300

_ProductIds = Annotated[
    list[str] | None, typer.Argument(metavar="[PRODUCT_ID]...", show_default=False)
]
_Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE",
        help="Choose products by a filter of their list: radar_id, flight_id, scene_id, pass_id, "
        "patch_id, mode, polarization, since, until, status, quality, cause, verdict or "
        "ner_verdict. Repeatable.",
    ),
]

_RadarId = Annotated[str, typer.Argument(show_default=False)]


@contextmanager
def connected(url: str, api_key: str | None) -> Iterator[Client]:
    """Give a client. If the service cannot be reached or refuses a request, say why and exit."""
    try:
        with Client(url, api_key, patience=0) as client:
            yield client
    except ServiceError as error:
        exit_with_error(str(error))


def print_answer(answer: Report, sentence: str, *, as_json: bool) -> None:
    for warning in answer.get("warnings", ()):
        err.print(f"warning: {warning}")
    if as_json:
        print(json.dumps(answer))
    else:
        out.print(sentence, soft_wrap=True)


def resolve(
    alert_id: Annotated[str, typer.Argument(help="The last part of the alert's link.")],
    outcome: Annotated[
        Outcome | None,
        typer.Option(
            help="What was found. After false_alarm or accepted, only worse evidence pages again."
        ),
    ] = None,
    comment: Comment = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: AnswerAsJson = False,
) -> None:
    """End an alert. A new one fires if the fault shows again."""
    with connected(url, api_key) as client:
        alert = client.resolve(alert_id, outcome, comment=comment)
    print_answer(alert, alert["summary"], as_json=as_json)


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
        entries = client.get("/v1/audit", radar_id=radar_id, action=action, limit=limit)["items"]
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


def recheck(
    product_ids: _ProductIds = None,
    where: _Where = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Corrected metadata. Repeatable."),
    ] = None,
    unset: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY", help="Take a key out of what was posted. Repeatable."),
    ] = None,
    comment: Comment = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: AnswerAsJson = False,
) -> None:
    """Check products again, with their current sidecars and profile, and any corrections.

    This also takes back products that were withdrawn.
    """
    filters = _filters(product_ids, where)
    body = dict.fromkeys(unset or ()) | stated_metadata(assignments).stated()
    body |= given_flags(product_ids=product_ids, comment=comment)
    with connected(url, api_key) as client:
        answer = client.request("POST", "/v1/products/recheck", query=filters, body=body)
    sentence = f"{answer['queued']} queued for a recheck. Progress: {client.url}/v1/queue"
    _finish(answer, answer["queued"], sentence, as_json=as_json)


def withdraw(
    product_ids: _ProductIds = None,
    where: _Where = None,
    comment: Comment = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: AnswerAsJson = False,
) -> None:
    """Leave products out of every verdict, baseline and alert. `sarqa recheck` takes them back."""
    filters = _filters(product_ids, where)
    body = given_flags(product_ids=product_ids, comment=comment)
    with connected(url, api_key) as client:
        answer = client.request("POST", "/v1/products/withdraw", query=filters, body=body)
    _finish(answer, answer["withdrawn"], f"{answer['withdrawn']} withdrawn.", as_json=as_json)


def _filters(product_ids: list[str] | None, where: list[str] | None) -> dict[str, str]:
    if not (product_ids or where):
        raise typer.BadParameter("name some products, or choose them with --where KEY=VALUE")
    return parse_assignments(where, "--where")


def _finish(answer: dict[str, int], count: int, sentence: str, *, as_json: bool) -> None:
    """Print the answer. If it has changed nothing, a filter was probably mistyped."""
    print_answer(answer, sentence if count else "No product matches.", as_json=as_json)
    if not count:
        raise typer.Exit(1)


def profile(
    radar_id: _RadarId,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A number, or JSON. Repeatable."),
    ] = None,
    unset: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="Restore a default. Repeatable.")
    ] = None,
    sites: Sites = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: AnswerAsJson = False,
) -> None:
    """Show a radar's profile, or change some of its keys."""
    changes = dict.fromkeys(unset or ())
    changes |= {key: _json_or_text(text) for key, text in parse_assignments(assignments).items()}
    if sites:
        changes |= profile_from(None, sites).model_dump(mode="json", exclude_unset=True)
    method = "PATCH" if changes else "GET"
    with connected(url, api_key) as client:
        answer = client.request(method, "/v1/radars/{}", radar_id, body=changes or None)
    defaults = RadarProfile().model_dump(mode="json")
    stated = [key for key, default in defaults.items() if answer.get(key, default) != default]
    lines = [f"{key} = {_describe_setting(key, answer[key])}" for key in stated] or [
        "It has the defaults."
    ]
    if changes:
        lines.append("This applies from now on. `sarqa recheck` applies it to earlier products.")
    print_answer(answer, "\n".join(lines), as_json=as_json)


def _describe_setting(key: str, value: Any) -> str:
    if key == "sites":
        return ", ".join(dict.fromkeys(site["name"] for site in value))
    return json.dumps(value)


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
    route = "/v1/radars/{}/maintenance"
    with connected(url, api_key) as client:
        if undo:
            remark = {"comment": comment}
            answer = client.request("POST", route + "/{}/undo", radar_id, undo, body=remark)
            text = f"Undone: {_describe_work(answer)}"
        elif comment:
            work = {"comment": comment, "performed_at": _time(performed_at), "accepted": accept}
            answer = client.request("POST", route, radar_id, body=work)
            text = f"Recorded: {_describe_work(answer)}"
        else:
            answer = client.get(route, radar_id)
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
    route = "/v1/radars/{}/reinstate" if undo else "/v1/radars/{}/retire"
    with connected(url, api_key) as client:
        health = client.request("POST", route, radar_id, body={"comment": comment})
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
