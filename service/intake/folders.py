"""Telling the images among some files from what only goes with them."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from sarqa.products import ProductError, read_sidecar
from sarqa.products.coherence_file import coherence_file
from sarqa.products.readers import flat, is_product, vendors
from sarqa.products.sidecar import sidecar_path
from sarqa.products.source import Source

_UNDATED = datetime.max.replace(tzinfo=UTC)
# A file that is named like an image but is not one should fail on record, and not be passed over.
_IMAGE_SUFFIXES = {".h5", ".mat", ".nitf", ".npy", ".npz", ".ntf", ".sicd", ".slc", ".tif", ".tiff"}
_UNFINISHED_SUFFIXES = (".crdownload", ".filepart", ".part", ".partial", ".tmp", "~")


@dataclass(frozen=True)
class Candidate:
    """A file that may be an image, unless it is among the `parts` of another."""

    path: Path
    parts: frozenset[Path]
    collected_at: datetime


def files_in(folder: Path) -> Iterator[Path]:
    """But for hidden and temporary ones. A vendor's folder is one file, its main one."""
    for parent, folders, names in os.walk(folder):
        if main := vendors.main_file(Path(parent)):
            folders.clear()
            yield Path(parent) if sidecar_path(parent).exists() else main
            continue
        folders[:] = sorted(filter(_in_sight, folders))
        yield from (Path(parent, name) for name in sorted(filter(_in_sight, names)))


def images_among(paths: Iterable[Path]) -> list[Path]:
    return images_of(filter(None, map(candidate, dict.fromkeys(paths))))


def images_of(candidates: Iterable[Candidate]) -> list[Path]:
    """In the order flown, which spares the service from judging passes twice."""
    in_order = sorted(candidates, key=lambda it: it.collected_at)
    parts = {part for it in in_order for part in it.parts}
    return [it.path for it in in_order if it.path not in parts]


def candidate(path: Path) -> Candidate | None:
    """None if it is no image."""
    has_sidecar = os.path.isfile(sidecar_path(path))  # noqa: PTH113
    parts, collected_at = set(), _UNDATED
    try:
        source = Source(path)
        if flat.is_description(source):
            data = {it.path for it in flat.read(source).sources} - {path}
            # Of a binary and its description, the one that has a sidecar stands for both.
            if not has_sidecar and any(path in flat.description_paths(it) for it in data):
                return None
            parts |= data
        elif not (has_sidecar or _looks_like_image(source)):
            return None
    except ProductError as error:
        # The service may be able to read it, and will say so if it cannot.
        if (error.permanent and not has_sidecar) or _describes_another(path):
            return None
    with suppress(ProductError):  # The service names what is wrong with it.
        sidecar = read_sidecar(path)
        collected_at = sidecar.collected_at or _UNDATED
        if sidecar.coherence_path:
            parts.add(Path(os.path.normpath(coherence_file(path, sidecar.coherence_path))))
    return Candidate(path, frozenset(parts - {path}), collected_at)


def _looks_like_image(source: Source) -> bool:
    suffix = source.path.suffix.lower()
    if suffix in _IMAGE_SUFFIXES or is_product(source):
        return True
    return suffix != ".json" and _is_described(source)


def _is_described(source: Source) -> bool:
    """`image.hdr` describes `image.img`, and not `image.txt`."""
    if (description := flat.description_of(source)) is None:
        return False
    own = description.path.stem == source.path.name
    return own or source.path in {it.path for it in flat.read(description).sources}


def _describes_another(path: Path) -> bool:
    return path.suffix.lower() in (".hdr", ".vrt", ".xml") and path.with_suffix("").exists()


def _in_sight(name: str) -> bool:
    return not (name.startswith((".", "~$")) or name.lower().endswith(_UNFINISHED_SUFFIXES))
