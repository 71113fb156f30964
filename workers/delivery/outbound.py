"""All outbound HTTP goes through this module, which decides what addresses are allowed."""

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
"""This limits one whole attempt, so that a very slow answer cannot make it last longer."""

_CONNECT_TIMEOUT_S = 3.0
_NAT64 = IPv6Network("64:ff9b::/96")


class DeliveryError(Exception):
    """A message was not delivered. The text leaves out the URL, which may contain a token."""

    def __init__(self, cause: str, *, permanent: bool = False, retry_after_s: float = 0) -> None:
        super().__init__(cause)
        self.permanent = permanent
        self.retry_after_s = retry_after_s


class UnresolvedHostError(DeliveryError):
    """A host name cannot be resolved at the moment."""


def system_resolver(host: str) -> list[str]:
    return [str(info[4][0]) for info in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


@dataclass(frozen=True)
class Outbound:
    """An HTTP client that posts only to public addresses and to the networks in `allowed`.

    It never posts to a link-local address.
    """

    allowed: Sequence[Network] = ()
    resolver: Callable[[str], list[str]] = system_resolver

    def addresses(self, url: str) -> list[Address]:
        """Return the allowed addresses of a URL's host. Raise `DeliveryError` if there are none."""
        host = _parse_url(url).raw_host.decode()
        try:
            found = [_unmap_ipv4(ip_address(address)) for address in self.resolver(host)]
        except (OSError, UnicodeError):
            raise UnresolvedHostError(f"the name {host} cannot be resolved") from None
        if not found:
            raise UnresolvedHostError(f"the name {host} has no address")
        permitted = [address for address in found if not self.refusal_reason(address)]
        if permitted:
            return permitted
        raise DeliveryError(str(self.refusal_reason(found[0])))

    def refusal_reason(self, address: Address) -> str | None:
        """Return why connecting to an address is refused, or None if it is allowed."""
        target = _final_destination(_unmap_ipv4(address))
        if target.is_link_local:
            return f"{address} is link-local, which is never allowed"
        in_allowed_range = target.is_global or any(target in network for network in self.allowed)
        if in_allowed_range and not (target.is_multicast or target.is_unspecified):
            return None
        return (
            f"{address} is not a public address; to allow it, add its range to SARQA_WEBHOOK_ALLOW"
        )

    def post(self, url: str, body: str, headers: Mapping[str, str]) -> None:
        """Post a body. Raise `DeliveryError` unless the answer is 2xx. Follow no redirect."""
        addresses = self.addresses(url)
        try:
            asyncio.run(
                asyncio.wait_for(_post(_parse_url(url), addresses, body, headers), TIMEOUT_S)
            )
        except TimeoutError:
            raise DeliveryError(f"the receiver did not answer in {TIMEOUT_S:g} seconds") from None


def _parse_url(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(url)
        usable = parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 65536
    except (httpx.InvalidURL, UnicodeError):
        usable = False
    if not usable:
        raise DeliveryError("must be an http:// or https:// URL with a host", permanent=True)
    return parsed


def _unmap_ipv4(address: Address) -> Address:
    """Turn an IPv4-mapped address (::ffff:a.b.c.d) into IPv4. Return any other unchanged."""
    if isinstance(address, IPv6Address):
        return address.ipv4_mapped or address
    return address


def _final_destination(address: Address) -> Address:
    """Return the address that a NAT64 or 6to4 gateway would forward to, or else the address."""
    if isinstance(address, IPv4Address):
        return address
    if address in _NAT64:
        return IPv4Address(address.packed[-4:])
    return address.sixtofour or address


async def _post(
    url: httpx.URL, addresses: Sequence[Address], body: str, headers: Mapping[str, str]
) -> None:
    """Connect to the addresses that were checked. A second DNS look-up could give others."""
    timeout = httpx.Timeout(None, connect=_CONNECT_TIMEOUT_S)
    cause = ""
    async with httpx.AsyncClient(timeout=timeout, verify=_tls_context(), trust_env=False) as client:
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
            retry_after_s=_parse_retry_after_s(response.headers.get("retry-after", "")),
        )


def _parse_retry_after_s(retry_after: str) -> float:
    """Read a Retry-After header, which holds seconds or a date. Return 0 if it is invalid."""
    try:
        date = parsedate_tz(retry_after)
        if date:
            return max(mktime_tz(date) - time.time(), 0)
        return max(int(retry_after[:9]), 0)
    except (ValueError, OverflowError):
        return 0


@functools.cache
def _tls_context() -> ssl.SSLContext:
    """Trust the system's certificate authorities, to which a ground station can add its own."""
    return ssl.create_default_context()
