"""`sarqa watch`"""

import math
import time
from collections.abc import Iterator
from http import HTTPStatus
from pathlib import Path
from typing import Annotated

import typer

from sarqa.client import Client, ServiceError
from sarqa.products import HungShareError, ProductError
from sarqa.products.dates import parse_time
from sarqa.products.paths import in_bucket
from service.cli.intake import BATCH_SIZE, Pattern, Tally, intake_from, retrying_client, send_batch
from service.cli.options import DEFAULT_URL, ApiKey, AsJson, Assignments, ServiceUrl, parse_path
from service.cli.output import err, exit_with_error, out
from service.cli.signals import until_stopped
from service.intake.entries import Entry
from service.intake.watching import Watch

_Found = list[tuple[Entry, bool]]


def watch(
    folder: Annotated[
        Path,
        typer.Argument(
            parser=parse_path,
            help="A folder or s3:// URL under one of the service's product roots.",
        ),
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
    if not in_bucket(folder):  # In a bucket, a folder exists only once it holds something.
        if not folder.is_dir():
            exit_with_error(f"{folder}: not a folder")
        folder = folder.absolute()
    folder_watch = Watch(folder, intake, settle_s=settle_s, give_up_s=give_up_s, since_s=since_s)
    tally = Tally(as_json=as_json, verbose=True)
    patience_s = None if once else math.inf
    poll_interval_s = min(max(settle_s / 3, 0.1), 5)

    with until_stopped(), retrying_client(url, api_key, patience_s) as client:
        err.print(f"Watching {folder}, for {client.url}.")
        for found in _polls(folder_watch, poll_interval_s, once=once):
            _post_ready_files(client, folder_watch, found, tally)
    if not as_json:
        out.print(str(tally))
    tally.offer_recheck()
    if once and tally.unusable_count:
        raise typer.Exit(1)


def _polls(folder_watch: Watch, interval_s: float, *, once: bool) -> Iterator[_Found]:
    """Yield what each poll finds. Errors that are there from the start are taken for mistakes."""
    has_polled, last_error = False, None
    while True:
        try:
            yield folder_watch.poll()
            has_polled, last_error = True, None
        except ProductError as error:
            if once or not (has_polled or isinstance(error, HungShareError)):
                exit_with_error(str(error))
            if error.cause != last_error:
                err.print(f"warning: {error}; trying again")
            last_error = error.cause
        if once and not folder_watch.unsettled_count:
            return
        time.sleep(interval_s)


def _post_ready_files(client: Client, folder_watch: Watch, found: _Found, tally: Tally) -> None:
    ready = []
    for entry, complete in found:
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
