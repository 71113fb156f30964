"""Options and steps that the commands which correct a running service's records share."""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Annotated

import typer

from service.cli.output import Report, err, exit_with_error, out
from service.client import Client, ServiceError

Comment = Annotated[
    str | None, typer.Option(help="Why. It goes to the audit log, and to the crew's messages.")
]
AnswerAsJson = Annotated[bool, typer.Option("--json", help="Print the service's answer as JSON.")]


@contextmanager
def connected(url: str, api_key: str | None) -> Iterator[Client]:
    """Give a client. If the service cannot be reached or refuses a request, say why and exit."""
    try:
        with closing(Client(url, api_key)) as client:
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
