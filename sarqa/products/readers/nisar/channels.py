"""The channels of a NISAR file. A channel is one polarization of one frequency band."""

import re
from dataclasses import dataclass

from sarqa.products._errors import MetadataError
from sarqa.products.metadata import DIAGNOSTIC, RECEIVE_ONLY, Metadata
from sarqa.products.readers import layout
from sarqa.products.readers.choice import default_choice_warnings, polarization_letters
from sarqa.products.readers.hdf5 import Hdf5

_PIXELS = re.compile(
    r"(?P<swath>(?P<root>(?P<instrument>science/[LS]SAR)/(?P<level>R?SLC|RRSD))/swaths/"
    r"(?P<frequency>frequency[AB])(?:/tx[HVRL])?)(?:/rx[HV])?/(?P<polarization>[HVRL][HV])"
)
# Raw echoes describe their chirp by the first three, and images by the last.
_CHIRP_SIZES = ("chirpSlope", "chirpDuration", "rangeBandwidth", "acquiredRangeBandwidth")


@dataclass(frozen=True)
class Channel:
    pixels: str
    """The name of the dataset that holds the image or the echoes."""
    swath: str
    """The group that describes the band and, for echoes, the transmitter."""
    root: str
    identification: str
    frequency: str
    polarization: str
    is_raw: bool
    unjudged_mode: str | None

    @property
    def name(self) -> str:
        return f"{self.frequency}/{self.polarization}"


def find_channels(file: Hdf5) -> list[Channel]:
    channels = {}
    for match in filter(None, map(_PIXELS.fullmatch, file.names)):
        identification = f"{match['instrument']}/identification"
        mode = None
        if _is_diagnostic(file, identification):
            mode = DIAGNOSTIC
        elif _is_receive_only(file, match["swath"]):
            mode = RECEIVE_ONLY
        channel = Channel(
            pixels=match[0],
            swath=match["swath"],
            root=match["root"],
            identification=identification,
            frequency=match["frequency"],
            polarization=match["polarization"],
            is_raw=match["level"] == "RRSD",
            unjudged_mode=mode,
        )
        channels[channel.name] = channel
    return list(channels.values())


def choose_channel(channels: list[Channel], stated: Metadata) -> tuple[Channel, tuple[str, ...]]:
    """Return the wanted channel, and any warnings.

    The default is the first like-polarized channel in which the radar transmitted.
    """
    matching = channels
    if stated.dataset:
        wanted = set(stated.dataset.upper().replace("FREQUENCY", "").split("/"))
        matching = [
            channel
            for channel in channels
            if wanted <= {channel.frequency[-1], channel.polarization}
        ]
        if not matching:
            raise layout.no_such_dataset_error(stated.dataset, _names(channels))
    if stated.polarization:
        available = ", ".join(_names(matching))
        letters = polarization_letters(stated.polarization)
        matching = [channel for channel in matching if channel.polarization == letters]
        if not matching:
            raise MetadataError(f"has no polarization {stated.polarization!r}, only {available}")
    chosen = min(matching, key=_preference)
    return chosen, default_choice_warnings(chosen.name, _names(matching))


def _names(channels: list[Channel]) -> list[str]:
    return [channel.name for channel in channels]


def _preference(channel: Channel) -> tuple[bool, str, bool, str]:
    transmitted, received = channel.polarization[0], channel.polarization[1]
    return bool(channel.unjudged_mode), channel.frequency, transmitted != received, channel.name


def _is_diagnostic(file: Hdf5, identification: str) -> bool:
    """Read the flag, which is 0, 1 or 2. The earliest products hold True or False as text."""
    name = f"{identification}/diagnosticModeFlag"
    return file.number(name) in (1, 2) or (file.text(name) or "").lower() in ("true", "1", "2")


def _is_receive_only(file: Hdf5, swath: str) -> bool:
    """Return whether the file states a chirp of no bandwidth, which means that none was sent."""
    for name in _CHIRP_SIZES:
        values = file.numbers(f"{swath}/{name}")
        if values is not None and not values.any():
            return True
    return False
