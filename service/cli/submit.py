"""`sarqa submit`"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Annotated, get_args

import typer

from sarqa.causes import CAUSES
from sarqa.client import Client, Product, ServiceError
from sarqa.client.results import Quality
from sarqa.products import ProductError
from service.cli.intake import (
    BATCH_SIZE,
    DateOrderOption,
    Encoding,
    Ignored,
    PatienceOption,
    Pattern,
    Tally,
    gather,
    intake_from,
    retrying_client,
    send_batch,
)
from service.cli.options import DEFAULT_URL, ApiKey, AsJson, Assignments, ServiceUrl
from service.cli.output import Report, exit_with_error, out, progress_bar
from service.cli.qualities import QualityFilter
from service.intake.entries import Entry

_Outcome = tuple[Entry, Report]


def submit(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...",
            show_default=False,
            help="Folders, images, globs, or manifests in CSV, JSON or JSON Lines (- for stdin): "
            "paths or s3:// URLs.",
        ),
    ],
    pattern: Pattern = None,
    assignments: Assignments = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check each product here, and send nothing.")
    ] = False,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for each product's quality.")] = False,
    quality: Annotated[
        list[str] | None,
        typer.Option(
            metavar="|".join(get_args(Quality)), help="With --wait, show only these. Repeatable."
        ),
    ] = None,
    cause: Annotated[
        list[str] | None,
        typer.Option(help="With --wait, show only products with this cause. Repeatable."),
    ] = None,
    recheck: Annotated[
        bool, typer.Option("--recheck", help="Recheck each product whose sidecar has changed.")
    ] = False,
    encoding: Encoding = None,
    date_order: DateOrderOption = None,
    ignored: Ignored = None,
    patience_s: PatienceOption = None,
    url: ServiceUrl = DEFAULT_URL,
    api_key: ApiKey = None,
    as_json: AsJson = False,
) -> None:
    """Post products to the service. Posting them again does no harm."""
    if (quality or cause) and (dry_run or not wait):
        raise typer.BadParameter("--quality and --cause go with --wait, and not with --dry-run")
    shown = QualityFilter(
        _chosen(quality, get_args(Quality), "--quality"), _chosen(cause, CAUSES, "--cause")
    )
    intake = intake_from(assignments, pattern, encoding, date_order, ignored)
    entries = gather(intake, sources)
    if dry_run:
        summary_states = ["ready"]
    elif wait:
        summary_states = ["done", "flagged", "failed"]
    else:
        summary_states = ["queued", "already known"]
    tally = Tally(as_json=as_json, shown=shown, counts=Counter(dict.fromkeys(summary_states, 0)))
    if not entries:
        exit_with_error("none of these is an image or a manifest")

    if dry_run:
        for entry in entries:
            tally.add(entry, _dry_run_report(entry))
        ending = "Nothing was sent."
    else:
        with retrying_client(url, api_key, patience_s) as client:
            outcomes = _send_all(client, entries, recheck=recheck)
            if wait:
                _add_when_finished(client, list(outcomes), tally)
                ending = f"{tally.qualities} Results: {client.url}/"
            else:
                for entry, report in outcomes:
                    tally.add(entry, report)
                ending = f"Progress: {client.url}/v1/queue"
    if not as_json:
        out.print(f"{tally} {ending}", soft_wrap=True)
    tally.offer_recheck()
    if tally.unusable_count:
        raise typer.Exit(1)


def _chosen(names: list[str] | None, known: Collection[str], flag: str) -> list[str]:
    chosen = [name.strip().lower() for name in names or ()]
    for name in chosen:
        if name not in known:
            raise typer.BadParameter(f"{name!r} is not one of {', '.join(known)}", param_hint=flag)
    return chosen


def _dry_run_report(entry: Entry) -> Report:
    if entry.error:
        return {"error": entry.error}
    try:
        metadata, warnings = entry.validate()
    except ProductError as error:
        return {"error": str(error)}
    return {"status": "ready", "metadata": metadata.stated(), "warnings": warnings}


def _send_all(client: Client, entries: Sequence[Entry], *, recheck: bool) -> Iterator[_Outcome]:
    with progress_bar() as bar:
        task = bar.add_task("Submitting", total=len(entries))
        for start in range(0, len(entries), BATCH_SIZE):
            batch = entries[start : start + BATCH_SIZE]
            try:
                reports = send_batch(client, batch)
                if recheck:
                    _recheck_changed(client, reports)
            except ServiceError as error:
                exit_with_error(
                    f"{error}. {start} of {len(entries)} were sent; it is safe to submit again."
                )
            yield from zip(batch, reports, strict=True)
            bar.advance(task, len(batch))


def _recheck_changed(client: Client, reports: Sequence[Report]) -> None:
    changed = [report for report in reports if report.pop("sidecar_changed", False)]
    product_ids = [name for report in changed for name in _product_ids(report)]
    for start in range(0, len(product_ids), BATCH_SIZE):
        some = product_ids[start : start + BATCH_SIZE]
        body = {"product_ids": some, "comment": "The sidecars were changed."}
        client.request("POST", "/v1/products/recheck", body=body, repeatable=True)
    for report in changed:
        report.update(rechecked=True, status="queued")


def _add_when_finished(client: Client, outcomes: Sequence[_Outcome], tally: Tally) -> None:
    accepted = (report for _, report in outcomes if "error" not in report)
    try:
        finished = _wait_for(client, {name for item in accepted for name in _product_ids(item)})
    except ServiceError as error:
        exit_with_error(f"{error}. All were sent; it is safe to submit again.")
    for entry, report in outcomes:
        if "error" in report:
            tally.add(entry, report)
        else:
            tally.add_finished(entry, report, [finished[name] for name in _product_ids(report)])


def _wait_for(client: Client, product_ids: Collection[str]) -> dict[str, Product]:
    with progress_bar() as bar:
        task = bar.add_task("Waiting", total=len(product_ids))
        finished = client.wait(product_ids, on_finished=lambda _: bar.advance(task))
    # An earlier pass that was finished later may have sent a product back for another pair. The
    # feed is silent about that until it is over, so those that look wrong are asked for again.
    doubted = [
        product.product_id
        for product in finished
        if product.quality != "usable" or not (product.ccd and product.ccd.verdict == "ok")
    ]
    return {product.product_id: product for product in (*finished, *client.wait(doubted))}


def _product_ids(report: Report) -> list[str]:
    return list(report.get("parts") or [report["product_id"]])
