"""A recording: what a service measured and concluded, with no pixels, to be judged again."""

import gzip
import io
import json
import os
import re
import zlib
from collections import Counter
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

from pydantic import TypeAdapter, ValidationError

from sarqa.health.alerts import AlertOutcome
from sarqa.health.fold import Fold, Replay, replay_from
from sarqa.health.history import PatchState
from sarqa.health.profile import RadarProfile
from sarqa.health.reading import Event, Judged, Reading
from sarqa.health.state import Lists, RadarState
from sarqa.products.fields import describe_validation_errors

FORMAT = "sarqa-recording"
VERSION = 1
"""A field that has a default may be added within a version."""

_MOST_BYTES = 1 << 30
_GZIP = b"\x1f\x8b"
_PRIVATE_KEYS = ("path", "coherence_path", "channels", "footprint")
_PROSE_KEYS = ("reason", "error", "evidence", "summary", "doubt")
_PATH = re.compile(r"(?<![\w°%)])/\S|://|\\")


class RecordingError(ValueError):
    """A file is no recording, or cannot be read."""


class Trouble(NamedTuple):
    """What an alert and an episode both say."""

    kind: str
    cause: str | None
    lasts: bool
    products: tuple[str, ...]

    def __str__(self) -> str:
        state = "lasting" if self.lasts else "ended"
        cited = f"{len(self.products)} products from {min(self.products, default='none')}"
        return f"{self.kind} ({self.cause}), {state}, on {cited}"


@dataclass(frozen=True)
class Exported:
    """The one alert for which a recording was made."""

    alert_id: str
    summary: str
    outcome: AlertOutcome | None


@dataclass(frozen=True)
class Past:
    """What the fold remembered of all the flights before a recording's first reading."""

    state: RadarState
    lists: dict[str, Lists]
    """These are each channel's `lists`, which a stored state leaves out."""
    latest: list[Judged] = field(default_factory=list)
    lasting: list[Judged] = field(default_factory=list)
    """These two hold the state of each patch that is flown again, in the order flown."""

    @classmethod
    def of(cls, state: RadarState) -> Self:
        lists = {name: channel.lists for name, channel in state.channels.items()}
        return cls(state, lists)

    def fold(self, profile: RadarProfile, events: Sequence[Event]) -> Fold:
        fold = Fold(deepcopy(self.state), profile, events)
        for name, channel in fold.state.channels.items():
            if name in self.lists:
                channel.restore_lists(self.lists[name])
        for judged in self.latest:
            fold.patches.setdefault(judged.series, PatchState()).latest.append(judged)
        for judged in self.lasting:
            fold.patches.setdefault(judged.series, PatchState()).lasting.append(judged)
        return fold


@dataclass(frozen=True, kw_only=True)
class Recording:
    """Some time of one mode of one radar, and the alerts that the service raised for it."""

    profile: RadarProfile
    past: Past
    readings: list[Reading]
    frozen: list[Judged]
    """These lie among the readings, but what they were judged on has expired."""
    events: list[Event]
    alerts: list[Trouble]
    exported: Exported | None = None
    """If this is given, the radar's other alerts are neither recorded nor compared."""
    notes: list[str] = field(default_factory=list)
    """These say what the recording lacks."""

    def replay(self) -> Replay:
        """Judge the readings by today's rules."""
        return self.replay_on(self.past.fold(self.profile, self.events))

    def replay_on(self, fold: Fold) -> Replay:
        return replay_from(fold, [*self.readings, *self.frozen])

    def differences(self) -> list[str]:
        """Describe each alert that today's rules lose or add. There is none if they agree."""
        replayed = self.replay()
        expired = {judged.product_id for judged in self.frozen if not judged.has_product}
        found = Counter(
            Trouble(
                item.subject.kind, item.cause, not item.ending, (*sorted({*item.cited} - expired),)
            )
            for item in replayed.episodes
        )
        if self.exported:
            found = Counter(filter(self._is_like_an_alert, found))
        recorded = Counter(self.alerts)
        lines = [f"lost {trouble}" for trouble in recorded - found]
        lines += [f"new {trouble}" for trouble in found - recorded]
        if replayed.missing_pairs and (lines or not self.exported):
            lines.append(f"{len(replayed.missing_pairs)} pairs were wanted, but not recorded")
        return lines

    def _is_like_an_alert(self, found: Trouble) -> bool:
        alike = (alert for alert in self.alerts if alert[:2] == found[:2])
        return any(not set(alert.products).isdisjoint(found.products) for alert in alike)


_RECORDINGS = TypeAdapter(list[Recording])


def dump_recordings(recordings: list[Recording]) -> bytes:
    """Return a file of JSON, compressed with gzip. It names no file."""
    dumped = _without_paths(_RECORDINGS.dump_python(recordings, mode="json"))
    document = {"format": FORMAT, "version": VERSION, "recordings": dumped}
    return gzip.compress(json.dumps(document, separators=(",", ":")).encode(), mtime=0)


def read_recordings(path: str | os.PathLike[str]) -> list[Recording]:
    """Read an exported alert, which is one recording. A bad file raises `RecordingError`."""
    try:
        return load_recordings(Path(path).read_bytes())
    except OSError as error:
        raise RecordingError(f"{path}: {error.strerror}") from None
    except RecordingError as error:
        raise RecordingError(f"{path}: {error}") from None


def load_recordings(content: bytes) -> list[Recording]:
    try:
        if content.startswith(_GZIP):  # Some browsers unpack what they download.
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(_MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise RecordingError(f"damaged or cut short ({error}); download it again") from None
    if len(content) > _MOST_BYTES:
        raise RecordingError(f"over the limit of {_MOST_BYTES >> 20} MiB for a recording")
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        raise RecordingError("not a recording, or a damaged one: it is not valid JSON") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise RecordingError("not a recording; GET /v1/alerts/ID/export gives one")
    if document.get("version") != VERSION:
        version = repr(document.get("version"))[:20]
        raise RecordingError(f"a recording of version {version}, and this sarqa reads {VERSION}")
    try:
        recordings = _RECORDINGS.validate_python(document.get("recordings"))
    except ValidationError as error:
        raise RecordingError(f"damaged: {describe_validation_errors(error.errors()[:3])}") from None
    if not recordings:
        raise RecordingError("holds no recording")
    return recordings


def _without_paths(value: object, key: str = "") -> object:
    """The reason why something could not be measured may name a file. No rule reads it."""
    if isinstance(value, dict):
        private = _PRIVATE_KEYS if key == "metadata" else ()
        return {name: _without_paths(value[name], name) for name in value if name not in private}
    if isinstance(value, list):
        return [_without_paths(item, key) for item in value]
    if isinstance(value, str) and key in _PROSE_KEYS and _PATH.search(value):
        return "(left out, since it may name a file)"
    return value
