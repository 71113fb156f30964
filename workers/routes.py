"""Which queue gets a radar's jobs."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, Field

DEFAULT_QUEUE = "sarqa"

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,99}$")]
"""A queue or a worker has such a name."""


class Route(NamedTuple):
    radars: str
    """This is a radar's id, or a pattern with * and ?."""
    queue: Name


def _parse_route(value: object) -> object:
    if not isinstance(value, str):
        return value
    radars, _, queue = value.rpartition("=")
    if not radars.strip():
        raise ValueError(f"{value!r} is not RADAR=QUEUE")
    return radars.strip(), queue.strip()


WrittenRoute = Annotated[Route, BeforeValidator(_parse_route)]


def queue_of(routes: Sequence[Route], radar_id: str) -> str:
    """The first route that matches decides."""
    for route in routes:
        if fnmatchcase(radar_id, route.radars.replace("[", "[[]")):
            return route.queue
    return DEFAULT_QUEUE
