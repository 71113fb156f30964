"""Reading anywhere in a deflate stream, from the nearest point that has been passed before."""

import bisect
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any, BinaryIO

from sarqa.products._errors import ProductError
from sarqa.products.source import Fill, Source

_BEST_RATIO = 1032
_IN_BYTES, _OUT_BYTES = 1 << 16, 1 << 20
_MARKS = 256
_PADDING_BYTES = 8


@dataclass
class _Cursor:
    inflater: Any
    packed_at: int
    at: int = 0
    crc: int = 0

    def copy(self) -> "_Cursor":
        return replace(self, inflater=self.inflater.copy())


class Deflated:
    """With a `crc` it is a ZIP member, and without one a zlib stream."""

    def __init__(self, source: Source, offset: int, packed: int, crc: int | None = None) -> None:
        source.require_size(offset + packed)
        self.size = _BEST_RATIO * packed
        """The most that it can hold, until `ends_at` says."""
        self._source, self._end, self._crc = source, offset + packed, crc
        self._cursor = _Cursor(zlib.decompressobj(15 if crc is None else -15), offset)
        self._marks = [self._cursor.copy()]

    def ends_at(self, size: int) -> None:
        self.require_size(size)
        self.size = size

    def require_size(self, needed: int) -> None:
        if needed > self.size:
            raise ProductError(f"damaged: a compressed part cannot hold its {needed:,} bytes")

    @contextmanager
    def reading(self) -> Iterator[Fill]:
        with self._source.open() as file:
            try:
                yield partial(self._fill, file)
            except zlib.error as error:
                raise ProductError(f"its compressed data are damaged ({error})") from error

    def _fill(self, file: BinaryIO, buffer: memoryview, offset: int) -> None:
        mark = self._marks[bisect.bisect(self._marks, offset, key=attrgetter("at")) - 1]
        if not mark.at <= self._cursor.at <= offset:
            self._cursor = mark.copy()
        while self._cursor.at < offset:
            self._inflate(file, offset - self._cursor.at)
        while buffer:
            content = self._inflate(file, len(buffer))
            buffer[: len(content)] = content
            buffer = buffer[len(content) :]
        if self._cursor.at > self.size - _PADDING_BYTES:
            self._verify(file)

    def _inflate(self, file: BinaryIO, most: int) -> bytes:
        cursor = self._cursor
        if not (packed := cursor.inflater.unconsumed_tail):
            file.seek(cursor.packed_at)
            packed = file.read(min(_IN_BYTES, self._end - cursor.packed_at))
            cursor.packed_at += len(packed)
        ended = cursor.inflater.eof
        content: bytes = b"" if ended else cursor.inflater.decompress(packed, min(most, _OUT_BYTES))
        if ended or not (content or packed or cursor.inflater.eof):
            raise ProductError("its compressed data are truncated or damaged")
        cursor.at += len(content)
        cursor.crc = zlib.crc32(content, cursor.crc)
        if cursor.at >= self._marks[-1].at + max(self.size // _MARKS, _OUT_BYTES):
            self._marks.append(cursor.copy())
        return content

    def _verify(self, file: BinaryIO) -> None:
        """zlib checks its own sum when it reaches the end."""
        while not self._cursor.inflater.eof and self._cursor.at <= self.size + _PADDING_BYTES:
            self._inflate(file, _PADDING_BYTES)
        if not self._cursor.inflater.eof or self._crc not in (None, self._cursor.crc):
            raise ProductError("its compressed data are damaged: the checksum is wrong")
