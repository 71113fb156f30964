"""Decoding text and JSON files in the encodings that editors and spreadsheets use."""

import codecs
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sarqa.products._errors import MetadataError
from sarqa.products.source import Source

MAX_TEXT_BYTES = 1 << 20
WESTERN_CODE_PAGE = "cp1252"

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Other code pages, read as the Western one, give runs of accents, or symbols inside words.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f]{3}|[^\0-\x7fÀ-ÖØ-öø-ÿŒœ°±µ²³×·€–—‘’“”„…\xa0]|[ÃÂ][^\0-\x7f]|[a-z][À-ÖØ-Þ]"  # noqa: RUF001
    r"|[A-Za-z][°±³×„…“”][a-z]|[ÐðÞþÝý]"
)


class NotUnicodeError(MetadataError):
    """The text is in a code page, and nothing in it says which."""

    def __init__(self, content: bytes, offset: int) -> None:
        self.line = len(re.findall(rb"\r\n?|\n", content[:offset])) + 1
        super().__init__(
            f"line {self.line}: not Unicode, and its code page is unknown; save it as UTF-8"
        )


def decode_unicode(content: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), "utf-8"
    )
    start = content[:200]
    if encoding == "utf-8" and b"\0" in start:
        # In UTF-16, every other byte of ASCII text is zero.
        even_zeros, odd_zeros = start[0::2].count(0), start[1::2].count(0)
        if max(even_zeros, odd_zeros) > len(start) / 8:
            encoding = "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding == "utf-8":
            raise NotUnicodeError(content, error.start) from None
        raise MetadataError(f"truncated or damaged: not valid {encoding} text") from None
    return text.replace("\ufeff", "").rstrip("\x1a\0")


def decode_with_warnings(content: bytes) -> tuple[str, list[str]]:
    """Decode a file, and return its text and any warnings.

    Text that is not Unicode is read as Windows-1252, with a warning, if it then looks Western
    European. Otherwise `NotUnicodeError` is raised.
    """
    try:
        return decode_unicode(content), []
    except NotUnicodeError as error:
        with suppress(UnicodeDecodeError):
            text = content.decode(WESTERN_CODE_PAGE)
            if not _NOT_WESTERN.search(text):
                word = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)
                example = word[0] if word else None
                return text, [
                    f"line {error.line} is not Unicode, so it was read as Windows-1252 "
                    f"({example!r}). If that is wrong, save it as UTF-8."
                ]
        raise


def read_small_file(source: Source) -> bytes:
    with source.open() as file:
        content = file.read(MAX_TEXT_BYTES + 1)
        if len(content) > MAX_TEXT_BYTES:
            raise MetadataError(f"larger than the limit of {MAX_TEXT_BYTES >> 20} MiB")
    return content


def read_text(source: Source, *, fallback: str) -> str:
    content = read_small_file(source)
    try:
        return decode_unicode(content)
    except NotUnicodeError:
        return content.decode(fallback)


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _refuse_conflicting_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        if values.setdefault(key, value) is not value and values[key] != value:
            raise MetadataError(f"gives {key!r} twice, with different values")
    return values


JSON_DECODER = json.JSONDecoder(object_pairs_hook=_refuse_conflicting_keys)


@contextmanager
def parsing_json() -> Iterator[None]:
    """Turn any error from `JSON_DECODER` into a `MetadataError`."""
    try:
        yield
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise MetadataError(f"not valid JSON at {where}: {error.msg}") from None
    except RecursionError:
        raise MetadataError("nested too deeply") from None
    except MetadataError:
        raise
    except ValueError as error:
        raise MetadataError(str(error)) from None
