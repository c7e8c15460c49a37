"""Reads a stream from its address. Every connection is opened by the outbound guard."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

import av
import httpx
from av.container import InputContainer

from detection.live.arrivals import PROBING, Arrival, Run, runs_in
from detection.media.containers import READ_ERRORS
from tasks_api import outbound
from tasks_api.errors import Refusal
from tasks_api.jobs import playlists
from tasks_api.json_input import read_json
from tasks_api.outbound import OutboundError
from tasks_api.rooms import hls, rtsp
from tasks_api.rooms.addresses import DEFAULT_PORTS, Whereabouts, parse_address
from tasks_api.rooms.relay import Relay

STALL_SECONDS = hls.STALL_SECONDS
_FOR_EVER = 30 * 86_400


class Puller:
    """One address, over any number of connections."""

    def __init__(self, where: Whereabouts) -> None:
        self._where = where
        self._stopping = threading.Event()
        self._relay: Relay | None = None
        self._follower = hls.Follower(self._stopping)
        self._file_read: object = None

    def stop(self) -> None:
        self._stopping.set()
        if relay := self._relay:
            relay.cut_off()

    def arrivals(self) -> Iterator[Arrival]:
        """Those of one connection."""
        url = parse_address(self._looked_up() if self._where.address_at else self._where.url)
        if url.scheme.startswith("http"):
            return self._over_http(url)
        return self._over_rtmp(url) if url.scheme.startswith("rtmp") else self._over_rtsp(url)

    def _looked_up(self) -> str:
        try:
            found = read_json(hls.fetch(self._where.url, 1024**2, headers=self._where.headers)[1])
            for step in self._where.address_at.split("/"):
                found = found[int(step)] if isinstance(found, list) else found[step]
        except (Refusal, LookupError, ValueError, TypeError):
            found = None
        if not isinstance(found, str):
            message = f"The answer is not JSON with an address at {self._where.address_at}."
            raise OutboundError("invalid_url", message)
        return found

    def _over_http(self, url: httpx.URL) -> Iterator[Arrival]:
        with hls.get(str(url), _FOR_EVER) as response:
            head, body = playlists.peek(self._until_stopped(response.iter_bytes()))
            if not playlists.PLAYLIST.match(head):
                # A body of a stated length is a file. Read at every try, it would never be idle.
                identity = [response.headers.get(name) for name in ("Content-Length", "ETag")]
                if not identity[0] or identity != self._file_read:
                    yield from runs_in(body)
                    self._file_read = identity
                return
            playlist = playlists.Playlist.parse(response.url, body)
        yield from self._follower.follow(playlist)

    def _over_rtmp(self, url: httpx.URL) -> Iterator[Arrival]:
        application = url.raw_path.decode().partition("?")[0].rpartition("/")[0]
        port = url.port or DEFAULT_PORTS[url.scheme]
        # Servers choose the virtual host by the name in tcUrl.
        host = f"[{url.host}]" if ":" in url.host else url.host
        options = {"rtmp_tcurl": f"{url.scheme}://{host}:{port}{application}", "rtmp_buffer": "100"}
        # As plain bytes, so that a change of tracks is seen as in HTTP-FLV.
        with self._through(Relay(url), url, "data", options) as container:
            yield from runs_in(_bytes_of(container, url))

    def _over_rtsp(self, url: httpx.URL) -> Iterator[Arrival]:
        options = PROBING | {"rtsp_transport": "tcp", "allowed_media_types": "video+audio"}
        for redirects_left in range(outbound.MAX_REDIRECTS, -1, -1):
            try:
                with self._through(
                    Relay(url, rtsp.without_redirects), url, "rtsp", options
                ) as each:
                    yield Run(each)
                return
            except rtsp.Redirected as redirect:
                url = parse_address(redirect.location)
                if not (redirects_left and url.scheme.startswith("rtsp")):
                    raise

    @contextlib.contextmanager
    def _through(
        self, relay: Relay, url: httpx.URL, format_name: str, options: dict[str, str]
    ) -> Iterator[InputContainer]:
        scheme = url.scheme.removesuffix("s")
        password = f"{url.userinfo.decode()}@" if url.userinfo else ""
        guards = {"protocol_whitelist": "rtmp,tcp" if scheme == "rtmp" else "tcp"}
        with relay:
            self._relay = relay
            local = f"{scheme}://{password}127.0.0.1:{relay.port}{url.raw_path.decode()}"
            try:
                container = av.open(
                    local,
                    "r",
                    format_name,
                    options | guards,
                    timeout=STALL_SECONDS,
                    metadata_errors="replace",
                )
            except READ_ERRORS as error:
                raise relay.error or _explain(error, url) from None
            with container:
                try:
                    yield container
                finally:
                    # Or closing would wait for a stalled server to answer.
                    relay.cut_off()

    def _until_stopped(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            yield chunk
            if self._stopping.is_set():
                return


def _bytes_of(container: InputContainer, url: httpx.URL) -> Iterator[bytes]:
    try:
        yield from map(bytes, container.demux())
    except READ_ERRORS as error:
        raise _explain(error, url) from None


def _explain(error: Any, url: httpx.URL) -> OutboundError:
    """FFmpeg's whole message holds the address, with its password."""
    if isinstance(error, av.error.ExitError):
        message = f"{url.host} sent no media for {STALL_SECONDS} seconds."
        return OutboundError("timeout", message, temporary=True)
    cause = getattr(error, "strerror", None) or type(error).__name__
    return OutboundError(
        "connection_failed", f"{url.host} gave no stream: {cause}.", temporary=True
    )
