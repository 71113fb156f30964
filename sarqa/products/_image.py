"""An image in memory, ready to be measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sarqa.numerics import Mask, Pixels
from sarqa.products._errors import ProductError
from sarqa.products.blocks import GRID_PX, Blocks, sum_blocks
from sarqa.products.calibration import Calibration
from sarqa.products.geolocation import Geolocation
from sarqa.products.metadata import Metadata
from sarqa.products.readers import detected
from sarqa.products.tiles import Window, resolve_window, window_shape
from sarqa.products.validity import find_valid


@dataclass(frozen=True, eq=False, kw_only=True)
class Image:
    """Pixels in the file's own axes, with what is known about them.

    Make one with `read_image` or `Image.from_array`.
    """

    pixels: Pixels
    """For a detected image, these are the amplitudes."""
    metadata: Metadata
    calibration: Calibration
    valid: Mask | None
    """The mask is False where a pixel is fill. It is None if there is no fill."""
    geolocation: Geolocation | None = None
    """This says where the pixels lay in the file. Resampling does not keep it up to date."""
    grid: Blocks | None = field(default=None, init=False, repr=False)
    """These sums are kept only with pixels that no caller can change. `replace` drops them."""

    @classmethod
    def from_array(
        cls, pixels: ArrayLike, metadata: Metadata | Mapping[str, Any] | None = None
    ) -> Self:
        """Wrap a two-dimensional array. Row-major complex64 is not copied.

        The array must be complex, unless the metadata's `pixel_type` is amplitude, power or db.
        """
        array = np.asarray(pixels)
        metadata = Metadata.parse(metadata or {})
        if metadata.detected:
            wanted, dtype_kinds = "real", "iuf"
        else:
            wanted, dtype_kinds = "complex", "c"
        if array.ndim != 2 or array.size == 0 or array.dtype.kind not in dtype_kinds:
            raise ProductError(
                f"an image is a 2-D {wanted} array, not {array.dtype} of shape {array.shape}"
            )
        if metadata.detected:
            pixel_type = str(metadata.pixel_type)
            with np.errstate(over="ignore"):
                if detected.reason_against(pixel_type, array):
                    detected.require_possible(pixel_type, array.__getitem__, array.shape)
                array = detected.to_amplitudes(array, pixel_type)
        complex_pixels = np.ascontiguousarray(array, dtype=np.complex64)
        return cls(
            pixels=complex_pixels,
            metadata=metadata,
            calibration=Calibration.of(metadata),
            valid=find_valid(complex_pixels),
        )

    @property
    def shape(self) -> tuple[int, int]:
        rows, cols = self.pixels.shape
        return rows, cols

    @property
    def valid_pct(self) -> float:
        if self.valid is None:
            return 100.0
        return 100 * int(np.count_nonzero(self.valid)) / self.valid.size

    def block_sums(self, size: tuple[int, int]) -> Blocks:
        """With a `grid`, sides that are multiples of `GRID_PX` take no pass over the pixels."""
        if self.grid is None or size[0] % GRID_PX or size[1] % GRID_PX:
            return sum_blocks(self.pixels, self.valid, size)
        return self.grid.pooled(size)

    def with_grid(self, scene: float | None = None) -> Self:
        """Sum the grid, and mask the fill that it shows. For `scene`, see `find_valid`."""
        grid = sum_blocks(self.pixels, self.valid, (GRID_PX, GRID_PX))
        valid = find_valid(self.pixels, self.valid, scene, grid)
        if valid is not None and valid is not self.valid:
            grid = grid.within(self.pixels, valid)
        image = replace(self, valid=valid)
        object.__setattr__(image, "grid", grid)
        return image

    def read(self) -> Self:
        """Return the image itself, so that it can be used wherever a `ProductFile` can."""
        return self

    def crop(self, window: Window) -> Self:
        """Return the part inside a (rows, columns) pair of slices, with its own calibration."""
        window = resolve_window(window, self.shape)
        rows, cols = window
        if window_shape(window) == self.shape:
            return self
        return replace(
            self,
            pixels=np.ascontiguousarray(self.pixels[window]),
            calibration=self.calibration.from_pixel(rows.start, cols.start),
            geolocation=self.geolocation and self.geolocation.from_pixel(rows.start, cols.start),
            valid=None if self.valid is None else np.ascontiguousarray(self.valid[window]),
        )
