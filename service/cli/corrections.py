"""`sarqa recheck` and `sarqa withdraw`"""

from typing import Annotated

import typer

from service.cli.options import (
    DEFAULT_URL,
    ApiKey,
    ServiceUrl,
    given_flags,
    parse_assignments,
    stated_metadata,
)
from service.cli.remote import AnswerAsJson, Comment, connected, print_answer
from service.client import route_to

_ProductIds = Annotated[
    list[str] | None, typer.Argument(metavar="[PRODUCT_ID]...", show_default=False)
]
_Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE",
        help="Choose products by a filter of their list: radar_id, flight_id, scene_id, pass_id, "
        "patch_id, mode, polarization, since, until, status, verdict or ner_verdict. Repeatable.",
    ),
]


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
    route = _route("/v1/products/recheck", product_ids, where)
    body = dict.fromkeys(unset or ()) | stated_metadata(assignments).stated()
    with connected(url, api_key) as client:
        answer = client.post(route, body | given_flags(product_ids=product_ids, comment=comment))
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
    route = _route("/v1/products/withdraw", product_ids, where)
    with connected(url, api_key) as client:
        answer = client.post(route, given_flags(product_ids=product_ids, comment=comment))
    _finish(answer, answer["withdrawn"], f"{answer['withdrawn']} withdrawn.", as_json=as_json)


def _route(path: str, product_ids: list[str] | None, where: list[str] | None) -> str:
    if not (product_ids or where):
        raise typer.BadParameter("name some products, or choose them with --where KEY=VALUE")
    return route_to(path, **parse_assignments(where, "--where"))


def _finish(answer: dict[str, int], count: int, sentence: str, *, as_json: bool) -> None:
    """Print the answer. If it has changed nothing, a filter was probably mistyped."""
    print_answer(answer, sentence if count else "No product matches.", as_json=as_json)
    if not count:
        raise typer.Exit(1)
