"""The one door for outbound HTTP, and the rule on where it may lead."""

import asyncio
import functools
import socket
import ssl
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

import httpx

Address = IPv4Address | IPv6Address
Network = IPv4Network | IPv6Network

TIMEOUT_S = 10.0
"""For the whole of one attempt, so that an answer that trickles in cannot hold it up."""

_CONNECT_S = 3.0
_NAT64 = IPv6Network("64:ff9b::/96")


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
        if not found:
            raise UnresolvedHostError(f"the name {host} has no address")
        if permitted := [address for address in found if not self.objection(address)]:
            return permitted
        raise DeliveryError(str(self.objection(found[0])))

    def objection(self, address: Address) -> str | None:
        """Why an address may not be connected to."""
        target = _behind(_unmapped(address))
        if target.is_link_local:
            return f"{address} is link-local, which is never allowed"
        listed = target.is_global or any(target in network for network in self.allowed)
        if listed and not (target.is_multicast or target.is_unspecified):
            return None
        return (
            f"{address} is not a public address; to allow it, add its range to SARQA_WEBHOOK_ALLOW"
        )

    def post(self, url: str, body: str, headers: Mapping[str, str]) -> None:
        """Returns only after a 2xx. Redirects are not followed."""
        addresses = self.addresses(url)
        try:
            asyncio.run(asyncio.wait_for(_post(_parse(url), addresses, body, headers), TIMEOUT_S))
        except TimeoutError:
            raise DeliveryError(f"the receiver did not answer in {TIMEOUT_S:g} seconds") from None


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


def _behind(address: Address) -> Address:
    """Where a NAT64 or a 6to4 gateway would send it on to."""
    if isinstance(address, IPv4Address):
        return address
    return IPv4Address(address.packed[-4:]) if address in _NAT64 else address.sixtofour or address


async def _post(
    url: httpx.URL, addresses: Sequence[Address], body: str, headers: Mapping[str, str]
) -> None:
    """Connect to the very addresses that were checked, so that a second look-up cannot differ."""
    timeout, cause = httpx.Timeout(None, connect=_CONNECT_S), ""
    async with httpx.AsyncClient(timeout=timeout, verify=_tls(), trust_env=False) as client:
        for address in addresses:
            try:
                async with client.stream(
                    "POST",
                    url.copy_with(host=str(address)),
                    content=body,
                    headers={**headers, "host": url.netloc.decode()},
                    extensions={"sni_hostname": url.raw_host.decode()},
                ) as response:
                    return _require_success(response)
            except httpx.HTTPError as error:
                cause = f"{type(error).__name__}: {error}".removesuffix(": ")
    raise DeliveryError(f"the receiver cannot be reached ({cause})")


def _require_success(response: httpx.Response) -> None:
    if not response.is_success:
        raise DeliveryError(
            f"the receiver answered {response.status_code}",
            permanent=response.status_code == httpx.codes.GONE,
            retry_after_s=_seconds(response.headers.get("retry-after", "")),
        )


def _seconds(retry_after: str) -> float:
    """The header gives seconds, or a date."""
    try:
        date = parsedate_tz(retry_after)
        return max(mktime_tz(date) - time.time() if date else int(retry_after[:9]), 0)
    except (ValueError, OverflowError):
        return 0


@functools.cache
def _tls() -> ssl.SSLContext:
    """The system's authorities, among which a ground station can put its own."""
    return ssl.create_default_context()
