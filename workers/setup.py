"""The settings of a worker process, and the steps that it takes when it starts."""

import ctypes
import gc
from contextlib import suppress
from dataclasses import dataclass, field

from sarqa.store import SCHEMA, Database
from workers.file_access import new_worker_name
from workers.limits import JobLimits
from workers.logs import LogFormat, LogLevel, silence_format_libraries

# These are glibc's numbers for two parameters of `mallopt`.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3

_MMAP_THRESHOLD_BYTES = 80 << 20
"""A smaller buffer comes from the heap, where its memory can be reused."""
_TRIM_THRESHOLD_BYTES = 384 << 20
"""The heap keeps up to this much free memory."""


@dataclass(frozen=True, kw_only=True)
class WorkerSetup:
    database_url: str = field(repr=False)
    limits: JobLimits
    log_format: LogFormat
    log_level: LogLevel
    name: str = field(default_factory=new_worker_name)

    def start(self) -> Database:
        """Prepare the current process as a worker, and open its database."""
        silence_format_libraries()
        reuse_buffers()
        # The libraries have made about a million objects, which the collector need not scan again.
        gc.freeze()
        # PostgreSQL allows 100 connections by default, and each host has many such processes.
        return Database(self.database_url, schema=SCHEMA, kept_connections=1)


def reuse_buffers() -> None:
    """Make glibc keep freed memory for the next image.

    By default it returns an image's memory to the system. Getting that memory again takes as
    long as reading the image.
    """
    with suppress(AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _MMAP_THRESHOLD_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _TRIM_THRESHOLD_BYTES)
