"""Follows a live HLS playlist. FFmpeg is given each segment's bytes, and no address."""

import contextlib
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from itertools import zip_longest
from time import monotonic
from typing import Any

import httpx

from detection.live.arrivals import Run, run_of_segment
from tasks_api import outbound
from tasks_api.jobs import playlists
from tasks_api.jobs.playlists import Playlist
from tasks_api.outbound import OutboundError

STALL_SECONDS = 10
_REQUEST_SECONDS = 30
_LARGEST_SEGMENT = 64 * 1024**2
# How much of what a running playlist already lists is checked.
_JOINS_AT_SECONDS = 20


@contextlib.contextmanager
def get(
    url: str, deadline: float, span: range | None = None, headers: dict[str, str] | None = None
) -> Iterator[httpx.Response]:
    asked: AbstractContextManager[httpx.Response] = outbound.request(
        "GET",
        url,
        headers={"Range": f"bytes={span.start}-{span.stop - 1}"} if span else headers,
        deadline_seconds=deadline,
        silence_seconds=STALL_SECONDS,
        # A client's headers are credentials, meant for that one address.
        follow_redirects=not headers,
    )
    with asked as response:
        if response.status_code != (206 if span else 200):
            message = f"{response.url.host} answered {response.status_code}."
            raise OutboundError("download_failed", message, temporary=True)
        yield response


def fetch(
    url: str, most_bytes: int, span: range | None = None, headers: dict[str, str] | None = None
) -> tuple[httpx.URL, bytes]:
    """Also gives the address after any redirects."""
    with get(url, _REQUEST_SECONDS, span, headers) as response:
        return response.url, outbound.read_body(response, most_bytes)


def _load(url: str) -> Playlist:
    final, text = fetch(url, playlists.LARGEST_TEXT_BYTES)
    return Playlist.parse(final, [text])


@dataclass
class _Place:
    """How far one rendition has been read. It outlasts a lost connection."""

    seen: dict[tuple[int, str], None] = field(default_factory=dict)
    last_number: int | None = None
    # The latest header and key, by address.
    kept: dict[str, tuple[str, bytes]] = field(default_factory=dict)


class Follower:
    def __init__(self, stopping: threading.Event) -> None:
        self._stopping = stopping
        self._places = (_Place(), _Place())

    def follow(self, first: Playlist) -> Iterator[Run]:
        """Until the playlist ends."""
        listed = [_load(url) for url in _renditions(first)] or [first]
        grew_at = monotonic()
        while True:
            news = [_unseen(*pair) for pair in zip(listed, self._places, strict=False)]
            for together in zip_longest(*news):
                for playlist, place, new in zip(listed, self._places, together, strict=False):
                    if new and not self._stopping.is_set():
                        yield from _read(playlist, place, *new)
                        grew_at = monotonic()
            pace = float(listed[0].content.target_duration or 2)
            if all(playlist.content.is_endlist for playlist in listed):
                return
            if monotonic() - grew_at > STALL_SECONDS + 3 * pace:
                raise OutboundError("timeout", "The playlist has stopped growing.", temporary=True)
            if self._stopping.wait(min(max(pace / 4, 0.25), 1)):
                return
            listed = [_load(str(playlist.url)) for playlist in listed]


def _renditions(master: Playlist) -> list[str]:
    """Of a master playlist: the best variant, and its sound if that is listed apart."""
    if not master.content.playlists:
        return []
    best = max(master.content.playlists, key=lambda variant: variant.stream_info.bandwidth or 0)
    sounds = [each for each in best.media if each.type == "AUDIO" and each.uri != best.uri]
    sound = max(sounds, key=lambda each: each.default == "YES", default=None)
    return [master.resolve(uri) for uri in (best.uri, sound and sound.uri) if uri]


def _unseen(playlist: Playlist, place: _Place) -> list[tuple[Any, range | None]]:
    listed, offset = [], 0
    # In low-latency HLS, the last entry has parts and no address yet.
    for segment in (each for each in playlist.content.segments if each.uri):
        span = playlists.byte_span(segment.byterange, offset)
        offset = span.stop if span else 0
        listed.append((segment, span))
    if not (place.seen or playlist.content.is_endlist):
        seconds = 0.0
        for segment, _ in reversed(listed):
            if seconds >= _JOINS_AT_SECONDS:
                place.seen[_identity(segment)] = None
            seconds += segment.duration or 0
    for old in list(place.seen)[: -2 * len(listed) - 100]:
        del place.seen[old]
    return [(segment, span) for segment, span in listed if _identity(segment) not in place.seen]


def _identity(segment: Any) -> tuple[int, str]:
    # Numbers start again with a new broadcast, and a query's token can change at every load.
    return segment.media_sequence, segment.uri.partition("?")[0]


def _read(playlist: Playlist, place: _Place, segment: Any, span: range | None) -> Iterator[Run]:
    def kept(what: str, uri: str, span: range | None = None) -> bytes:
        url = playlist.resolve(uri)
        if place.kept.get(what, ("",))[0] != f"{url} {span}":
            place.kept[what] = f"{url} {span}", fetch(url, 1024**2, span)[1]
        return place.kept[what][1]

    try:
        content = fetch(playlist.resolve(segment.uri), _LARGEST_SEGMENT, span)[1]
    except OutboundError as error:
        # One that is refused or missing leaves a gap. Only a broken connection is tried again.
        if error.code not in ("connection_failed", "timeout"):
            place.seen[_identity(segment)] = None
        raise
    if (key := segment.key) and key.method != "NONE":
        playlists.refuse_drm(key)
        iv = key.iv or hex(segment.media_sequence)
        content = b"".join(playlists.decrypted([content], kept("key", key.uri), iv))
    if header := segment.init_section:
        content = kept("header", header.uri, playlists.byte_span(header.byterange, 0)) + content
    place.seen[_identity(segment)] = None
    follows = place.last_number in (None, segment.media_sequence - 1)
    for run in run_of_segment(content, is_seamless=follows):
        place.last_number = segment.media_sequence
        yield run
