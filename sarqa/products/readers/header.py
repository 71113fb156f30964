"""What every product comes down to, whatever its format."""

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
    """What a file says about itself, and a way to its pixels."""

    format: str
    shape: tuple[int, int]
    read: Callable[[Window], NDArray[Any]]
    """Gives complex pixels, or the amplitudes of detected ones."""
    metadata: dict[str, object] = field(default_factory=dict)
    sigma0_scale: Surface | None = None
    noise_power_db: Surface | None = None
    valid_polygon: Doubles | None = None
    """(row, col) vertices around the valid pixels."""
    warnings: tuple[str, ...] = ()
    detected: bool = False
    datasets: tuple[str, ...] = ()
    """What else could have been chosen, with what was."""
    missing: tuple[str, ...] = ()
    """Metadata without which the pixels cannot be read."""
    sources: tuple[Source, ...] = ()
    """Any other files that go into it."""
