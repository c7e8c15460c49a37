"""One reader for each kind of track: packets in, samples and losses out."""

import io
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import Any

from av.packet import Packet
from av.video.frame import VideoFrame

from detection.errors import MediaError
from detection.media import skipping
from detection.media.containers import format_of
from detection.media.decoding import Decoder, Demuxer, FrameTimes
from detection.media.pixels import HDR_TRANSFERS, Painter, side_data
from detection.media.sampling import Sampler
from detection.media.sound import Listener, StereoBlocks
from detection.media.stills import cover_pictures
from detection.media.subtitles import CueReader
from detection.results import Gap, Loss
from detection.samples import SAMPLE_RATE, Sample
from detection.vocabulary import Medium

Items = Iterator[Sample | Loss]


class Track(ABC):
    medium: Medium

    def __init__(self, stream: Any, name: str, is_needed: bool) -> None:
        self.stream = stream
        self.name = name
        self.is_needed = is_needed
        self.codec: str | None = None
        if stream.codec_context:
            self.codec = stream.codec_context.codec.canonical_name

    @property
    def is_readable(self) -> bool:
        """Whether it gave any picture or sound."""
        return False

    @property
    def end(self) -> float:
        return 0.0

    @abstractmethod
    def read(self, packet: Packet, time: float) -> Items: ...

    def flush(self) -> Items:
        """Yield what the decoder still holds, after the last packet."""
        return iter(())

    def finish(self, duration: float) -> Items:
        """Yield what depends on the length of the whole file."""
        return iter(())

    def lost(self, start: float, end: float, what: str) -> Loss:
        return Loss(self.medium, Gap(start, end, f"The track {self.name} {what}."))


class DecodedTrack(Track):
    def __init__(self, stream: Any, name: str, is_needed: bool, demuxer: Demuxer) -> None:
        super().__init__(stream, name, is_needed)
        self.decoder = Decoder(stream, demuxer.container)
        self._clock = demuxer.clock

    @property
    def is_readable(self) -> bool:
        return self.decoder.has_decoded

    @property
    def obstacle(self) -> str:
        return self.decoder.obstacle or ("" if self.is_readable else "cannot be decoded")

    def read(self, packet: Packet, time: float) -> Items:
        # A track that nothing judges is decoded only until it shows that the file is media.
        if self._wants_frames() or not self.is_readable:
            for frame in self.decoder.decode(packet, time):
                yield from self._take(frame)

    def flush(self) -> Items:
        if self._wants_frames() or not self.is_readable:
            for frame in self.decoder.flush():
                yield from self._take(frame)

    def jump(self) -> Items:
        """Packets were left out, and the next one is a key frame."""
        yield from self.flush()
        self.decoder.context.flush_buffers()

    def finish(self, duration: float) -> Items:
        if self.obstacle:
            yield self.lost(self.end, math.inf, self.obstacle)
        else:
            yield from (self.lost(*stretch, "is damaged") for stretch in self.decoder.damage)

    def _wants_frames(self) -> bool:
        return self.is_needed

    @abstractmethod
    def _take(self, frame: Any) -> Items: ...


class VideoTrack(DecodedTrack):
    medium = Medium.PICTURE

    def __init__(
        self, stream: Any, name: str, demuxer: Demuxer, sampler: Sampler | None, captions: bool
    ) -> None:
        super().__init__(stream, name, sampler is not None, demuxer)
        self._sampler = sampler
        self._reads_captions = captions and self.codec in ("h264", "hevc", "mpeg2video")
        self._captions: CueReader | None = None
        self._times = FrameTimes(self.decoder)
        self._painter = Painter(stream.sample_aspect_ratio if self.codec else None)
        self._coded_aspect = stream.codec_context.sample_aspect_ratio if self.codec else None
        self._skipper: skipping.Skipper | None = None
        if self.codec in skipping.CODECS and format_of(demuxer.container) in skipping.FORMATS:
            self._skipper = skipping.Skipper(self.codec, self._is_wanted, self._reads_captions)
        self._part = 0
        self._packets_end = 0.0
        # A player keeps the last frame of its only picture on screen while the sound goes on.
        self.stays_to_the_end = False
        self.size: tuple[int, int] | None = None
        self.frame_rate = float(stream.average_rate or stream.guessed_rate or 0) or None
        # Progressive 8-bit 4:2:0 with ordinary colours, which is all that every browser plays.
        self.is_plain = True

    @property
    def end(self) -> float:
        return self._times.end

    def read(self, packet: Packet, time: float) -> Items:
        part = self._clock.part_of(packet)
        if part != self._part and self.is_readable:
            yield from self._end_part()
        self._part = part
        if not packet.is_discard:
            self._packets_end = max(self._packets_end, time)
        if self._skipper and self.is_readable:
            yield from self._decode(self._skipper.add(packet, time))
        else:
            yield from super().read(packet, time)

    def flush(self) -> Items:
        if self._skipper:
            yield from self._decode(self._skipper.drain())
        yield from super().flush()

    def jump(self) -> Items:
        yield from super().jump()
        if self._sampler:
            self._sampler.jump()

    def finish(self, duration: float) -> Items:
        # A decoder that is given another codec midway may fall silent with no error.
        if self._wants_frames() and self.is_readable and self._packets_end > self.end + 2:
            yield self.lost(self.end, self._packets_end, "cannot be decoded")
        if self._sampler:
            end = duration if self.stays_to_the_end else max(self.end, self._packets_end)
            yield from self._sampler.end(end)
            yield from (Loss(self.medium, gap) for gap in self._sampler.gaps(end))
        if self._captions:
            yield from self._captions.close(duration)
        yield from super().finish(duration)

    def _decode(self, planned: skipping.Planned) -> Items:
        for packet, time, skip in planned:
            self.decoder.context.skip_frame = skip.value
            yield from super().read(packet, time)

    def _is_wanted(self, start: float, end: float) -> bool:
        return self._sampler is not None and self._sampler.may_take(start, end)

    def _end_part(self) -> Items:
        yield from super().jump()
        if self._sampler:
            yield from self._sampler.end(self.end)

    def _wants_frames(self) -> bool:
        still_sampling = self._sampler is not None and not self._sampler.is_spent
        return still_sampling or self._reads_captions

    def _take(self, frame: VideoFrame) -> Items:
        time = self._times.of(frame)
        if self._sampler:
            yield from self._sampler.show(time, partial(self._painter.pixels, frame))
        # The two fields of a frame may come as two packets.
        if self._skipper and frame.interlaced_frame:
            self._skipper.may_skip = False
        # The frame before this one is rendered by now, so the painter may change.
        if frame.key_frame or self.size is None:
            self._inspect(frame)
        if self._reads_captions and (captions := side_data(frame, "A53_CC")):
            yield from self._read_captions(captions, time)

    def _inspect(self, frame: VideoFrame) -> None:
        self._painter.watch(frame)
        # Broadcasts switch between 4:3 and 16:9. Until one does, the container's ratio stands.
        aspect = self.stream.codec_context.sample_aspect_ratio
        if self.size and aspect != self._coded_aspect:
            self._painter.pixel_aspect = float(aspect or 1)
        self._coded_aspect = aspect
        self.size = self.size or self._painter.paint(frame).size
        self.is_plain = self.is_plain and is_plain(frame) and not self._painter.is_mirrored

    def _read_captions(self, captions: bytes, time: float) -> Items:
        if self._captions is None:
            self._captions = CueReader.for_closed_captions(f"subtitles in {self.name}")
        packet: Packet = Packet(captions)
        packet.time_base, packet.pts = Fraction(1, 1000), round(time * 1000)
        yield from self._captions.read(packet, time)


class AudioTrack(DecodedTrack):
    medium = Medium.SOUND

    def __init__(self, stream: Any, name: str, is_needed: bool, demuxer: Demuxer) -> None:
        super().__init__(stream, name, is_needed, demuxer)
        self._blocks = StereoBlocks(SAMPLE_RATE)
        self._listener = Listener(name)

    @property
    def end(self) -> float:
        return self._blocks.end

    def flush(self) -> Items:
        yield from super().flush()
        for block in self._blocks.flush():
            yield from self._listener.hear(*block)

    def _take(self, frame: Any) -> Items:
        if self.is_needed:
            for block in self._blocks.add(frame, self.decoder.time_of(frame)):
                yield from self._listener.hear(*block)


class SubtitleTrack(Track):
    medium = Medium.SUBTITLES

    def __init__(self, stream: Any, name: str, is_needed: bool) -> None:
        super().__init__(stream, name, is_needed)
        self._cues = CueReader(stream.codec_context, name)

    def read(self, packet: Packet, time: float) -> Items:
        if self.is_needed and self.codec:
            yield from self._cues.read(packet, time)

    def finish(self, duration: float) -> Items:
        if not self.codec:
            yield self.lost(0.0, math.inf, "is in a format that cannot be decoded")
        yield from self._cues.close()
        yield from (self.lost(time, time, "is damaged") for time in self._cues.unreadable)


class CoverTrack(Track):
    medium = Medium.PICTURE

    def read(self, packet: Packet, time: float) -> Items:
        if self.is_needed:
            try:
                yield from cover_pictures(io.BytesIO(bytes(packet)), self.name)
            except MediaError:
                yield self.lost(0.0, 0.0, "cannot be decoded")


class SurplusTrack(Track):
    """One of more tracks than any real file has. Each would hold a decoder's memory."""

    def __init__(self, stream: Any, name: str, medium: Medium) -> None:
        super().__init__(stream, name, is_needed=False)
        self.medium = medium

    def read(self, packet: Packet, time: float) -> Items:
        return iter(())

    def finish(self, duration: float) -> Items:
        yield self.lost(0.0, math.inf, "is one of too many to check")


def is_plain(frame: VideoFrame) -> bool:
    return (
        frame.format.name in ("yuv420p", "yuvj420p")
        and not frame.interlaced_frame
        and frame.color_trc not in HDR_TRANSFERS
    )
