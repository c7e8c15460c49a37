"""Writes the H.264 and AAC that every browser plays."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.audio.frame import AudioFrame
from av.container import OutputContainer
from av.video.frame import VideoFrame
from av.video.reformatter import ColorPrimaries, ColorRange, Colorspace, ColorTrc
from PIL import Image, ImageOps

from detection.media.sound import Samples

AUDIO_RATE = 44_100

_TICK = Fraction(1, 90_000)
_BT709_MATRIX = 1


def open_mp4(path: Path) -> OutputContainer:
    # The prefix keeps a colon in the name from being read as a protocol.
    return av.open(f"file:{path}", "w", format="mp4", options={"movflags": "+faststart"})


class VideoWriter:
    """Pictures of another size than the first are fitted into it."""

    def __init__(self, output: OutputContainer, size: tuple[int, int], rate: float) -> None:
        self._output = output
        self._size = (max(2, size[0] // 2 * 2), max(2, size[1] // 2 * 2))
        self._stream: Any = output.add_stream(
            "libx264",
            rate=Fraction(rate).limit_denominator(1001),
            # Without B-frames, a long-held picture cannot upset the track's stated length.
            options={"preset": "veryfast", "crf": "24", "bf": "0", "g": str(round(2 * rate) + 1)},
            time_base=_TICK,
            width=self._size[0],
            height=self._size[1],
            colorspace=_BT709_MATRIX,
            color_primaries=ColorPrimaries.BT709,
            color_trc=ColorTrc.BT709,
            color_range=ColorRange.MPEG,
        )
        self._last_stamp = -1
        self._held: Any = None

    def write(self, time: float, image: Image.Image) -> None:
        if image.size != self._size:
            is_odd_edge = (image.width // 2 * 2, image.height // 2 * 2) == self._size
            fitted = image.crop((0, 0, *self._size)) if is_odd_edge else None
            image = fitted or ImageOps.pad(image, self._size)
        frame = VideoFrame.from_ndarray(np.asarray(image), "rgb24").reformat(
            format="yuv420p",
            dst_colorspace=Colorspace.ITU709,
            dst_color_range=ColorRange.MPEG,
            threads=1,
        )
        self._last_stamp = max(self._last_stamp + 1, round(time / _TICK))
        frame.pts, frame.time_base = self._last_stamp, _TICK
        self._mux(self._stream.encode(frame))

    def close(self, end: float) -> None:
        """The last picture stays until `end`."""
        self._mux(self._stream.encode(None))
        if self._held is not None:
            self._held.duration = max(1, round(end / _TICK) - self._held.pts)
            self._output.mux(self._held)

    def _mux(self, packets: list[Any]) -> None:
        for packet in packets:
            if self._held is not None:
                self._held.duration = packet.pts - self._held.pts
                self._output.mux(self._held)
            self._held = packet


class AudioWriter:
    """Mixes timed blocks of stereo, which must come in the order of their starts."""

    # A longer silence is left out of the track and bridged by its timestamps.
    _LONGEST_SILENCE = 600 * AUDIO_RATE

    def __init__(self, output: OutputContainer) -> None:
        self._output = output
        self._stream: Any = output.add_stream(
            "aac", rate=AUDIO_RATE, options={"aac_coder": "fast"}, bit_rate=128_000
        )
        self._written = 0
        self._mix: Samples = np.zeros((0, 2), np.float32)

    def write(self, time: float, stereo: Samples) -> None:
        self._write_until(round(time * AUDIO_RATE))
        self._mix = np.pad(self._mix, ((0, max(0, len(stereo) - len(self._mix))), (0, 0)))
        self._mix[: len(stereo)] += stereo

    def close(self) -> None:
        self._write_until(self._written + len(self._mix))
        self._output.mux(self._stream.encode(None))

    def _write_until(self, position: int) -> None:
        while self._written < position:
            if not len(self._mix) and position - self._written > self._LONGEST_SILENCE:
                self._written = position
                return
            length = min(position - self._written, AUDIO_RATE)
            block, self._mix = self._mix[:length], self._mix[length:]
            block = np.pad(np.clip(block, -1, 1), ((0, length - len(block)), (0, 0)))
            frame = AudioFrame.from_ndarray(np.ascontiguousarray(block.T), "fltp", "stereo")
            frame.sample_rate = AUDIO_RATE
            frame.pts, frame.time_base = self._written, Fraction(1, AUDIO_RATE)
            self._output.mux(self._stream.encode(frame))
            self._written += length
