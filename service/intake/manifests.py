"""Manifests: lists of products, as people and spreadsheets save them."""

import os
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sarqa.products import Metadata, MetadataError
from sarqa.products.dates import DateOrder
from sarqa.products.spelling import Spelling, SpellingError, field_named
from sarqa.products.text import NotUnicodeError, decoded, unicode_text
from service.intake.tables import Record, records

MAX_MANIFEST_BYTES = 256 << 20

_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "mac_roman", "cp850"),
    *("cp932", "cp949", "gbk", "cp950"),
)
_WORKBOOKS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True, kw_only=True)
class ManifestOptions:
    encoding: str | None = None
    date_order: DateOrder | None = None
    ignored: Sequence[str] = ()


@dataclass(frozen=True)
class Row:
    line: int
    metadata: Metadata
    error: str | None = None


def read_manifest(
    content: bytes, folder: Path, options: ManifestOptions
) -> tuple[list[Row], list[str]]:
    """Also any warnings. Raises `MetadataError` for what spoils more than one row."""
    if len(content) > MAX_MANIFEST_BYTES:
        raise MetadataError(f"over the limit of {MAX_MANIFEST_BYTES >> 20} MiB for a manifest")
    if content.startswith(_WORKBOOKS):
        raise MetadataError("a workbook or an archive; save the manifest as CSV")
    text, remarks = _text(content, folder, options)
    found = records(text, options.ignored)
    spelling = Spelling.of((it.values for it in found), Metadata)
    if options.date_order:
        spelling = replace(spelling, date_orders=frozenset([options.date_order]))
    return [_row(record, spelling, folder) for record in found], remarks


def _text(content: bytes, folder: Path, options: ManifestOptions) -> tuple[str, list[str]]:
    if options.encoding:
        try:
            return content.decode(options.encoding).removeprefix("\ufeff"), []
        except UnicodeDecodeError as error:
            line = NotUnicodeError(content, error.start).line
            raise MetadataError(f"line {line}: not {options.encoding} text") from None
    with suppress(NotUnicodeError):
        return unicode_text(content), []
    if len(proven := set(_proven_by_paths(content, folder, options))) == 1:
        return proven.pop(), []
    try:
        return decoded(content)
    except NotUnicodeError as error:
        raise MetadataError(f"{error}, or name it with --encoding") from None


def _proven_by_paths(content: bytes, folder: Path, options: ManifestOptions) -> Iterator[str]:
    """The text in each code page in which its accented paths lead to files."""
    for code_page in _CODE_PAGES:
        with suppress(UnicodeDecodeError, MetadataError):
            text = content.decode(code_page)
            accented = [
                path
                for record in records(text, options.ignored)
                for key, path in record.values.items()
                if field_named(key, Metadata) == "path" and not str(path).isascii()
            ]
            if any(_found(str(path).strip(), folder) for path in accented[:100]):
                yield text


def _row(record: Record, spelling: Spelling, folder: Path) -> Row:
    if record.error:
        return Row(record.line, Metadata(), record.error)
    try:
        values = spelling.tidy(record.values, Metadata)
        for key in ("path", "coherence_path"):
            if isinstance(path := values.get(key), str):
                values[key] = _found(path, folder) or path
        metadata = Metadata.parse(values)
        metadata.require("path", to="find the image")
    except MetadataError as error:
        dated = isinstance(error, SpellingError) and "year first" in error.cause
        return Row(record.line, Metadata(), error.cause + (", or give --date-order" * dated))
    return Row(record.line, metadata)


def _found(path: str, folder: Path) -> str | None:
    """As it is spelled on this disk. What is not here may yet be under the service's roots."""
    for slashed in dict.fromkeys([path, path.replace("\\", "/")]):
        for spelled in (slashed, *(unicodedata.normalize(it, slashed) for it in ("NFC", "NFD"))):
            if os.path.exists(whole := folder / spelled):  # noqa: PTH110 (it never raises)
                return str(whole)
    return None
