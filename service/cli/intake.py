"""Options and steps that the commands which post products share."""

import codecs
import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

import typer

from sarqa.checks import CHECKS
from sarqa.client import Client, Patience
from sarqa.products import ProductError
from sarqa.products.dates import DATE_ORDERS, DateOrder
from sarqa.products.metadata import SERVICE_KEYS
from sarqa.products.spelling import Spelling
from service.cli.options import stated_metadata
from service.cli.output import Report, err, exit_with_error, out
from service.cli.qualities import QualityCounts, QualityFilter, describe_quality
from service.intake.entries import Entry, Intake
from service.intake.manifests import ManifestOptions
from service.intake.patterns import NamePattern
from workers.logs import silence_format_libraries

BATCH_SIZE = 100

_FIRST_PATIENCE_S = 10.0
_LATER_PATIENCE_S = 600.0
_UNFLAGGED_VERDICTS = ("ok", "unknown", "phenomenology")
_STATE_BY_HTTP_STATUS = {202: "queued", 200: "already known"}

_NOTABLE_FIRST = ("flagged", "failed", "done", "withdrawn")
_MANIFEST_PANEL = "Manifests"
Pattern = Annotated[
    str | None,
    typer.Option(help="Read metadata from each file's name: '{scene_id}/p{pass_id}_{patch_id}'."),
]
Encoding = Annotated[
    str | None,
    typer.Option(
        help="The manifest's code page, such as cp1252.",
        show_default="Unicode",
        rich_help_panel=_MANIFEST_PANEL,
    ),
]
DateOrderOption = Annotated[
    DateOrder | None, typer.Option(help="How to read 03/04/2026.", rich_help_panel=_MANIFEST_PANEL)
]
Ignored = Annotated[
    list[str] | None,
    typer.Option(
        "--ignore",
        metavar="COLUMN",
        help="Leave this column out. Repeatable.",
        rich_help_panel=_MANIFEST_PANEL,
    ),
]
PatienceOption = Annotated[
    float | None,
    typer.Option(
        min=0,
        help="How long to keep trying a service that is down.",
        show_default="10 at first, and 600 once it has answered",
    ),
]


def intake_from(
    assignments: list[str] | None,
    pattern: str | None,
    encoding: str | None = None,
    date_order: DateOrder | None = None,
    ignored: list[str] | None = None,
) -> Intake:
    silence_format_libraries()
    try:
        # Adding a string raises TypeError for a codec that does not give text, such as base64.
        codecs.decode(b"", encoding or "utf-8") + ""
    except (LookupError, TypeError):
        raise typer.BadParameter(f"{encoding!r} is unknown", param_hint="--encoding") from None
    name_pattern = None
    if pattern:
        date_orders = frozenset([date_order]) if date_order else DATE_ORDERS
        try:
            name_pattern = NamePattern(pattern, Spelling(date_orders=date_orders))
        except ValueError as error:
            raise typer.BadParameter(str(error), param_hint="--pattern") from None
    options = ManifestOptions(encoding=encoding, date_order=date_order, ignored=ignored or ())
    return Intake(stated_metadata(assignments), name_pattern, options)


def gather(intake: Intake, sources: Sequence[str]) -> list[Entry]:
    try:
        return intake.gather(sources)
    except ProductError as error:
        exit_with_error(str(error))


def retrying_client(url: str, api_key: str | None, patience_s: float | None) -> Client:
    """Return a client that retries during an outage, and for as long as the backlog is full.

    By default it soon gives up on a service that has never answered, because the address is then
    probably wrong.
    """
    first_s, outage_s = _FIRST_PATIENCE_S, _LATER_PATIENCE_S
    if patience_s is not None:
        first_s = outage_s = patience_s
    return Client(
        url,
        api_key,
        patience=Patience(first_s=first_s, outage_s=outage_s, backlog_s=math.inf),
        on_retry=lambda error: err.print(f"warning: {error}; trying again"),
    )


def send_batch(client: Client, entries: Sequence[Entry]) -> list[Report]:
    """Return the service's answer for each entry. An entry with an error is not sent."""
    requests = [entry.request for entry in entries if not entry.error]
    answers = iter(client.submit(requests))
    reports: list[Report] = []
    for entry in entries:
        if entry.error:
            reports.append({"error": entry.error})
        else:
            answer = next(answers)
            reports.append(answer | {"warnings": [] if "error" in answer else entry.warnings()})
    return reports


@dataclass
class Tally:
    """Prints what became of each product, and counts the products in each state."""

    as_json: bool
    verbose: bool = False
    counts: Counter[str] = field(default_factory=Counter)
    """A state that is given here at the start appears in the summary even if it stays at 0."""
    shown: QualityFilter = field(default_factory=QualityFilter)
    """Products that this leaves out are still counted, and their errors are still printed."""
    qualities: QualityCounts = field(default_factory=QualityCounts)
    _changed_sidecars: int = 0
    _printed_warnings: set[str] = field(default_factory=set)

    @property
    def unusable_count(self) -> int:
        return self.counts["refused"] + self.counts["failed"]

    def __str__(self) -> str:
        counts = (f"{count} {state}" for state, count in self.counts.items() if state != "refused")
        return ", ".join([*counts, f"{self.counts['refused']} refused."])

    def offer_recheck(self) -> None:
        if self._changed_sidecars:
            err.print(
                f"warning: the sidecars of {self._changed_sidecars} of these products have changed "
                "since they were checked. To check them again, use `sarqa submit --recheck`."
            )

    def add(self, entry: Entry, report: Report) -> None:
        """Add a file that was refused, or whose results are not waited for."""
        state = self._count(entry, report)
        if self.as_json:
            if self.shown.admits(report):
                _print_json(entry, report)
        elif state == "ready":
            ids = (f"{key} {report['metadata'].get(key, 'to be derived')}" for key in SERVICE_KEYS)
            out.print(f"{entry.metadata.path}: {', '.join(ids)}", soft_wrap=True)
        elif self.verbose and state == "queued":
            out.print(f"{entry.origin}: queued as {report['product_id']}", soft_wrap=True)

    def add_finished(self, entry: Entry, report: Report, products: Sequence[Report]) -> None:
        """Add a file with all the products that it has given."""
        self._count(entry, _with_result(report, products))
        for product in products:
            self.qualities.add(product)
        shown = list(filter(self.shown.admits, products))
        if not self.as_json:
            for product in shown:
                part = f", product {product['product_id']}" if len(products) > 1 else ""
                for line in (describe_quality(product), *_flags(product)):
                    out.print(f"{entry.metadata.path}{part}: {line}", soft_wrap=True)
        elif shown:
            _print_json(entry, _with_result(report, shown))

    def _count(self, entry: Entry, report: Report) -> str:
        """Count a file, print its error and its warnings, and return its state."""
        state = _state_of(report)
        self.counts[state] += 1
        self._changed_sidecars += report.get("sidecar_changed", False)
        if "error" in report:
            err.print(f"error: {entry.origin}: {entry.with_error(report['error']).error}")
        for warning in report.get("warnings", ()):
            # Most products of a flight have the same warnings, so each is printed once.
            if warning not in self._printed_warnings:
                self._printed_warnings.add(warning)
                err.print(f"warning: {entry.origin}: {warning}")
        return state


def _print_json(entry: Entry, report: Report) -> None:
    print(json.dumps({"file": entry.metadata.path or entry.origin} | report), flush=True)


def _with_result(report: Report, products: Sequence[Report]) -> Report:
    """Add the most notable of a file's products. There is an `error` only if that has failed."""
    results = [
        {key: value for key, value in product.items() if key != "error" or value}
        for product in products
    ]
    return report | min(results, key=_notability) | {"parts": report.get("parts")}


def _notability(product: Report) -> tuple[int, bool]:
    """A spoiled image ranks with those that are flagged, and comes first among them."""
    is_spoiled = product["quality"] == "spoiled"
    return _NOTABLE_FIRST.index("flagged" if is_spoiled else _state_of(product)), not is_spoiled


def _state_of(report: Report) -> str:
    if "error" in report:
        if report.get("status") == "failed":
            return "failed"
        return "refused"
    if report.get("status") == "withdrawn":
        return "withdrawn"
    if "finished_at" in report:
        if _flags(report):
            return "flagged"
        return "done"
    if report.get("rechecked"):
        return "queued for a recheck"
    if report.get("retried"):
        return "queued again"
    # The report of a dry run has no HTTP status.
    return _STATE_BY_HTTP_STATUS.get(report.get("code", 0), "ready")


def _flags(product: Report) -> list[str]:
    """Return a line for each thing that is wrong with a finished product."""
    lines = [f"{check['verdict']}. {check['reason']}" for check in _flagged_checks(product)]
    finding = product.get("finding")
    if finding and finding["confirmed"]:
        cause, pair = f"Cause: {finding['cause']}.", product["ccd"]
        if pair and pair["verdict"] == "radar_issue":  # Its reason already tells of the finding.
            lines[lines.index(f"radar_issue. {pair['reason']}")] += f" {cause}"
        else:
            reason = finding["reason"]
            lines.insert(0, f"radar_issue. {reason[0].upper()}{reason[1:]}. {cause}")
    return lines


def _flagged_checks(product: Report) -> list[Report]:
    single = ["ner", "ccd", *(check.name for check in CHECKS if check.result_name is None)]
    if product["quality"] == "usable":
        single.remove("ner")  # The rules have put any high reading down to dim ground.
    results = [product.get(name) for name in single]
    for check in CHECKS:
        if check.result_name:
            results += product.get(check.name) or ()
    return [result for result in results if result and result["verdict"] not in _UNFLAGGED_VERDICTS]
