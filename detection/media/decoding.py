"""Reads packets and frames on the player's clock, and notes what could not be read."""

import math
from collections.abc import Iterator
from typing import Any

from av.codec import CodecContext
from av.container import InputContainer
from av.packet import Packet
from av.stream import Disposition, Stream

from detection import pulse
from detection.media.clock import Clock
from detection.media.containers import READ_ERRORS, format_of
from detection.media.framing import LONGEST_PADDING
from detection.media.refusals import MAX_PIXELS, refuse_if_too_long
from detection.results import Gap

_READ_ERRORS_BEFORE_GIVING_UP = 100
# A recording of a broadcast begins wherever it was joined, with packets that nothing can decode.
_MAY_BEGIN_MID_FRAME = {"mpegts", "mpeg", "mpegvideo", "h264", "hevc", "flv", "mp3", "aac"}
_LONGEST_WAIT_FOR_KEY_FRAME = 15.0
# FFmpeg marks a packet corrupt at the join of two transport streams, and at the end of sound
# that was written with no length.
_FLAGS_INTACT_PACKETS = {"mpegts", "wav", "au"}
# Only these decoders read the alpha plane that browsers show in a WebM.
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
_MAY_BE_TAGGED = {"mp3", "aac", "flac", "ac3", "eac3"}
_TAG_MARKS = (b"ID3", b"TAG", b"LYRICS")


def is_cover(stream: Stream) -> bool:
    return stream.type == "video" and bool(stream.disposition & Disposition.attached_pic)


class Demuxer:
    def __init__(self, container: InputContainer) -> None:
        self.container = container
        self.clock = Clock(container)
        self.gaps: list[Gap] = []

    def packets(self) -> Iterator[tuple[Packet, float]]:
        """Every packet with its time, reading on past errors."""
        errors = 0
        while errors < _READ_ERRORS_BEFORE_GIVING_UP:
            try:
                for packet in self.container.demux():
                    if packet.size:
                        errors = 0
                        pulse.beat()
                        is_timed = packet.stream.type in ("video", "audio", "subtitle")
                        if is_timed:
                            timeless = is_cover(packet.stream)
                            time = 0.0 if timeless else self.clock.restamp(packet)
                            refuse_if_too_long(self.clock.end)
                            yield packet, time
                return
            except IndexError:
                # PyAV trips over a track that probing missed, once it has read to the end.
                # In FLV that is a data track, or a change of codec that its framing shows.
                if "flv" not in format_of(self.container):
                    self._note(0.0, math.inf, "A track that starts late could not be read.")
                return
            except READ_ERRORS:
                errors += 1
                # Bare AAC raises on a stray byte at its end. Its framing shows real damage.
                if errors == 1 and format_of(self.container) != "aac":
                    self._note(self.clock.end, self.clock.end, "The file is damaged.")
        self._note(self.clock.end, math.inf, "The file is damaged.")

    def _note(self, start: float, end: float, reason: str) -> None:
        self.gaps.append(Gap(start, end, reason))


class Decoder:
    """Decodes one video or audio track, skipping bad packets."""

    def __init__(self, stream: Stream, container: InputContainer) -> None:
        self.stream = stream
        self.has_decoded = False
        # Why none of the track can be read, if that is so.
        self.obstacle = "" if stream.codec_context else "is in a format that cannot be decoded"
        self._format = format_of(container)
        self._damage: list[list[float]] = []
        self._is_in_damage = False
        self._latest = 0.0
        self.context: Any = stream.codec_context
        if self.context:
            has_alpha = any(key.lower() == "alpha_mode" for key in stream.metadata)
            if has_alpha and self.context.name in _ALPHA_DECODERS:
                self.context = CodecContext.create(_ALPHA_DECODERS[self.context.name], "r")
            # On threads, decoders neither conceal damage nor reliably say that they met it.
            self.context.thread_count = 1
            self.context.options = {"max_pixels": str(MAX_PIXELS), "err_detect": "crccheck"}

    @property
    def damage(self) -> list[tuple[float, float]]:
        return [(start, end) for start, end in self._damage]

    def decode(self, packet: Packet, time: float) -> list[Any]:
        if packet.has_sidedata("encryption_info"):
            self.obstacle = "is encrypted"
        if self.obstacle:
            return []
        self._latest = time + float((packet.duration or 0) * packet.time_base)
        frames = self._frames(packet)
        is_short = packet.is_corrupt and self._format not in _FLAGS_INTACT_PACKETS
        if frames is None or is_short or any(frame.is_corrupt for frame in frames):
            if not self._is_harmless(packet, time):
                self._note_damage(time)
        elif self._is_in_damage:
            # Every frame up to the next key frame is built on the damaged one.
            self._damage[-1][1] = max(self._damage[-1][1], time)
            self._is_in_damage = not packet.is_keyframe
        self.has_decoded = self.has_decoded or bool(frames)
        return frames or []

    def flush(self) -> list[Any]:
        if self.obstacle:
            return []
        frames = self._frames(None)
        if frames is None or any(frame.is_corrupt for frame in frames):
            self._note_damage(self._latest)
        self.has_decoded = self.has_decoded or bool(frames)
        return frames or []

    def time_of(self, frame: Any) -> float | None:
        stamp = frame.best_effort_timestamp
        is_reordered = self.stream.type == "video" and self.context.reorder_depth
        # These store only the order of decoding, and FFmpeg's guess at the rest goes wrong.
        if is_reordered and self._format in ("avi", "asf"):
            delay = self.context.reorder_depth * (frame.duration or 0)
            stamp = None if frame.dts is None else frame.dts - delay
        if stamp is None or self.stream.time_base is None:
            return None
        return float(stamp * self.stream.time_base)

    def _frames(self, packet: Packet | None) -> list[Any] | None:
        pulse.beat()
        try:
            return list(self.context.decode(packet))
        except READ_ERRORS:
            return None

    def _is_harmless(self, packet: Packet, time: float) -> bool:
        if self._format in _MAY_BEGIN_MID_FRAME and not self.has_decoded:
            return time < (1.0 if packet.is_keyframe else _LONGEST_WAIT_FOR_KEY_FRAME)
        if self._format not in _MAY_BE_TAGGED:
            return False
        data = bytes(packet)
        is_blank = len(data) <= LONGEST_PADDING and not data.strip(b"\0\r\n")
        is_padding = is_blank and self._format == "mp3"
        return is_padding or any(mark in data for mark in _TAG_MARKS)

    def _note_damage(self, time: float) -> None:
        if self._damage and (self._is_in_damage or time <= self._damage[-1][1] + 0.5):
            self._damage[-1][1] = max(self._damage[-1][1], self._latest)
        else:
            self._damage.append([time, max(time, self._latest)])
        self._is_in_damage = True


class FrameTimes:
    """Gives each frame of a video track a time that is later than the one before."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._last = -math.inf
        # When the latest frame would give way to the next.
        self.end = 0.0

    def of(self, frame: Any) -> float:
        stream: Any = self._decoder.stream
        length = float((frame.duration or 0) * (stream.time_base or 0))
        if length <= 0:
            length = 1 / float(stream.guessed_rate or 25)
        time = self._decoder.time_of(frame)
        if time is None:
            time = self.end
        elif time <= self._last:
            time = self._last + min(length, 0.04)
        self._last, self.end = time, time + length
        return max(0.0, time)
