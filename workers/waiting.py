"""Telling a file that is still on its way from one that is bad."""

import time
from contextlib import suppress
from pathlib import Path

from sarqa.products import Image, ProductError, ProductFile
from sarqa.products.raster import Raster
from sarqa.store.jobs import Claim
from workers.limits import JobLimits

_QUIET_SHARE = 0.25
"""Of the whole wait."""
_PAUSES_S = (0.5, 4.0)


class UnsettledError(ProductError):
    """A file can be read, but may not be finished."""


def require_settled(file: ProductFile, image: Raster, limits: JobLimits) -> None:
    """A writer may size a file first and fill it later, and what it lacks would pass for fill."""
    fresh = abs(time.time() - file.modified_s) < _QUIET_SHARE * limits.file_wait_s
    if fresh and not (isinstance(image, Image) and image.valid is None):
        raise UnsettledError("it may still be being written", file.path)


def pause_before_retry(error: ProductError, claim: Claim, limits: JobLimits) -> float | None:
    """In seconds. None if waiting will not help, or has not."""
    if isinstance(error, UnsettledError):
        return _QUIET_SHARE * limits.file_wait_s
    if error.permanent:
        return None
    waited_s = time.time() - claim.queued_at.timestamp()
    with suppress(OSError):
        waited_s = min(waited_s, abs(time.time() - Path(error.path or "").stat().st_mtime))
    left_s = limits.file_wait_s - waited_s
    return min(max(waited_s / 2, _PAUSES_S[0]), _PAUSES_S[1], left_s) if left_s > 0 else None
