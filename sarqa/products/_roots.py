"""The folders that the service may read from."""

import os
from collections.abc import Iterable
from pathlib import Path

from sarqa.products._errors import ProductError

# O_PATH passes through a folder that may be entered but not listed.
_STEP = getattr(os, "O_PATH", os.O_RDONLY) | os.O_DIRECTORY | os.O_NOFOLLOW


class ProductRoots:
    """A set of folders, and the test that a path really leads into one of them."""

    def __init__(self, folders: Iterable[str | os.PathLike[str]]) -> None:
        self.folders = tuple(dict.fromkeys(Path(os.path.realpath(path)) for path in folders))

    def locate(self, path: str) -> Path:
        """Make a path absolute and confine it.

        A relative path belongs to the first root that has it, or else to the first root.
        """
        candidates = [folder / path for folder in self.folders] or [Path(path)]
        located = next(filter(os.path.lexists, candidates), candidates[0])
        self.confine(located)
        return located

    def confine(self, path: str | os.PathLike[str]) -> Path:
        """Where a path leads once links are followed; `ProductError` if that is outside."""
        target = Path(os.path.realpath(path))
        # At a loop of links realpath stops following, and may hand back a path with more of them.
        settled = target == Path(os.path.realpath(target))
        if not (settled and any(target.is_relative_to(folder) for folder in self.folders)):
            roots = ", ".join(map(str, self.folders))
            raise ProductError(f"leads outside the product roots ({roots})", path, permanent=True)
        return target


def open_confined(target: Path, flags: int) -> int:
    """Open what `confine` has returned. A link that was put in since is refused, not followed."""
    anchor, *folders, name = target.parts
    parent = os.open(anchor, _STEP)
    try:
        for folder in folders:
            parent, above = os.open(folder, _STEP, dir_fd=parent), parent
            os.close(above)
        return os.open(name, flags | os.O_NOFOLLOW, dir_fd=parent)
    finally:
        os.close(parent)
