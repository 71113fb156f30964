"""Reads manifests, which are lists of products, in the forms that people and spreadsheets save."""

import os
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sarqa.products import Metadata, MetadataError
from sarqa.products.dates import DateOrder
from sarqa.products.spelling import Spelling, SpellingError, field_named
from sarqa.products.text import NotUnicodeError, decode_unicode, decode_with_warnings
from service.intake.tables import Record, read_records

MAX_MANIFEST_BYTES = 256 << 20

_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "mac_roman", "cp850"),
    *("cp932", "cp949", "gbk", "cp950"),
)
_WORKBOOK_SIGNATURES = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
"""The first bytes of a ZIP archive, such as an .xlsx file, and of an .xls file."""
_MAX_PATHS_TRIED = 100
"""This many paths are looked up on the disk to test a code page."""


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
    """Return the manifest's rows and any warnings. Relative paths start from `folder`.

    A bad row carries its own error. A fault that spoils more than one raises `MetadataError`.
    """
    if len(content) > MAX_MANIFEST_BYTES:
        raise MetadataError(f"over the limit of {MAX_MANIFEST_BYTES >> 20} MiB for a manifest")
    if content.startswith(_WORKBOOK_SIGNATURES):
        raise MetadataError("a workbook or an archive; save the manifest as CSV")
    text, warnings = _decode(content, folder, options)
    records = read_records(text, options.ignored)
    spelling = Spelling.of((record.values for record in records), Metadata)
    if options.date_order:
        spelling = replace(spelling, date_orders=frozenset([options.date_order]))
    return [_parse_record(record, spelling, folder) for record in records], warnings


def _decode(content: bytes, folder: Path, options: ManifestOptions) -> tuple[str, list[str]]:
    """Return the manifest's text, and any warnings about its encoding."""
    if options.encoding:
        try:
            return content.decode(options.encoding).removeprefix("\ufeff"), []
        except UnicodeDecodeError as error:
            line = NotUnicodeError(content, error.start).line
            raise MetadataError(f"line {line}: not {options.encoding} text") from None
    with suppress(NotUnicodeError):
        return decode_unicode(content), []
    texts = set(_texts_with_existing_paths(content, folder, options))
    if len(texts) == 1:
        return texts.pop(), []
    try:
        return decode_with_warnings(content)
    except NotUnicodeError as error:
        raise MetadataError(f"{error}, or name it with --encoding") from None


def _texts_with_existing_paths(
    content: bytes, folder: Path, options: ManifestOptions
) -> Iterator[str]:
    """Try each code page, and yield the text if one of its non-ASCII paths names a real file."""
    for code_page in _CODE_PAGES:
        with suppress(UnicodeDecodeError, MetadataError):
            text = content.decode(code_page)
            paths = [
                str(path).strip()
                for record in read_records(text, options.ignored)
                for key, path in record.values.items()
                if field_named(key, Metadata) == "path" and not str(path).isascii()
            ]
            if any(_find_on_disk(path, folder) for path in paths[:_MAX_PATHS_TRIED]):
                yield text


def _parse_record(record: Record, spelling: Spelling, folder: Path) -> Row:
    if record.error:
        return Row(record.line, Metadata(), record.error)
    try:
        values = spelling.tidy(record.values, Metadata)
        for key in ("path", "coherence_path"):
            path = values.get(key)
            if isinstance(path, str):
                # A file that is not found here may still be under the service's product roots.
                values[key] = _find_on_disk(path, folder) or path
        metadata = Metadata.parse(values)
        metadata.require("path", to="find the image")
    except MetadataError as error:
        cause = error.cause
        if isinstance(error, SpellingError) and "year first" in cause:
            cause += ", or give --date-order"
        return Row(record.line, Metadata(), cause)
    return Row(record.line, metadata)


def _find_on_disk(path: str, folder: Path) -> str | None:
    """Return the full path as this disk spells it, or None if there is no such file.

    Backslashes are also tried as slashes, and accents in both of their Unicode forms.
    """
    for variant in dict.fromkeys([path, path.replace("\\", "/")]):
        normalized = [unicodedata.normalize(form, variant) for form in ("NFC", "NFD")]
        for spelled in (variant, *normalized):
            full_path = folder / spelled
            if os.path.exists(full_path):  # noqa: PTH110 (it never raises)
                return str(full_path)
    return None
