"""Record a service's flights as readings, and judge them again in seconds, with no pixels.

A replay lists the episodes that today's rules add to those of the recording, and those that they
lose. It exits with 1 if there are any. A new measurement needs a new recording.
"""

import gzip
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import typer
from pydantic import TypeAdapter
from sqlalchemy import select

from sarqa.health import Pair, RadarProfile, Reading, replay
from sarqa.health.reading import Event
from sarqa.store import Database, Transaction, alerts, events, pairs, products, radars, tables
from sarqa.store.series import Mode

_ALL = 10**9
_KEYS_AT_ONCE = 1000

app = typer.Typer(help=__doc__, add_completion=False)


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
class Recording:
    """One mode of one radar, and the alerts that the service raised for it."""

    mode: Mode
    profile: RadarProfile
    readings: list[Reading]
    events: list[Event]
    alerts: list[Trouble]

    def differences(self) -> list[str]:
        replayed = replay(self.readings, self.profile, self.events, **vars(self.mode))
        found = Counter(
            Trouble(item.subject.kind, item.cause, not item.ending, tuple(sorted(item.cited)))
            for item in replayed.episodes
        )
        recorded = Counter(self.alerts)
        lines = [f"lost {trouble}" for trouble in recorded - found]
        lines += [f"new {trouble}" for trouble in found - recorded]
        if replayed.missing_pairs:
            lines.append(f"{len(replayed.missing_pairs)} pairs were wanted, but not recorded")
        return lines


_RECORDING = TypeAdapter(Recording)


def recordings_of(tx: Transaction) -> Iterator[Recording]:
    for radar_id, name in tx.execute(select(*tables.modes.c["radar_id", "mode"])).all():
        mode = Mode(radar_id, name)
        done = products.search(tx, radar_id=radar_id, status=("done",), limit=_ALL).items
        done = [product for product in done if product.mode == name]
        measured: dict[int, dict[str, Pair]] = {}
        for start in range(0, len(done), _KEYS_AT_ONCE):
            keys = [product.id for product in done[start : start + _KEYS_AT_ONCE]]
            measured |= pairs.of_products(tx, keys)
        series = {product.series for product in done}
        yield Recording(
            mode=mode,
            profile=radars.profile(tx, radar_id),
            readings=[product.reading(measured[product.id]) for product in done],
            events=[*events.of_mode(tx, mode), *events.resets(tx, mode, series)],
            alerts=[
                Trouble(item.kind, item.cause, item.state == "firing", (*sorted(item.product_ids),))
                for item in alerts.search(tx, radar_id=radar_id, limit=_ALL).items
                if item.cause and not item.retracted and (item.mode or "") == name
            ],
        )


@app.command()
def record(database_url: str, file: Path) -> None:
    """Write one line of JSON for each mode of each radar, compressed with gzip."""
    with closing(Database(database_url)) as database, database.read() as tx:
        lines = [_RECORDING.dump_json(recording) for recording in recordings_of(tx)]
    file.write_bytes(gzip.compress(b"\n".join(lines)))


@app.command("replay")
def replay_files(files: list[Path]) -> None:
    """Judge recordings by today's rules."""
    start, tally = time.perf_counter(), Counter[str]()
    for line in (
        line for file in files for line in gzip.decompress(file.read_bytes()).splitlines()
    ):
        recording = _RECORDING.validate_json(line)
        differences = recording.differences()
        for difference in differences:
            print(f"{recording.mode.radar_id} {recording.mode.mode}: {difference}")
        tally.update(modes=1, readings=len(recording.readings), changed=1 if differences else 0)
    print(
        f"{tally['changed']} of {tally['modes']} modes differ; "
        f"{tally['readings']:,} readings took {time.perf_counter() - start:.1f} s"
    )
    raise typer.Exit(bool(tally["changed"]))


if __name__ == "__main__":
    app()
