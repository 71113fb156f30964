"""NumPy's `.npy`, holding one complex array."""

import math
from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format

from sarqa.products._errors import ProductError
from sarqa.products._readers.header import Header, Layout, require_complex, require_size

SIGNATURES = (b"\x93NUMPY",)


def read_header(path: Path, require: Layout = require_complex) -> Header:
    with path.open("rb") as file:
        try:
            if npy_format.read_magic(file) == (1, 0):
                shape, _, dtype = npy_format.read_array_header_1_0(file)
            else:
                shape, _, dtype = npy_format.read_array_header_2_0(file)
        except ValueError as error:
            raise ProductError(f"its .npy header is truncated or damaged ({error})") from error
        offset = file.tell()
    image_shape = require(shape, dtype)
    require_size(path, offset + math.prod(shape) * dtype.itemsize)
    return Header("NumPy", image_shape, lambda: np.load(path, allow_pickle=False))
