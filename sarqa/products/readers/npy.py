"""NumPy's `.npy` and `.npz`. Only numbers are read, so a pickle is never loaded."""

import io
import struct
import tokenize
import zipfile

from numpy.lib import format as npy_format

from sarqa.products._errors import ProductError
from sarqa.products.readers.deflated import Deflated
from sarqa.products.readers.raw import ByteSource, raw_array, read_bytes
from sarqa.products.readers.stored import Contents, StoredArray
from sarqa.products.source import Source

_MAX_HEADER_BYTES = 10_000
_MAX_MEMBERS = 1000
_LOCAL_HEADER = struct.Struct("<26xHH")


def read_npy(source: Source) -> Contents:
    return Contents("NumPy", {"": _npy_array(source, 0)})


def read_npz(source: Source) -> Contents:
    with source.open() as file:
        try:
            members = zipfile.ZipFile(file).infolist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
            raise ProductError(f"its .npz directory is truncated or damaged ({error})") from error
    arrays = [member for member in members if member.filename.endswith(".npy")][:_MAX_MEMBERS]
    return Contents(
        "NumPy", {member.filename[:-4]: _member_array(source, member) for member in arrays}
    )


def _member_array(source: Source, member: zipfile.ZipInfo) -> StoredArray:
    lengths = _LOCAL_HEADER.unpack(read_bytes(source, member.header_offset, _LOCAL_HEADER.size))
    offset = member.header_offset + _LOCAL_HEADER.size + sum(lengths)
    if member.compress_type == zipfile.ZIP_STORED:
        return _npy_array(source, offset)
    if member.compress_type != zipfile.ZIP_DEFLATED:
        raise ProductError(f"{member.filename} is not compressed as NumPy does it", permanent=True)
    stream = Deflated(source, offset, member.compress_size, member.CRC)
    stream.set_size(member.file_size)
    return _npy_array(stream, 0)


def _npy_array(source: ByteSource, offset: int) -> StoredArray:
    start = io.BytesIO(read_bytes(source, offset, min(source.size - offset, _MAX_HEADER_BYTES)))
    try:
        if npy_format.read_magic(start) == (1, 0):
            shape, by_columns, dtype = npy_format.read_array_header_1_0(start)
        else:
            shape, by_columns, dtype = npy_format.read_array_header_2_0(start)
    except (ValueError, SyntaxError, tokenize.TokenError) as error:
        raise ProductError(f"its .npy header is truncated or damaged ({error})") from error
    return raw_array(source, offset + start.tell(), dtype, shape, "F" if by_columns else "C")
