"""The input of the checks: an image in memory, or a file that may be too large for memory."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from sarqa.products._image import Image
from sarqa.products.blocks import Blocks
from sarqa.products.file import ProductFile
from sarqa.products.tiles import Window, full_window, is_small, tiles

Raster = Image | ProductFile

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def load_if_small(raster: Raster) -> Raster:
    """Read a file into memory if it is small enough. A larger one is returned as it is."""
    if isinstance(raster, ProductFile) and is_small(raster.shape):
        return raster.read_with_grid()
    return raster


def block_sums_by_tile(raster: Raster, size: tuple[int, int]) -> Iterator[tuple[Window, Blocks]]:
    """Yield each tile's window in the whole image's grid of blocks, and the tile's block sums."""
    in_memory = isinstance(raster, Image)
    windows = [full_window(raster.shape)] if in_memory else tiles(raster.shape, size)
    for tile in windows:
        image = raster.crop(tile)
        rows, cols = (
            slice(span.start // step, math.ceil(span.stop / step))
            for span, step in zip(tile, size, strict=True)
        )
        yield (rows, cols), image.block_sums(size)


def block_grid_shape(shape: tuple[int, int], size: tuple[int, int]) -> tuple[int, int]:
    return math.ceil(shape[0] / size[0]), math.ceil(shape[1] / size[1])


def once_per_image(
    derive: Callable[Concatenate[Image, _Arguments], _Result],
) -> Callable[Concatenate[Image, _Arguments], _Result]:
    """Keep a function's results for as long as their image lives. None may refer to the image."""
    kept = WeakKeyDictionary[Image, dict[object, _Result]]()

    @functools.wraps(derive)
    def once(image: Image, /, *arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        results, key = kept.setdefault(image, {}), (*arguments, *named.items())
        if key not in results:
            results[key] = derive(image, *arguments, **named)
        return results[key]

    return once
