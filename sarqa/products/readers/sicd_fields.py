"""The numbers, vectors and polynomials of a SICD's XML."""

from typing import Any

import numpy as np

from sarqa.numerics import Doubles
from sarqa.products._errors import ProductError
from sarqa.products._surface import Surface

_MAX_POLYNOMIAL_ORDER = 32


class SicdFields:
    """Namespaces are ignored, so that every SICD version is read the same way."""

    def __init__(self, root: Any) -> None:
        self._root = root

    def text(self, path: str) -> str | None:
        return (self._root.findtext(_in_any_namespace(path)) or "").strip() or None

    def number(self, path: str) -> float | None:
        text = self.text(path)
        if text is None:
            return None
        try:
            return float(text)
        except ValueError:
            raise ProductError(f"its SICD {path} is {text!r}, not a number") from None

    def required_number(self, path: str) -> float:
        number = self.number(path)
        if number is None:
            raise ProductError(f"its SICD metadata lacks {path}")
        return number

    def vector(self, path: str) -> Doubles | None:
        parts = [self.number(f"{path}/{axis}") for axis in "XYZ"]
        if None in parts:
            return None
        return np.array(parts, dtype=np.float64)

    def sorted_by_index(self, path: str) -> list[Any]:
        elements = self._root.iterfind(_in_any_namespace(path))
        return sorted(elements, key=lambda element: int(element.get("index", 0)))

    def corners_deg(self) -> list[tuple[float, float]]:
        """Return the latitude and longitude of each corner, clockwise from the first pixel."""
        corners = self._root.iterfind(_in_any_namespace("GeoData/ImageCorners/ICP"))
        return [
            (float(corner.findtext("{*}Lat")), float(corner.findtext("{*}Lon")))
            for corner in sorted(corners, key=lambda corner: corner.get("index", ""))
        ]

    def coefficients(self, path: str) -> Doubles | None:
        """Read a polynomial of two variables. One of a single variable has a single column."""
        terms = {
            (int(term.get("exponent1", 0)), int(term.get("exponent2", 0))): float(term.text)
            for term in self._root.iterfind(_in_any_namespace(f"{path}/Coef"))
        }
        if not terms:
            return None
        exponents = np.array(list(terms))
        if exponents.min() < 0 or exponents.max() > _MAX_POLYNOMIAL_ORDER:
            raise ProductError(f"its SICD {path} has an impossible exponent")
        coefficients = np.zeros(exponents.max(axis=0) + 1)
        coefficients[tuple(exponents.T)] = list(terms.values())
        return coefficients

    def surface(self, path: str) -> Surface | None:
        """Read a polynomial in metres from the scene centre point, which may be outside a chip."""
        coefficients = self.coefficients(path)
        if coefficients is None:
            return None
        return Surface(coefficients, self.scene_centre_pixel(), self.spacing_m())

    def first_pixel(self) -> tuple[float, float]:
        """Return where this image starts in the full image, from which it may have been cut."""
        return self._required_pair("ImageData/FirstRow", "ImageData/FirstCol")

    def scene_centre_pixel(self) -> tuple[float, float]:
        """Return the position of the scene centre point in this image's own pixels."""
        first_row, first_col = self.first_pixel()
        row, col = self._required_pair("ImageData/SCPPixel/Row", "ImageData/SCPPixel/Col")
        return row - first_row, col - first_col

    def spacing_m(self) -> tuple[float, float]:
        return self._required_pair("Grid/Row/SS", "Grid/Col/SS")

    def _required_pair(self, row_path: str, col_path: str) -> tuple[float, float]:
        return self.required_number(row_path), self.required_number(col_path)


def _in_any_namespace(path: str) -> str:
    return "/".join("{*}" + name for name in path.split("/"))
