"""Reading numbers and times from the elements of Sentinel-1's XML files."""

import math
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np

from sarqa.numerics import Doubles
from sarqa.products._errors import ProductError


class EntryError(ProductError):
    """An element is missing from the XML, or does not hold what it should."""

    def __init__(self, path: str, fault: str) -> None:
        super().__init__(f"{path.rpartition('/')[2]} {fault}")


def text(element: Any, path: str) -> str:
    content: str = (element.findtext(path) or "").strip()
    if not content:
        raise EntryError(path, "is missing")
    return content


def numbers(element: Any, path: str) -> Doubles:
    """Return a list of one or more finite numbers."""
    words = text(element, path).split()
    with suppress(ValueError):
        values = np.array(words, dtype=np.float64)
        if np.isfinite(values).all():
            return values
    raise EntryError(path, "holds something other than numbers")


def number(element: Any, path: str) -> float:
    return float(numbers(element, path)[0])


def positive(element: Any, path: str) -> float:
    value = number(element, path)
    if value <= 0:
        raise EntryError(path, f"is {value:g}, and should be positive")
    return value


def count(element: Any, path: str) -> int:
    return math.ceil(positive(element, path))


def time(element: Any, path: str) -> datetime:
    content = text(element, path)
    try:
        return datetime.fromisoformat(content).replace(tzinfo=UTC)
    except ValueError:
        raise EntryError(path, "is not a time") from None
