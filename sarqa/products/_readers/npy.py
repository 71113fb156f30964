"""NumPy's `.npy`, holding one complex array. Only numbers are ever read, so never a pickle."""

from numpy.lib import format as npy_format

from sarqa.products._errors import ProductError
from sarqa.products._readers.header import Header, Layout, require_complex
from sarqa.products._readers.raw import RawArray
from sarqa.products._source import Source

SIGNATURES = (b"\x93NUMPY",)


def read_header(source: Source, require: Layout = require_complex) -> Header:
    with source.open() as file:
        try:
            if npy_format.read_magic(file) == (1, 0):
                shape, by_columns, dtype = npy_format.read_array_header_1_0(file)
            else:
                shape, by_columns, dtype = npy_format.read_array_header_2_0(file)
        except ValueError as error:
            raise ProductError(f"its .npy header is truncated or damaged ({error})") from error
        array = RawArray(source, file.tell(), dtype, require(shape, dtype), by_columns)
    return Header("NumPy", array.shape, array.read)
