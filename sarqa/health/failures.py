"""Whether a radar's products keep failing, which leaves the radar unwatched."""

from dataclasses import dataclass

_FIRING_RUN = 10
_ENDING_RUN = 3


@dataclass(frozen=True)
class FailureRun:
    """A stray success does not end it, so a sender that is mostly broken gives one alert."""

    failures: int = 0
    successes: int = 0
    """In a row, since the last failure."""

    @property
    def alarming(self) -> bool:
        return self.failures >= _FIRING_RUN

    def after(self, *, failed: bool) -> "FailureRun":
        if failed:
            return FailureRun(self.failures + 1)
        if self.failures and self.successes + 1 < _ENDING_RUN:
            return FailureRun(self.failures, self.successes + 1)
        return FailureRun()
