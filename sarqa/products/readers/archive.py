"""Zip archives: their directory, their limits, and where each member lies. None is unpacked."""

import re
import stat
import struct
import zipfile
from typing import BinaryIO

from sarqa.products._errors import ProductError
from sarqa.products.readers.deflated import Deflated
from sarqa.products.readers.raw import ByteSource, read_bytes
from sarqa.products.source import Source

MAX_MEMBERS = 10_000
MAX_DIRECTORY_BYTES = 4 << 20
MAX_MEMBER_BYTES = 16 << 30
MAX_TOTAL_BYTES = 64 << 30
MAX_RATIO = 100
RATIO_FREE_BYTES = 4 << 30
"""A smaller member may have any ratio: blank pixels shrink a thousandfold, and inflate quickly."""

_LOCAL_HEADER = struct.Struct("<4s22xHH")
_ENCRYPTED_FLAG = 1
_ABSOLUTE_NAME = re.compile(r"/|[A-Za-z]:/")


def read_members(source: Source) -> dict[str, zipfile.ZipInfo]:
    """Return an archive's files by name. The whole archive is refused if any breaks a rule."""
    entries = read_directory(source)
    _require_within(len(entries), MAX_MEMBERS, "members")
    _require_within(sum(entry.file_size for entry in entries), MAX_TOTAL_BYTES, "bytes unpacked")
    members = {}
    for entry in entries:
        name = entry.filename.replace("\\", "/")  # Some tools on Windows write backslashes.
        if fault := _fault_of(name, entry):
            raise ProductError(f"its member {name[:200]!r} {fault}", permanent=True)
        if not name.endswith("/"):
            members["/".join(part for part in name.split("/") if part not in ("", "."))] = entry
    return members


def read_directory(source: Source) -> list[zipfile.ZipInfo]:
    """Return the entries of an archive's directory, unchecked."""
    with source.open() as file:
        try:
            return zipfile.ZipFile(_LimitedReads(file)).infolist()
        except ProductError:
            raise
        except (zipfile.BadZipFile, NotImplementedError, ValueError, struct.error) as error:
            raise ProductError(
                "a zip archive that is truncated or damaged: its directory cannot be read. "
                "Download or copy it again"
            ) from error


def locate_member(source: Source, entry: zipfile.ZipInfo) -> tuple[ByteSource, int]:
    """Return what a member's bytes are read from, and the offset in it at which they start."""
    if entry.header_offset < 0:
        raise ProductError("a zip archive that is truncated or damaged: its start is missing")
    header = read_bytes(source, entry.header_offset, _LOCAL_HEADER.size)
    signature, name_length, extra_length = _LOCAL_HEADER.unpack(header)
    if signature != b"PK\3\4":
        raise ProductError("the zip archive is damaged: a member is not where its directory says")
    offset = entry.header_offset + _LOCAL_HEADER.size + name_length + extra_length
    if entry.compress_type == zipfile.ZIP_STORED:
        source.require_size(offset + entry.file_size)
        return source, offset
    if entry.compress_type != zipfile.ZIP_DEFLATED:
        raise ProductError(
            "is compressed by another method than deflate, so it cannot be read in place; unpack "
            "the archive first",
            permanent=True,
        )
    stream = Deflated(source, offset, entry.compress_size, entry.CRC)
    stream.set_size(entry.file_size)
    return stream, 0


def _fault_of(name: str, entry: zipfile.ZipInfo) -> str | None:
    """Return the end of a sentence that says which rule a member breaks, or None."""
    if entry.flag_bits & _ENCRYPTED_FLAG:
        return "is encrypted; unpack the archive with its password first"
    if _ABSOLUTE_NAME.match(name) or ".." in name.split("/"):
        return "has a name that leads out of the archive; zip the product's folder again"
    if stat.S_ISLNK(entry.external_attr >> 16):
        return "is a link; zip the product again, with the files themselves"
    if entry.file_size > MAX_MEMBER_BYTES:
        return f"is over the limit of {MAX_MEMBER_BYTES >> 30} GiB unpacked"
    if entry.file_size > max(RATIO_FREE_BYTES, MAX_RATIO * entry.compress_size):
        return (
            f"is compressed by more than the limit of {MAX_RATIO} to 1 for a member over "
            f"{RATIO_FREE_BYTES >> 30} GiB; if it is genuine, unpack the archive first"
        )
    return None


def _require_within(count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise ProductError(
            f"a zip archive that is over the limit of {limit:,} {unit}; unpack it first",
            permanent=True,
        )


class _LimitedReads:
    """A file that refuses a long read. zipfile reads a directory of any declared size at once."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def read(self, count: int = -1, /) -> bytes:
        _require_within(count, MAX_DIRECTORY_BYTES, "bytes in its directory")
        return self._file.read(count)

    def seek(self, offset: int, whence: int = 0, /) -> int:
        return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()
