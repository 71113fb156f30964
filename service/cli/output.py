"""Printing for people and for programs."""

import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NoReturn

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from sarqa.products import MetadataError, ProductError
from workers.logs import silence_format_libraries

Report = dict[str, Any]

# File names and ids are users' text, never markup.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)

HOW_TO_GIVE = "Give metadata with --set KEY=VALUE, or in a sidecar named IMAGE.ext.json."


def stop(message: str) -> NoReturn:
    err.print(f"error: {message}")
    raise typer.Exit(1)


def report_each(
    inputs: Iterable[Mapping[str, Path]],
    check: Callable[..., Report],
    lines: Callable[[Report], Mapping[str, str]],
    *,
    as_json: bool,
) -> None:
    """Check every input, a set of named files, even after an unusable one. Then exit with 1."""
    silence_format_libraries()
    failed = False
    for files in inputs:
        names = {role: str(path) for role, path in files.items()}
        title = " and ".join(names.values())
        try:
            report = names | check(*files.values())
        except ProductError as error:
            failed = True
            message = str(error) if error.path else f"{title}: {error}"
            report = names | {"error": message}
            err.print(f"error: {message}")
            if isinstance(error, MetadataError) and error.missing:
                err.print(HOW_TO_GIVE)
        if as_json:
            print(json.dumps(report, allow_nan=False), flush=True)
        elif "error" not in report:
            show(title, lines(report))
    if failed:
        raise typer.Exit(1)


def show(title: str, lines: Mapping[str, str]) -> None:
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    table.add_column(style="dim", no_wrap=True)
    table.add_column(overflow="fold")
    for name, value in lines.items():
        table.add_row(name, value)
    out.print(Text(title, style="bold"), soft_wrap=True)
    out.print(table)


def progress_bar() -> Progress:
    return Progress(
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=err,
        redirect_stdout=False,
    )
