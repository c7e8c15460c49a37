"""The one way out to addresses that users name.

The guard sits where the socket opens. It resolves the name once and connects to an address that
it has checked, so neither a redirect nor a second look-up can lead anywhere else.
"""

import contextlib
import ipaddress
import socket
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import httpcore
import httpx
from django.conf import settings
from django.utils.http import parse_http_date_safe

MAX_REDIRECTS = 5
CONNECT_SECONDS = 10
SILENCE_SECONDS = 30
TEMPORARY_STATUSES = {408, 429, 500, 502, 503, 504}
NAT64 = ipaddress.ip_network("64:ff9b::/96")
Address = ipaddress.IPv4Address | ipaddress.IPv6Address


class OutboundError(Exception):
    def __init__(self, code: str, message: str, *, temporary: bool = False) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.temporary = temporary


def is_allowed(address: Address) -> bool:
    if isinstance(address, ipaddress.IPv6Address):
        translated = ipaddress.IPv4Address(int(address) & 0xFFFFFFFF) if address in NAT64 else None
        address = address.ipv4_mapped or address.sixtofour or translated or address
    if any(address in network for network in settings.ALLOW_NETWORKS):
        return True
    site_local = isinstance(address, ipaddress.IPv6Address) and address.is_site_local
    return address.is_global and not (address.is_multicast or address.is_reserved or site_local)


def allowed_addresses(host: str, *, resolve: bool = True) -> list[str]:
    """The addresses of `host` that may be reached. Without `resolve`, a name gives none."""
    flags = 0 if resolve else socket.AI_NUMERICHOST
    try:
        answers = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM, flags=flags)
    except (OSError, UnicodeError) as error:
        if not resolve:
            return []
        temporary = getattr(error, "errno", None) == socket.EAI_AGAIN
        message = f"The name {host} could not be resolved."
        raise OutboundError("unknown_host", message, temporary=temporary) from error
    found = [str(answer[4][0]) for answer in answers]
    allowed = [address for address in found if is_allowed(ipaddress.ip_address(address))]
    if not allowed:
        raise OutboundError(
            "address_not_allowed",
            f"{host} is a private or reserved address. "
            "The operator can allow its range in SCREENROOM_ALLOW_NETWORKS.",
        )
    return allowed


def parse_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
        host = url.host
    except (httpx.InvalidURL, UnicodeError) as error:
        raise OutboundError("invalid_url", f"This is not a valid URL: {error}") from error
    if url.scheme not in ("http", "https") or not host:
        raise OutboundError(
            "invalid_url", "The URL must begin with http:// or https:// and a host."
        )
    if url.port is not None and not 0 < url.port < 65536:
        raise OutboundError("invalid_url", "The URL's port must lie between 1 and 65535.")
    return url


def without_secrets(text: str) -> str:
    """The URL less its password and query, which is where signed links keep their key."""
    return str(parse_url(text).copy_with(userinfo=b"", query=None, fragment=None))


@contextlib.contextmanager
def request(
    method: str,
    url: str,
    *,
    deadline_seconds: float,
    headers: Mapping[str, str] | None = None,
    body: bytes | Iterable[bytes] | None = None,
    follow_redirects: bool = False,
    silence_seconds: float = SILENCE_SECONDS,
) -> Iterator[httpx.Response]:
    """Send one request and yield its response, unread. Every failure is an `OutboundError`."""
    target = parse_url(url)
    backend = _GuardedBackend()
    watchdog = threading.Timer(deadline_seconds, backend.cut_off)
    watchdog.daemon = True
    watchdog.start()
    client = httpx.Client(
        transport=_GuardedTransport(backend),
        # A proxy would connect on our behalf, past the guard.
        trust_env=False,
        timeout=httpx.Timeout(silence_seconds, connect=CONNECT_SECONDS),
        max_redirects=MAX_REDIRECTS,
        headers={"User-Agent": "Screenroom", "Accept-Encoding": "identity"},
    )
    try:
        with (
            client,
            client.stream(
                method, target, headers=headers, content=body, follow_redirects=follow_redirects
            ) as response,
        ):
            yield response
        if backend.was_cut_off:
            # A body with no stated length ends without an error when its socket is shut.
            raise httpx.ReadTimeout("deadline")
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise _explain(error, target.host, late=backend.was_cut_off) from error
    finally:
        watchdog.cancel()
        backend.close()


def at_most(chunks: Iterable[bytes], limit: int, what: str) -> bytes:
    """A body that is held in memory, and so must have an end."""
    content = bytearray()
    for chunk in chunks:
        content += chunk
        if len(content) > limit:
            raise OutboundError("download_failed", f"{what} is over {limit:,} bytes.")
    return bytes(content)


def read_body(response: httpx.Response, limit: int) -> bytes:
    return at_most(response.iter_bytes(), limit, f"The answer of {response.url.host}")


def retry_after(header: str) -> float:
    """The seconds that a `Retry-After` header asks for."""
    if header.isdecimal():
        return float(header)
    return max(0.0, (parse_http_date_safe(header) or 0) - time.time())


def _explain(error: Exception, host: str, *, late: bool) -> OutboundError:
    if late or isinstance(error, httpx.TimeoutException):
        return OutboundError("timeout", f"{host} took too long to answer.", temporary=True)
    if isinstance(error, httpx.TooManyRedirects):
        return OutboundError("too_many_redirects", f"{host} redirected over {MAX_REDIRECTS} times.")
    if isinstance(error, httpx.UnsupportedProtocol | httpx.InvalidURL):
        return OutboundError("invalid_url", f"{host} redirected to a URL that is not HTTP.")
    return OutboundError(
        "connection_failed", f"The connection to {host} failed: {error}", temporary=True
    )


class _GuardedBackend(httpcore.SyncBackend):
    def __init__(self) -> None:
        self.was_cut_off = False
        self._sockets: list[socket.socket] = []

    def connect_tcp(self, host: str, *args: Any, **kwargs: Any) -> httpcore.NetworkStream:
        failure: Exception = httpcore.ConnectTimeout()
        for address in allowed_addresses(host):
            try:
                stream = super().connect_tcp(address, *args, **kwargs)
            except (httpcore.ConnectError, httpcore.ConnectTimeout) as error:
                failure = error
                continue
            # A duplicate still reaches the connection after TLS has taken over the original.
            self._sockets.append(stream.get_extra_info("socket").dup())
            if self.was_cut_off:
                self.cut_off()
            return stream
        raise failure

    def cut_off(self) -> None:
        """End a peer that drips bytes just fast enough to beat the read timeout."""
        self.was_cut_off = True
        for connection in self._sockets:
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        for connection in self._sockets:
            connection.close()


class _GuardedTransport(httpx.HTTPTransport):
    # Loading the certificates takes tens of milliseconds, so it is done once.
    _tls = httpx.create_ssl_context()

    def __init__(self, backend: _GuardedBackend) -> None:
        # httpx has no argument for the network backend, so the pool is made here.
        self._pool = httpcore.ConnectionPool(ssl_context=self._tls, network_backend=backend)
