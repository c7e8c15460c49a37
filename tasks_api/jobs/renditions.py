"""Puts the separate picture, sound and subtitles of an HLS playlist into one Matroska file."""

import heapq
import html
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from fractions import Fraction
from operator import itemgetter
from pathlib import Path
from typing import Any

import av

from detection.errors import MediaError
from detection.media.containers import READ_ERRORS, open_container
from detection.media.decoding import Demuxer

_TIME = r"(?:\d{1,4}:)?\d\d:\d\d\.\d{3}"
_CUE = re.compile(rf"^({_TIME})[ \t]+-->[ \t]+({_TIME}).*\n((?:.+\n?)+)", re.MULTILINE)
_MILLISECOND = Fraction(1, 1000)
_MPEG_TICKS = 90_000
# Renditions that start further apart than this do not share a clock.
_LONGEST_LAG = 10.0

Timed = Iterator[tuple[float, av.Packet]]


def join(
    recordings: Sequence[Path],
    subtitles: Sequence[Sequence[str]],
    target: Path,
    check_in: Callable[[], None],
) -> None:
    """Copies packets and decodes none. Each subtitle track is a list of WebVTT segments."""
    try:
        with ExitStack() as stack:
            demuxers = [Demuxer(stack.enter_context(open_container(path))) for path in recordings]
            output = stack.enter_context(av.open(f"file:{target}", "w", format="matroska"))
            origin = demuxers[0].clock.origin
            tracks = [_copied(demuxer, output, origin) for demuxer in demuxers]
            tracks += [_cues(segments, output, origin) for segments in subtitles]
            for _, packet in heapq.merge(*tracks, key=itemgetter(0)):
                check_in()
                output.mux(packet)
    except READ_ERRORS as error:
        raise _damaged() from error
    # The joined file would look whole, and what was lost would pass unchecked.
    if any(demuxer.gaps for demuxer in demuxers):
        raise _damaged()


def _damaged() -> MediaError:
    return MediaError("unreadable_media", "The HLS playlist's segments are damaged.")


def _copied(demuxer: Demuxer, output: Any, origin: float) -> Timed:
    played = [*demuxer.container.streams.video, *demuxer.container.streams.audio]
    copies = {each.index: output.add_stream_from_template(each, opaque=True) for each in played}
    lag = demuxer.clock.origin - origin
    lag = lag if abs(lag) < _LONGEST_LAG else 0.0

    def packets() -> Timed:
        for packet, time in demuxer.packets():
            if packet.stream.index in copies and packet.pts is not None:
                shift = round(lag / packet.time_base)
                packet.pts += shift
                packet.dts = None if packet.dts is None else packet.dts + shift
                packet.stream = copies[packet.stream.index]
                yield time + lag, packet

    return packets()


def _cues(segments: Sequence[str], output: Any, origin: float) -> Timed:
    stream = output.add_mux_stream("subrip", time_base=_MILLISECOND)
    # A cue that spans two segments is written in both.
    cues = sorted({cue for segment in segments for cue in _read_webvtt(segment, origin)})

    def packets() -> Timed:
        for start, end, text in cues:
            packet = av.Packet(text.encode())
            packet.stream, packet.time_base, packet.is_keyframe = stream, _MILLISECOND, True
            packet.pts = packet.dts = round(1000 * start)
            packet.duration = max(1, round(1000 * (end - start)))
            yield start, packet

    return packets()


def _read_webvtt(segment: str, origin: float) -> Iterator[tuple[float, float, str]]:
    text = re.sub(r"\r\n?", "\n", segment)
    if text.strip() and not text.lstrip().startswith("WEBVTT"):
        message = "The HLS playlist's subtitles are not WebVTT, which is all that is supported."
        raise MediaError("unsupported_format", message)
    header, shift = text.partition("-->")[0], 0.0
    ticks, local = re.search(r"MPEGTS:(\d{1,12})", header), re.search(f"LOCAL:({_TIME})", header)
    if ticks and local:
        shift = int(ticks[1]) / _MPEG_TICKS - _seconds(local[1]) - origin
    for start, end, words in _CUE.findall(text):
        if words := html.unescape(re.sub(r"<[^<>]*>", "", words)).strip():
            yield max(0.0, _seconds(start) + shift), max(0.0, _seconds(end) + shift), words


def _seconds(stamp: str) -> float:
    return sum(float(part) * 60**place for place, part in enumerate(reversed(stamp.split(":"))))
