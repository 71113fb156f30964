"""One module for each file format. A file's first bytes choose the reader, never its name."""

from collections.abc import Callable
from pathlib import Path

from sarqa.products._errors import ProductError
from sarqa.products._readers import mstar, npy, sicd, tiff
from sarqa.products._readers.header import Header

__all__ = ["Header", "first_bytes", "is_product", "read_header"]

_READERS: dict[tuple[bytes, ...], Callable[[Path], Header]] = {
    sicd.SIGNATURES: sicd.read_header,
    tiff.SIGNATURES: tiff.read_header,
    mstar.SIGNATURES: mstar.read_header,
    npy.SIGNATURES: npy.read_header,
}
_PICTURES = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8")


def read_header(path: Path) -> Header:
    start = first_bytes(path)
    for signatures, reader in _READERS.items():
        if start.startswith(signatures):
            return reader(path)
    if path.stat().st_size == 0:
        raise ProductError("the file is empty")
    if start.startswith(_PICTURES):
        raise ProductError("a display picture; the checks need the complex image")
    raise ProductError("not a format that sarqa reads (SICD, complex TIFF, MSTAR or .npy)")


def is_product(path: Path) -> bool:
    """Whether a file begins as one of the formats does."""
    return any(map(first_bytes(path).startswith, _READERS))


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(64).lstrip()
