"""Options that several commands share."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer
from pydantic import ValidationError

from sarqa.health import RadarProfile
from sarqa.products import Metadata, MetadataError, ProductError
from sarqa.products.fields import explain
from sarqa.products.sidecar import read_model
from sarqa.products.spelling import Spelling
from service.cli.output import err, stop

if TYPE_CHECKING:
    from service.settings import Settings

_Model = TypeVar("_Model")


class Method(StrEnum):
    GUARDED = "guarded"
    PAPER = "paper"


# Whether a file can be read is the command's finding (status 1), not a matter of usage (2).
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", readable=False, show_default=False)]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object for each input.")]
MethodOption = Annotated[
    Method, typer.Option(help="'paper' runs the published steps as written, for comparison.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Metadata, which wins over sidecar and header. Repeatable.",
    ),
]
Profile = Annotated[
    Path | None, typer.Option(readable=False, help="A radar's profile as JSON, for its tolerances.")
]
DataDir = Annotated[
    Path | None,
    typer.Option(help="The folder of the SQLite database.", show_default="sarqa-data"),
]
DatabaseUrl = Annotated[
    str | None, typer.Option(help="postgresql://USER:PASSWORD@HOST/DATABASE, in place of SQLite.")
]
BrokerUrl = Annotated[str | None, typer.Option(help="redis://HOST:6379/0, to run jobs on Celery.")]
Workers = Annotated[
    int | None, typer.Option(help="Worker processes.", show_default="one a core, up to 8")
]
FileWait = Annotated[
    float | None,
    typer.Option(help="How long a missing or unfinished file is waited for.", show_default="20"),
]
JobTimeout = Annotated[
    float | None, typer.Option(help="The longest that one product may take.", show_default="900")
]
LogFormat = Annotated[
    str | None, typer.Option(metavar="json|text", show_default="text on a terminal, else json")
]
LogLevel = Annotated[
    str | None, typer.Option(metavar="debug|info|warning|error", show_default="info")
]
ServiceUrl = Annotated[str, typer.Option(envvar="SARQA_URL", help="Where the service listens.")]
ApiKey = Annotated[
    str | None,
    typer.Option(envvar="SARQA_API_KEY", help="Prefer the variable: others can see a flag."),
]


def assigned(assignments: list[str] | None) -> dict[str, str]:
    values = {}
    for assignment in assignments or []:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise typer.BadParameter(f"{assignment!r} is not KEY=VALUE", param_hint="--set")
        values[key.strip()] = value.strip()
    return values


def stated_metadata(assignments: list[str] | None) -> Metadata:
    try:
        return Metadata.parse(Spelling().tidy(assigned(assignments), Metadata))
    except MetadataError as error:
        raise typer.BadParameter(str(error), param_hint="--set") from None


def given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def checked(model: Callable[..., _Model], **flags: Any) -> _Model:
    """A model made of the flags that were given. What it refuses is wrong usage."""
    try:
        return model(**given(**flags))
    except ValidationError as error:
        raise typer.BadParameter(explain(error.errors())) from None


def settings_from(**flags: Any) -> "Settings":
    """Flags win over `SARQA_*` variables."""
    from service.settings import Settings

    return checked(Settings, **flags)


def profile_from(file: Path | None) -> RadarProfile:
    """With no file, the defaults. One that was saved from the API also names its radar."""
    if file is None:
        return RadarProfile()
    try:
        profile, remarks = read_model(file, RadarProfile, ignored=["radar_id"])
    except ProductError as error:
        stop(str(error))
    for remark in remarks:
        err.print(f"warning: {remark}")
    return profile
