"""A worker's settings, which come from flags or `SARQA_*` variables. The service has them too."""

import os
from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import BeforeValidator, Field, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from sarqa.products.fields import Number
from sarqa.store.database import parse_url, sqlite_url
from workers.file_access import new_worker_name
from workers.limits import JobLimits
from workers.logs import LogFormat, LogLevel
from workers.routes import Name
from workers.setup import WorkerSetup

_Item = TypeVar("_Item")


def _split_commas(value: object) -> object:
    if not isinstance(value, str):
        return value
    return [item.strip() for item in value.split(",") if item.strip()]


CommaSeparated = Annotated[list[_Item], NoDecode, BeforeValidator(_split_commas)]


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class WorkerSettings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="SARQA_",
        env_ignore_empty=True,
        extra="forbid",
        use_attribute_docstrings=True,
        validate_by_name=True,
    )

    data_dir: Path = Path("sarqa-data")
    """The folder that holds the SQLite database and the default product root."""
    database_url: str | None = None
    database_wait_s: Number = Field(300, ge=0, le=1e9)
    """At the start, a PostgreSQL server that is not up yet is waited for this long."""
    broker_url: str | None = None
    """With a Redis URL, Celery workers do the jobs and the service starts none of its own."""
    workers: int = Field(default_factory=lambda: min(_usable_cores(), 8), ge=0, le=1024)
    worker_name: Name | None = None
    queues: CommaSeparated[Name] = []
    """A Celery worker takes its jobs from these queues, and by default from `sarqa`."""
    file_wait_s: Number = Field(JobLimits.file_wait_s, ge=0, le=1e6)
    job_timeout_s: Number = Field(JobLimits.timeout_s, ge=1, le=1e6)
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

    @field_validator("log_format", "log_level", mode="before")
    @classmethod
    def _to_lower_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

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
            name=new_worker_name(self.worker_name),
        )
