"""The service's settings, which come from flags or `SARQA_*` variables."""

import re
import ssl
from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    AliasChoices,
    BeforeValidator,
    Field,
    IPvAnyNetwork,
    StringConstraints,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticUseDefault

from sarqa.monitor.ingest import MAX_BACKLOG
from sarqa.products.fields import Number
from sarqa.products.paths import as_path
from sarqa.store.database import parse_url
from workers.delivery.outbound import DeliveryError, Outbound, Proxy, parse_http_url
from workers.routes import WrittenRoute
from workers.settings import CommaSeparated, WorkerSettings

_Network = Annotated[IPvAnyNetwork, BeforeValidator(lambda text: ip_network(text, strict=False))]
_HostName = Annotated[str, StringConstraints(to_lower=True, pattern=r"^[A-Za-z0-9_.-]+$")]


class Settings(WorkerSettings):
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    tls_cert: Path | None = None
    """With a certificate in PEM format, the service speaks HTTPS, and not HTTP."""
    tls_key: Path | None = None
    """The certificate's private key, unless that is in the same file."""
    product_roots: CommaSeparated[Annotated[Path, AfterValidator(as_path)]] = Field(
        [], validation_alias=AliasChoices("sarqa_product_roots", "sarqa_product_root")
    )
    """The only folders that products may be read from."""
    routes: CommaSeparated[WrittenRoute] = Field([])
    """These send radars' products to named queues of the broker."""
    webhook_allow: CommaSeparated[_Network] = Field([])
    """The private or loopback ranges that webhooks may be sent to."""
    webhook_ca_file: Path | None = None
    """Certificate authorities that are trusted besides the system's."""
    webhook_proxy: str | None = Field(None, repr=False)
    webhook_no_proxy: CommaSeparated[_Network] = Field([])
    """The ranges that are reached without the proxy."""
    webhook_proxy_hosts: CommaSeparated[_HostName] = Field([])
    """The names that are allowed as they are, and that the proxy looks up."""
    heartbeat_url: str | None = Field(None, repr=False)
    """This URL gets a POST at intervals, for as long as a fault would be paged."""
    heartbeat_s: Number = Field(60, ge=0.1, le=1e6)
    public_url: str | None = None
    """The address at which people reach the console. Links in messages start with it."""
    remind_s: Number = Field(3600, ge=0, le=1e9)
    """An alert is sent again at this interval until it is acknowledged. 0 turns reminders off."""
    max_backlog: int = Field(MAX_BACKLOG, ge=1)
    """With this many products waiting, new ones are answered with 429."""
    stall_s: Number = Field(120, ge=1)
    """A queue that has not moved for this long raises `queue_stalled`."""
    watch_disks: CommaSeparated[Path] = Field([])
    """The disks of these folders are watched, besides that of a SQLite database."""
    min_free_gb: Number = Field(2, ge=0)
    """A watched disk with less free space than this raises `disk_filling`."""
    retention_days: Annotated[Number, Field(gt=0, le=1e5)] | None = None
    """Products and resolved alerts are deleted after this long. None keeps them all."""

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_service_link(cls, port: object) -> object:
        """Kubernetes sets SARQA_PORT to the address of a Service that is named sarqa."""
        if isinstance(port, str) and port.startswith("tcp://"):
            raise PydanticUseDefault
        return port

    @field_validator("public_url")
    @classmethod
    def _check_public_url(cls, url: str | None) -> str | None:
        if url is None:
            return None
        if not re.fullmatch(r"https?://[^/\s?#]+/?", url):
            raise ValueError("must be a scheme and a host, such as https://sarqa.example:8443")
        return url.rstrip("/")

    @field_validator("heartbeat_url")
    @classmethod
    def _check_heartbeat_url(cls, url: str | None) -> str | None:
        try:
            return url and str(parse_http_url(url))
        except DeliveryError as error:
            raise ValueError(str(error)) from None

    @field_validator("webhook_proxy")
    @classmethod
    def _check_proxy(cls, url: str | None) -> str | None:
        if url is not None and not re.fullmatch(r"http://[^/\s?#]+/?", url):
            raise ValueError("must be http://HOST:PORT or http://USER:PASSWORD@HOST:PORT")
        return cls._check_heartbeat_url(url)

    @field_validator("webhook_ca_file")
    @classmethod
    def _check_ca_file(cls, file: Path | None) -> Path | None:
        try:
            if file:
                ssl.create_default_context(cafile=file)
        except ssl.SSLError:
            raise ValueError(f"{file} holds no certificate in PEM format") from None
        except OSError as error:
            raise ValueError(f"cannot read {file}: {error.strerror}") from None
        return file

    @model_validator(mode="after")
    def _require_what_a_setting_needs(self) -> Self:
        needs = {
            "tls_key": "tls_cert",
            "routes": "broker_url",
            "webhook_no_proxy": "webhook_proxy",
            "webhook_proxy_hosts": "webhook_proxy",
        }
        for name, needed in needs.items():
            if getattr(self, name) and not getattr(self, needed):
                raise ValueError(f"{name} needs {needed}")
        return self

    @property
    def outbound(self) -> Outbound:
        proxy = None
        if self.webhook_proxy:
            proxy = Proxy(self.webhook_proxy, self.webhook_no_proxy, self.webhook_proxy_hosts)
        return Outbound(self.webhook_allow, proxy=proxy, ca_file=self.webhook_ca_file)

    @property
    def watched_folders(self) -> list[Path]:
        url = parse_url(self.database)
        own = [Path(str(url.database)).parent] if url.drivername == "sqlite" else []
        return [folder.absolute() for folder in (*own, *self.watch_disks)]
