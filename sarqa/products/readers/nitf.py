"""Finding the segments of a NITF 2.1 file, and how its images are laid out.

A SICD needs nothing else from its container. The tests check this module against sarkit, which
parses every field and takes longer to do so than reading the pixels of a small product takes.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from sarqa.products._errors import ProductError
from sarqa.products.source import Source

VERSIONS = (b"NITF02.10", b"NSIF01.00")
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
    shape: tuple[int, int]
    value_type: str
    """This is INT (unsigned), SI (signed), R (real) or C (complex)."""
    value_bits: int
    bands: tuple[str, ...]
    """Each band's label says what it holds, such as I, Q, M or P. It may be empty."""
    interleave: str
    """The bands alternate by pixel (P), by row (R), by block (B), or not at all (S)."""
    block_counts: tuple[int, int]
    block_shape: tuple[int, int]


def segments(source: Source, file: BinaryIO) -> list[Segment]:
    source.require_size(_FILE_LENGTH_OFFSET + 18)
    if not source.start.startswith(VERSIONS):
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
    fields.seek(_IMAGE_SIZE_OFFSET)
    shape = _read_number(fields, 8), _read_number(fields, 8)
    value_type = _read_text(fields, 3)
    fields.seek(_CORNERS_OFFSET)
    if fields.read(1) != b" ":
        fields.seek(60, io.SEEK_CUR)  # Skip the corner coordinates.
    fields.seek(80 * _read_number(fields, 1), io.SEEK_CUR)  # Skip the comments.
    if fields.read(2) != b"NC":
        raise ProductError(
            "its NITF image is compressed or masked; write it again uncompressed", permanent=True
        )
    band_count = _read_number(fields, 1) or _read_number(fields, 5)
    bands = tuple(_read_band_label(fields) for _ in range(band_count))
    fields.seek(1, io.SEEK_CUR)  # Skip the synchronisation code.
    interleave = _read_text(fields, 1)
    across, down, width, height = (_read_number(fields, 4) for _ in range(4))
    return ImageSubheader(
        shape=shape,
        value_type=value_type,
        value_bits=_read_number(fields, 2),
        bands=bands,
        interleave=interleave,
        block_counts=(down, across),
        block_shape=(height or shape[0], width or shape[1]),  # Zero stands for the whole side.
    )


def image_name(file: BinaryIO, segment: Segment) -> str:
    file.seek(segment.subheader_offset + len("IM"))
    return _read_text(file, 10)


def _read_band_label(fields: BinaryIO) -> str:
    fields.seek(2, io.SEEK_CUR)  # Skip how the band is displayed.
    label = _read_text(fields, 6)
    fields.seek(4, io.SEEK_CUR)  # Skip the filter codes.
    if table_count := _read_number(fields, 1):
        fields.seek(table_count * _read_number(fields, 5), io.SEEK_CUR)
    return label


def _read_segment_lengths(file: BinaryIO) -> Iterator[tuple[str, int, int]]:
    for kind, (subheader_digits, data_digits) in _LENGTH_DIGITS.items():
        for _ in range(_read_number(file, 3)):
            yield kind, _read_number(file, subheader_digits), _read_number(file, data_digits)


def _read_text(file: BinaryIO, length: int) -> str:
    return file.read(length).decode("latin-1").strip()


def _read_number(file: BinaryIO, digits: int) -> int:
    field = file.read(digits)
    if not field.strip().isdigit():
        raise ProductError(f"its NITF header is damaged: {field!r} stands where a number should")
    return int(field)
