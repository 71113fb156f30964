"""How the certificates of receivers are checked."""

import functools
import ssl
from pathlib import Path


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
