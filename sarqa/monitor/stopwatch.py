"""Where a job's time goes."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

Stage = Literal["read", "ner", "signs", "ccd", "checks", "draw", "sql"]


class Stopwatch:
    def __init__(self) -> None:
        self._seconds: dict[Stage, float] = defaultdict(float)

    @contextmanager
    def __call__(self, stage: Stage) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self._seconds[stage] += time.perf_counter() - start

    def milliseconds(self) -> dict[str, float]:
        return {f"{stage}_ms": round(1000 * seconds, 1) for stage, seconds in self._seconds.items()}
