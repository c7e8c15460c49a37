"""Decides how much of each video packet is decoded, so that unsampled frames cost little.

The sampled frames come out exactly as a full decoding gives them. Every packet still goes through
the decoder, which keeps its parameters current and shows a broken structure.
"""

import re
from collections import deque
from collections.abc import Callable, Iterator
from enum import StrEnum

from av.packet import Packet

CODECS = ("h264", "hevc")
# These say when each packet is shown.
FORMATS = ("mov", "matroska", "flv", "mpegts")
# Neither codec shows a frame further than this from where it is stored.
_REORDERING = 16
_MOST_BYTES_HELD = 16 * 2**20
_MOST_PACKETS_HELD = 2000
_CAPTIONS_MARK = b"GA94"
_START_CODE = re.compile(b"\0\0\1(..)", re.DOTALL)
_H264_FRESH_START, _HEVC_FRESH_STARTS = 5, (19, 20)


class Skip(StrEnum):
    """FFmpeg's `skip_frame`."""

    NOTHING = "DEFAULT"
    UNLESS_REFERRED_TO = "NONREF"
    UNLESS_KEY = "NONKEY"


Planned = Iterator[tuple[Packet, float, Skip]]


class Skipper:
    """Holds packets back until it knows whether a wanted frame is built on them."""

    def __init__(
        self, codec: str, is_wanted: Callable[[float, float], bool], keeps_captions: bool
    ) -> None:
        """`is_wanted` is asked about the stretch for which a frame is on display."""
        self._is_hevc = codec == "hevc"
        self._is_wanted = is_wanted
        self._keeps_captions = keeps_captions
        self._ahead: deque[tuple[Packet, float]] = deque()
        self._times: deque[float] = deque(maxlen=2 * _REORDERING + 1)
        self._unwanted: list[tuple[Packet, float]] = []
        self._unwanted_bytes = 0
        self.may_skip = True

    def add(self, packet: Packet, time: float) -> Planned:
        """Decode each packet that this yields before asking for the next."""
        if packet.pts is None or time in self._times:
            self.may_skip = False
        self._ahead.append((packet, time))
        self._times.append(time)
        if len(self._ahead) > _REORDERING:
            yield from self._plan(*self._ahead.popleft())

    def drain(self) -> Planned:
        """The last frame is always sampled, and is among these."""
        yield from self._release(Skip.UNLESS_REFERRED_TO)
        while self._ahead:
            yield *self._ahead.popleft(), Skip.NOTHING
        self._times.clear()

    def _plan(self, packet: Packet, time: float) -> Planned:
        data = bytes(packet)
        headers = _unit_headers(data)
        # With temporal layers, a frame that its own layer does not refer to may serve a higher one.
        if self._is_hevc and any(header[1] & 7 > 1 for header in headers):
            self.may_skip = False
        if self.may_skip and packet.is_keyframe and any(map(self._starts_afresh, headers)):
            yield from self._release(Skip.UNLESS_KEY)
        until = min((later for later in self._times if later > time), default=None)
        if (
            not self.may_skip
            or not headers
            or until is None
            or packet.is_discard
            or self._is_wanted(time, until)
            or (self._keeps_captions and _CAPTIONS_MARK in data)
        ):
            yield from self._release(Skip.UNLESS_REFERRED_TO if self.may_skip else Skip.NOTHING)
            yield packet, time, Skip.NOTHING
            return
        self._unwanted.append((packet, time))
        self._unwanted_bytes += packet.size
        if self._unwanted_bytes > _MOST_BYTES_HELD or len(self._unwanted) > _MOST_PACKETS_HELD:
            yield from self._release(Skip.UNLESS_REFERRED_TO)

    def _release(self, skip: Skip) -> Planned:
        held, self._unwanted, self._unwanted_bytes = self._unwanted, [], 0
        return ((packet, time, skip) for packet, time in held)

    def _starts_afresh(self, header: bytes) -> bool:
        """Whether nothing from this unit on refers to anything before it."""
        if self._is_hevc:
            return header[0] >> 1 in _HEVC_FRESH_STARTS
        return header[0] & 31 == _H264_FRESH_START


def _unit_headers(data: bytes) -> list[bytes]:
    """The first two bytes of each NAL unit. Empty if the packet is not made of whole units."""
    headers, position = [], 0
    while position + 6 <= len(data) and (length := int.from_bytes(data[position : position + 4])):
        headers.append(data[position + 4 : position + 6])
        position += 4 + length
    if position == len(data):
        return headers
    return _START_CODE.findall(data) if data.startswith((b"\0\0\1", b"\0\0\0\1")) else []
