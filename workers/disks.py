"""Reads the free space of the disks that the service watches."""

import shutil
from collections.abc import Sequence
from pathlib import Path


def free_bytes(folders: Sequence[Path]) -> dict[str, int | None]:
    """Return the space that this user may still fill, or None where that cannot be read."""
    free: dict[str, int | None] = {}
    for folder in folders:
        try:
            free[str(folder)] = shutil.disk_usage(folder).free
        except OSError:
            free[str(folder)] = None
    return free
