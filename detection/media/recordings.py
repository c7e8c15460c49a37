"""Reads every track of a video or audio file in one pass."""

import math
import threading
from collections import Counter
from collections.abc import Collection, Generator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition

from detection.errors import MediaError
from detection.media.browsers import describe
from detection.media.clock import Clock
from detection.media.containers import (
    READ_ERRORS,
    format_of,
    open_container,
    refuse_oversized_video,
)
from detection.media.decoding import Decoder, Demuxer, is_cover
from detection.media.gating import Gate
from detection.media.integrity import Integrity
from detection.media.leading_tags import skipped_bytes, untagged_head
from detection.media.pixels import Painter, Pixels
from detection.media.refusals import is_too_long
from detection.media.sampling import Sampler
from detection.media.tracks import (
    AudioTrack,
    CoverTrack,
    DecodedTrack,
    SubtitleTrack,
    SurplusTrack,
    Track,
    VideoTrack,
)
from detection.options import Sampling
from detection.results import Loss, MediaInfo
from detection.samples import Sample
from detection.vocabulary import Medium

_MOST_TRACKS = {"video": 16, "audio": 32, "subtitles": 128, "cover": 128}
_MEDIA = {"audio": Medium.SOUND, "subtitles": Medium.SUBTITLES}
# These have an index, so a seek is quick and exact.
_SEEKABLE = ("mov", "matroska")
_MOST_PACKETS_A_SEEK = 600


class RecordingSource:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._info: MediaInfo | None = None
        self._can_seek = False
        self.progress = 0.0
        self.duration = 0.0
        # Only this stretch is decoded. Its end may be brought forward while reading.
        self.start, self.end = 0.0, math.inf

    def read(
        self, needed: Collection[Medium], sampling: Sampling, called_off: threading.Event
    ) -> Generator[Sample | Loss, None, None]:
        spreads = sampling.mode == "average" and Medium.PICTURE in needed
        length = self.measure(called_off).end if spreads else 0.0
        with open_container(self._path) as container:
            if is_too_long((container.duration or 0) / av.time_base):
                self.measure(called_off)  # Refuses before any decoding, unless the header lies.
            demuxer = Demuxer(container)
            integrity = Integrity(self._path, container)
            names = _track_names(container)
            size = self._path.stat().st_size
            # A track counts from its first packet: broadcasts announce some that they never send.
            tracks: dict[int, Track] = {}
            gates: dict[int, Gate] = {}
            for packet, time in demuxer.packets():
                if called_off.is_set():
                    return
                index = packet.stream.index
                if index not in tracks:
                    kind, number = names[index]
                    sampler = Sampler(sampling, f"{kind} {number}", length)
                    tracks[index] = _track(packet.stream, kind, number, needed, demuxer, sampler)
                    if isinstance(track := tracks[index], DecodedTrack):
                        gates[index] = Gate(track)
                integrity.see(packet, time)
                self.progress = max(self.progress, (packet.pos or 0) / size)
                if index in gates:
                    yield from gates[index].read(packet, time, self.start, self.end)
                else:
                    yield from tracks[index].read(packet, time)
            for gate in gates.values():
                yield from gate.release()
            yield from self._finish(tracks, demuxer, integrity)

    def info(self) -> MediaInfo:
        assert self._info is not None, "read the file first"
        return self._info

    def frame_at(self, seconds: float) -> Pixels | None:
        if not self._can_seek:
            return None
        with open_container(self._path) as container:
            try:
                return _seek_frame(container, seconds)
            except READ_ERRORS:
                return None

    def measure(self, called_off: threading.Event) -> Clock:
        """The clock at the true end, from the packets alone: a header may lie or say nothing."""
        with open_container(self._path) as container:
            demuxer = Demuxer(container)
            for _ in demuxer.packets():
                if called_off.is_set():
                    break
            return demuxer.clock

    def _finish(
        self, by_index: dict[int, Track], demuxer: Demuxer, integrity: Integrity
    ) -> Iterator[Sample | Loss]:
        container, clock = demuxer.container, demuxer.clock
        tracks = [by_index[index] for index in sorted(by_index)]
        for track in tracks:
            yield from track.flush()
        if not any(track.is_readable for track in tracks):
            refuse_oversized_video(self._path)
            raise _nothing_readable(tracks, integrity.is_flawed)
        self.duration = max(clock.end, *(track.end for track in tracks))
        videos = [track for track in tracks if isinstance(track, VideoTrack)]
        if len(videos) == 1:
            videos[0].stays_to_the_end = True
        for track in tracks:
            yield from track.finish(self.duration)
        damage = [*demuxer.gaps, *integrity.gaps(self.duration, clock.origin)]
        yield from (Loss(None, gap) for gap in damage)

        main = main_video(container)
        videos.sort(key=lambda track: main is None or track.stream.index != main.index)
        self._info = describe(
            format_of(container),
            untagged_head(self._path),
            videos,
            [track for track in tracks if isinstance(track, AudioTrack)],
            keeps_time=not (damage or clock.joins) and abs(clock.origin) < 0.1,
            states_duration=integrity.states(self.duration),
        )
        if skipped_bytes(self._path):
            self._info = replace(self._info, browser_ready=False)
        self._can_seek = bool(videos) and not clock.joins and format_of(container) in _SEEKABLE


def main_video(container: InputContainer) -> Any:
    """The video stream that a player picks, or None."""
    streams = [s for s in container.streams.video if s.codec_context and not is_cover(s)]
    streams = [stream for stream in streams if stream.codec_context.width]
    return min(streams, key=lambda s: not s.disposition & Disposition.default, default=None)


def _track_names(container: InputContainer) -> dict[int, tuple[str, int]]:
    """Numbered in the file's order, but `video 1` is always the one that a player picks."""
    counts: Counter[str] = Counter()
    names = {}
    main = main_video(container)
    for stream in sorted(container.streams, key=lambda s: main is None or s.index != main.index):
        kind = "cover" if is_cover(stream) else stream.type.replace("subtitle", "subtitles")
        counts[kind] += 1
        names[stream.index] = (kind, counts[kind])
    return names


def _track(
    stream: Any,
    kind: str,
    number: int,
    needed: Collection[Medium],
    demuxer: Demuxer,
    sampler: Sampler,
) -> Track:
    name, medium = f"{kind} {number}", _MEDIA.get(kind, Medium.PICTURE)
    is_needed = medium in needed
    if number > _MOST_TRACKS[kind]:
        return SurplusTrack(stream, name, medium)
    if kind == "audio":
        return AudioTrack(stream, name, is_needed, demuxer)
    if kind == "subtitles":
        return SubtitleTrack(stream, name, is_needed)
    if kind == "cover":
        return CoverTrack(stream, name, is_needed)
    captions = Medium.SUBTITLES in needed
    return VideoTrack(stream, name, demuxer, sampler if is_needed else None, captions)


def _nothing_readable(tracks: list[Track], is_flawed: bool) -> MediaError:
    decoded = [track for track in tracks if isinstance(track, DecodedTrack)]
    for track in decoded:
        if track.decoder.obstacle:
            return MediaError("unsupported_format", f"The track {track.name} {track.obstacle}.")
    if decoded or is_flawed:
        message = "The file is cut off or damaged: none of its picture or sound can be decoded."
        return MediaError("unreadable_media", message)
    return MediaError("unreadable_media", "The file holds no picture or sound of its own.")


def _seek_frame(container: InputContainer, seconds: float) -> Pixels | None:
    stream = main_video(container)
    if stream is None:
        return None
    target = seconds + (container.start_time or 0) / av.time_base
    container.seek(round(target / stream.time_base), stream=stream)
    decoder, painter = Decoder(stream, container), Painter(stream.sample_aspect_ratio)
    shown = None
    for count, packet in enumerate(container.demux(stream)):
        if count > _MOST_PACKETS_A_SEEK:
            return None
        for frame in decoder.decode(packet, 0.0) if packet.size else decoder.flush():
            if shown is not None and (decoder.time_of(frame) or 0.0) > target:
                return painter.pixels(shown)
            painter.watch(frame)
            shown = frame
    return None if shown is None else painter.pixels(shown)
