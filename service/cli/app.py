"""Lists the subcommands. Only the one that runs is imported, so that `sarqa --help` is quick."""

from collections.abc import Container
from importlib import import_module
from typing import Annotated

import typer

import sarqa

_SUMMARIES = {
    "Checks": {
        "ner": "Measure the noise floor (NER) in each image's dark regions.",
        "ccd": "Measure the coherence of two passes, and look for a fault.",
        "swath": "Measure profiles across the swath, and ambiguities.",
        "raw": "Check raw echoes: I and Q, saturation and Doppler.",
        "target": "Measure a point target's resolution, sidelobes and strength.",
        "detect": "Detect targets that stand out from the ground.",
        "texture": "Measure texture, or compare two processors by it.",
    },
    "On their own": {
        "inspect": "Show what is known about each image, and what is missing.",
        "budget": "Predict the noise from the radar equation.",
        "accept": "Hold a sortie to the requirements of a radar's profile.",
        "compare": "Set two flights side by side, feature by feature.",
        "report": "Write an HTML report of a flight, or of a period.",
        "replay": "Judge an exported alert again, with no pixels.",
        "simulate": "Write a flight with known faults.",
    },
    "With the service": {
        "demo": "Show the service at work on simulated flights.",
        "serve": "Run the service: the API, the console and the workers.",
        "worker": "Run further workers for a service.",
        "submit": "Post products to the service.",
        "watch": "Post each image that appears in a folder.",
    },
    "To correct the service's records": {
        "recheck": "Check products again, with any corrections.",
        "withdraw": "Leave products out of every verdict, baseline and alert.",
        "resolve": "End an alert.",
        "profile": "Show or change a radar's profile.",
        "maintenance": "List, record or undo work on a radar.",
        "retire": "Take a radar out of the lists, and end its alerts.",
        "audit": "Show who changed what, and when.",
    },
    "On the service's database": {
        "backup": "Copy the whole database into one new file.",
        "restore": "Fill an empty database from a backup.",
        "keys": "Make, list and revoke API keys.",
    },
}
_MODULES = {
    **dict.fromkeys(_SUMMARIES["To correct the service's records"], "corrections"),
    **dict.fromkeys(_SUMMARIES["On the service's database"], "database"),
}
"""Every other command is in the module of its own name."""

COMMANDS = [name for summaries in _SUMMARIES.values() for name in summaries]


def create_app(runnable: Container[str] = COMMANDS) -> typer.Typer:
    """The commands that are not `runnable` are only listed in the help."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    for panel, summaries in _SUMMARIES.items():
        for name, summary in summaries.items():
            command = _only_listed
            if name in runnable:
                command = getattr(import_module(f"service.cli.{_MODULES.get(name, name)}"), name)
            if isinstance(command, typer.Typer):
                app.add_typer(command, name=name, short_help=summary, rich_help_panel=panel)
            else:
                app.command(name, short_help=summary, rich_help_panel=panel)(command)
    return app


def _only_listed() -> None:
    raise AssertionError("a command that is named on the command line is runnable")


def _print_version(requested: bool) -> None:
    if requested:
        print(f"sarqa {sarqa.__version__}")
        raise typer.Exit


def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Watch the health of imaging radars through their own products."""
