"""`sarqa submit`"""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Annotated, Any
from urllib.parse import quote

import typer

from sarqa.products import ProductError
from service.cli.intake import (
    BATCH,
    DateOrderOption,
    Encoding,
    Ignored,
    Patience,
    Pattern,
    Tally,
    intake_from,
    patient_client,
    send,
)
from service.cli.options import ApiKey, AsJson, Assignments, ServiceUrl
from service.cli.output import Report, err, out, progress_bar, stop
from service.client import Client, ServiceError
from service.intake.entries import Entry

_POLL_S = 0.25

_Outcome = tuple[Entry, Report]


def submit(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...",
            show_default=False,
            help="Folders, images, globs, or manifests in CSV, JSON or JSON Lines (- for stdin).",
        ),
    ],
    pattern: Pattern = None,
    assignments: Assignments = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check each product here, and send nothing.")
    ] = False,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the verdicts.")] = False,
    encoding: Encoding = None,
    date_order: DateOrderOption = None,
    ignored: Ignored = None,
    patience_s: Patience = None,
    url: ServiceUrl = "http://127.0.0.1:8000",
    api_key: ApiKey = None,
    as_json: AsJson = False,
) -> None:
    """Post products to the service. Posting them again does no harm."""
    intake = intake_from(assignments, pattern, encoding, date_order, ignored)
    entries = intake.gather(sources)
    usual = (
        ["ready"]
        if dry_run
        else ["done", "flagged", "failed"]
        if wait
        else ["queued", "already known"]
    )
    tally = Tally(as_json=as_json, counts=Counter(dict.fromkeys(usual, 0)))
    for remark in intake.remarks:
        err.print(f"warning: {remark}")
    if not entries:
        stop("none of these is an image or a manifest")

    if dry_run:
        for entry in entries:
            tally.tell(entry, _examined(entry))
        ending = "Nothing was sent."
    else:
        with closing(patient_client(url, api_key, patience_s)) as client:
            outcomes = _sent(client, entries)
            for entry, report in _awaited(client, list(outcomes)) if wait else outcomes:
                tally.tell(entry, report)
        ending = f"{'Results' if wait else 'Progress'}: {client.url}/{'' if wait else 'v1/queue'}"
    if not as_json:
        out.print(f"{tally} {ending}", soft_wrap=True)
    if tally.unusable:
        raise typer.Exit(1)


def _examined(entry: Entry) -> Report:
    if entry.error:
        return {"error": entry.error}
    try:
        metadata, warnings = entry.examined()
    except ProductError as error:
        return {"error": str(error)}
    return {"status": "ready", "metadata": metadata.stated(), "warnings": warnings}


def _sent(client: Client, entries: Sequence[Entry]) -> Iterator[_Outcome]:
    with progress_bar() as bar:
        task = bar.add_task("Submitting", total=len(entries))
        for start in range(0, len(entries), BATCH):
            batch = entries[start : start + BATCH]
            try:
                reports = send(client, batch)
            except ServiceError as error:
                stop(f"{error}. {start} of {len(entries)} were sent; it is safe to submit again.")
            yield from zip(batch, reports, strict=True)
            bar.advance(task, len(batch))


def _awaited(client: Client, outcomes: Sequence[_Outcome]) -> list[_Outcome]:
    def finished(report: Report) -> Report:
        route = f"/v1/products/{quote(report['product_id'], safe='').replace('.', '%2E')}"
        while (product := client.get(route))["status"] not in ("done", "failed"):
            time.sleep(_POLL_S)
        return report | {key: it for key, it in product.items() if key != "error" or it}

    accepted = [report for _, report in outcomes if "error" not in report]
    try:
        with progress_bar() as bar:
            for report in bar.track(accepted, description="Waiting"):
                report |= finished(report)
        # A later pass may have withdrawn the blame, or an earlier one have come in since.
        for report in filter(_in_doubt, accepted):
            report |= finished(report)
    except ServiceError as error:
        stop(f"{error}. All were sent; it is safe to submit again.")
    return list(outcomes)


def _in_doubt(product: dict[str, Any]) -> bool:
    return product["ccd"] is None or product["ccd"]["verdict"] != "ok"
