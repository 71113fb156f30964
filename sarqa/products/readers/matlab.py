"""MAT-files of version 5 to 7. SciPy reads only whole variables, so this finds where they lie."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.products._errors import ProductError
from sarqa.products.readers.deflated import Deflated
from sarqa.products.readers.raw import Bytes, raw_array, read_bytes
from sarqa.products.readers.stored import Contents, Index, Stored, from_parts
from sarqa.products.source import Source

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], start=6))
_STRUCT = 2
_COMPLEX, _LOGICAL = 0x800, 0x200
_MOST_ELEMENTS, _MOST_DEPTH, _MOST_LABEL_BYTES = 1000, 4, 1 << 16


@dataclass(frozen=True)
class _Element:
    source: Bytes
    order: str
    kind: int
    offset: int
    size: int

    def content(self) -> bytes:
        if self.size > _MOST_LABEL_BYTES:
            raise ProductError("its MAT-file structure is damaged: a name or a shape is too long")
        return read_bytes(self.source, self.offset, self.size)

    def integers(self) -> list[int]:
        return list(map(int, np.frombuffer(self.content(), f"{self.order}i4")))

    def parts(self) -> Iterator["_Element"]:
        return _elements(self.source, self.order, self.offset, self.offset + self.size)


def read(source: Source) -> Contents:
    source.require_size(_HEADER_BYTES + 8)
    order = "<" if source.start[126:128] == b"IM" else ">"
    arrays: dict[str, Stored] = {}
    for element in _elements(source, order, _HEADER_BYTES, source.size):
        if element.kind == _COMPRESSED:
            stream = Deflated(source, element.offset, element.size)
            element = next(_elements(stream, order, 0, stream.size))
            stream.ends_at(element.offset + element.size)
        arrays |= _variables(element, "", 0)
    return Contents("MATLAB v5", arrays)


def _elements(source: Bytes, order: str, at: int, end: int) -> Iterator[_Element]:
    for _ in range(_MOST_ELEMENTS):
        if at >= end:
            return
        kind, size = struct.unpack(f"{order}II", read_bytes(source, at, 8))
        if kind >> 16:  # Up to four bytes share a word with their tag.
            yield _Element(source, order, kind & 0xFFFF, at + 4, min(kind >> 16, 4))
            at += 8
            continue
        source.require_size(at + 8 + size)
        yield _Element(source, order, kind, at + 8, size)
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _variables(matrix: _Element, prefix: str, depth: int) -> dict[str, Stored]:
    """Numeric arrays by name, with those in structures as `name.field`."""
    if matrix.kind != _MATRIX or not matrix.size or depth > _MOST_DEPTH:
        return {}
    parts = matrix.parts()
    try:
        flags = next(parts).integers()[0]
        if flags & 0xFF != _STRUCT and (flags & 0xFF not in _CLASSES or flags & _LOGICAL):
            return {}
        shape = tuple(next(parts).integers())
        name = prefix + next(parts).content().decode("latin-1")
        if flags & 0xFF == _STRUCT:
            return _fields(parts, name, depth) if math.prod(shape) == 1 else {}
        real = _numbers(next(parts), shape, np.dtype(_CLASSES[flags & 0xFF]))
        if not flags & _COMPLEX:
            return {name: real}
        imag = _numbers(next(parts), shape, real.dtype)
    except (StopIteration, IndexError, ValueError) as error:
        if isinstance(error, ProductError):
            raise
        raise ProductError("its MAT-file structure is truncated or damaged") from error

    def read(index: Index) -> NDArray[Any]:
        return from_parts(real.read(index), imag.read(index))

    return {name: Stored(shape, np.dtype(np.complex64), read)}


def _fields(parts: Iterator[_Element], name: str, depth: int) -> dict[str, Stored]:
    (length,), names = next(parts).integers(), next(parts).content()
    arrays: dict[str, Stored] = {}
    for at, field in zip(range(0, len(names), length), parts, strict=False):
        label = names[at : at + length].partition(b"\0")[0].decode("latin-1")
        arrays |= _variables(field, f"{name}.{label}", depth + 1)
    return arrays


def _numbers(element: _Element, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Stored:
    """MATLAB stores whole numbers in the smallest type that has room, whatever their class."""
    stored = np.dtype(element.order + _TYPES.get(element.kind, "V1"))
    if stored.kind == "V" or element.size != math.prod(shape) * stored.itemsize:
        raise ProductError(f"its MAT-file structure is damaged: no array of shape {shape} follows")
    array = raw_array(element.source, element.offset, stored, shape, "F")
    return Stored(shape, dtype, lambda index: array.read(index).astype(dtype, copy=False))
