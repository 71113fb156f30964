"""Arrays that lie in a file just as they would in memory."""

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.products._errors import ProductError
from sarqa.products._source import Source
from sarqa.products._tiles import Window, shape_of


@dataclass(frozen=True)
class RawArray:
    """It is read, and never mapped: a mapped file that someone cuts short kills the process."""

    source: Source
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, int]
    by_columns: bool = False

    def __post_init__(self) -> None:
        self.source.require_size(self.offset + math.prod(self.shape) * self.dtype.itemsize)

    def read(self, window: Window) -> NDArray[Any]:
        lines, along = window[::-1] if self.by_columns else window
        line_bytes = self.shape[0 if self.by_columns else 1] * self.dtype.itemsize
        first = self.offset + lines.start * line_bytes + along.start * self.dtype.itemsize
        values = np.empty(shape_of((lines, along)), self.dtype)
        pieces = values.view(np.uint8)
        if pieces.shape[1] == line_bytes:
            pieces = pieces.reshape(1, -1)
        with self.source.open() as file:
            for index, piece in enumerate(pieces):
                _fill(piece.data, file.fileno(), first + index * line_bytes)
        return values.T if self.by_columns else values


def _fill(buffer: memoryview, handle: int, offset: int) -> None:
    while buffer:
        if not (count := os.preadv(handle, [buffer], offset)):
            raise ProductError("it was cut short while it was being read")
        buffer, offset = buffer[count:], offset + count
