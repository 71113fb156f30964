"""Arrays that lie in a file, or in a compressed stream, just as they would in memory."""

import itertools
import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import partial
from operator import mul
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from sarqa.products._errors import ProductError
from sarqa.products.readers.stored import Index, Stored
from sarqa.products.source import Fill


class Bytes(Protocol):
    """A `Source`, or a `Deflated` part of one."""

    @property
    def size(self) -> int: ...
    def require_size(self, needed: int) -> None: ...
    def reading(self) -> AbstractContextManager[Fill]: ...


def read_bytes(source: Bytes, offset: int, count: int) -> bytes:
    source.require_size(offset + count)
    with source.reading() as fill:
        fill(memoryview(content := bytearray(count)), offset)
    return bytes(content)


def raw_array(
    source: Bytes,
    offset: int,
    dtype: np.dtype[Any],
    shape: tuple[int, ...],
    order: Literal["C", "F"] | Sequence[int] = "C",
) -> Stored:
    """`order` may be strides in bytes. Never mapped: cutting a mapped file kills a process."""
    if order == "C":
        strides = _strides(shape[::-1], dtype.itemsize)[::-1]
    else:
        strides = _strides(shape, dtype.itemsize) if order == "F" else list(map(int, order))
    if min(offset, *shape, *strides, 0) < 0:
        raise ProductError("its header is damaged: it declares a negative size or offset")
    if math.prod(shape) and not dtype.hasobject:
        source.require_size(offset + _span(shape, strides) + dtype.itemsize)
    return Stored(shape, dtype, partial(_read, source, offset, dtype, strides))


def _strides(fastest_first: Sequence[int], itemsize: int) -> list[int]:
    return list(itertools.accumulate(fastest_first, mul, initial=itemsize))[:-1]


def _span(shape: Sequence[int], strides: Sequence[int]) -> int:
    return sum((size - 1) * stride for size, stride in zip(shape, strides, strict=True))


def _read(
    source: Bytes, offset: int, dtype: np.dtype[Any], strides: Sequence[int], index: Index
) -> NDArray[Any]:
    """One read for each run of bytes that is mostly wanted."""
    shape = [span.stop - span.start for span in index]
    first = offset + sum(span.start * stride for span, stride in zip(index, strides, strict=True))
    run, starts, in_memory = dtype.itemsize, [first], list(strides)
    moving = (axis for axis, size in enumerate(shape) if size > 1)
    for axis in sorted(moving, key=strides.__getitem__):
        if len(starts) == 1 and strides[axis] <= max(run + run // 4, 16 * dtype.itemsize):
            run += (shape[axis] - 1) * strides[axis]
        else:
            in_memory[axis] = len(starts) * run
            starts = [at + step * strides[axis] for step in range(shape[axis]) for at in starts]

    runs = np.empty((len(starts), run), np.uint8)
    with source.reading() as fill:
        for piece, start in zip(runs, starts, strict=True):
            fill(piece.data, start)
    return np.ndarray(shape, dtype, runs, strides=in_memory)
