"""The one way in which a product's files are opened."""

import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

from sarqa.products._errors import ProductError
from sarqa.products._roots import ProductRoots, open_confined

Fill = Callable[[memoryview, int], None]
"""Fills a buffer with the bytes from an offset on."""

_START_BYTES = 512


class Source:
    """A plain file that is opened anew for each read, and must stay as it was meanwhile.

    With `roots`, every opening is held to them. Raises `ProductError`.
    """

    def __init__(self, path: str | os.PathLike[str], roots: ProductRoots | None = None) -> None:
        self.path, self._roots = Path(path), roots
        self._confined = roots.confine(path) if roots else None
        with blaming(self.path), self._opened() as file:
            self._status = os.fstat(file.fileno())
            self.start = file.read(_START_BYTES)

    @property
    def size(self) -> int:
        return self._status.st_size

    @property
    def modified_s(self) -> float:
        return self._status.st_mtime

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Whatever the block raises becomes a `ProductError` that names the file."""
        with blaming(self.path), self._opened() as file:
            yield file
            if _version(os.fstat(file.fileno())) != _version(self._status):
                raise ProductError("it changed while it was being read")

    @contextmanager
    def reading(self) -> Iterator[Fill]:
        with self.open() as file:
            yield partial(_fill, file.fileno())

    def beside(self, path: Path) -> "Source":
        """Another file of the same product, which is held to the same roots."""
        return Source(path, self._roots)

    def require_size(self, needed: int) -> None:
        """Refuse a cut file before anything is allocated on its header's word."""
        if self.size < needed:
            raise ProductError(
                f"truncated: it has {self.size:,} of the {needed:,} bytes that it declares",
                self.path,
            )

    def _opened(self) -> BinaryIO:
        # Without O_NONBLOCK, opening a pipe would wait for a writer for ever.
        flags = os.O_RDONLY | os.O_NONBLOCK
        handle = (
            open_confined(self._confined, flags) if self._confined else os.open(self.path, flags)
        )
        if not stat.S_ISREG(mode := os.fstat(handle).st_mode):
            os.close(handle)
            cause = "a folder, not a file" if stat.S_ISDIR(mode) else "not a plain file"
            raise ProductError(cause, permanent=True)
        return open(self.path, "rb", opener=lambda *_: handle)


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn whatever reading a file raises into a `ProductError` that names the file."""
    try:
        yield
    except ProductError as error:
        error.path = error.path or path
        raise
    except FileNotFoundError:
        raise ProductError("no such file", path) from None
    except OSError as error:
        raise ProductError(f"cannot be read: {error.strerror or error}", path) from error
    except UnicodeEncodeError:
        raise ProductError("its name needs a UTF-8 locale; set LANG=C.UTF-8", path) from None
    except MemoryError:
        raise ProductError("too large for the memory that is free", path) from None
    except Exception as error:  # The format libraries raise almost anything on a damaged file.
        raise ProductError(f"damaged ({type(error).__name__}: {error})", path) from error


def _fill(handle: int, buffer: memoryview, offset: int) -> None:
    while buffer:
        if not (count := os.preadv(handle, [buffer], offset)):
            raise ProductError("it was cut short while it was being read")
        buffer, offset = buffer[count:], offset + count


def _version(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns
