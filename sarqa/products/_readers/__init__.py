"""One module for each file format. A file's first bytes choose the reader, never its name."""

from collections.abc import Callable

from sarqa.products._errors import ProductError
from sarqa.products._readers import mstar, npy, sicd, tiff
from sarqa.products._readers.header import Header
from sarqa.products._source import Source

__all__ = ["Header", "is_product", "read_header"]

_READERS: dict[tuple[bytes, ...], Callable[[Source], Header]] = {
    sicd.SIGNATURES: sicd.read_header,
    tiff.SIGNATURES: tiff.read_header,
    mstar.SIGNATURES: mstar.read_header,
    npy.SIGNATURES: npy.read_header,
}
_PICTURES = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8")


def read_header(source: Source) -> Header:
    start = source.start.lstrip()
    for signatures, reader in _READERS.items():
        if start.startswith(signatures):
            return reader(source)
    if source.size == 0:
        raise ProductError("the file is empty")
    if start.startswith(_PICTURES):
        raise ProductError("a display picture; the checks need the complex image", permanent=True)
    raise ProductError("not a format that sarqa reads (SICD, complex TIFF, MSTAR or .npy)")


def is_product(source: Source) -> bool:
    """Whether a file begins as one of the formats does."""
    return any(map(source.start.lstrip().startswith, _READERS))
