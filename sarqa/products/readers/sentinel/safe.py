"""The files of a SAFE product: which swaths and polarizations are there, and their annotation."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from sarqa.products._errors import ProductError
from sarqa.products.readers.xml import read_xml
from sarqa.products.source import Source

MANIFEST = "manifest.safe"
MEASUREMENT = "measurement"

# ESA writes s1a-iw1-slc-vv-START-STOP-ORBIT-TAKE-004.tiff, with -cog at the end for a COG. Some
# cloud archives shorten that to iw1-vv.tiff.
_TIFF_NAME = re.compile(
    r"(?:s1[a-z]-)?(?P<swath>[a-z]{1,2}\d?)-(?:slc-|grd-)?(?P<polarization>[hv]{2})"
    r"(?:-.*?)??(?:-(?P<number>\d{3}))?(?:-cog)?\.tiff?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Channel:
    """One measurement TIFF: a swath in one polarization, or in wave mode a single vignette."""

    tiff: Path
    swath: str
    polarization: str
    vignette: int | None

    @classmethod
    def of(cls, tiff: Path) -> "Channel | None":
        """Return the channel that a file's name shows, or None if it is no measurement TIFF."""
        match = _TIFF_NAME.fullmatch(tiff.name)
        if match is None or tiff.parent.name != MEASUREMENT:
            return None
        swath = match["swath"].upper()
        vignette = None
        if swath.startswith("WV") and match["number"]:
            vignette = int(match["number"])
        return cls(tiff, swath, match["polarization"].upper(), vignette)

    @property
    def annotation(self) -> Path:
        return self.tiff.parent.parent / "annotation" / f"{self.tiff.stem}.xml"

    def table(self, kind: str) -> Path:
        """Return the path of the channel's `calibration` or `noise` file."""
        return self.annotation.parent / "calibration" / f"{kind}-{self.annotation.name}"


def is_present(source: Source, path: Path) -> bool:
    """Return whether the product that `source` belongs to has a file at `path`."""
    return path.name in source.names_in(path.parent)


def find_channels(manifest: Source) -> list[Channel]:
    """Return the channels that have a TIFF and its annotation, in the order of the manifest.

    The folder decides what is there, because the manifest also lists what was not downloaded.
    """
    listed = [
        os.path.basename(element.get("href", ""))  # noqa: PTH119
        for element in read_xml(manifest).iter("{*}fileLocation")
    ]
    places = {name: place for place, name in enumerate(listed)}
    with_tiff = channels_beside(manifest)
    if not with_tiff:
        raise ProductError(
            "a SAFE product with no Sentinel-1 SLC or GRD image in its measurement folder. "
            "Download it whole; Level-0, Level-2 and other missions' products are not read"
        )
    annotations = set(manifest.names_in(with_tiff[0].annotation.parent))
    channels: dict[tuple[str, str, int | None], Channel] = {}
    for channel in sorted(with_tiff, key=lambda one: places.get(one.tiff.name, len(places))):
        if channel.annotation.name in annotations:
            channels.setdefault((channel.swath, channel.polarization, channel.vignette), channel)
    if not channels:
        raise ProductError(
            f"lacks annotation/{with_tiff[0].annotation.name}. Download the annotation too, or "
            "name the measurement TIFF and give its metadata in a sidecar"
        )
    return list(channels.values())


def channels_beside(manifest: Source) -> list[Channel]:
    """Return a channel for each measurement TIFF of a product, with or without annotation."""
    folder = manifest.path.parent / MEASUREMENT
    found = (Channel.of(folder / name) for name in manifest.names_in(folder))
    return [channel for channel in found if channel]
