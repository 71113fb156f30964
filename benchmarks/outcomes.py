"""What an accepted fault raises afterwards, on simulated flights: as it is, and once it is worse.

The crew accepts every alert after the pass on which it fires. Each row gives the alerts of the
first two faulty passes, of the ten that follow, and of four more with the worse fault.
"""

import tempfile
from contextlib import closing
from pathlib import Path

import typer

from sarqa.health.alerts import NOBODY
from sarqa.monitor import actions
from sarqa.simulate import Fault, Terrain, TerrainFlight
from sarqa.store import Database
from sarqa.store.migrate import migrate
from tests.support.scenes import write_product
from tests.support.station import Station

_HEALTHY, _ONSET, _SAME, _WORSE = range(1, 5), range(5, 7), range(7, 17), range(17, 21)
_SIZES = {
    "noise_rise_db": (7, 11),
    "power_loss_db": (6, 10),
    "calibration_db": (5, -5),
    "defocus_rad": (4, 8),
    "phase_jitter_rad": (0.4, 0.8),
    "dropped_pulses_pct": (15, 40),
    "interference_to_noise_db": (15, 22),
    "iq_gain_error_db": (2, 4),
}
_FAULTS = {
    f"{name} {same} to {worse}": (Fault(**{name: same}), Fault(**{name: worse}))  # type: ignore[arg-type]
    for name, (same, worse) in _SIZES.items()
} | {
    "interference, then also defocus": (
        Fault(interference_to_noise_db=15),
        Fault(interference_to_noise_db=15, defocus_rad=6),
    ),
    "noise, then also lost pulses": (
        Fault(noise_rise_db=7),
        Fault(noise_rise_db=7, dropped_pulses_pct=30),
    ),
}


def _fly(station: Station, same: Fault, worse: Fault, seed: int) -> list[list[str]]:
    land = [Terrain.of(kind, shape=(192, 192), seed=seed) for kind in Terrain.KINDS[:4]]
    patches = range(1, len(land) + 1)
    by_pass = dict.fromkeys((*_ONSET, *_SAME), same) | dict.fromkeys(_WORSE, worse)
    faults = {(number, patch): fault for number, fault in by_pass.items() for patch in patches}
    flight = TerrainFlight(patches=land, passes=_WORSE[-1], faults=faults, seed=seed)
    raised: list[list[str]] = []
    for passes in (_HEALTHY, _ONSET, _SAME, _WORSE):
        earlier = len(station.alerts())
        for number in passes:
            station.run(*(write_product(flight, station.folder, number, each) for each in patches))
            for alert in station.firing():
                if alert.severity == "critical" or passes is _SAME:
                    key = station.key_of(alert)
                    actions.dismiss(station.database, key, alert, NOBODY, "accepted")
        raised.append([f"{alert.kind} ({alert.cause})" for alert in station.alerts()[earlier:]])
    return raised[1:]


def main(seeds: int = 2) -> None:
    for name, (same, worse) in _FAULTS.items():
        for seed in range(seeds):
            with (
                tempfile.TemporaryDirectory() as folder,
                closing(Database(f"sqlite:///{folder}/sarqa.db")) as database,
            ):
                migrate(database)
                raised = _fly(Station(database, Path(folder).resolve()), same, worse, seed)
            cells = (", ".join(alerts) or "none" for alerts in raised)
            print(f"{name}, seed {seed} | {' | '.join(cells)}", flush=True)


if __name__ == "__main__":
    typer.run(main)
