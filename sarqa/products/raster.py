"""What the checks take: an image in memory, or a file that may be too large for that."""

import math
from collections.abc import Iterator

from sarqa.products import tiles as tiling
from sarqa.products._image import Image
from sarqa.products.blocks import Blocks, sum_blocks
from sarqa.products.file import ProductFile
from sarqa.products.tiles import Window, tiles, whole

Raster = Image | ProductFile


def loaded(raster: Raster) -> Raster:
    """Read a file now, unless it is too large."""
    fits = math.prod(raster.shape) <= tiling.WHOLE_PX
    return raster.read() if fits else raster


def blocks_of(raster: Raster, size: tuple[int, int]) -> Iterator[tuple[Window, Blocks]]:
    """Block sums, a tile at a time, each with its place among all of the image's blocks."""
    in_memory = isinstance(raster, Image)
    for tile in [whole(raster.shape)] if in_memory else tiles(raster.shape, size):
        image = raster.crop(tile)
        rows, cols = (
            slice(span.start // step, math.ceil(span.stop / step))
            for span, step in zip(tile, size, strict=True)
        )
        yield (rows, cols), sum_blocks(image.pixels, image.valid, size)


def block_count(shape: tuple[int, int], size: tuple[int, int]) -> tuple[int, int]:
    return math.ceil(shape[0] / size[0]), math.ceil(shape[1] / size[1])
