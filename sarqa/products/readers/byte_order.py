"""Noticing values that were read in the wrong byte order.

Values are refused only if they make no sense as they are, and do make sense with their bytes
swapped. So a right file is not refused, however odd its values are.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarqa.products._errors import ProductError
from sarqa.products.readers.probe import is_varied, probe
from sarqa.products.readers.stored import StoredArray

_PROBE_PX = 1 << 14
_MIN_FLOATS = 64
_MIN_INTEGERS = 256
_MAX_OCTAVES = 24
"""Nearly all values of an image lie within this many factors of two of their median."""
_MIN_ROUGHNESS_RATIO = 3


def require_stated_order(image: StoredArray) -> None:
    """Refuse a flat binary's image if its description states the wrong byte order."""
    if not all(image.shape):
        return
    with np.errstate(all="ignore"):
        values = probe(lambda window: _real_part(image.read(window)), image.shape, _PROBE_PX)
        if _is_swapped(values):
            raise ProductError(
                "its values make sense only with their bytes swapped, so its description states "
                "the wrong byte order; correct that, or swap the bytes of the binary",
            )


def require_unswapped_floats(window: NDArray[Any]) -> None:
    """Refuse floats that were read in the wrong byte order before they were saved in this file.

    Only a part of one row is looked at, so this costs little beside reading the window.
    """
    row = _real_part(window[len(window) // 2, np.newaxis, : 4 * _MIN_FLOATS])
    if row.dtype.kind == "f" and _is_swapped(row):
        raise ProductError(
            "its values make sense only with their bytes swapped, so it was made from data that "
            "were read in the wrong byte order; convert them again",
            permanent=True,
        )


def _real_part(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.names:
        return values[values.dtype.names[0]]
    return values.real


def _is_swapped(window: NDArray[Any]) -> bool:
    values = window[is_varied(window)]
    if values.dtype.kind == "f":
        if values.size < _MIN_FLOATS or values.itemsize < 4:
            return False
        share = _outlandish_share(values)
        return share > 0.4 and _outlandish_share(values.byteswap()) < share / 4
    if values.size < _MIN_INTEGERS or values.itemsize < 2:
        return False
    # Clipped values and fill would hide the step of values that were shifted to fill their type.
    values = values[(values > values.min()) & (values < values.max())]
    if values.size < _MIN_INTEGERS:
        return False
    return _roughness(values) > _MIN_ROUGHNESS_RATIO * _roughness(values.byteswap())


def _outlandish_share(floats: NDArray[Any]) -> float:
    """Return the share of values that are vanishingly small, or far from all the others.

    Swapping puts the last digits into the exponent. It becomes random, or zero for round numbers.
    """
    _, exponents = np.frexp(floats)
    exponents.sort()
    is_far = np.abs(exponents - exponents[exponents.size // 2]) > _MAX_OCTAVES
    is_tiny = exponents < np.finfo(floats.dtype).minexp + 4
    return np.count_nonzero(is_far | is_tiny) / floats.size


def _roughness(integers: NDArray[Any]) -> float:
    """Return the usual difference between neighbours, in steps of the values' common divisor."""
    differences = np.abs(np.diff(integers.astype(np.int64)))
    step = max(int(np.gcd.reduce(differences)), 1)
    return max(float(np.quantile(differences, 0.75)) / step, 1)
