"""NumPy's `.npy` and `.npz`. Only numbers are ever read, so never a pickle."""

import io
import struct
import tokenize
import zipfile

from numpy.lib import format as npy_format

from sarqa.products._errors import ProductError
from sarqa.products.readers.deflated import Deflated
from sarqa.products.readers.raw import Bytes, raw_array, read_bytes
from sarqa.products.readers.stored import Contents, Stored
from sarqa.products.source import Source

_MOST_HEADER_BYTES = 10_000
_MOST_MEMBERS = 1000
_LOCAL_HEADER = struct.Struct("<26xHH")


def read_npy(source: Source) -> Contents:
    return Contents("NumPy", {"": _array(source, 0)})


def read_npz(source: Source) -> Contents:
    with source.open() as file:
        try:
            members = zipfile.ZipFile(file).infolist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
            raise ProductError(f"its .npz directory is truncated or damaged ({error})") from error
    arrays = [it for it in members if it.filename.endswith(".npy")][:_MOST_MEMBERS]
    return Contents("NumPy", {it.filename[:-4]: _member(source, it) for it in arrays})


def _member(source: Source, member: zipfile.ZipInfo) -> Stored:
    lengths = _LOCAL_HEADER.unpack(read_bytes(source, member.header_offset, _LOCAL_HEADER.size))
    offset = member.header_offset + _LOCAL_HEADER.size + sum(lengths)
    if member.compress_type == zipfile.ZIP_STORED:
        return _array(source, offset)
    if member.compress_type != zipfile.ZIP_DEFLATED:
        raise ProductError(f"{member.filename} is not compressed as NumPy does it", permanent=True)
    stream = Deflated(source, offset, member.compress_size, member.CRC)
    stream.ends_at(member.file_size)
    return _array(stream, 0)


def _array(source: Bytes, offset: int) -> Stored:
    start = io.BytesIO(read_bytes(source, offset, min(source.size - offset, _MOST_HEADER_BYTES)))
    try:
        if npy_format.read_magic(start) == (1, 0):
            shape, by_columns, dtype = npy_format.read_array_header_1_0(start)
        else:
            shape, by_columns, dtype = npy_format.read_array_header_2_0(start)
    except (ValueError, SyntaxError, tokenize.TokenError) as error:
        raise ProductError(f"its .npy header is truncated or damaged ({error})") from error
    return raw_array(source, offset + start.tell(), dtype, shape, "F" if by_columns else "C")
