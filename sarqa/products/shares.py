"""Keeping a network share or a bucket that hangs from holding up the work on others.

A call to such a share cannot be interrupted. So it is made in a thread that can be left behind,
and until that thread returns, this process refuses at once whatever lies in the same place.
"""

import os
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from sarqa.products import buckets, storage
from sarqa.products._errors import HungShareError, ProductError
from sarqa.products.paths import bucket_of, in_bucket
from sarqa.products.roots import ProductRoots
from sarqa.products.sidecar import sidecar_path
from sarqa.products.source import Source

PATIENCE_S = 10.0
"""A share hangs if it takes longer than this to open a file and give its first bytes."""
_SLOW_S = 1.0
_LONGEST_S = 100.0
_FILES_FOR_A_FOLDER = 3
"""One file may hang alone, as on a tape. With this many, their folder counts as hung."""
_PROBE_AGAIN_S = 300.0
"""A share that has been mounted anew answers, although the old calls to it never return."""

_Result = TypeVar("_Result")


class _Probe(threading.Thread):
    """Goes down a path and opens its file, to find the place at which it hangs."""

    def __init__(self, path: Path, roots: ProductRoots) -> None:
        super().__init__(name="probe", daemon=True)
        self.path, self.roots, self.reached, self.began_s = path, roots, path, time.monotonic()
        self.start()

    def run(self) -> None:
        if not in_bucket(self.path):
            self._probe_disk()
        elif self.roots.may_look_at(self.path):
            # A request gives up by itself, so the probe goes on asking, until another takes over.
            while not self._bucket_answers() and self.age_s < 2 * _PROBE_AGAIN_S:
                time.sleep(_SLOW_S)

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.began_s

    def _bucket_answers(self) -> bool:
        self.reached = bucket_of(self.path)
        if not buckets.answers(self.path):
            return False
        self.reached = self.path
        try:
            Source(self.path, self.roots)
        except ProductError as error:
            return not isinstance(error, HungShareError)
        return True

    def _probe_disk(self) -> None:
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
            elif probe.age_s > _PROBE_AGAIN_S:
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
        raise _hung(path)


def unless_hung(path: Path, roots: ProductRoots, read: Callable[[], _Result]) -> _Result:
    """Call a function that reads a path. It may be slow, for as long as the path answers."""
    return each_unless_hung([(path, read)], roots)[0].result()


def each_unless_hung(
    reads: Sequence[tuple[Path, Callable[[], _Result]]], roots: ProductRoots
) -> list[Future[_Result]]:
    """Do as `unless_hung` for many paths. A thread costs more than a look, so they share one."""
    outcomes: list[Future[_Result]] = []
    while rest := reads[len(outcomes) :]:
        outcomes += _until_one_hangs(rest, roots)
    return outcomes


def _until_one_hangs(
    reads: Sequence[tuple[Path, Callable[[], _Result]]], roots: ProductRoots
) -> list[Future[_Result]]:
    outcomes: list[Future[_Result]] = []
    left_behind = threading.Event()

    def run() -> None:
        for path, read in reads:
            if not left_behind.is_set():
                outcomes.append(_outcome_of(path, roots, read))

    reader = threading.Thread(target=run, name="reader", daemon=True)
    reader.start()
    slow, deadline_s = -1, 0.0
    while True:
        reader.join(_SLOW_S)
        if (done := len(outcomes)) == len(reads):
            return outcomes
        if done > slow:
            slow, deadline_s = done, time.monotonic() + _LONGEST_S
        path, _ = reads[slow]
        try:
            require_answer(path, roots)
            if time.monotonic() > deadline_s:
                raise _hung(path)
        except HungShareError as error:
            left_behind.set()
            hung = Future[_Result]()
            hung.set_exception(error)
            return [*outcomes[:slow], hung]


def _outcome_of(path: Path, roots: ProductRoots, read: Callable[[], _Result]) -> Future[_Result]:
    outcome: Future[_Result] = Future()
    try:
        _refuse_if_known_to_hang(path)
        try:
            outcome.set_result(read())
        except HungShareError:
            require_answer(path, roots)  # The next caller is then refused at once.
            raise
    except Exception as error:  # noqa: BLE001 (the caller raises it)
        outcome.set_exception(error)
    return outcome


def locate(path: str, roots: ProductRoots) -> Path:
    """Make a path absolute, without checking that it leads into one of the roots.

    A relative path starts from the first root in which it exists, or else from the first root.
    """
    candidates = roots.candidates(path)
    if len(candidates) > 1:
        for candidate in filter(roots.may_look_at, candidates):
            if unless_hung(candidate, roots, partial(storage.exists, candidate)):
                return candidate
    return candidates[0]


def _hung(path: Path) -> HungShareError:
    return HungShareError(path, "bucket") if in_bucket(path) else HungShareError(path)


def _refuse_if_known_to_hang(path: Path) -> None:
    if _stuck and any(map(path.is_relative_to, hung_places())):
        raise _hung(path)
