"""One module for each file format. A file's first bytes choose the reader, never its name."""

import re
from collections.abc import Callable
from dataclasses import replace

from sarqa.products._errors import ProductError
from sarqa.products.metadata import Metadata
from sarqa.products.readers import flat, layout, matlab, mstar, npy, sicd, tiff, vendors
from sarqa.products.readers.header import Header
from sarqa.products.readers.stored import Contents
from sarqa.products.source import Source

__all__ = ["Header", "is_product", "read_file", "read_header"]

_Reader = Callable[[Source, Metadata], Header | Contents]

_FORMATS = "SICD, NISAR, TIFF, ENVI, ISCE, VRT, MSTAR, MATLAB, HDF5, .npy or .npz"
_PICTURES = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8")
_ARCHIVES = (b"PK\3\4", b"\x1f\x8b", b"7z\xbc\xaf")


def read_header(source: Source, stated: Metadata) -> Header:
    """`stated` chooses among a file's images, and says what bare numbers mean."""
    found = read_file(source, stated)
    return found if isinstance(found, Header) else layout.header_of(found, stated)


def read_file(source: Source, stated: Metadata) -> Header | Contents:
    if reader := _reader(source):
        return reader(source, stated)
    if flat.is_description(source):
        return flat.read(source)
    if sicd.XML_ROOT.search(source.start):
        return sicd.read_xml_alone(source)
    if source.size == 0:
        raise ProductError("the file is empty")
    if source.start.startswith(_PICTURES):
        raise ProductError("a display picture; the checks need the radar's image", permanent=True)
    if description := flat.description_of(source):
        return flat.read(description, source)
    if source.start.startswith(_ARCHIVES):
        raise ProductError("an archive that is truncated, or else must be unpacked first")
    raise ProductError(
        f"truncated, or not a format that sarqa reads ({_FORMATS}). A flat binary needs its .hdr, "
        ".vrt or .xml beside it"
    )


def is_product(source: Source) -> bool:
    """Whether a file begins as one of the formats does that describe themselves."""
    return _reader(source) is not None


def _reader(source: Source) -> _Reader | None:
    return next((reader for start, reader in _READERS if start.match(source.start)), None)


def _hdf5(source: Source, stated: Metadata) -> Header | Contents:
    from sarqa.products.readers import hdf5, nisar  # h5py is slow to import.

    with hdf5.opened(source) as file:
        if nisar.is_nisar(file):
            return nisar.read_header(file, stated)
        contents = hdf5.contents(file, matlab=source.start.startswith(b"MATLAB"))
        iceye = all(name in file for name in ("s_i", "s_q", "satellite_name"))
        vendor = vendors.COSMO if file.has_attribute("Mission ID") else iceye and vendors.ICEYE
    return _through_sarpy(vendor, source, stated, contents) if vendor else contents


def _tiff(source: Source, stated: Metadata) -> Header | Contents:
    contents, description = tiff.read(source)
    capella = description.startswith("{") and '"collect"' in description
    if capella and any(it.dtype.kind in "cV" for it in contents.arrays.values()):
        return _through_sarpy(vendors.CAPELLA, source, stated, contents)
    return contents


def _through_sarpy(
    vendor: vendors.Vendor, source: Source, stated: Metadata, contents: Contents
) -> Header:
    """Without sarpy there may still be the pixels."""
    try:
        return vendors.read_header(vendor, source, stated)
    except vendors.NotInstalledError as error:
        try:
            header = layout.header_of(contents, stated)
        except ProductError:
            raise error from None
        return replace(header, warnings=(f"Its metadata were not read: it is {error.cause}.",))


def _vendor(vendor: vendors.Vendor) -> _Reader:
    return lambda source, stated: vendors.read_header(vendor, source, stated)


def _plain(reader: Callable[[Source], Header | Contents]) -> _Reader:
    return lambda source, _stated: reader(source)


_READERS = [
    (re.compile(start, re.DOTALL), reader)
    for start, reader in {
        rb"\x93NUMPY": _plain(npy.read_npy),
        rb"NITF|NSIF": _plain(sicd.read_header),
        rb"II[*+]\0|MM\0[*+]": _tiff,
        rb"\s*\[PhoenixHeader": _plain(mstar.read_header),
        rb"\x89HDF\r\n\x1a\n|MATLAB 7\.3": _hdf5,
        rb"MATLAB 5\.0|.{124}(\x00\x01IM|\x01\x00MI)": _plain(matlab.read),
        rb"PK\x03\x04.{26}[^\0]*?\.npy": _plain(npy.read_npz),
        rb"GSATIMG": _vendor(vendors.GFF),
        rb".{0,200}<xfdu:XFDU\s": _vendor(vendors.SENTINEL),
        rb".{0,200}<level1Product[\s>]": _vendor(vendors.TERRASAR),
    }.items()
]
