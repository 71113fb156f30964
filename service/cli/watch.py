"""`sarqa watch`"""

import math
import time
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from sarqa.products.dates import read_moment
from service.cli.intake import BATCH, Pattern, Tally, intake_from, patient_client, send
from service.cli.options import ApiKey, AsJson, Assignments, ServiceUrl
from service.cli.output import err, out, stop
from service.cli.signals import until_stopped
from service.client import Client, ServiceError
from service.intake.watching import Watch


def watch(
    folder: Annotated[
        Path, typer.Argument(readable=False, help="Under one of the service's product roots.")
    ],
    pattern: Pattern = None,
    assignments: Assignments = None,
    settle_s: Annotated[
        float, typer.Option(min=0, max=86_400, help="How long a file must have stayed unchanged.")
    ] = 3.0,
    give_up_s: Annotated[
        float,
        typer.Option(
            min=0, help="When to post a file that will not open, so that it fails on record."
        ),
    ] = 600.0,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="Pass over files that were here before.")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Catch up, and then stop.")] = False,
    url: ServiceUrl = "http://127.0.0.1:8000",
    api_key: ApiKey = None,
    as_json: AsJson = False,
) -> None:
    """Post each image in a folder once it is complete: those that are there, and those to come."""
    intake = intake_from(assignments, pattern)
    try:
        since_s = read_moment(since).timestamp() if since else 0
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--since") from None
    if not folder.is_dir():
        stop(f"{folder}: not a folder")
    watched = Watch(
        folder.absolute(), intake, settle_s=settle_s, give_up_s=give_up_s, since_s=since_s
    )
    tally = Tally(as_json=as_json, verbose=True)

    with (
        until_stopped(),
        closing(patient_client(url, api_key, None if once else math.inf)) as client,
    ):
        err.print(f"Watching {folder}, for {client.url}.")
        _post(client, watched, tally)
        while not once or watched.unsettled:
            time.sleep(min(max(settle_s / 3, 0.1), 5))
            _post(client, watched, tally)
    if not as_json:
        out.print(str(tally))
    if once and tally.unusable:
        raise typer.Exit(1)


def _post(client: Client, watched: Watch, tally: Tally) -> None:
    ready = []
    for entry, complete in watched.look():
        if complete:
            ready.append(entry)
        else:
            err.print(f"warning: {entry.origin} is held back: {entry.error}")
    for start in range(0, len(ready), BATCH):
        batch = ready[start : start + BATCH]
        try:
            reports = send(client, batch)
        except ServiceError as error:
            stop(str(error))
        for entry, report in zip(batch, reports, strict=True):
            watched.sent(entry)
            tally.tell(entry, report)
