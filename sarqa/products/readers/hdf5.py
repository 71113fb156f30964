"""Reading HDF5. Links and datasets that point to other files are refused, never followed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from sarqa.products._errors import ProductError
from sarqa.products.readers import cf
from sarqa.products.readers.bands import Band
from sarqa.products.readers.stored import Contents, Index, StoredArray
from sarqa.products.source import Source

_MAX_LINKS = 20_000
_MAX_CHUNK_BYTES = 1 << 29
_MAX_TABLE_VALUES = 1 << 24
_MAX_COMPRESSION_RATIO = 2000
_SMALL_BYTES = 1 << 24
"""A dataset up to this size is safe to read, however small the file is."""


class Hdf5:
    """An open HDF5 file. A `StoredArray` from it can still be read after it is closed."""

    def __init__(self, source: Source, file: Any) -> None:
        self._source = source
        self._file = file
        self.names: list[str] = []
        """These are the names of all groups and datasets. Soft links are left out."""
        link_types: set[int] = set()

        def record_link(name: bytes, link: Any) -> bool | None:
            link_types.add(link.type)
            if link.type == h5py.h5l.TYPE_HARD:
                self.names.append(name.decode(errors="replace"))
            if len(self.names) > _MAX_LINKS:
                return True  # Any result other than None stops the visit.
            return None

        if file.id.links.visit(record_link, info=True):
            raise ProductError(f"holds over the limit of {_MAX_LINKS:,} objects", permanent=True)
        if link_types - {h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT}:
            raise ProductError("holds HDF5 external links, which are not allowed", permanent=True)

    def __contains__(self, name: str) -> bool:
        return isinstance(self._file.get(name), h5py.Dataset)

    def has_attribute(self, name: str) -> bool:
        return name in self._file.attrs

    def attribute(self, name: str, key: str) -> str | NDArray[Any] | None:
        """Read an attribute of a group or a dataset, as text or as a flat array of numbers.

        Return None if it is absent or empty, or if it is of any other type.
        """
        owner = self._file.get(name)
        if owner is None or key not in owner.attrs:
            return None
        values = np.ravel(owner.attrs[key])
        if values.size and values.dtype.kind in "iufc":
            return values
        if values.size != 1 or not isinstance(values[0], bytes | str):
            return None
        return _as_text(values[0]) or None

    def stored(self, name: str) -> StoredArray:
        dataset = self._checked_dataset(name)
        read = partial(_read_dataset, self._source, name)
        return StoredArray(dataset.shape or (), dataset.dtype, read)

    def unwritten_value(self, name: str) -> float | None:
        """Return the value that the writer chose for the parts of a dataset that it left out.

        Zero is the library's default, and a byte has no value to spare, so these give None.
        """
        dataset = self._file[name]
        if dataset.dtype.kind not in "iuf" or dataset.dtype.itemsize == 1:
            return None
        return float(dataset.fillvalue) or None

    def arrays(self) -> dict[str, StoredArray]:
        """Return the datasets by name, except MATLAB's cell contents, whose names start with #."""
        names = (name for name in self.names if not name.startswith("#") and name in self)
        return {name: self.stored(name) for name in names}

    def numbers(self, name: str) -> NDArray[np.float64] | None:
        """Read a small table. Return None if it is absent, empty, too large or not numeric."""
        if name not in self:
            return None
        dataset = self._checked_dataset(name)
        if dataset.dtype.kind not in "iuf":
            return None
        if not 0 < (dataset.size or 0) <= _MAX_TABLE_VALUES:
            return None
        _require_written(self._source, name, dataset)
        return np.atleast_1d(np.asarray(dataset[()], dtype=np.float64))

    def number(self, name: str) -> float | None:
        """Read one number, or the middle one of a list.

        Return None if it is absent. Zero, NaN and infinity are placeholders, and give None too.
        """
        values = self.numbers(name)
        if values is None:
            return None
        value = float(values.flat[values.size // 2])
        if value == 0 or not math.isfinite(value):
            return None
        return value

    def text(self, name: str) -> str | None:
        if name not in self:
            return None
        dataset = self._checked_dataset(name)
        if dataset.size != 1:
            return None
        if not h5py.check_string_dtype(dataset.dtype) or dataset.dtype.itemsize > _SMALL_BYTES:
            return None
        return _as_text(np.ravel(dataset[()])[0]) or None

    def texts(self, name: str) -> list[str]:
        """Read a short list of texts. It is empty if the dataset is absent, long or not text."""
        if name not in self:
            return []
        dataset = self._checked_dataset(name)
        if not h5py.check_string_dtype(dataset.dtype) or not 0 < dataset.nbytes <= _SMALL_BYTES:
            return []
        return [_as_text(value) for value in np.ravel(dataset[()])]

    def _checked_dataset(self, name: str) -> Any:
        dataset = self._file[name]
        if dataset.is_virtual or dataset.external:
            raise ProductError(f"keeps {name} in other files, which is not allowed", permanent=True)
        itemsize = dataset.dtype.itemsize
        if math.prod(dataset.chunks or ()) * itemsize > _MAX_CHUNK_BYTES:
            raise ProductError(
                f"a chunk of {name} is over the limit of {_MAX_CHUNK_BYTES >> 20} MiB",
                permanent=True,
            )
        return dataset


@contextmanager
def opened(source: Source) -> Iterator[Hdf5]:
    with _open_h5py(source) as file:
        yield Hdf5(source, file)


def contents(file: Hdf5, *, matlab: bool) -> Contents:
    """List a file's arrays. MATLAB writes by columns, so its arrays are transposed back."""
    if matlab:
        arrays = {
            name.replace("/", "."): array.transposed() for name, array in file.arrays().items()
        }
        return Contents("MATLAB v7.3", arrays)
    arrays = {
        name: array.with_bands(Band().with_fill(file.unwritten_value(name)))
        for name, array in file.arrays().items()
    }
    is_netcdf = file.has_attribute("_NCProperties")
    return Contents("HDF5", cf.apply(arrays, file.attribute, netcdf=is_netcdf))


@contextmanager
def _open_h5py(source: Source) -> Iterator[Any]:
    with source.open() as handle:
        try:
            with h5py.File(handle, "r") as file:
                yield file
        except (OSError, RuntimeError, KeyError, OverflowError) as error:
            raise ProductError(f"its HDF5 structure is truncated or damaged ({error})") from error


def _read_dataset(source: Source, name: str, index: Index) -> NDArray[Any]:
    with _open_h5py(source) as file:
        dataset = file[name]
        _require_written(source, name, dataset)
        return np.asarray(dataset[index])


def _require_written(source: Source, name: str, dataset: Any) -> None:
    """Refuse to make up a large dataset from a small file.

    This is checked only when values are read, so that an image over the limits is refused as such.
    """
    if dataset.nbytes > max(_MAX_COMPRESSION_RATIO * source.size, _SMALL_BYTES):
        raise ProductError(
            f"holds almost no data: {name} has {dataset.nbytes:,} bytes, but the whole file only "
            f"{source.size:,}. Was it ever written?"
        )


def _as_text(value: bytes | str) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return value.strip()
