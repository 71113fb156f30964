"""Placing a raster by a map's grid or by control points.

As in GDAL, x comes before y, and (0, 0) is the outer corner of the first pixel.
"""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sarqa.numerics import Doubles
from sarqa.products.footprint import Locator, points_of

WGS84 = "EPSG:4326"

_MAX_CONTROL_POINTS = 400
_NAMES_A_FILE = re.compile(r"(grids|init|file|model)\s*=(?!@null\b)|PARAMETERFILE|GRIDS\"", re.I)


def on_grid(crs: str, transform: Sequence[float], pixels: Doubles) -> Doubles:
    """`transform` is GDAL's: x, its steps by column and by row, and then the same for y."""
    origin, by_col, by_row = np.array(transform, dtype=np.float64).reshape(2, 3).T
    if abs(by_col[0]) == abs(by_row[1]) == 1 and np.abs(origin).max() <= 0.5:
        raise ValueError("the grid is a placeholder, which only counts pixels")
    return _points(crs, origin + (pixels + 0.5) @ [by_row, by_col])


def by_control_points(crs: str, controls: ArrayLike, pixels: Doubles) -> Doubles:
    """Each of the `controls` is (row, col, x, y). A thin-plate spline passes through them."""
    from scipy.interpolate import RBFInterpolator  # It is slow to import.

    table = np.array(controls, dtype=np.float64)
    _, distinct = np.unique(table[:, :2], axis=0, return_index=True)
    # Every n-th point of a grid might lie on one line.
    table = table[np.random.default_rng(0).permutation(distinct)[:_MAX_CONTROL_POINTS]]
    spline = RBFInterpolator(table[:, :2], _points(crs, table[:, 2:]))
    return np.asarray(spline(pixels + 0.5))


def of_gdal_xml(root: Any) -> Locator | None:
    """Return what a VRT or an .aux.xml states, if it states a place."""
    crs, transform = root.findtext("SRS"), root.findtext("GeoTransform")
    if crs and transform:
        return partial(on_grid, crs, transform.split(","))
    keys = ("Line", "Pixel", "X", "Y")
    if controls := [list(map(point.get, keys)) for point in root.iterfind("GCPList/GCP")]:
        return partial(by_control_points, root.find("GCPList").get("Projection", ""), controls)
    return None


def _points(crs: str, coordinates: Doubles) -> Doubles:
    import rasterio.warp  # It is slow to import, and many products do not need it.

    # PROJ would open a file that the text names, and so would GDAL's guess at any other form.
    if _NAMES_A_FILE.search(crs):
        raise ValueError("the coordinate system names another file")
    with rasterio.Env():  # Without it, GDAL prints its errors.
        code = re.fullmatch(r"\s*EPSG:(\d+)\s*", crs, re.IGNORECASE)
        system = rasterio.CRS.from_epsg(int(code[1])) if code else rasterio.CRS.from_wkt(crs)
        degrees = np.transpose(rasterio.warp.transform(system, WGS84, *coordinates.T))
    return points_of(np.where(np.abs(degrees) <= (360, 90), degrees, np.nan))
