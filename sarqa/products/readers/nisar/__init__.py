"""NISAR's HDF5 layout: focused images (RSLC) and raw echoes (RRSD)."""

from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import NDArray

from sarqa.products._errors import ProductError
from sarqa.products.metadata import UNJUDGED_MODES, Metadata
from sarqa.products.readers.hdf5 import Hdf5
from sarqa.products.readers.header import Header
from sarqa.products.readers.nisar.channels import Channel, choose_channel, find_channels
from sarqa.products.readers.nisar.echoes import echoes_header
from sarqa.products.readers.nisar.geolocation import Track
from sarqa.products.readers.nisar.image import image_header
from sarqa.products.readers.nisar.valid_samples import with_valid_samples
from sarqa.products.tiles import Window

__all__ = ["is_nisar", "read_header"]


def is_nisar(file: Hdf5) -> bool:
    return bool(find_channels(file))


def read_header(file: Hdf5, stated: Metadata) -> Header:
    channels = find_channels(file)
    channel, choice_warnings = choose_channel(channels, stated)
    side = (file.text(f"{channel.identification}/lookDirection") or "").lower()
    if channel.is_raw:
        header = echoes_header(file, channel, looks_left=side == "left")
    else:
        header = image_header(file, channel)
        if side in ("left", "right") and (track := Track.read(file, channel, header.shape)):
            header = replace(
                header,
                metadata=header.metadata | {"velocity_m_per_s": track.speed_m_per_s},
                geolocate=partial(track.geolocate, looks_left=side == "left"),
            )
    header = with_valid_samples(header, file, channel.swath)

    mode = channel.unjudged_mode
    if mode and not (channel.is_raw and stated.mode in (None, *UNJUDGED_MODES)):
        header = _with_pixels_refused(header, mode, is_raw=channel.is_raw)
    if mode is None and channel.frequency != "frequencyA":
        # Each band has its own noise floor, so frequency B counts as a separate mode.
        mode = channel.frequency
    metadata = header.metadata | {
        "collected_at": file.text(f"{channel.identification}/zeroDopplerStartTime"),
        "polarization": channel.polarization,
        "mode": mode,
        "range_axis": 1,
        "squint_deg": {"left": -90, "right": 90}.get(side),
    }
    return replace(
        header,
        metadata={key: value for key, value in metadata.items() if value is not None},
        collector=_collector(file, channel),
        datasets=tuple(other.name for other in channels),
        warnings=choice_warnings + header.warnings,
    )


def _collector(file: Hdf5, channel: Channel) -> str | None:
    """NISAR carries two radars. The one in L band goes by the mission's name alone."""
    mission = file.text(f"{channel.identification}/missionId")
    if mission and "SSAR" in channel.identification:
        return f"{mission} S-band"
    return mission


def _with_pixels_refused(header: Header, mode: str, *, is_raw: bool) -> Header:
    """Keep the checks from pixels that they would take for those of a faulty radar.

    The check of raw echoes spares them by their mode, unless another mode is stated. The checks of
    images would always judge them.
    """
    advice = "so it is not an image to judge the radar by; leave it out"
    if is_raw:
        advice = f"so it must not be judged under another mode; leave mode out, or give {mode}"
    cause = f"was taken {UNJUDGED_MODES[mode]}, {advice}"

    def refuse(_window: Window) -> NDArray[Any]:
        raise ProductError(cause, permanent=True)

    return replace(header, read=refuse, warnings=(*header.warnings, f"It {cause}."))
