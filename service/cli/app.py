"""Registers the subcommands. Those that need the service import it only when they run."""

from typing import Annotated

import typer

from sarqa import __version__
from service.cli import (
    alerts,
    audit,
    backup,
    budget,
    ccd,
    corrections,
    demo,
    detect,
    inspect,
    keys,
    ner,
    radar,
    raw,
    report,
    serve,
    simulate,
    submit,
    swath,
    target,
    texture,
    watch,
    worker,
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

for check in (
    *(ner.ner, ccd.ccd, swath.swath, raw.raw),
    *(target.target, detect.detect, texture.texture),
):
    app.command(rich_help_panel="Checks")(check)
for command in (inspect.inspect, budget.budget, report.report, simulate.simulate):
    app.command(rich_help_panel="On their own")(command)
for service_command in (demo.demo, serve.serve, worker.worker, submit.submit, watch.watch):
    app.command(rich_help_panel="With the service")(service_command)
for correction in (
    *(corrections.recheck, corrections.withdraw, alerts.resolve),
    *(radar.profile, radar.maintenance, radar.retire, audit.audit),
):
    app.command(rich_help_panel="To correct the service's records")(correction)
app.add_typer(keys.keys, name="keys", rich_help_panel="On the service's database")
for database_command in (backup.backup, backup.restore):
    app.command(rich_help_panel="On the service's database")(database_command)


def _print_version(requested: bool) -> None:
    if requested:
        print(f"sarqa {__version__}")
        raise typer.Exit


@app.callback()
def sarqa(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Watch the health of imaging radars through their own products."""
