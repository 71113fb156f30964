"""Finds the images among files, and skips the files that only belong to an image.

A flat binary is a file of bare pixels. Its description is the .hdr, .vrt or .xml file that says
how to read them.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from sarqa.products import ProductError, read_sidecar
from sarqa.products.coherence_file import resolve_coherence_path
from sarqa.products.readers import flat, is_product, vendors
from sarqa.products.sidecar import sidecar_path
from sarqa.products.source import Source

_UNDATED = datetime.max.replace(tzinfo=UTC)
# A file with such a suffix is submitted even if it is no image, so that its failure is recorded.
_IMAGE_SUFFIXES = {".h5", ".mat", ".nitf", ".npy", ".npz", ".ntf", ".sicd", ".slc", ".tif", ".tiff"}
_TEMPORARY_SUFFIXES = (".crdownload", ".filepart", ".part", ".partial", ".tmp", "~")


@dataclass(frozen=True)
class Candidate:
    """A file that counts as an image, unless it is among the `parts` of another candidate."""

    path: Path
    parts: frozenset[Path]
    """The other files that belong to this image: its flat binaries and its own CCD image."""
    collected_at: datetime


def files_in(folder: Path) -> Iterator[Path]:
    """Yield every file under a folder, except hidden and temporary ones.

    A vendor's product folder yields one path: its main file, or the folder if it has a sidecar.
    """
    for parent, subfolders, names in os.walk(folder):
        if main_file := vendors.main_file(Path(parent)):
            subfolders.clear()
            yield Path(parent) if sidecar_path(parent).exists() else main_file
            continue
        subfolders[:] = sorted(name for name in subfolders if not _is_hidden_or_temporary(name))
        for name in sorted(names):
            if not _is_hidden_or_temporary(name):
                yield Path(parent, name)


def images_among(paths: Iterable[Path]) -> list[Path]:
    """Return each image once, in the order of collection."""
    candidates = (as_candidate(path) for path in dict.fromkeys(paths))
    return select_images(candidate for candidate in candidates if candidate)


def select_images(candidates: Iterable[Candidate]) -> list[Path]:
    """Return the paths of the candidates that are not part of another.

    They are in the order of collection, so that the service need not judge a pass twice.
    """
    in_order = sorted(candidates, key=lambda candidate: candidate.collected_at)
    parts = {part for candidate in in_order for part in candidate.parts}
    return [candidate.path for candidate in in_order if candidate.path not in parts]


def as_candidate(path: Path) -> Candidate | None:
    """Return the file as a candidate, or None if it is not an image."""
    has_sidecar = os.path.isfile(sidecar_path(path))  # noqa: PTH113
    parts: set[Path] = set()
    try:
        source = Source(path)
        if flat.is_description(source):
            binaries = _described_paths(source) - {path}
            # A binary and its description are one product. The binary stands for it, unless the
            # description has a sidecar.
            if not has_sidecar and any(path in flat.description_paths(file) for file in binaries):
                return None
            parts |= binaries
        elif not (has_sidecar or _looks_like_image(source)):
            return None
    except ProductError as error:
        # Any other file is kept: the service may be able to read it, and says so if it cannot.
        if (error.permanent and not has_sidecar) or _is_named_like_description(path):
            return None

    collected_at = _UNDATED
    with suppress(ProductError):  # The service will report what is wrong with the sidecar.
        sidecar = read_sidecar(path)
        collected_at = sidecar.collected_at or _UNDATED
        if sidecar.coherence_path:
            parts.add(Path(os.path.normpath(resolve_coherence_path(path, sidecar.coherence_path))))
    return Candidate(path, frozenset(parts - {path}), collected_at)


def _looks_like_image(source: Source) -> bool:
    suffix = source.path.suffix.lower()
    if suffix in _IMAGE_SUFFIXES or is_product(source):
        return True
    return suffix != ".json" and _has_description(source)


def _has_description(source: Source) -> bool:
    """A shared stem is not enough: `image.hdr` describes `image.img`, but not `image.txt`."""
    description = flat.description_of(source)
    if description is None:
        return False
    if description.path.stem == source.path.name:
        return True
    return source.path in _described_paths(description)


def _described_paths(description: Source) -> set[Path]:
    return {source.path for source in flat.read(description).sources}


def _is_named_like_description(path: Path) -> bool:
    return path.suffix.lower() in (".hdr", ".vrt", ".xml") and path.with_suffix("").exists()


def _is_hidden_or_temporary(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower().endswith(_TEMPORARY_SUFFIXES)
