"""Remembers a stream's recent past as it came, and makes a playable clip of a part of it."""

import contextlib
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from PIL import Image

from detection.calls.decoding import decode_frame
from detection.calls.recording import write_sound
from detection.errors import MediaError
from detection.media.containers import READ_ERRORS
from detection.media.encoding import VideoWriter, open_mp4
from detection.media.pixels import Painter
from detection.media.refusals import MAX_PIXELS
from detection.media.sound import Samples
from detection.samples import SAMPLE_RATE, Sound

TICK = Fraction(1, 90_000)
# Longer than any backlog, plus the utterance that the speech check holds.
_SECONDS = 75.0
_MOST_BYTES = 32 * 1024**2
_CLIP_RATE, _CLIP_SIDE = 12, 640


@dataclass(frozen=True)
class Codec:
    name: str
    extradata: bytes | None
    pixel_aspect: Fraction | None


@dataclass(frozen=True, slots=True)
class Coded:
    """A video packet or, with no codec, a whole JPEG or PNG."""

    time: float
    content: bytes
    is_key: bool = True
    codec: Codec | None = None


@dataclass(frozen=True)
class Excerpt:
    start: float
    end: float
    pictures: Sequence[Coded]
    sounds: Sequence[Sound]


class Rewind:
    def __init__(self) -> None:
        self._pictures: deque[Coded] = deque()
        self._bytes = 0
        self._sounds: deque[Sound] = deque()
        self._lock = threading.Lock()

    def add_picture(self, coded: Coded) -> None:
        with self._lock:
            self._pictures.append(coded)
            self._bytes += len(coded.content)
            while self._pictures and (
                self._bytes > _MOST_BYTES or coded.time - self._pictures[0].time > _SECONDS
            ):
                self._bytes -= len(self._pictures.popleft().content)

    def add_sound(self, sound: Sound) -> None:
        with self._lock:
            self._sounds.append(sound)
            while sound.start - self._sounds[0].end > _SECONDS:
                self._sounds.popleft()

    def excerpt(self, start: float, end: float) -> Excerpt:
        with self._lock:
            pictures, sounds = list(self._pictures), list(self._sounds)
        keys = [index for index, coded in enumerate(pictures) if coded.is_key]
        first = max((i for i in keys if pictures[i].time <= start), default=min(keys, default=None))
        # Frames are stored out of order, so those just past the end can still be needed.
        needed = [] if first is None else [c for c in pictures[first:] if c.time < end + 0.5]
        return Excerpt(start, end, needed, sounds_between(sounds, start, end))


def sounds_between(sounds: Sequence[Sound], start: float, end: float) -> list[Sound]:
    cut = []
    for sound in sounds:
        first, last = (max(0, round((time - sound.start) * SAMPLE_RATE)) for time in (start, end))
        if len(samples := sound.samples[first:last]):
            cut.append(Sound(sound.start + first / SAMPLE_RATE, samples))
    return cut


def write_clip(path: Path, excerpt: Excerpt) -> str | None:
    """An MP4 whose second 0 is the excerpt's start. Returns its type, or None if it is empty."""
    frames = _thinned(excerpt)
    first = next(frames, None)
    if first is None and not excerpt.sounds:
        return None
    with open_mp4(path) as output:
        video = VideoWriter(output, first[1].size, _CLIP_RATE) if first else None
        if excerpt.sounds:
            write_sound(output, _from_zero(excerpt))
        if video and first:
            video.write(0, first[1])
            for time, image in frames:
                video.write(time - excerpt.start, image)
            video.close(excerpt.end - excerpt.start)
    return "video/mp4" if first else "audio/mp4"


def _from_zero(excerpt: Excerpt) -> Iterator[tuple[float, Samples]]:
    return ((sound.start - excerpt.start, sound.samples) for sound in excerpt.sounds)


def _thinned(excerpt: Excerpt) -> Iterator[tuple[float, Image.Image]]:
    """From the picture that was on screen at the start."""
    opening, due = None, excerpt.start
    for time, frame, painter in _decoded(excerpt.pictures):
        if time <= excerpt.start:
            opening = (frame, painter)
        elif due <= time < excerpt.end:
            if opening:
                yield excerpt.start, _small(*opening)
            opening, due = None, max(due + 1 / _CLIP_RATE, time)
            yield time, _small(frame, painter)
    if opening:
        yield excerpt.start, _small(*opening)


def _small(frame: Any, painter: Painter | None) -> Image.Image:
    scale = min(1.0, _CLIP_SIDE / max(frame.width, frame.height))
    if painter:
        return painter.paint(frame, scale)
    return frame.resize((max(2, round(frame.width * scale)), max(2, round(frame.height * scale))))


def _decoded(pictures: Sequence[Coded]) -> Iterator[tuple[float, Any, Painter | None]]:
    context: Any = None
    codec, painter = None, Painter(None)

    def frames(packet: av.Packet | None) -> Iterator[tuple[float, Any, Painter]]:
        with contextlib.suppress(*READ_ERRORS):
            for frame in context.decode(packet) if context else []:
                painter.watch(frame)
                yield float((frame.pts or 0) * TICK), frame, painter

    for coded in pictures:
        if coded.codec != codec:
            yield from frames(None)
            codec, context = coded.codec, coded.codec and _new_decoder(coded.codec)
            painter = Painter(codec.pixel_aspect if codec else None)
        if codec is None:
            with contextlib.suppress(MediaError):
                yield coded.time, Image.fromarray(decode_frame(coded.content)), None
            continue
        packet = av.Packet(coded.content)
        packet.pts, packet.time_base = round(coded.time / TICK), TICK
        yield from frames(packet)
    yield from frames(None)


def _new_decoder(codec: Codec) -> Any:
    context = av.CodecContext.create(codec.name, "r")
    context.extradata, context.thread_count = codec.extradata, 1
    context.options = {"max_pixels": str(MAX_PIXELS)}
    return context
