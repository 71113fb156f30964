"""Staying up until told to stop."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def until_stopped() -> Iterator[None]:
    """Let SIGINT, SIGTERM or a closed terminal unwind the block quietly, cleaning up as it goes."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        yield


def idle() -> None:
    while True:
        time.sleep(3600)


@contextmanager
def unwinding() -> Iterator[None]:
    """Let SIGTERM unwind the block as Ctrl-C does, so that it cleans up."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
