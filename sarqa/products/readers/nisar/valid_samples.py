"""The samples of each line that NISAR declares valid.

The receiver is deaf while the radar transmits, which cuts the swath into sub-swaths. What lies in
the gaps between them is faint or made up, and would pass for a shadow or for lost coherence.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.products.readers.hdf5 import Hdf5
from sarqa.products.readers.header import Header
from sarqa.products.tiles import Window

_MAX_SUB_SWATHS = 16
_IGNORED = "Bad metadata: its table of valid samples {}, so it was ignored."


def with_valid_samples(header: Header, file: Hdf5, swath: str) -> Header:
    """Return a header that reads NaN outside the sub-swaths, unless the tables are placeholders."""
    rows, cols = header.shape
    # Each table gives a sub-swath's start and stop in every line.
    tables = []
    for name in _table_names(file, swath):
        table = file.numbers(name)
        if table is None or table.shape != (rows, 2):
            return _with_warning(header, _IGNORED.format("does not have a row for each line"))
        tables.append(np.nan_to_num(table).clip(0, cols).astype(np.int32))
    if not tables or any((table == (0, cols)).all() for table in tables):
        return header
    if not any((table[:, 0] < table[:, 1]).any() for table in tables):
        return _with_warning(header, _IGNORED.format("leaves nothing of the image"))

    def read(window: Window) -> NDArray[Any]:
        lines, samples = window
        positions = np.arange(samples.start, samples.stop, dtype=np.int32)
        valid = np.zeros((lines.stop - lines.start, positions.size), np.bool_)
        for table in tables:
            valid |= (positions >= table[lines, :1]) & (positions < table[lines, 1:])
        return np.where(valid, header.read(window), np.complex64(np.nan))

    return replace(header, read=read)


def _table_names(file: Hdf5, swath: str) -> list[str]:
    """Return the tables in use. Any beyond the stated number of sub-swaths are padding."""
    count = min(file.number(f"{swath}/numberOfSubSwaths") or _MAX_SUB_SWATHS, _MAX_SUB_SWATHS)
    # The earliest products have one table, with no number.
    pattern = re.compile(rf"{swath}/validSamples(?:SubSwath([1-9]\d?))?")
    matches = filter(None, map(pattern.fullmatch, file.names))
    return [match[0] for match in matches if int(match[1] or 1) <= count]


def _with_warning(header: Header, warning: str) -> Header:
    return replace(header, warnings=(*header.warnings, warning))
