"""The common form in which every format's reader describes a product."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from numpy.typing import NDArray

from sarqa.numerics import Doubles
from sarqa.products.calibration import Surface
from sarqa.products.footprint import Locator
from sarqa.products.geolocation import Geolocation, centre_of
from sarqa.products.outline import Outline
from sarqa.products.source import Source
from sarqa.products.tiles import Window, window_shape


@dataclass(frozen=True, eq=False)
class Header:
    """What a file says about itself, and a function that reads its pixels."""

    format: str
    shape: tuple[int, int]
    read: Callable[[Window], NDArray[Any]]
    """Reads a window as complex pixels, or as amplitudes if the image is detected."""
    metadata: dict[str, object] = field(default_factory=dict)
    """A value of None is the same as no value."""
    sigma0_scale: Surface | None = None
    noise_power_db: Surface | None = None
    valid_polygon: Doubles | None = None
    """These (row, col) vertices enclose the valid pixels."""
    warnings: tuple[str, ...] = ()
    detected: bool = False
    datasets: tuple[str, ...] = ()
    """These are the names of all the images in the file, including the chosen one."""
    dataset: str = ""
    """This is the name of the chosen one."""
    missing: tuple[str, ...] = ()
    """These metadata keys must be given before the pixels can be read."""
    sources: tuple[Source, ...] = ()
    """These are any other files that the product is read from."""
    collector: str | None = None
    """This is the name of the radar or of its platform."""
    geolocate: Callable[[], Geolocation | None] = lambda: None
    locate: Locator | None = None
    """It places the pixels of a file that has no geolocation, which takes the radar's path too."""
    read_outlines: Callable[[], Sequence[Outline]] | None = None
    """A format may have a quicker way to outline all its images than to read each one's header."""
    whole_shape: tuple[int, int] | None = None
    """If this is the header of a part of an image, the whole image has this shape."""

    def within(self, region: Window) -> Self:
        """Return the header of a part of the image, as if that were the whole."""
        corner, shape = (region[0].start, region[1].start), window_shape(region)

        def read(window: Window) -> NDArray[Any]:
            rows, cols = (
                slice(span.start + start, span.stop + start)
                for span, start in zip(window, corner, strict=True)
            )
            return self.read((rows, cols))

        whole, locate, metadata = self.geolocate(), self.locate, self.metadata
        if whole:
            middle = centre_of(shape) + corner
            metadata = metadata | whole.moved(metadata, centre_of(self.shape), middle)
        return replace(
            self,
            shape=shape,
            whole_shape=self.shape,
            read=read,
            metadata=metadata,
            sigma0_scale=self.sigma0_scale and self.sigma0_scale.regridded(offset=corner),
            noise_power_db=self.noise_power_db and self.noise_power_db.regridded(offset=corner),
            valid_polygon=None if self.valid_polygon is None else self.valid_polygon - corner,
            geolocate=lambda: whole and whole.from_pixel(*corner),
            locate=(lambda pixels: locate(pixels + corner)) if locate else None,
        )
