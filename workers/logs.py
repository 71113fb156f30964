"""One way of logging for every process: a JSON object a line, or plain text on a terminal."""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any, Literal, Protocol

LogFormat = Literal["auto", "json", "text"]
LogLevel = Literal["debug", "info", "warning", "error"]

_SUBJECT: ContextVar[tuple[tuple[str, str], ...]] = ContextVar("subject", default=())


class _Named(Protocol):
    @property
    def product_id(self) -> str: ...
    @property
    def radar_id(self) -> str: ...


@contextmanager
def about(product: _Named) -> Iterator[None]:
    """Whatever is logged within the block carries the product's ids."""
    token = _SUBJECT.set((("product_id", product.product_id), ("radar_id", product.radar_id)))
    try:
        yield
    finally:
        _SUBJECT.reset(token)


def configure_logging(style: LogFormat, level: LogLevel) -> None:
    """`level` is sarqa's own. Libraries stay at warnings, since some log whole URLs below that."""
    as_json = style == "json" or (style == "auto" and not sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if as_json else _Text("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # A log on a full disk has nowhere to complain to.
    for name in ("service", "workers"):
        logging.getLogger(name).setLevel(level.upper())
    silence_format_libraries()


def silence_format_libraries() -> None:
    """tifffile logs each odd field of a good file, and a bad file gets an error of our own."""
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": record.getMessage(),
        } | _fields(record)
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)


class _Text(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        fields = "".join(f" {name}={value!r}" for name, value in _fields(record).items())
        # A file's name or content must not forge a line, or drive the terminal.
        line = super().formatMessage(record)
        return "".join(it if it.isprintable() else repr(it)[1:-1] for it in line) + fields


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    return dict(_SUBJECT.get()) | getattr(record, "fields", {})
