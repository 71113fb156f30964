"""The service's settings, which come from flags or `SARQA_*` variables."""

import os
import re
from ipaddress import ip_network
from pathlib import Path
from typing import Annotated

from pydantic import AliasChoices, BeforeValidator, Field, IPvAnyNetwork, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from sarqa.monitor.ingest import MAX_BACKLOG
from sarqa.products.fields import Number
from sarqa.store.database import parse_url, sqlite_url
from workers.limits import JobLimits
from workers.logs import LogFormat, LogLevel
from workers.setup import WorkerSetup


def _split_commas(value: object) -> object:
    if not isinstance(value, str):
        return value
    return [item.strip() for item in value.split(",") if item.strip()]


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="SARQA_",
        env_ignore_empty=True,
        extra="forbid",
        use_attribute_docstrings=True,
        validate_by_name=True,
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    data_dir: Path = Path("sarqa-data")
    """The folder that holds the SQLite database and the default product root."""
    product_roots: Annotated[list[Path], NoDecode, BeforeValidator(_split_commas)] = Field(
        [], validation_alias=AliasChoices("sarqa_product_roots", "sarqa_product_root")
    )
    """The only folders that products may be read from."""
    database_url: str | None = None
    broker_url: str | None = None
    """With a Redis URL, Celery workers do the jobs and the service starts none of its own."""
    workers: int = Field(default_factory=lambda: min(_usable_cores(), 8), ge=0, le=1024)
    webhook_allow: Annotated[list[IPvAnyNetwork], NoDecode] = []
    """The private or loopback ranges that webhooks may be sent to."""
    public_url: str | None = None
    """The address at which people reach the console. Links in messages start with it."""
    remind_s: Number = Field(3600, ge=0, le=1e9)
    """An alert is sent again at this interval until it is acknowledged. 0 turns reminders off."""
    max_backlog: int = Field(MAX_BACKLOG, ge=1)
    """With this many products waiting, new ones are answered with 429."""
    file_wait_s: Number = Field(JobLimits.file_wait_s, ge=0, le=1e6)
    job_timeout_s: Number = Field(JobLimits.timeout_s, ge=1, le=1e6)
    stall_s: Number = Field(120, ge=1)
    """A queue that has not moved for this long raises `queue_stalled`."""
    retention_days: Annotated[Number, Field(gt=0, le=1e5)] | None = None
    """Products and resolved alerts are deleted after this long. None keeps them all."""
    log_format: LogFormat = "auto"
    log_level: LogLevel = "info"

    @field_validator("database_url")
    @classmethod
    def _check_database_url(cls, url: str | None) -> str | None:
        if url is not None:
            parse_url(url)
        return url

    @field_validator("broker_url")
    @classmethod
    def _check_broker_url(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://", "redis+socket://")):
            raise ValueError("must be a Redis URL such as redis://HOST:6379/0")
        return url

    @field_validator("public_url")
    @classmethod
    def _check_public_url(cls, url: str | None) -> str | None:
        if url is None:
            return None
        if not re.fullmatch(r"https?://[^/\s?#]+/?", url):
            raise ValueError("must be a scheme and a host, such as https://sarqa.example:8443")
        return url.rstrip("/")

    @field_validator("log_format", "log_level", mode="before")
    @classmethod
    def _to_lower_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("webhook_allow", mode="before")
    @classmethod
    def _parse_networks(cls, value: object) -> object:
        items = _split_commas(value)
        if not isinstance(items, list):
            return items
        return [ip_network(item, strict=False) for item in items]

    @property
    def sqlite_file(self) -> Path:
        return self.data_dir.absolute() / "sarqa.db"

    @property
    def database(self) -> str:
        """The URL of the database in use: `database_url` if it is set, or else the SQLite file."""
        return self.database_url or sqlite_url(self.sqlite_file)

    @property
    def worker_setup(self) -> WorkerSetup:
        return WorkerSetup(
            database_url=self.database,
            limits=JobLimits(file_wait_s=self.file_wait_s, timeout_s=self.job_timeout_s),
            log_format=self.log_format,
            log_level=self.log_level,
        )
