"""Reads a few stretches of a video, without decoding what lies between them."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from av.container import InputContainer
from av.packet import Packet
from PIL import Image

from detection.errors import MediaError, ScanStopped
from detection.media.containers import READ_ERRORS, format_of, open_container
from detection.media.decoding import Decoder, Demuxer
from detection.media.pixels import Painter
from detection.media.recordings import main_video

Stretch = tuple[float, float]
# A frame's time, and a function that draws it as a player would.
Shot = tuple[float, Callable[[], Image.Image]]

# These have an index. Any other is read through, which costs little while nothing is decoded.
_SEEKABLE = ("mov", "matroska")
# Bounds the memory that a video with hardly any key frames can take.
_MOST_PACKETS_HELD = 3000


def frames_in(
    path: Path, stretches: Sequence[Stretch], should_stop: Callable[[], bool]
) -> Iterator[Shot]:
    """Every frame of the stretches, which are in order and do not overlap."""
    with open_container(path) as container:
        reader = _Reader(container, should_stop)
        for start, end in stretches:
            for time, paint in reader.decode(reader.packets_for(start, end)):
                if start <= time <= end:
                    yield time, paint


def key_frames_in(
    path: Path, stretches: Sequence[Stretch], should_stop: Callable[[], bool]
) -> Iterator[Shot]:
    """One key frame for each stretch, from within it or from just before."""
    with open_container(path) as container:
        reader = _Reader(container, should_stop)
        for start, end in stretches:
            yield from reader.decode(reader.key_packet_at((start + end) / 2))


class _Reader:
    def __init__(self, container: InputContainer, should_stop: Callable[[], bool]) -> None:
        self._container, self._should_stop = container, should_stop
        self._stream: Any = main_video(container)
        if self._stream is None:
            raise MediaError("no_picture", "The file has no picture.")
        self._decoder = Decoder(self._stream, container)
        self._painter = Painter(self._stream.sample_aspect_ratio)
        self._packets = self._read()
        # The packets since the latest key frame, which is the first of them.
        self._held: list[tuple[Packet, float]] = []

    def key_packet_at(self, time: float) -> list[tuple[Packet, float]]:
        # A seek lands on the key frame itself.
        self._advance(-math.inf if self._seek(time) else time)
        return self._held[:1]

    def packets_for(self, start: float, end: float) -> Iterator[tuple[Packet, float]]:
        self._seek(start)
        self._advance(start)
        yield from list(self._held)
        for packet, time in self._packets:
            self._hold(packet, time)
            yield packet, time
            if time > end:
                return

    def decode(self, packets: Iterable[tuple[Packet, float]]) -> Iterator[Shot]:
        latest = 0.0
        for packet, latest in packets:
            yield from self._shots(self._decoder.decode(packet, latest), latest)
        yield from self._shots(self._decoder.flush(), latest)
        if self._decoder.context:
            self._decoder.context.flush_buffers()

    def _shots(self, frames: list[Any], fallback: float) -> Iterator[Shot]:
        for frame in frames:
            self._painter.watch(frame)
            time = self._decoder.time_of(frame)
            yield fallback if time is None else time, partial(self._painter.paint, frame)

    def _seek(self, time: float) -> bool:
        if format_of(self._container) not in _SEEKABLE:
            return False
        target = time + Demuxer(self._container).clock.origin
        try:
            self._container.seek(round(target / self._stream.time_base), stream=self._stream)
        except READ_ERRORS:
            return False
        # A new clock, because the old one would take a step back for a splice.
        self._packets, self._held = self._read(), []
        return True

    def _advance(self, until: float) -> None:
        for packet, time in self._packets:
            self._hold(packet, time)
            if time >= until and self._held:
                return

    def _hold(self, packet: Packet, time: float) -> None:
        if packet.is_keyframe:
            self._held = [(packet, time)]
        elif 0 < len(self._held) < _MOST_PACKETS_HELD:
            self._held.append((packet, time))

    def _read(self) -> Iterator[tuple[Packet, float]]:
        for packet, time in Demuxer(self._container).packets():
            if self._should_stop():
                raise ScanStopped
            if packet.stream.index == self._stream.index:
                yield packet, time
