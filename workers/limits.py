"""How long a job may wait, and how long it may take."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class JobLimits:
    file_wait_s: float = 20.0
    """For a file that is missing or unreadable, from when it was posted or last written to."""
    timeout_s: float = 900.0
