"""Stands between FFmpeg and an RTMP or RTSP server, so that FFmpeg only ever dials loopback."""

import contextlib
import selectors
import socket
import ssl
import threading
from collections.abc import Callable, Iterator
from io import BufferedReader, RawIOBase
from typing import Any, Self

import httpx

from tasks_api import outbound
from tasks_api.outbound import OutboundError
from tasks_api.rooms.addresses import DEFAULT_PORTS

# Reads what the server sends, and yields what FFmpeg may have.
Sieve = Callable[[BufferedReader], Iterator[bytes]]

# Not the one for HTTP, which asks servers for that protocol.
_TLS = httpx.create_ssl_context()
_CHUNK_BYTES = 64 * 1024
# RTMP's password exchange takes three.
_MOST_CONNECTIONS = 3


def everything(reader: BufferedReader) -> Iterator[bytes]:
    while chunk := reader.read1(_CHUNK_BYTES):
        yield chunk


class Relay:
    def __init__(self, url: httpx.URL, sieve: Sieve = everything) -> None:
        self._url, self._sieve = url, sieve
        # What the connection or the sieve raised. FFmpeg itself only sees the line go dead.
        self.error: OutboundError | None = None
        self._sockets: list[socket.socket] = []

    def __enter__(self) -> Self:
        first = self._connect()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._sockets += [first, self._listener]
        threading.Thread(target=self._serve, args=[first], name="relay", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.cut_off()
        for connection in self._sockets:
            connection.close()

    def cut_off(self) -> None:
        for connection in self._sockets:
            _shut(connection)

    def _connect(self) -> socket.socket:
        host, port = self._url.host, self._url.port or DEFAULT_PORTS[self._url.scheme]
        for address in outbound.allowed_addresses(host):
            try:
                connection = socket.create_connection((address, port), outbound.CONNECT_SECONDS)
                if self._url.scheme.endswith("s"):
                    connection = _TLS.wrap_socket(connection, server_hostname=host)
            except OSError as error:
                cause = error.reason if isinstance(error, ssl.SSLError) else error.strerror
                continue
            return connection
        message = f"The connection to {host} failed: {cause or 'timed out'}."
        raise OutboundError("connection_failed", message, temporary=True)

    def _serve(self, first: socket.socket) -> None:
        try:
            for number in range(_MOST_CONNECTIONS):
                client, _ = self._listener.accept()
                self._sockets.append(client)
                server = self._connect() if number else first
                self._sockets.append(server)
                with contextlib.suppress(OSError):
                    for chunk in self._sieve(BufferedReader(_Duplex(client, server))):
                        client.sendall(chunk)
                _shut(client)
                _shut(server)
        except OutboundError as error:
            self.error = error
        except (OSError, ValueError):
            pass  # It was closed.
        finally:
            self.cut_off()


class _Duplex(RawIOBase):
    """Reads the server, and meanwhile sends it what FFmpeg says. TLS allows only one thread."""

    def __init__(self, client: socket.socket, server: socket.socket) -> None:
        self._client, self._server = client, server
        self._ready = selectors.PollSelector()
        for connection in (client, server):
            self._ready.register(connection, selectors.EVENT_READ)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        # TLS may hold bytes that the socket no longer shows, so a read comes before any wait.
        wait = 0
        while True:
            if any(key.fileobj is self._client for key, _ in self._ready.select(wait)):
                if not (said := self._client.recv(_CHUNK_BYTES)):
                    return 0
                self._server.settimeout(outbound.CONNECT_SECONDS)
                self._server.sendall(said)
            self._server.setblocking(False)
            with contextlib.suppress(BlockingIOError, ssl.SSLWantReadError):
                return self._server.recv_into(buffer)
            wait = 1


def _shut(connection: socket.socket) -> None:
    with contextlib.suppress(OSError):
        # The plain socket's method, since a TLS socket's would go on to read in the clear.
        socket.socket.shutdown(connection, socket.SHUT_RDWR)
