"""All outbound HTTP goes through this module, which decides what addresses are allowed."""

import asyncio
import functools
import socket
import ssl
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from http import HTTPStatus
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address
from pathlib import Path

import httpx

from sarqa.client.retry_after import retry_after_s

Address = IPv4Address | IPv6Address
Network = IPv4Network | IPv6Network

TIMEOUT_S = 20.0
"""This limits one whole attempt, so that a very slow answer cannot make it last longer."""

_CONNECT_TIMEOUT_S = 8.0
_NAT64 = IPv6Network("64:ff9b::/96")
_REJECTIONS = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.FORBIDDEN,  # A firewall answers so to text that it dislikes.
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)


class _ContextForHost(ssl.SSLContext):
    """Checks a certificate against one host's name, although the connection is to an address.

    httpx has an option for that, but ignores it in a proxy's tunnel.
    """

    host: str

    def wrap_bio(
        self,
        incoming: ssl.MemoryBIO,
        outgoing: ssl.MemoryBIO,
        server_side: bool = False,
        server_hostname: str | bytes | None = None,
        session: ssl.SSLSession | None = None,
    ) -> ssl.SSLObject:
        return super().wrap_bio(incoming, outgoing, server_side, self.host, session)


@functools.lru_cache(maxsize=128)
def context_for(host: str, ca_file: Path | None) -> ssl.SSLContext:
    """Trust the system's certificate authorities, and those in `ca_file`."""
    context = _ContextForHost(ssl.PROTOCOL_TLS_CLIENT)
    context.host = host
    context.load_default_certs()
    if ca_file:
        context.load_verify_locations(ca_file)
    return context


class DeliveryError(Exception):
    """A message was not delivered. The text leaves out the URL, which may contain a token."""

    def __init__(
        self,
        cause: str,
        *,
        status: int | None = None,
        retry_after_s: float = 0,
        rejected: bool = False,
    ) -> None:
        """`rejected` means that the receiver objects to this message, and may take another."""
        super().__init__(cause)
        self.rejected = rejected
        self.status = status
        self.retry_after_s = retry_after_s


class UnresolvedHostError(DeliveryError):
    """A host name cannot be resolved at the moment."""


class NothingToSendError(Exception):
    """The receiver has no use for a message, and has not been called."""


def system_resolver(host: str) -> list[str]:
    return [str(info[4][0]) for info in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


@dataclass(frozen=True)
class Proxy:
    """An HTTP proxy. It is given addresses that have been checked, and only trusted names."""

    url: str = field(repr=False)
    direct: Sequence[Network] = ()
    """These networks are reached without the proxy."""
    trusted_hosts: Sequence[str] = ()
    """The administrator has allowed these names, whatever address the proxy finds for them."""


@dataclass(frozen=True)
class _Destination:
    host: str
    proxy_url: str | None


@dataclass(frozen=True)
class Outbound:
    """An HTTP client that posts only to public addresses and to the networks in `allowed`.

    It never posts to a link-local address.
    """

    allowed: Sequence[Network] = ()
    resolver: Callable[[str], list[str]] = system_resolver
    proxy: Proxy | None = None
    ca_file: Path | None = None
    """These certificate authorities are trusted besides the system's."""

    def check(self, url: str) -> None:
        """Raise `DeliveryError` if nothing may be posted to a URL."""
        self._destinations(url)

    def addresses(self, url: str) -> list[Address]:
        """Return the allowed addresses of a URL's host. Raise `DeliveryError` if there are none."""
        host = parse_http_url(url).raw_host.decode()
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
        destinations = self._destinations(url)
        posting = _post(parse_http_url(url), destinations, body, headers, self.ca_file)
        try:
            asyncio.run(asyncio.wait_for(posting, TIMEOUT_S))
        except TimeoutError:
            raise DeliveryError(f"the receiver did not answer in {TIMEOUT_S:g} seconds") from None

    def _destinations(self, url: str) -> list[_Destination]:
        if self.proxy is None:
            return [_Destination(str(address), None) for address in self.addresses(url)]
        host = parse_http_url(url).raw_host.decode()
        if host in self.proxy.trusted_hosts:
            return [_Destination(host, self.proxy.url)]
        try:
            addresses = self.addresses(url)
        except UnresolvedHostError as error:
            advice = "if only the proxy can, add it to SARQA_WEBHOOK_PROXY_HOSTS"
            raise UnresolvedHostError(f"{error}; {advice}") from None
        destinations = []
        for address in addresses:
            if any(address in network for network in self.proxy.direct):
                destinations.append(_Destination(str(address), None))
            elif address.version == 4:  # httpx asks for a tunnel to IPv6 without the brackets.
                destinations.append(_Destination(str(address), self.proxy.url))
        if not destinations:
            raise DeliveryError(f"{host} has no IPv4 address, which the proxy needs")
        return destinations


def parse_http_url(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(url)
        usable = parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 65536
    except (httpx.InvalidURL, UnicodeError):
        usable = False
    if not usable:
        raise DeliveryError("must be an http:// or https:// URL with a host")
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
    url: httpx.URL,
    destinations: Sequence[_Destination],
    body: str,
    headers: Mapping[str, str],
    ca_file: Path | None,
) -> None:
    """Connect to the addresses that were checked. A second DNS look-up could give others."""
    cause = ""
    for destination in destinations:
        client = httpx.AsyncClient(
            timeout=httpx.Timeout(None, connect=_CONNECT_TIMEOUT_S),
            verify=context_for(url.raw_host.decode(), ca_file),
            proxy=destination.proxy_url,
            headers={**headers, "host": url.netloc.decode()},
            trust_env=False,
        )
        target = url.copy_with(host=destination.host)
        try:
            async with client, client.stream("POST", target, content=body) as response:
                if not response.is_success:
                    raise error_for_answer(response.status_code, response.headers)
                return
        except httpx.HTTPError as error:
            way = "through the proxy " if destination.proxy_url else ""
            cause = way + f"({type(error).__name__}: {error})".replace(": )", ")")
    raise DeliveryError(f"the receiver cannot be reached {cause}")


def error_for_answer(status: int, headers: Mapping[str, str]) -> DeliveryError:
    return DeliveryError(
        f"the receiver answered {status}",
        status=status,
        retry_after_s=retry_after_s(headers),
        rejected=status in _REJECTIONS,
    )
