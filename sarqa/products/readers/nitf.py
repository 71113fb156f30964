"""Where the segments of a NITF 2.1 file lie.

That is all that a SICD needs of its container. sarkit, which the tests hold this to, parses every
field, and takes longer over that than the pixels of a small product take to read.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from sarqa.products._errors import ProductError
from sarqa.products.source import Source

_VERSIONS = (b"NITF02.10", b"NSIF01.00")
_LENGTHS_AT = 342
_UNKNOWN_LENGTH = 10**12 - 1
# The digits that state each segment's subheader length and data length.
_TABLES = {
    "image": (6, 10),
    "graphic": (4, 6),
    "reserved": (0, 0),
    "text": (4, 5),
    "extension": (4, 9),
}
_SIZE_AT, _CORNERS_AT = 333, 371


@dataclass(frozen=True)
class Segment:
    kind: str
    subheader_at: int
    offset: int
    size: int


@dataclass(frozen=True)
class ImageSubheader:
    name: str
    shape: tuple[int, int]
    compressed: bool


def segments(source: Source, file: BinaryIO) -> list[Segment]:
    source.require_size(_LENGTHS_AT + 18)
    if not source.start.startswith(_VERSIONS):
        raise ProductError("not NITF 2.1, so it is not a SICD", permanent=True)
    file.seek(_LENGTHS_AT)
    if (length := _number(file, 12)) != _UNKNOWN_LENGTH:
        source.require_size(length)
    at, found = _number(file, 6), []
    for kind, subheader_size, size in _table(file):
        found.append(Segment(kind, at, at + subheader_size, size))
        at += subheader_size + size
    source.require_size(at)
    return found


def image_subheader(file: BinaryIO, segment: Segment) -> ImageSubheader:
    file.seek(segment.subheader_at)
    fields = io.BytesIO(file.read(segment.offset - segment.subheader_at))
    name = fields.read(12)[2:].decode("latin-1")
    fields.seek(_SIZE_AT)
    shape = _number(fields, 8), _number(fields, 8)
    fields.seek(_CORNERS_AT)
    fields.seek(0 if fields.read(1) == b" " else 60, io.SEEK_CUR)
    fields.seek(80 * _number(fields, 1), io.SEEK_CUR)  # Comments.
    return ImageSubheader(name, shape, compressed=fields.read(2) != b"NC")


def _table(file: BinaryIO) -> Iterator[tuple[str, int, int]]:
    for kind, (subheader_digits, data_digits) in _TABLES.items():
        for _ in range(_number(file, 3)):
            yield kind, _number(file, subheader_digits), _number(file, data_digits)


def _number(file: BinaryIO, digits: int) -> int:
    if not (field := file.read(digits)).strip().isdigit():
        raise ProductError(f"its NITF header is damaged: {field!r} stands where a number should")
    return int(field)
