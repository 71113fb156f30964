"""Finding the segments of a NITF 2.1 file.

A SICD needs nothing else from its container. The tests check this module against sarkit, which
parses every field and takes longer to do so than reading the pixels of a small product takes.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from sarqa.products._errors import ProductError
from sarqa.products.source import Source

_VERSIONS = (b"NITF02.10", b"NSIF01.00")
_FILE_LENGTH_OFFSET = 342
_UNKNOWN_LENGTH = 10**12 - 1
# Each kind of segment has this many digits for its subheader length and for its data length.
_LENGTH_DIGITS = {
    "image": (6, 10),
    "graphic": (4, 6),
    "reserved": (0, 0),
    "text": (4, 5),
    "extension": (4, 9),
}
# These are offsets within an image subheader.
_IMAGE_SIZE_OFFSET = 333
_CORNERS_OFFSET = 371


@dataclass(frozen=True)
class Segment:
    kind: str
    subheader_offset: int
    offset: int
    size: int


@dataclass(frozen=True)
class ImageSubheader:
    name: str
    shape: tuple[int, int]
    compressed: bool


def segments(source: Source, file: BinaryIO) -> list[Segment]:
    source.require_size(_FILE_LENGTH_OFFSET + 18)
    if not source.start.startswith(_VERSIONS):
        raise ProductError("not NITF 2.1, so it is not a SICD", permanent=True)
    file.seek(_FILE_LENGTH_OFFSET)
    length = _read_number(file, 12)
    if length != _UNKNOWN_LENGTH:
        source.require_size(length)
    offset = _read_number(file, 6)  # The first segment starts where the file header ends.
    found = []
    for kind, subheader_size, size in _read_segment_lengths(file):
        found.append(Segment(kind, offset, offset + subheader_size, size))
        offset += subheader_size + size
    source.require_size(offset)
    return found


def image_subheader(file: BinaryIO, segment: Segment) -> ImageSubheader:
    file.seek(segment.subheader_offset)
    fields = io.BytesIO(file.read(segment.offset - segment.subheader_offset))
    name = fields.read(12)[2:].decode("latin-1")
    fields.seek(_IMAGE_SIZE_OFFSET)
    shape = _read_number(fields, 8), _read_number(fields, 8)
    fields.seek(_CORNERS_OFFSET)
    if fields.read(1) != b" ":
        fields.seek(60, io.SEEK_CUR)  # Skip the corner coordinates.
    fields.seek(80 * _read_number(fields, 1), io.SEEK_CUR)  # Skip the comments.
    return ImageSubheader(name, shape, compressed=fields.read(2) != b"NC")


def _read_segment_lengths(file: BinaryIO) -> Iterator[tuple[str, int, int]]:
    for kind, (subheader_digits, data_digits) in _LENGTH_DIGITS.items():
        for _ in range(_read_number(file, 3)):
            yield kind, _read_number(file, subheader_digits), _read_number(file, data_digits)


def _read_number(file: BinaryIO, digits: int) -> int:
    field = file.read(digits)
    if not field.strip().isdigit():
        raise ProductError(f"its NITF header is damaged: {field!r} stands where a number should")
    return int(field)
