"""Plays one track of a file from start to end, on the same clock as a scan."""

from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

from av.video.frame import VideoFrame

from detection.media.containers import open_container
from detection.media.decoding import Decoder, Demuxer, FrameTimes
from detection.media.sound import Samples, StereoBlocks


def play_video(path: Path, index: int) -> Generator[tuple[float, float, VideoFrame], None, None]:
    """Each frame with its start and its nominal end."""
    with open_container(path) as container:
        decoder = Decoder(container.streams[index], container)
        times = FrameTimes(decoder)
        for frame in _frames(Demuxer(container), decoder):
            yield times.of(frame), times.end, frame


def play_sound(path: Path, index: int, rate: int) -> Generator[tuple[float, Samples], None, None]:
    """Blocks of stereo with their starts."""
    with open_container(path) as container:
        decoder, blocks = Decoder(container.streams[index], container), StereoBlocks(rate)
        for frame in _frames(Demuxer(container), decoder):
            yield from blocks.add(frame, decoder.time_of(frame))
        yield from blocks.flush()


def _frames(demuxer: Demuxer, decoder: Decoder) -> Iterator[Any]:
    for packet, time in demuxer.packets():
        if packet.stream.index == decoder.stream.index:
            yield from decoder.decode(packet, time)
    yield from decoder.flush()
