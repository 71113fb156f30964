"""The limits on the size of a product."""

import math

from sarqa.products._errors import ProductError

MAX_PIXELS = 1 << 31
MAX_SIDE_PX = 1 << 20
"""No radar makes a longer image, and the checks would take hours over a long, thin one."""
MAX_ECHO_SIDE_PX = 1 << 24
"""Raw echoes may be longer, because a recorder may keep many pulses in one line."""


def require_within_limits(shape: tuple[int, ...], *, raw: bool = False) -> None:
    """Refuse an image, or a block of raw echoes, that is too large to check."""
    require_at_most(shape, MAX_PIXELS, "pixels")
    longest = MAX_ECHO_SIDE_PX if raw else MAX_SIDE_PX
    if max(shape) > longest:
        raise _too_large_error(shape, longest, "pixels along one side")


def require_at_most(shape: tuple[int, ...], limit: int, unit: str) -> None:
    if math.prod(shape) > limit:
        raise _too_large_error(shape, limit, unit)


def _too_large_error(shape: tuple[int, ...], limit: int, unit: str) -> ProductError:
    size = " × ".join(map(str, shape))
    return ProductError(
        f"too large: {size} is over the limit of {limit:,} {unit}; cut it into smaller parts",
        permanent=True,
    )
