"""Keeping a network share that hangs from holding up the work on other shares.

A call to such a share cannot be interrupted. So it is made in a thread that can be left behind,
and until that thread returns, this process refuses at once whatever lies in the same place.
"""

import os
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from sarqa.products._errors import ProductError
from sarqa.products.roots import ProductRoots
from sarqa.products.sidecar import sidecar_path
from sarqa.products.source import Source, UnreadableError

PATIENCE_S = 10.0
"""A share hangs if it takes longer than this to open a file and give its first bytes."""
_SLOW_S = 1.0
_LONGEST_S = 100.0
_FILES_FOR_A_FOLDER = 3
"""One file may hang alone, as on a tape. With this many, their folder counts as hung."""
_PROBE_AGAIN_S = 300.0
"""A share that has been mounted anew answers, although the old calls to it never return."""

_Result = TypeVar("_Result")


class HungShareError(UnreadableError):
    """A path lies on a share that does not answer."""

    def __init__(self, path: Path) -> None:
        super().__init__("its disk or share does not answer", path)


class _Probe(threading.Thread):
    """Goes down a path and opens its file, to find the place at which it hangs."""

    def __init__(self, path: Path, roots: ProductRoots) -> None:
        super().__init__(name="probe", daemon=True)
        self.path, self.roots, self.reached, self.began_s = path, roots, path, time.monotonic()
        self.start()

    def run(self) -> None:
        with suppress(OSError, ValueError):
            for step in (*reversed(self.path.parents), self.path):
                self.reached = step
                os.lstat(step)
        for file in (self.path, sidecar_path(self.path)):
            with suppress(ProductError, OSError, ValueError):
                Source(file, self.roots)


_stuck: dict[Path, _Probe] = {}
_lock = threading.Lock()


def hung_places() -> set[Path]:
    """Return the folders and files that this process has found to hang, and that still do."""
    with _lock:
        for place, probe in list(_stuck.items()):
            if not probe.is_alive():
                del _stuck[place]
            elif time.monotonic() - probe.began_s > _PROBE_AGAIN_S:
                _stuck[place] = _Probe(probe.path, probe.roots)
        files = Counter(place.parent for place, probe in _stuck.items() if place == probe.path)
        folders = {folder for folder, count in files.items() if count >= _FILES_FOR_A_FOLDER}
        return folders | {place for place in _stuck if place.parent not in folders}


def require_answer(path: Path, roots: ProductRoots) -> None:
    """Raise `HungShareError` if opening a file would hang. Whether it is there does not matter."""
    _refuse_if_known_to_hang(path)
    probe = _Probe(path, roots)
    probe.join(PATIENCE_S)
    if probe.is_alive():
        with _lock:
            _stuck[probe.reached] = probe
        raise HungShareError(path)


def unless_hung(paths: Sequence[Path], roots: ProductRoots, read: Callable[[], _Result]) -> _Result:
    """Call a function that reads some paths. It may be slow, for as long as they answer."""
    outcome = Future[_Result]()

    def run() -> None:
        try:
            outcome.set_result(read())
        except Exception as error:  # noqa: BLE001 (the caller raises it)
            outcome.set_exception(error)

    for path in paths:
        _refuse_if_known_to_hang(path)
    threading.Thread(target=run, name="reader", daemon=True).start()
    deadline_s = time.monotonic() + _LONGEST_S
    while not wait([outcome], _SLOW_S).done:
        for path in paths:
            require_answer(path, roots)
        if time.monotonic() > deadline_s:
            raise HungShareError(paths[0])
    return outcome.result()


def _refuse_if_known_to_hang(path: Path) -> None:
    if any(map(path.is_relative_to, hung_places())):
        raise HungShareError(path)
