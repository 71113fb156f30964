"""The common form in which every format's reader describes a product."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from sarqa.numerics import Doubles
from sarqa.products._surface import Surface
from sarqa.products.source import Source
from sarqa.products.tiles import Window


@dataclass(frozen=True, eq=False)
class Header:
    """What a file says about itself, and a function that reads its pixels."""

    format: str
    shape: tuple[int, int]
    read: Callable[[Window], NDArray[Any]]
    """Reads a window as complex pixels, or as amplitudes if the image is detected."""
    metadata: dict[str, object] = field(default_factory=dict)
    sigma0_scale: Surface | None = None
    noise_power_db: Surface | None = None
    valid_polygon: Doubles | None = None
    """These (row, col) vertices enclose the valid pixels."""
    warnings: tuple[str, ...] = ()
    detected: bool = False
    datasets: tuple[str, ...] = ()
    """These are the names of all the images in the file, including the chosen one."""
    missing: tuple[str, ...] = ()
    """These metadata keys must be given before the pixels can be read."""
    sources: tuple[Source, ...] = ()
    """These are any other files that the product is read from."""
