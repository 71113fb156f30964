"""HDF5, held to the one file: nothing that points to another is ever followed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from sarqa.products._errors import ProductError
from sarqa.products.readers.stored import Contents, Index, Stored
from sarqa.products.source import Source

_MOST_LINKS = 20_000
_MOST_CHUNK_BYTES = 1 << 29
_MOST_TABLE_VALUES = 1 << 24
_BEST_RATIO = 2000
_SMALL_BYTES = 1 << 24


class Hdf5:
    """An open file. What it returns as `Stored` can be read after it is closed."""

    def __init__(self, source: Source, file: Any) -> None:
        self._source, self._file = source, file
        self.names: list[str] = []
        """Of groups and datasets. Soft links are left out."""
        kinds: set[int] = set()

        def note(name: bytes, link: Any) -> bool | None:
            kinds.add(link.type)
            if link.type == h5py.h5l.TYPE_HARD:
                self.names.append(name.decode(errors="replace"))
            return len(self.names) > _MOST_LINKS or None

        if file.id.links.visit(note, info=True):
            raise ProductError(f"holds over the limit of {_MOST_LINKS:,} objects", permanent=True)
        if kinds - {h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT}:
            raise ProductError("holds HDF5 external links, which are not allowed", permanent=True)

    def __contains__(self, name: str) -> bool:
        return isinstance(self._file.get(name), h5py.Dataset)

    def has_attribute(self, name: str) -> bool:
        return name in self._file.attrs

    def stored(self, name: str) -> Stored:
        dataset = self._dataset(name)
        return Stored(dataset.shape or (), dataset.dtype, partial(_read, self._source, name))

    def arrays(self) -> dict[str, Stored]:
        """MATLAB keeps what its cells point to under a name that starts with #."""
        own = (name for name in self.names if not name.startswith("#") and name in self)
        return {name: self.stored(name) for name in own}

    def numbers(self, name: str) -> NDArray[np.float64] | None:
        """A small table. None if there is none."""
        if name not in self or (dataset := self._dataset(name)).dtype.kind not in "iuf":
            return None
        if not 0 < (dataset.size or 0) <= _MOST_TABLE_VALUES:
            return None
        return np.atleast_1d(np.asarray(dataset[()], dtype=np.float64))

    def number(self, name: str) -> float | None:
        """Of a list, the middle one. None unless it is finite and not zero, as placeholders are."""
        values = self.numbers(name)
        value = 0.0 if values is None else float(values.flat[values.size // 2])
        return value if value and math.isfinite(value) else None

    def text(self, name: str) -> str | None:
        if name not in self or (dataset := self._dataset(name)).size != 1:
            return None
        if not h5py.check_string_dtype(dataset.dtype) or dataset.dtype.itemsize > _SMALL_BYTES:
            return None
        return bytes(np.ravel(dataset[()])[0]).decode(errors="replace").strip() or None

    def _dataset(self, name: str) -> Any:
        dataset = self._file[name]
        if dataset.is_virtual or dataset.external:
            raise ProductError(f"keeps {name} in other files, which is not allowed", permanent=True)
        itemsize = dataset.dtype.itemsize
        if math.prod(dataset.chunks or ()) * itemsize > _MOST_CHUNK_BYTES:
            raise ProductError(
                f"a chunk of {name} is over the limit of {_MOST_CHUNK_BYTES >> 20} MiB",
                permanent=True,
            )
        declared = math.prod(dataset.shape or ()) * itemsize
        if declared > max(_BEST_RATIO * self._source.size, _SMALL_BYTES):
            raise ProductError(f"damaged: it is too small to hold {name}, of {declared:,} bytes")
        return dataset


@contextmanager
def opened(source: Source) -> Iterator[Hdf5]:
    with _file(source) as file:
        yield Hdf5(source, file)


def contents(file: Hdf5, *, matlab: bool) -> Contents:
    """MATLAB writes its arrays by columns, so HDF5 has their axes in reverse."""
    if matlab:
        arrays = {name.replace("/", "."): it.transposed() for name, it in file.arrays().items()}
        return Contents("MATLAB v7.3", arrays)
    return Contents("HDF5", file.arrays())


@contextmanager
def _file(source: Source) -> Iterator[Any]:
    with source.open() as handle:
        try:
            with h5py.File(handle, "r") as file:
                yield file
        except (OSError, RuntimeError, KeyError, OverflowError) as error:
            raise ProductError(f"its HDF5 structure is truncated or damaged ({error})") from error


def _read(source: Source, name: str, index: Index) -> NDArray[Any]:
    with _file(source) as file:
        return np.asarray(file[name][index])
