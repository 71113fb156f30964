"""A file inside a zip archive, which any reader can use as it uses a plain file."""

import io
import os
import zipfile
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from sarqa.products._errors import ProductError
from sarqa.products.readers.archive import locate_member
from sarqa.products.source import START_BYTES, ReadInto, Source, as_product_error

_BLOCK_BYTES = 1 << 20
_MAX_CACHED_BLOCKS = 168
"""This holds a burst or a row of tiles, so that each tile does not inflate its rows again."""


class Member(Source):
    """One of an archive's `members`. Its `path` is the archive's, followed by its own name."""

    def __init__(self, archive: Source, members: Mapping[str, zipfile.ZipInfo], name: str) -> None:
        self.path = archive.path / name
        if name not in members:
            raise ProductError("no such file in the archive", self.path, permanent=True)
        self._archive = archive
        self._members = members
        self._size = members[name].file_size
        self.deflated = members[name].compress_type == zipfile.ZIP_DEFLATED
        """If true, a byte can be reached only by inflating all that come before it, once."""
        self._blocks: OrderedDict[int, bytearray] = OrderedDict()
        with as_product_error(self.path):
            self._bytes, self._offset = locate_member(archive, members[name])
        with self.open() as file:
            self.start = file.read(START_BYTES)

    @property
    def size(self) -> int:
        return self._size

    @property
    def modified_s(self) -> float:
        return self._archive.modified_s

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        with self.reading() as read_into, io.BufferedReader(_File(read_into, self.size)) as file:
            yield file

    @contextmanager
    def reading(self) -> Iterator[ReadInto]:
        # The inner block names the member in an error before the archive's own block sees it.
        with self._bytes.reading() as read_into, as_product_error(self.path):
            yield partial(self._read_into, read_into)

    def beside(self, path: Path) -> "Member":
        """Return another member of the same archive. No path leads out of it."""
        return Member(self._archive, self._members, self._name_of(path))

    def names_in(self, folder: Path) -> list[str]:
        parent = self._name_of(folder)
        split_names = (name.rpartition("/") for name in self._members)
        return sorted(name for start, _, name in split_names if start == parent)

    def _name_of(self, path: Path) -> str:
        return os.path.relpath(path, self._archive.path)

    def _read_into(self, read_into: ReadInto, buffer: memoryview, offset: int) -> None:
        self.require_size(offset + len(buffer))
        if not self.deflated:
            read_into(buffer, self._offset + offset)
            return
        while buffer:
            index, start = divmod(offset, _BLOCK_BYTES)
            content = memoryview(self._block(read_into, index))[start : start + len(buffer)]
            buffer[: len(content)] = content
            buffer = buffer[len(content) :]
            offset += len(content)

    def _block(self, read_into: ReadInto, index: int) -> bytearray:
        """Return a block of inflated bytes. Those that were used last are kept."""
        if index not in self._blocks:
            block = bytearray(min(_BLOCK_BYTES, self.size - index * _BLOCK_BYTES))
            read_into(memoryview(block), index * _BLOCK_BYTES)
            self._blocks[index] = block
            if len(self._blocks) > _MAX_CACHED_BLOCKS:
                self._blocks.popitem(last=False)
        self._blocks.move_to_end(index)
        return self._blocks[index]


class _File(io.RawIOBase):
    """Presents a function that reads at any offset as a file with a position."""

    def __init__(self, read_into: ReadInto, size: int) -> None:
        self._read_into = read_into
        self._size = size
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        if origin + offset < 0:
            raise ProductError("damaged: it points to a place before its own start")
        self._position = origin + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        wanted = memoryview(buffer).cast("B")[: max(self._size - self._position, 0)]
        if wanted:
            self._read_into(wanted, self._position)
            self._position += len(wanted)
        return len(wanted)
