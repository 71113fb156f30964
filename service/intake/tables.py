"""The records of a manifest in CSV, JSON or JSON Lines, each with its line."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from sarqa.products import Metadata, MetadataError
from sarqa.products.fields import suggest
from sarqa.products.metadata import SERVICE_KEYS
from sarqa.products.spelling import field_named, plain_key
from sarqa.products.text import JSON, line_at, parsing_json

_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 50
_PATH_NAMES = {"file", "file_name", "filename", "file_path", "filepath"}
_GAP = re.compile(r"[\s,]*")
_WRAPPER = re.compile(r'\s*(\{\s*"\s*products\s*"\s*:\s*)?\[', re.IGNORECASE)


@dataclass(frozen=True)
class Record:
    line: int
    values: dict[str, Any]
    error: str | None = None


def records(text: str, ignored: Collection[str] = ()) -> list[Record]:
    """The content tells the format. `ignored` are columns or keys. Raises `MetadataError`."""
    ignored = {plain_key(it) for it in ignored}
    text = re.sub(r"\r+\n?", "\n", text)
    if re.match(r"\s*(\{|\[\s*[{\]])", text):
        return list(_json(text, ignored))
    return _with_whole_ids(list(_csv(text, ignored)))


def _key(name: str) -> str:
    return "path" if plain_key(name) in _PATH_NAMES else field_named(name.strip(), Metadata)


def _json(text: str, ignored: Collection[str]) -> Iterator[Record]:
    """A list, the body of a batch request, or one object after another."""
    wrapper = _WRAPPER.match(text)
    at, line, counted = wrapper.end() if wrapper else 0, 1, 0
    while (at := _after_gap(text, at)) < len(text) and not (wrapper and text[at] == "]"):
        line, counted = line + text.count("\n", counted, at), at
        try:
            with parsing_json():
                values, at = JSON.raw_decode(text, at)
        except MetadataError as error:
            raise MetadataError(
                error.cause if " line " in error.cause else f"line {line}: {error}"
            ) from None
        if not isinstance(values, dict):
            yield Record(line, {}, "must be a JSON object")
        elif values:
            kept = (key for key in values if plain_key(key) not in ignored)
            renamed = {} if "path" in values else dict.fromkeys(_PATH_NAMES, "path")
            yield Record(line, {renamed.get(plain_key(key), key): values[key] for key in kept})
    if wrapper and re.sub(r"\s", "", text[at:]) != ("]}" if wrapper[1] else "]"):
        raise MetadataError(f"line {line_at(text, at)}: its list of products should end here")


def _after_gap(text: str, at: int) -> int:
    gap = _GAP.match(text, at)
    return gap.end() if gap else at


def _csv(text: str, ignored: Collection[str]) -> Iterator[Record]:
    delimiter, start, header = _header(text)
    keys = [None if plain_key(name) in ignored else _key(name) for name in header]
    for key in filter(None, keys):
        if key not in Metadata.model_fields:
            cause = f"{suggest(key, Metadata.model_fields)} (--ignore leaves a column out)"
            raise MetadataError(f"line {start}: {cause}")
        if keys.count(key) > 1:
            raise MetadataError(f"line {start}: has two columns for {key}")

    headings = list(map(plain_key, header))
    for line, cells in _rows(text, delimiter, start):
        filled = [cell for cell in cells if cell.strip()]
        comment = len(filled) == 1 and cells[0].startswith("#")
        if not filled or comment or list(map(plain_key, cells)) == headings:
            continue
        placed = list(itertools.zip_longest(keys, cells, fillvalue=""))
        if strays := [cell for key, cell in placed if key == "" and cell and cell.strip()]:
            cause = f"{strays[0]!r} stands under no heading. Does a value hold a {delimiter!r}?"
            yield Record(line, {}, cause)
        else:
            yield Record(line, {key: _unwrapped(cell or "") for key, cell in placed if key})


def _with_whole_ids(found: list[Record]) -> list[Record]:
    """A column of whole numbers that has been through floats says 12.0 all the way down."""
    for key in SERVICE_KEYS:
        rows = [it.values for it in found if it.values.get(key)]
        if all(re.fullmatch(r"\d+[.,]0", row[key]) for row in rows):
            for row in rows:
                row[key] = row[key][:-2]
    return found


def _header(text: str) -> tuple[str, int, list[str]]:
    """The delimiter, the line and the cells of the first row that has a path column."""
    for line, row in enumerate(text.split("\n", _MOST_TITLE_ROWS)[:_MOST_TITLE_ROWS], 1):
        splits = (
            (it, next(csv.reader([row[:10_000]], delimiter=it, skipinitialspace=True), []))
            for it in _DELIMITERS
        )
        delimiter, cells = max(splits, key=lambda split: len(split[1]))
        if "path" in map(_key, cells):
            return delimiter, line, cells
    raise MetadataError(
        "neither an image nor a manifest: a manifest is JSON, or a table with a column named path"
    )


def _rows(text: str, delimiter: str, start: int) -> Iterator[tuple[int, list[str]]]:
    lines = itertools.islice(io.StringIO(text), start, None)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), start + 1
    try:
        for cells in reader:
            if any("\n" in cell.strip() and cell.count(delimiter) > 3 for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            yield line, cells
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise MetadataError(f"line {line}: {error}") from None


def _unwrapped(cell: str) -> str:
    """="007" is how a spreadsheet is made to keep the zeros."""
    return text[1] if (text := re.fullmatch(r'="(.*)"', cell.strip())) else cell
