"""The one door for outbound HTTP, and the rule on where it may lead."""

import functools
import socket
import ssl
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

import httpx

Address = IPv4Address | IPv6Address
Network = IPv4Network | IPv6Network

TIMEOUT_S = 10.0


class DeliveryError(Exception):
    """A message was not taken. The text never holds the URL, which may hold a token."""

    def __init__(self, cause: str, *, permanent: bool = False, retry_after_s: float = 0) -> None:
        super().__init__(cause)
        self.permanent = permanent
        self.retry_after_s = retry_after_s


class UnresolvedHostError(DeliveryError):
    """A name has no address just now."""


def system_resolver(host: str) -> list[str]:
    return [str(info[4][0]) for info in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


@dataclass(frozen=True)
class Outbound:
    """Posts to public addresses, and to others only within `allowed`. Never to link-local ones."""

    allowed: Sequence[Network] = ()
    resolver: Callable[[str], list[str]] = system_resolver

    def addresses(self, url: str) -> list[Address]:
        """The permitted addresses of a URL's host. Raises `DeliveryError` if there are none."""
        host = _parse(url).raw_host.decode()
        try:
            found = [_unmapped(ip_address(address)) for address in self.resolver(host)]
        except (OSError, UnicodeError):
            raise UnresolvedHostError(f"the name {host} cannot be resolved") from None
        if permitted := [address for address in found if self._permits(address)]:
            return permitted
        if found[0].is_link_local:
            raise DeliveryError(f"{found[0]} is link-local, which is never allowed")
        raise DeliveryError(
            f"{found[0]} is not a public address; to allow it, add its range to SARQA_WEBHOOK_ALLOW"
        )

    def post(self, url: str, body: str, headers: Mapping[str, str]) -> None:
        """Returns only after a 2xx. Redirects are not followed."""
        cause = ""
        for address in self.addresses(url):
            try:
                return _post(_parse(url), address, body, headers)
            except httpx.HTTPError as error:
                cause = f"{type(error).__name__}: {error}"
        raise DeliveryError(f"the receiver cannot be reached ({cause})")

    def _permits(self, address: Address) -> bool:
        if address.is_link_local or address.is_multicast or address.is_unspecified:
            return False
        return address.is_global or any(address in network for network in self.allowed)


def _parse(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(url)
        usable = parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 65536
    except (httpx.InvalidURL, UnicodeError):
        usable = False
    if not usable:
        raise DeliveryError("must be an http:// or https:// URL with a host", permanent=True)
    return parsed


def _unmapped(address: Address) -> Address:
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address


def _post(url: httpx.URL, address: Address, body: str, headers: Mapping[str, str]) -> None:
    """Connect to the very address that was checked, so that a second look-up cannot differ."""
    with (
        httpx.Client(timeout=TIMEOUT_S, verify=_tls(), trust_env=False) as client,
        client.stream(
            "POST",
            url.copy_with(host=str(address)),
            content=body,
            headers={**headers, "host": url.netloc.decode()},
            extensions={"sni_hostname": url.raw_host.decode()},
        ) as response,
    ):
        if not response.is_success:
            retry_after = response.headers.get("retry-after", "")
            raise DeliveryError(
                f"the receiver answered {response.status_code}",
                permanent=response.status_code == httpx.codes.GONE,
                retry_after_s=float(retry_after) if retry_after.isdecimal() else 0,
            )


@functools.cache
def _tls() -> ssl.SSLContext:
    """The system's authorities, among which a ground station can put its own."""
    return ssl.create_default_context()
