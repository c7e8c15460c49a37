"""Writes a copy of a file that every browser shows, on the same clock as its segments."""

import heapq
import math
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from av.container import OutputContainer
from PIL import Image

from detection.errors import MediaError, ScanStopped
from detection.media.containers import format_of, open_container
from detection.media.decoding import Demuxer
from detection.media.encoding import AUDIO_RATE, AudioWriter, VideoWriter, open_mp4
from detection.media.images import ImageFrames, is_image, opaque
from detection.media.integrity import Integrity
from detection.media.pixels import Painter
from detection.media.playback import play_sound, play_video
from detection.media.recordings import main_video
from detection.media.refusals import read_head
from detection.media.tracks import is_plain

# What to write at what time. Each track is read on its own, so a badly interleaved file costs
# no memory, and the steps of all tracks are merged by time.
Steps = Generator[tuple[float, Callable[[], object]], None, None]

_LONG_SIDE, _SHORT_SIDE = 1280, 720
_LARGEST_STILL = (4096, 4096)
_HIGHEST_RATE = 60.0
_MOST_AUDIO_TRACKS = 32


def write_preview(
    source: Path, target: Path, *, should_stop: Callable[[], bool] = lambda: False
) -> str:
    """Write the copy and return its MIME type. The target appears whole or not at all.

    Raises `MediaError` when nothing in the source can be read, and `ScanStopped` on request.
    """
    draft = target.with_name(f"{target.name}.part")
    try:
        if is_image(read_head(source), source):
            mime_type = _write_image(source, draft)
        else:
            mime_type = _write_recording(source, draft, should_stop)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return mime_type


def _write_image(source: Path, target: Path) -> str:
    with source.open("rb") as file:
        frames = ImageFrames(file)
        shown = islice(frames, int(frames.has_poster), None)
        first = next(shown, None)
        if first is None:
            raise _nothing_to_play()
        if not frames.is_animated:
            still = opaque(first[0])
            still.thumbnail(_LARGEST_STILL)
            still.save(target, "JPEG", quality=90)
            return "image/jpeg"
        with open_mp4(target) as output:
            writer, time = VideoWriter(output, _fitted(first[0].size), 10), 0.0
            for frame, stay in chain([first], shown):
                writer.write(time, opaque(frame))
                time += stay
            writer.close(time)
    return "video/mp4"


def _write_recording(source: Path, target: Path, should_stop: Callable[[], bool]) -> str:
    with ExitStack() as stack:
        container = stack.enter_context(open_container(source))
        output = stack.enter_context(open_mp4(target))
        tracks: list[Iterator[tuple[float, Callable[[], object]]]] = []

        video = main_video(container)
        first_frame = video and _first(play_video(source, video.index))
        if first_frame:
            painter = Painter(video.sample_aspect_ratio)
            painter.watch(first_frame[2])
            size = painter.paint(first_frame[2]).size
            if _can_remux(source, video.index, painter, size):
                stream = output.add_stream_from_template(video)
                steps = _remuxed(source, video.index, output, stream)
            else:
                rate = min(float(video.average_rate or video.guessed_rate or 25), _HIGHEST_RATE)
                writer = VideoWriter(output, _fitted(size), max(rate, 1.0))
                steps = _encoded(source, video.index, painter, _scale(size), writer)
            tracks.append(stack.enter_context(closing(steps)))

        sounds = [s.index for s in container.streams.audio[:_MOST_AUDIO_TRACKS]]
        sounds = [index for index in sounds if _first(play_sound(source, index, AUDIO_RATE))]
        if not sounds and not first_frame:
            raise _nothing_to_play()
        mixer = AudioWriter(output) if sounds else None
        if mixer:
            tracks += [stack.enter_context(closing(_mixed(source, i, mixer))) for i in sounds]

        for _, write in heapq.merge(*tracks, key=lambda step: step[0]):
            if should_stop():
                raise ScanStopped
            write()
        if mixer:
            mixer.close()
    return "video/mp4" if first_frame else "audio/mp4"


def _can_remux(source: Path, index: int, painter: Painter, size: tuple[int, int]) -> bool:
    """Whether the track is already what a preview needs, with nothing to trip a browser."""
    if _scale(size) < 1 or not painter.is_upright or painter.pixel_aspect != 1:
        return False
    with open_container(source) as container:
        context: Any = container.streams[index].codec_context
        if context.name != "h264" or format_of(container) not in ("mov", "matroska", "flv"):
            return False
        if Integrity(source, container).is_flawed:
            return False
        demuxer, first, last = Demuxer(container), math.inf, -math.inf
        for packet, time in demuxer.packets():
            if packet.stream.index != index:
                continue
            is_out_of_order = packet.dts is not None and packet.dts <= last
            if is_out_of_order or packet.is_discard or packet.has_sidedata("new_extradata"):
                return False
            if packet.pts is None or not _is_well_framed(bytes(packet)):
                return False
            if packet.is_keyframe and not _decodes_plainly(context, packet, size):
                return False
            first, last = min(first, time), last if packet.dts is None else packet.dts
        return first < 0.25 and not demuxer.clock.joins and not demuxer.gaps


def _is_well_framed(data: bytes) -> bool:
    offset = 0
    while offset < len(data) and (length := int.from_bytes(data[offset : offset + 4])):
        offset += 4 + length
    return offset == len(data)


def _decodes_plainly(context: Any, key_packet: Any, size: tuple[int, int]) -> bool:
    try:
        frames = [*context.decode(key_packet), *context.decode(None)]
    except ValueError:
        return False
    finally:
        context.flush_buffers()
    return all(is_plain(frame) and (frame.width, frame.height) == size for frame in frames)


def _remuxed(source: Path, index: int, output: OutputContainer, stream: Any) -> Steps:
    with open_container(source) as container:
        for packet, time in Demuxer(container).packets():
            if packet.stream.index == index:
                packet.stream = stream
                yield time, partial(output.mux, packet)


def _encoded(
    source: Path, index: int, painter: Painter, scale: float, writer: VideoWriter
) -> Steps:
    last, end = -math.inf, 0.0
    for time, end, frame in play_video(source, index):  # noqa: B007
        painter.watch(frame)
        if time - last < 0.9 / _HIGHEST_RATE:
            continue
        image = painter.paint(frame, scale)
        if last < 0:
            # Some browsers start their clock at the first frame, so there is one at 0.
            if time > 0.25:
                yield 0.0, partial(writer.write, 0.0, Image.new("RGB", image.size))
            else:
                time = 0.0
        last = time
        yield time, partial(writer.write, time, image)
    yield end, partial(writer.close, end)


def _mixed(source: Path, index: int, mixer: AudioWriter) -> Steps:
    for time, stereo in play_sound(source, index, AUDIO_RATE):
        yield time, partial(mixer.write, time, stereo)


def _first(items: Generator[Any, None, None]) -> Any:
    with closing(items):
        return next(items, None)


def _scale(size: tuple[int, int]) -> float:
    return min(1.0, _LONG_SIDE / max(size), _SHORT_SIDE / min(size))


def _fitted(size: tuple[int, int]) -> tuple[int, int]:
    return round(size[0] * _scale(size)), round(size[1] * _scale(size))


def _nothing_to_play() -> MediaError:
    return MediaError("unreadable_media", "None of the file's picture or sound can be decoded.")
