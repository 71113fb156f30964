"""`sarqa watch`"""

import math
import time
from contextlib import closing
from http import HTTPStatus
from pathlib import Path
from typing import Annotated

import typer

from sarqa.products.dates import parse_time
from service.cli.intake import BATCH_SIZE, Pattern, Tally, intake_from, retrying_client, send_batch
from service.cli.options import DEFAULT_URL, ApiKey, AsJson, Assignments, ServiceUrl
from service.cli.output import err, exit_with_error, out
from service.cli.signals import until_stopped
from service.client import Client, ServiceError
from service.intake.watching import Watch


def watch(
    folder: Annotated[
        Path,
        typer.Argument(readable=False, help="A folder under one of the service's product roots."),
    ],
    pattern: Pattern = None,
    assignments: Assignments = None,
    settle_s: Annotated[
        float, typer.Option(min=0, max=86_400, help="How long a file must have stayed unchanged.")
    ] = 3.0,
    give_up_s: Annotated[
        float,
        typer.Option(
            min=0,
            help="After this long, post a file that will not open, to record its failure.",
        ),
    ] = 600.0,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="Skip files that were here before this time.")
    ] = None,
    once: Annotated[
        bool, typer.Option("--once", help="Post the files that are there, and then stop.")
    ] = False,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: AsJson = False,
) -> None:
    """Post each image in a folder once it is complete, and keep watching for new ones."""
    intake = intake_from(assignments, pattern)
    try:
        since_s = parse_time(since).timestamp() if since else 0
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--since") from None
    if not folder.is_dir():
        exit_with_error(f"{folder}: not a folder")
    folder_watch = Watch(
        folder.absolute(), intake, settle_s=settle_s, give_up_s=give_up_s, since_s=since_s
    )
    tally = Tally(as_json=as_json, verbose=True)
    patience_s = None if once else math.inf
    poll_interval_s = min(max(settle_s / 3, 0.1), 5)

    with until_stopped(), closing(retrying_client(url, api_key, patience_s)) as client:
        err.print(f"Watching {folder}, for {client.url}.")
        _post_ready_files(client, folder_watch, tally)
        while not once or folder_watch.unsettled_count:
            time.sleep(poll_interval_s)
            _post_ready_files(client, folder_watch, tally)
    if not as_json:
        out.print(str(tally))
    tally.offer_recheck()
    if once and tally.unusable_count:
        raise typer.Exit(1)


def _post_ready_files(client: Client, folder_watch: Watch, tally: Tally) -> None:
    ready = []
    for entry, complete in folder_watch.poll():
        if complete:
            ready.append(entry)
        else:
            err.print(f"warning: {entry.origin} is held back: {entry.error}")
    for start in range(0, len(ready), BATCH_SIZE):
        batch = ready[start : start + BATCH_SIZE]
        try:
            reports = send_batch(client, batch)
        except ServiceError as error:
            exit_with_error(str(error))
        for entry, report in zip(batch, reports, strict=True):
            if report.get("code") == HTTPStatus.SERVICE_UNAVAILABLE:
                err.print(f"warning: {report['error']}; it will be posted again")
                continue
            folder_watch.mark_sent(entry)
            tally.add(entry, report)
