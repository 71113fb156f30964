"""Opening a product: its header and sidecar first, its pixels when they are wanted."""

import math
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sarqa.products._calibration import Calibration
from sarqa.products._errors import MetadataError, ProductError
from sarqa.products._image import Image
from sarqa.products._metadata import Metadata
from sarqa.products._readers import Header, read_header
from sarqa.products._roots import ProductRoots
from sarqa.products._sidecar import read_sidecar
from sarqa.products._validity import find_valid, inside_polygon

MAX_PIXELS = 1 << 28


class ProductFile:
    """A file whose header has been read. Make one with `open_product`."""

    def __init__(self, path: Path, header: Header, stated: Metadata) -> None:
        from_header, refused = _usable(header.metadata, stated)
        self.path = path
        self.format = header.format
        self.shape = header.shape
        self.metadata = stated.over(from_header)
        self.warnings = (*header.warnings, *refused)
        self._header = header

    @property
    def calibration(self) -> Calibration:
        return Calibration.of(self.metadata, self._header.sigma0_scale, self._header.noise_power_db)

    def read(self) -> Image:
        outline = self._header.valid_polygon
        with blaming(self.path):
            calibration = self.calibration
            if math.prod(self.shape) > MAX_PIXELS:
                raise ProductError(
                    f"{self.shape[0]} × {self.shape[1]} is over the limit of {MAX_PIXELS:,} pixels"
                )
            with np.errstate(all="ignore"):  # What does not fit becomes infinite, so invalid.
                pixels = np.ascontiguousarray(self._header.read_pixels(), dtype=np.complex64)
            declared = None if outline is None else inside_polygon(outline, self.shape)
        valid = find_valid(pixels, declared)
        if valid is not None and not valid.any():
            raise ProductError("holds no data: every pixel is zero, NaN or fill", self.path)
        return Image(pixels=pixels, metadata=self.metadata, calibration=calibration, valid=valid)


def open_product(
    path: str | os.PathLike[str],
    metadata: Metadata | None = None,
    *,
    roots: ProductRoots | None = None,
) -> ProductFile:
    """Read a file's header and sidecar. `metadata` wins over the sidecar, and that over the header.

    With `roots`, neither file may lead outside them. Raises `ProductError`.
    """
    path = Path(path)
    target = roots.confine(path) if roots else path
    with blaming(path):
        require_plain_file(target)
        header = read_header(target)
        if min(header.shape) < 1:
            raise ProductError("holds no pixels")
    stated = (metadata or Metadata()).over(read_sidecar(path, roots=roots))
    return ProductFile(path, header, stated)


def read_image(path: str | os.PathLike[str], metadata: Metadata | None = None) -> Image:
    """Open a product and read its pixels."""
    return open_product(path, metadata).read()


def require_plain_file(path: Path) -> None:
    """Opening a pipe or a device could block for ever."""
    if not stat.S_ISREG(mode := path.stat().st_mode):
        raise ProductError("a folder, not a file" if stat.S_ISDIR(mode) else "not a plain file")


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn whatever reading a file raises into a `ProductError` that names the file."""
    try:
        yield
    except ProductError as error:
        error.path = path
        raise
    except FileNotFoundError:
        raise ProductError("no such file", path) from None
    except OSError as error:
        raise ProductError(f"cannot be read: {error.strerror or error}", path) from error
    except MemoryError:
        raise ProductError("too large for the memory that is free", path) from None
    except Exception as error:  # The format libraries raise almost anything on a damaged file.
        raise ProductError(f"damaged ({type(error).__name__}: {error})", path) from error


def _usable(values: dict[str, object], stated: Metadata) -> tuple[Metadata, list[str]]:
    """Drop a header's impossible values one by one, so that a sidecar can make up for them."""
    usable, refused = {}, []
    for key, value in values.items():
        try:
            Metadata.parse({key: value})
            usable[key] = value
        except MetadataError as error:
            if stated.lacks(key):
                refused.append(f"Ignored {value!r} in the file's header ({error}).")
    return Metadata.parse(usable), refused
