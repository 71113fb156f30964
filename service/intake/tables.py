"""Splits a manifest in CSV, JSON or JSON Lines into records, each with its line number."""

import re
from collections.abc import Collection, Iterator
from typing import Any

from sarqa.products import Metadata, MetadataError, telemetry
from sarqa.products.fields import unknown_key_message
from sarqa.products.metadata import SERVICE_KEYS
from sarqa.products.spelling import field_named, normalize_key
from sarqa.products.table import Record, Table, with_plain_newlines
from sarqa.products.text import JSON_DECODER, line_at, parsing_json

_PATH_ALIASES = {"file", "file_name", "filename", "file_path", "filepath"}
_JSON_SEPARATORS = re.compile(r"[\s,]*")
_JSON_LIST_START = re.compile(r'\s*(\{\s*"\s*products\s*"\s*:\s*)?\[', re.IGNORECASE)
"""Matches `[` or `{"products": [`. The group is set for the second, which starts a batch."""


def read_records(text: str, ignored: Collection[str] = ()) -> list[Record]:
    """Return a manifest's records, without the `ignored` columns or keys.

    The format is recognised from the content. An unreadable manifest raises `MetadataError`.
    """
    ignored = {normalize_key(name) for name in ignored}
    text = with_plain_newlines(text)
    if re.match(r"\s*(\{|\[\s*[{\]])", text):
        return list(_json_records(text, ignored))
    records = list(_csv_records(text, ignored))
    _restore_integer_ids(records)
    return records


def _json_records(text: str, ignored: Collection[str]) -> Iterator[Record]:
    """Read a list of objects, the body of a batch request, or one object after another."""
    list_start = _JSON_LIST_START.match(text)
    position = _skip_separators(text, list_start.end() if list_start else 0)
    line = 1
    counted_to = 0
    while position < len(text):
        if list_start and text[position] == "]":
            break
        line += text.count("\n", counted_to, position)
        counted_to = position
        try:
            with parsing_json():
                values, end = JSON_DECODER.raw_decode(text, position)
        except MetadataError as error:
            if " line " in error.cause:
                raise MetadataError(error.cause) from None
            raise MetadataError(f"line {line}: {error}") from None
        if not isinstance(values, dict):
            yield Record(line, {}, "must be a JSON object")
        elif values:
            yield Record(line, _select_json_values(values, ignored))
        position = _skip_separators(text, end)

    if list_start:
        list_end = "]}" if list_start[1] else "]"
        if re.sub(r"\s", "", text[position:]) != list_end:
            line = line_at(text, position)
            raise MetadataError(f"line {line}: its list of products should end here")


def _skip_separators(text: str, position: int) -> int:
    separators = _JSON_SEPARATORS.match(text, position)
    return separators.end() if separators else position


def _select_json_values(values: dict[str, Any], ignored: Collection[str]) -> dict[str, Any]:
    """Drop the ignored keys. If there is no `path`, a key such as `file` is renamed to it."""
    selected = {}
    for key, value in values.items():
        if normalize_key(key) in ignored:
            continue
        if "path" not in values and normalize_key(key) in _PATH_ALIASES:
            selected["path"] = value
        else:
            selected[key] = value
    return selected


def _csv_records(text: str, ignored: Collection[str]) -> Iterator[Record]:
    table = Table.find(text, lambda heading: _column_key(heading) == "path")
    if table is None:
        raise MetadataError(
            "neither an image nor a manifest: a manifest is JSON, or a table with a column named "
            "path"
        )
    keys = [
        None if normalize_key(name) in ignored else _column_key(name) for name in table.headings
    ]
    for key in filter(None, keys):
        if key not in Metadata.model_fields and not telemetry.column_key(key):
            cause = (
                f"{unknown_key_message(key, Metadata.model_fields)} (--ignore leaves a column out)"
            )
            raise MetadataError(f"line {table.header_line}: {cause}")
    return table.records(keys)


def _column_key(heading: str) -> str:
    if normalize_key(heading) in _PATH_ALIASES:
        return "path"
    return telemetry.column_key(heading) or field_named(heading.strip(), Metadata)


def _restore_integer_ids(records: list[Record]) -> None:
    """Turn 12.0 back into 12, in each id column whose values all end in `.0` or `,0`.

    Such a column held integers that some program has saved as floats.
    """
    for key in SERVICE_KEYS:
        rows = [record.values for record in records if record.values.get(key)]
        if all(re.fullmatch(r"\d+[.,]0", row[key]) for row in rows):
            for row in rows:
                row[key] = row[key][:-2]
