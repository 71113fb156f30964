"""Noticing when the files in a folder are complete. It polls: network drives send no events."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sarqa.products import ProductError
from sarqa.products.readers.flat import description_paths
from sarqa.products.sidecar import sidecar_path
from service.intake import folders
from service.intake.entries import Entry, Intake
from service.intake.folders import Candidate

_GRUMBLE_S = 30
_LOOK_AGAIN_S = 30

_Version = tuple[tuple[int, int] | None, ...]


@dataclass
class _Seen:
    version: _Version
    since_s: float
    """When it was first seen in this version."""
    candidate: Candidate | None = None
    looked_s: float | None = None
    told: str | None = None


class Watch:
    """A file is complete once it has stopped changing, opens, and has all its metadata.

    Nothing is kept between runs: posting a product again does no harm.
    """

    def __init__(
        self, folder: Path, intake: Intake, *, settle_s: float, give_up_s: float, since_s: float = 0
    ) -> None:
        self._folder, self._intake = folder, intake
        self._settle_s, self._give_up_s, self._since_s = settle_s, give_up_s, since_s
        self._seen: dict[Path, _Seen] = {}
        self._sent: dict[Path, Candidate] = {}
        self.unsettled = 0
        """How many files were still changing at the last look."""

    def look(self) -> Iterator[tuple[Entry, bool]]:
        """Each product that is ready, with True. Each that is held up, once, with False."""
        present = set(folders.files_in(self._folder))
        self._sent = {path: it for path, it in self._sent.items() if path in present}
        names = set(map(str, present))
        waiting = (
            it
            for it in present - self._sent.keys()
            if str(it).removesuffix(".json") not in names or it.suffix != ".json"
        )
        self._seen = {path: self._noted(path) for path in sorted(waiting)}

        now = time.monotonic()
        quiet = {path: it for path, it in self._seen.items() if now - it.since_s >= self._settle_s}
        self.unsettled = len(self._seen) - len(quiet)
        due = {
            path: it
            for path, it in quiet.items()
            if it.looked_s is None
            or now - it.looked_s >= min(now - it.since_s, 2 * _LOOK_AGAIN_S) / 2
        }
        for path, seen in due.items():
            seen.candidate, seen.looked_s = folders.candidate(path), now
        if any(it.candidate for it in due.values()):
            candidates = (it.candidate for it in self._seen.values() if it.candidate)
            for path in folders.images_of([*candidates, *self._sent.values()]):
                if path in due:
                    yield from self._judged(path, due[path], now)

    def sent(self, entry: Entry) -> None:
        path = Path(entry.origin)
        if known := self._seen.pop(path).candidate:
            self._sent[path] = known

    def _noted(self, path: Path) -> _Seen:
        before = self._seen.get(path)
        version = tuple(map(_version, [path, sidecar_path(path), *description_paths(path)]))
        if before and before.version == version:
            if self._has_fresh_parts(before):
                before.since_s = time.monotonic()
            return before
        return _Seen(version, time.monotonic())

    def _has_fresh_parts(self, seen: _Seen) -> bool:
        parts = seen.candidate.parts if seen.candidate else ()
        return any(_age_s(it) < self._settle_s for it in parts)

    def _judged(self, path: Path, seen: _Seen, now: float) -> Iterator[tuple[Entry, bool]]:
        if time.time() - _age_s(path) < self._since_s:
            self.sent(Entry(str(path)))
            return
        entry = self._intake.entry(path)
        held = entry
        if not entry.error:
            try:
                entry.examined()
                if self._has_fresh_parts(seen):
                    return
            except ProductError as error:
                held = entry.refused(error)
                hopeless = error.permanent or _age_s(path) >= self._give_up_s
                # The service puts a bad product on record. One without ids it would only refuse.
                if hopeless and not getattr(error, "missing", ()):
                    held = entry
        if not held.error:
            yield entry, True
        elif held.error != seen.told and max(now - seen.since_s, _age_s(path)) >= _GRUMBLE_S:
            seen.told = held.error
            yield held, False


def _version(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return None


def _age_s(path: Path) -> float:
    """Since it last changed here. A copy may keep the time at which it was first written."""
    with suppress(OSError):
        return abs(time.time() - os.stat(path).st_ctime)  # noqa: PTH116
    return 0.0
