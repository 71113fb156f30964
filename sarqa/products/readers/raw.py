"""Arrays whose bytes are laid out in a file or a compressed stream as they are in memory."""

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
from sarqa.products.readers.stored import Index, StoredArray
from sarqa.products.source import ReadInto

_CACHE_LINE_BYTES = 64


class ByteSource(Protocol):
    """A `Source`, or a `Deflated` part of one."""

    @property
    def size(self) -> int: ...
    def require_size(self, needed: int) -> None: ...
    def reading(self) -> AbstractContextManager[ReadInto]: ...


def read_bytes(source: ByteSource, offset: int, count: int) -> bytes:
    source.require_size(offset + count)
    with source.reading() as read_into:
        content = bytearray(count)
        read_into(memoryview(content), offset)
    return bytes(content)


def raw_array(
    source: ByteSource,
    offset: int,
    dtype: np.dtype[Any],
    shape: tuple[int, ...],
    order: Literal["C", "F"] | Sequence[int] = "C",
) -> StoredArray:
    """Describe an array that starts at `offset`. `order` is "C", "F" or the strides in bytes.

    The file is never memory-mapped, because truncating a mapped file kills the process.
    """
    if order == "C":
        strides = _strides(shape[::-1], dtype.itemsize)[::-1]
    elif order == "F":
        strides = _strides(shape, dtype.itemsize)
    else:
        strides = list(map(int, order))
    if min(offset, *shape, *strides, 0) < 0:
        raise ProductError("its header is damaged: it declares a negative size or offset")
    if math.prod(shape) and not dtype.hasobject:
        source.require_size(offset + _last_item_offset(shape, strides) + dtype.itemsize)
    return StoredArray(shape, dtype, partial(_read_array, source, offset, dtype, strides))


def _strides(fastest_first: Sequence[int], itemsize: int) -> list[int]:
    return list(itertools.accumulate(fastest_first, mul, initial=itemsize))[:-1]


def _last_item_offset(shape: Sequence[int], strides: Sequence[int]) -> int:
    return sum((size - 1) * stride for size, stride in zip(shape, strides, strict=True))


def _aligned_bytes(count: int) -> NDArray[np.uint8]:
    """Return memory that starts on a cache line.

    NumPy's may start 16 bytes into a page. An AMD processor took three times as long to copy a
    file's pages there.
    """
    memory = np.empty(count + _CACHE_LINE_BYTES, np.uint8)
    first = -memory.ctypes.data % _CACHE_LINE_BYTES
    return memory[first : first + count]


def _read_array(
    source: ByteSource, offset: int, dtype: np.dtype[Any], strides: Sequence[int], index: Index
) -> NDArray[Any]:
    """Read part of an array, with one read for each run of bytes that has only small gaps."""
    shape = [span.stop - span.start for span in index]
    first = offset + sum(span.start * stride for span, stride in zip(index, strides, strict=True))
    run_bytes = dtype.itemsize
    starts = [first]
    memory_strides = list(strides)
    long_axes = (axis for axis, size in enumerate(shape) if size > 1)
    for axis in sorted(long_axes, key=strides.__getitem__):
        max_stride_in_run = max(run_bytes + run_bytes // 4, 16 * dtype.itemsize)
        if len(starts) == 1 and strides[axis] <= max_stride_in_run:
            run_bytes += (shape[axis] - 1) * strides[axis]
        else:
            memory_strides[axis] = len(starts) * run_bytes
            starts = [
                start + step * strides[axis] for step in range(shape[axis]) for start in starts
            ]

    runs = _aligned_bytes(len(starts) * run_bytes).reshape(len(starts), run_bytes)
    with source.reading() as read_into:
        for buffer, start in zip(runs, starts, strict=True):
            read_into(buffer.data, start)
    return np.ndarray(shape, dtype, runs, strides=memory_strides)
