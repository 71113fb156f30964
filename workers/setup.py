"""What a worker process is told, and how it prepares itself."""

import ctypes
import gc
from contextlib import suppress
from dataclasses import dataclass, field

from sarqa.store import Database
from workers.limits import JobLimits
from workers.logs import LogFormat, LogLevel, configure_logging

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_REUSED_BYTES = 40 << 20
_KEPT_BYTES = 128 << 20


@dataclass(frozen=True, kw_only=True)
class WorkerSetup:
    database_url: str = field(repr=False)
    limits: JobLimits
    log_format: LogFormat
    log_level: LogLevel

    def start(self) -> Database:
        """Call it in the worker's own process."""
        configure_logging(self.log_format, self.log_level)
        _reuse_buffers()
        gc.freeze()  # The libraries' million objects need not be searched for garbage again.
        return Database(self.database_url)


def _reuse_buffers() -> None:
    """glibc hands each image's memory back, and getting it again costs as much as reading it."""
    with suppress(AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _REUSED_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
