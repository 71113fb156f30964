"""The keys of a Capella header. One that is missing gives None, and is named in a warning."""

from datetime import datetime
from typing import Any

import numpy as np

from sarqa.numerics import Doubles


class Keys:
    """A path is the keys below `collect`, joined by slashes."""

    def __init__(self, header: Any) -> None:
        self._header = header
        self._missing: list[str] = []
        self._remarks: list[str] = []

    def has(self, path: str) -> bool:
        return self._value(path) is not None

    def text(self, path: str) -> str | None:
        value = self._value(path)
        if isinstance(value, str) and value.strip():
            return value.strip()
        self._missing.append(path)
        return None

    def number(self, path: str) -> float | None:
        values = self.numbers(path)
        if values is not None and values.size == 1:
            return float(values[0])
        self._missing.append(path)
        return None

    def numbers(self, path: str) -> Doubles | None:
        try:
            values = np.array(self._value(path), dtype=np.float64).ravel()
        except (TypeError, ValueError, OverflowError):
            values = np.empty(0)
        if values.size and np.isfinite(values).all():
            return values
        self._missing.append(path)
        return None

    def state_at(self, time_path: str) -> tuple[Doubles, Doubles] | None:
        """Return the satellite's position and velocity at the time that a key holds."""
        time = self.text(time_path)
        if time is None:
            return None
        path = "state/state_vectors"
        try:
            when = datetime.fromisoformat(time)
            states = np.array(
                [
                    [
                        (datetime.fromisoformat(state["time"]) - when).total_seconds(),
                        *state["position"],
                        *state["velocity"],
                    ]
                    for state in self._value(path)
                ],
                dtype=np.float64,
            )
        except (KeyError, TypeError, ValueError, OverflowError):
            states = np.empty(0)
        if states.shape[1:] != (7,) or not states[0, 0] <= 0 <= states[-1, 0]:
            self._missing.append(path)
            return None
        # The states are under a second apart, so a straight line is right to within a metre.
        state = np.array([np.interp(0, states[:, 0], values) for values in states.T[1:]])
        return state[:3], state[3:]

    def remark(self, sentence: str) -> None:
        self._remarks.append(sentence)

    def warnings(self) -> tuple[str, ...]:
        if not self._missing:
            return tuple(self._remarks)
        names = ", ".join(path.replace("/", ".") for path in dict.fromkeys(self._missing))
        missing = (
            f"Its Capella header has no usable {names}. Give whatever it then lacks in a sidecar "
            "or with --set."
        )
        return missing, *self._remarks

    def _value(self, path: str) -> Any:
        value = self._header
        for key in ("collect", *path.split("/")):
            if not isinstance(value, dict):
                return None
            value = value.get(key)
        return value
