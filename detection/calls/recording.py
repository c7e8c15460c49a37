"""Joins the kept pieces of a call into one MP4, on the call's clock."""

import io
import wave
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from av.audio.frame import AudioFrame
from av.container import OutputContainer
from PIL import Image

from detection.calls.decoding import decode_frame, decode_sound
from detection.errors import ScanStopped
from detection.media.encoding import VideoWriter, open_mp4
from detection.media.sound import Samples
from detection.results import MediaInfo
from detection.samples import SAMPLE_RATE

# When a piece begins, and a function that reads its bytes.
Piece = tuple[float, Callable[[], bytes]]


def to_wav(samples: Samples) -> bytes:
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
        file.writeframes((samples * 32767).round().astype("<i2").tobytes())
    return buffer.getvalue()


def write_recording(
    path: Path,
    sounds: Sequence[Piece],
    frames: Sequence[Piece],
    end: float,
    should_stop: Callable[[], bool] = lambda: False,
) -> MediaInfo:
    """What was not kept is silent, and black up to the first frame."""

    def read(load: Callable[[], bytes]) -> bytes:
        if should_stop():
            raise ScanStopped
        return load()

    size = decode_frame(read(frames[0][1])).shape[1::-1] if frames else None
    with open_mp4(path) as output:
        video = VideoWriter(output, size, 1) if size else None
        if sounds:
            write_sound(output, ((start, decode_sound(read(load))) for start, load in sounds))
        if video and size:
            if frames[0][0] > 0:
                video.write(0, Image.new("RGB", size))
            for start, load in frames:
                video.write(start, Image.fromarray(decode_frame(read(load))))
            video.close(end)
    return MediaInfo(
        kind="video" if size else "audio",
        container="mov",
        mime_type="video/mp4" if size else "audio/mp4",
        width=size[0] if size else None,
        height=size[1] if size else None,
        video_codec="h264" if size else None,
        audio_codec="aac" if sounds else None,
        browser_ready=True,
    )


def write_sound(output: OutputContainer, sounds: Iterable[tuple[float, Samples]]) -> None:
    """As it was judged, mono at 16 kHz: a preview's stereo costs several times more to encode."""
    options = {"aac_coder": "fast"}
    stream: Any = output.add_stream("aac", SAMPLE_RATE, options, layout="mono", bit_rate=48_000)
    written = 0

    def write(samples: Samples) -> None:
        nonlocal written
        frame = AudioFrame.from_ndarray(samples[None], "fltp", "mono")
        frame.sample_rate, frame.time_base = SAMPLE_RATE, Fraction(1, SAMPLE_RATE)
        frame.pts, written = written, written + len(samples)
        output.mux(stream.encode(frame))

    for start, samples in sounds:
        while (silence := round(start * SAMPLE_RATE) - written) > 0:
            write(np.zeros(min(silence, 10 * SAMPLE_RATE), np.float32))
        write(samples)
    output.mux(stream.encode(None))
