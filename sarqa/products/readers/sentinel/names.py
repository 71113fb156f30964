"""The names of a product's images, such as `IW1/VV/9`, and choosing one by what the user says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sarqa.products._errors import MetadataError
from sarqa.products.metadata import Metadata
from sarqa.products.readers.sentinel.annotation import Annotation
from sarqa.products.readers.sentinel.safe import Channel

_NUMBER = re.compile(r"[0-9]+")


@dataclass(frozen=True)
class ImageName:
    """One image of a channel. `number` is that of a burst or a vignette."""

    channel: Channel
    swath: str
    number: int | None = None

    def __str__(self) -> str:
        return "/".join(self.parts)

    @property
    def parts(self) -> list[str]:
        parts = [self.swath, self.channel.polarization]
        if self.number is not None:
            parts.append(str(self.number))
        return parts


def names_of(channel: Channel, annotation: Annotation) -> list[ImageName]:
    """Return a channel's bursts, or else its whole image followed by any sub-swaths."""
    if annotation.bursts:
        numbers = range(1, len(annotation.bursts) + 1)
        return [ImageName(channel, channel.swath, number) for number in numbers]
    whole = ImageName(channel, channel.swath, channel.vignette)
    return [whole, *(ImageName(channel, swath) for swath in annotation.sub_swaths)]


def choose(names: Sequence[ImageName], stated: Metadata) -> tuple[ImageName, list[str]]:
    """Return the image that `dataset` and `polarization` select, and a warning if it is needed.

    Among several that fit, the first like-polarized one is taken. The warning names the choice,
    unless the user gave its full name or there was nothing else to choose.
    """
    fitting = select(names, stated)
    chosen = min(fitting, key=lambda name: name.channel.polarization not in ("HH", "VV"))
    named = {*_wanted_parts(stated), _polarization_of(stated)}
    if len(names) == 1 or (len(fitting) == 1 and named >= set(chosen.parts)):
        return chosen, []
    return chosen, [
        f"Of its {len(names)} images, {chosen} was read. To choose another, give dataset as one of "
        f"{_listed(names)}."
    ]


def select(names: Sequence[ImageName], stated: Metadata) -> list[ImageName]:
    """Return the images that fit `dataset` and `polarization`. There is at least one."""
    wanted = _wanted_parts(stated)
    if len(wanted) == 1 and _NUMBER.fullmatch(wanted[0]):
        fitting = [name for place, name in enumerate(names, 1) if str(place) == wanted[0]]
    else:
        fitting = [name for name in names if set(wanted) <= set(name.parts)]
    if not fitting:
        raise MetadataError(
            f"has no dataset {stated.dataset!r}, only {_listed(names)}", missing=["dataset"]
        )
    if stated.polarization:
        fitting = _in_polarization(fitting, stated)

    return fitting


def summarize(names: Sequence[str]) -> str:
    """Join names with commas, and shorten a run such as IW1/VV/1, IW1/VV/2, IW1/VV/3."""
    runs: list[list[str]] = []
    for name in names:
        if runs and name == _successor(runs[-1][-1]):
            runs[-1].append(name)
        else:
            runs.append([name])
    shown = []
    for run in runs:
        if len(run) > 2:
            shown.append(f"{run[0]} to {run[-1].rpartition('/')[2]}")
        else:
            shown += run
    return ", ".join(shown)


def _successor(name: str) -> str | None:
    stem, _, number = name.rpartition("/")
    if stem and _NUMBER.fullmatch(number):
        return f"{stem}/{int(number) + 1}"
    return None


def _listed(names: Sequence[ImageName]) -> str:
    """List the names for a message. Wave mode has too many, so its list is cut short."""
    shown = summarize([str(name) for name in names]).split(", ")
    if len(shown) > 12:
        return f"{', '.join(shown[:4])} and others, which `sarqa inspect` lists"
    return ", ".join(shown)


def _wanted_parts(stated: Metadata) -> list[str]:
    parts = (part.strip() for part in (stated.dataset or "").upper().split("/"))
    return [part.lstrip("0") or "0" for part in parts if part]


def _polarization_of(stated: Metadata) -> str:
    return (stated.polarization or "").upper().replace(":", "")


def _in_polarization(names: Sequence[ImageName], stated: Metadata) -> list[ImageName]:
    fitting = [name for name in names if name.channel.polarization == _polarization_of(stated)]
    if fitting:
        return fitting
    available = ", ".join(dict.fromkeys(name.channel.polarization for name in names))
    cause = f"has no polarization {stated.polarization!r}"
    if stated.dataset:
        cause += f" in dataset {stated.dataset!r}"
    raise MetadataError(f"{cause}, only {available}")
