"""What the commands that post products share."""

import codecs
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

import typer

from sarqa.products.dates import ORDERS, DateOrder
from sarqa.products.metadata import SERVICE_KEYS
from sarqa.products.spelling import Spelling
from service.cli.options import stated_metadata
from service.cli.output import Report, err, out
from service.client import Client
from service.intake.entries import Entry, Intake
from service.intake.manifests import ManifestOptions
from service.intake.patterns import NamePattern
from workers.logs import silence_format_libraries

BATCH = 100

_FIRST_PATIENCE_S, _PATIENCE_S = 10.0, 600.0
_QUIET_VERDICTS = ("ok", "unknown", "phenomenology")


_MANIFESTS = "Manifests"
Pattern = Annotated[
    str | None,
    typer.Option(help="Metadata from each file's name: '{scene_id}/p{pass_id}_{patch_id}'."),
]
Encoding = Annotated[
    str | None, typer.Option(help="Its code page, such as cp1250.", rich_help_panel=_MANIFESTS)
]
DateOrderOption = Annotated[
    DateOrder | None, typer.Option(help="How to read 03/04/2026.", rich_help_panel=_MANIFESTS)
]
Ignored = Annotated[
    list[str] | None,
    typer.Option(
        "--ignore", metavar="COLUMN", help="Leave it out. Repeatable.", rich_help_panel=_MANIFESTS
    ),
]
Patience = Annotated[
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
        codecs.decode(b"", encoding or "utf-8") + ""
    except (LookupError, TypeError):
        raise typer.BadParameter(f"{encoding!r} is unknown", param_hint="--encoding") from None
    try:
        spelling = Spelling(date_orders=frozenset([date_order]) if date_order else ORDERS)
        named = NamePattern(pattern, spelling) if pattern else None
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--pattern") from None
    options = ManifestOptions(encoding=encoding, date_order=date_order, ignored=ignored or ())
    return Intake(stated_metadata(assignments), named, options)


def patient_client(url: str, api_key: str | None, patience_s: float | None) -> Client:
    """A service that has never answered is more likely a wrong address than an outage."""
    return Client(
        url,
        api_key,
        patience_s=(_FIRST_PATIENCE_S, _PATIENCE_S) if patience_s is None else (patience_s,) * 2,
        on_outage=lambda cause: err.print(f"warning: {cause}; trying again"),
    )


def send(client: Client, entries: Sequence[Entry]) -> list[Report]:
    """The service's answer for each, or why it was not asked."""
    sound = [entry.request for entry in entries if not entry.error]
    answers = iter(client.submit(sound) if sound else [])
    return [
        {"error": entry.error} if entry.error else next(answers) | {"warnings": entry.warnings()}
        for entry in entries
    ]


@dataclass
class Tally:
    """Tells of each product, and counts them."""

    as_json: bool
    verbose: bool = False
    counts: Counter[str] = field(default_factory=Counter)
    """Those that are there from the start are told even if they stay at 0."""
    _warned: set[str] = field(default_factory=set)

    @property
    def unusable(self) -> int:
        return self.counts["refused"] + self.counts["failed"]

    def __str__(self) -> str:
        counts = (f"{count} {name}" for name, count in self.counts.items() if name != "refused")
        return ", ".join([*counts, f"{self.counts['refused']} refused."])

    def tell(self, entry: Entry, report: Report) -> None:
        self.counts[state := _state(report)] += 1
        if "error" in report:
            err.print(f"error: {entry.origin}: {entry.refused(report['error']).error}")
        for warning in report.get("warnings", ()):
            if warning not in self._warned:  # A flight's products mostly share their slips.
                self._warned.add(warning)
                err.print(f"warning: {entry.origin}: {warning}")
        if self.as_json:
            print(json.dumps({"file": entry.metadata.path or entry.origin} | report), flush=True)
        elif state == "ready":
            ids = (f"{key} {report['metadata'][key]}" for key in SERVICE_KEYS)
            out.print(f"{entry.metadata.path}: {', '.join(ids)}", soft_wrap=True)
        elif state == "flagged":
            for finding in _findings(report):
                found = f"{finding['verdict']}. {finding['reason']}"
                out.print(f"{entry.metadata.path}: {found}", soft_wrap=True)
        elif self.verbose and state == "queued":
            out.print(f"{entry.origin}: queued as {report['product_id']}", soft_wrap=True)


def _state(report: Report) -> str:
    if "error" in report:
        return "failed" if report.get("status") == "failed" else "refused"
    if "finished_at" in report:
        return "flagged" if _findings(report) else "done"
    return {202: "queued", 200: "already known"}.get(report.get("code", 0), "ready")


def _findings(product: Report) -> list[Report]:
    checks = [*map(product.get, ("ner", "ccd", "raw", "texture")), *(product["reflectors"] or ())]
    return [it for it in checks if it and it["verdict"] not in _QUIET_VERDICTS]
