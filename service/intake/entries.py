"""Folders, globs, files and manifests, as one list of products."""

import glob
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sarqa.products import Metadata, MetadataError, ProductError, open_product
from sarqa.products.coherence_file import CoherenceFile, coherence_file
from sarqa.products.doubts import doubts
from sarqa.products.metadata import SERVICE_KEYS
from sarqa.products.readers.flat import is_description
from sarqa.products.sidecar import load_sidecar
from sarqa.products.source import Source
from service.intake import folders
from service.intake.manifests import MAX_MANIFEST_BYTES, ManifestOptions, read_manifest
from service.intake.patterns import NamePattern


@dataclass(frozen=True)
class Entry:
    """One product, or why there is none where one should be."""

    origin: str
    """The file, or the manifest and its line."""
    metadata: Metadata = field(default_factory=Metadata)
    error: str | None = None

    @property
    def request(self) -> dict[str, Any]:
        return self.metadata.stated()

    def refused(self, error: ProductError | str) -> "Entry":
        return replace(self, error=str(error).removeprefix(f"{self.origin}: "))

    def warnings(self) -> list[str]:
        """Those that can be had without opening the image."""
        try:
            sidecar, remarks = load_sidecar(str(self.metadata.path), None)
        except ProductError:  # The service names what is wrong with it.
            sidecar, remarks = Metadata(), []
        return [*remarks, *doubts(self.metadata.over(sidecar))]

    def examined(self) -> tuple[Metadata, Sequence[str]]:
        """All that is known of it, and the warnings. Raises what the service would find."""
        file = open_product(str(self.metadata.path), self.metadata)
        if missing := [*file.metadata.lacks(*SERVICE_KEYS), *file.lacks()]:
            raise MetadataError(f"metadata lacks {', '.join(missing)}", missing=missing)
        if file.metadata.coherence_path:
            CoherenceFile(
                coherence_file(Path(str(self.metadata.path)), file.metadata.coherence_path)
            )
        return file.metadata, file.warnings


@dataclass(frozen=True)
class Intake:
    """`stated` wins over a manifest's row, and that over the pattern."""

    stated: Metadata
    pattern: NamePattern | None = None
    options: ManifestOptions = field(default_factory=ManifestOptions)
    remarks: list[str] = field(default_factory=list)
    """Warnings about whole manifests."""

    def gather(self, sources: Sequence[str]) -> list[Entry]:
        entries: list[Entry] = []
        files: list[Path] = []
        for source in sources:
            path = Path(os.path.abspath(source))  # noqa: PTH100 (it must not follow links)
            if source != "-" and not os.path.lexists(path):
                matches = sorted(glob.glob(source, recursive=True))  # noqa: PTH207
                found = [it for match in matches for it in _files(Path(match).absolute())]
            elif source == "-" or _is_manifest(path):
                entries += self._manifest(source, Path.cwd() if source == "-" else path.parent)
                continue
            else:
                found = list(_files(path))
            files += found
            if not found or (len(sources) == 1 and not any(map(folders.candidate, found))):
                there = os.path.lexists(path)
                entries.append(Entry(source).refused("holds no image" if there else "no such file"))
        return entries + [self.entry(path) for path in folders.images_among(files)]

    def entry(self, path: Path) -> Entry:
        try:
            return self._completed(Entry(str(path), Metadata.parse({"path": str(path)})))
        except MetadataError as error:
            return Entry(str(path)).refused(error)

    def _completed(self, entry: Entry) -> Entry:
        own = entry.metadata
        try:
            named = self.pattern.read(Path(str(own.path))) if self.pattern else Metadata()
        except MetadataError as error:
            return entry.refused(error)
        stated = self.stated.model_copy(update={"path": own.path})
        return replace(entry, metadata=stated.over(own).over(named))

    def _manifest(self, source: str, folder: Path) -> Iterator[Entry]:
        try:
            if source == "-":
                content = sys.stdin.buffer.read(MAX_MANIFEST_BYTES + 1)
            else:
                with Source(source).open() as file:
                    content = file.read(MAX_MANIFEST_BYTES + 1)
            rows, remarks = read_manifest(content, folder, self.options)
            if not rows:
                raise MetadataError("lists no product")
        except ProductError as error:
            yield Entry(source).refused(error.cause)
            return
        self.remarks.extend(f"{source}: {remark}" for remark in remarks)
        for row in rows:
            entry = Entry(f"{source}, line {row.line}", row.metadata, row.error)
            yield entry if row.error else self._completed(entry)


def _files(path: Path) -> Iterator[Path]:
    return folders.files_in(path) if path.is_dir() else iter([path])


def _is_manifest(path: Path) -> bool:
    """Any file that is named outright, and is neither an image nor goes with one."""
    if not path.is_file() or folders.candidate(path):
        return False
    try:
        sidecar = path.suffix == ".json" and folders.candidate(path.with_suffix(""))
        return not ((sidecar and path.with_suffix("").exists()) or is_description(Source(path)))
    except ProductError:
        return True
