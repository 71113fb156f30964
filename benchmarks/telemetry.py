"""How often an alert quotes made-up telemetry wrongly, and how often it finds a step."""

from collections.abc import Callable

import numpy as np
import typer
from scipy import signal

from sarqa.health.telemetry import moved_with_fault
from sarqa.numerics import Doubles

_NAMES, _DURING = 100, 8
_Shape = tuple[int, int]
_UNRELATED: dict[str, Callable[[np.random.Generator, _Shape], Doubles]] = {
    "white noise": lambda rng, shape: rng.normal(size=shape),
    "in coarse steps": lambda rng, shape: np.round(300 + 0.4 * rng.normal(size=shape)),
    "with spikes": lambda rng, shape: rng.standard_t(2, size=shape),
    "slow wander": lambda rng, shape: signal.lfilter(
        [1], [1, -0.9], rng.normal(size=shape), axis=0
    ),
    "random walk": lambda rng, shape: rng.normal(size=shape).cumsum(axis=0),
    "counter": lambda rng, shape: rng.poisson(3, size=shape).cumsum(axis=0).astype(float),
    "steady drift": lambda rng, shape: rng.normal(size=shape) + np.arange(shape[0])[:, None],
}


def _quoted(values: Doubles) -> set[str]:
    rows = [
        {f"telemetry.{index}": value for index, value in enumerate(row)} for row in values.tolist()
    ]
    return {item.name for item in moved_with_fault(rows[:-_DURING], rows[-_DURING:])}


def main(alerts: int = 300) -> None:
    rng, counts = np.random.default_rng(0), (12, 40, 200)
    print(f"The share of {alerts} alerts, with {_NAMES} names, after {counts} healthy products")
    for name, make in _UNRELATED.items():
        shares = [
            np.mean([bool(_quoted(make(rng, (count + _DURING, _NAMES)))) for _ in range(alerts)])
            for count in counts
        ]
        print(f"quotes {name}: {', '.join(f'{share:.1%}' for share in shares)}")
    for step in (6, 10, 20):
        shares = []
        for count in counts:
            values = rng.normal(size=(alerts, count + _DURING, _NAMES))
            values[:, count:, 0] += step
            shares.append(np.mean(["telemetry.0" in _quoted(each) for each in values]))
        print(f"finds a step of {step} σ: {', '.join(f'{share:.1%}' for share in shares)}")


if __name__ == "__main__":
    typer.run(main)
