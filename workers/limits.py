"""How long a job may wait, and how long it may take."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class JobLimits:
    file_wait_s: float = 20.0
    """A missing or unreadable file is waited for this long after it was missed or written to."""
    timeout_s: float = 900.0

    @property
    def quiet_s(self) -> float:
        """A file that has not been written to for this long is taken to be whole."""
        return self.file_wait_s / 4

    @property
    def longest_wait_s(self) -> float:
        """A file that never stops changing fails its product after this long."""
        return 15 * max(self.file_wait_s, 1)
