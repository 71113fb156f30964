"""The folders that the service may read from."""

import itertools
import os
from collections.abc import Iterable
from pathlib import Path

from sarqa.products._errors import ProductError

# O_PATH passes through a folder that may be entered but not listed.
_FOLDER_FLAGS = getattr(os, "O_PATH", os.O_RDONLY) | os.O_DIRECTORY | os.O_NOFOLLOW


class ProductRoots:
    """A set of folders, with a check that a path really leads into one of them."""

    def __init__(self, folders: Iterable[str | os.PathLike[str]]) -> None:
        """No folder is touched until a path needs it, because another root's share may hang."""
        self.folders = tuple(dict.fromkeys(Path(path).absolute() for path in folders))

    def candidates(self, path: str) -> list[Path]:
        """Return the absolute paths that a path may stand for."""
        return list(dict.fromkeys(folder / path for folder in self.folders)) or [Path(path)]

    def locate(self, path: str) -> Path:
        """Make a path absolute, and check that it leads into one of the roots.

        A relative path starts from the first root in which it exists, or else from the first root.
        """
        candidates = self.candidates(path)
        located = next(filter(os.path.lexists, candidates), candidates[0])
        self.confine(located)
        return located

    def confine(self, path: str | os.PathLike[str]) -> Path:
        """Follow a path's links and return the target. Raise `ProductError` if it is outside."""
        target = Path(os.path.realpath(path))
        # At a loop of links realpath gives up, and may return a path that still contains links.
        fully_resolved = target == Path(os.path.realpath(target))
        resolved = (Path(os.path.realpath(folder)) for folder in self.folders)
        folders = itertools.chain(self.folders, resolved)
        if not (fully_resolved and any(map(target.is_relative_to, folders))):
            roots = ", ".join(map(str, self.folders))
            raise ProductError(f"leads outside the product roots ({roots})", path, permanent=True)
        return target


def open_confined(target: Path, flags: int) -> int:
    """Open a path that `confine` returned. A link that was added since then is refused."""
    anchor, *folders, name = target.parts
    parent = os.open(anchor, _FOLDER_FLAGS)
    try:
        for folder in folders:
            previous = parent
            parent = os.open(folder, _FOLDER_FLAGS, dir_fd=previous)
            os.close(previous)
        return os.open(name, flags | os.O_NOFOLLOW, dir_fd=parent)
    finally:
        os.close(parent)
