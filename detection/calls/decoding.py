"""Turns the bytes of one audio piece or one frame into samples or pixels."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress

import av
import numpy as np
from av.audio.frame import AudioFrame
from numpy.typing import NDArray

from detection.errors import MediaError
from detection.media.containers import READ_ERRORS
from detection.media.images import DAMAGED, ImageFrames, opaque
from detection.media.sound import Listener, Samples, StereoBlocks
from detection.samples import SAMPLE_RATE

LONGEST_SECONDS = 70

_GUARDS = {
    "format_whitelist": "wav,mp3,aac,mov,ogg,matroska,flac,amr,caf,aiff",
    "protocol_whitelist": "none",
}
_CONTAINER = re.compile(
    rb"RIF[FX]|RF64|ID3|OggS|\x1a\x45\xdf\xa3|....(ftyp|moof)|fLaC|#!AMR|caff|FORM", re.DOTALL
)
# MP3 and AAC frames. Two bytes are no proof: they are also an ordinary sample of PCM.
_BARE_FRAME = re.compile(rb"\xff[\xe2\xe3\xf0-\xf3\xf8-\xfb]")


def decode_sound(piece: bytes, rate: int = SAMPLE_RATE, channels: int = 1) -> Samples:
    """Mono at `SAMPLE_RATE`. `rate` and `channels` describe a piece that has no header."""
    if _CONTAINER.match(piece):
        return _to_mono(_frames_in(piece))
    if _BARE_FRAME.match(piece):
        with suppress(MediaError):
            return _to_mono(_frames_in(piece))
    pcm = np.frombuffer(piece, "<i2", len(piece) // (2 * channels) * channels)
    if not _sounds_like_pcm(pcm[::channels]):
        raise MediaError(
            "unreadable_media",
            "The audio is not WAV, MP3, M4A, OGG, WebM or 16-bit little-endian PCM. "
            "A later slice of a recording needs the first slice before it.",
        )
    frame = AudioFrame.from_ndarray(pcm[None], "s16", "mono" if channels == 1 else "stereo")
    frame.sample_rate = rate
    return _to_mono(iter([frame]))


def decode_frame(frame: bytes) -> NDArray[np.uint8]:
    """Upright RGB."""
    frames = ImageFrames(io.BytesIO(frame))
    shown = iter(frames)
    image, _ = next(shown)
    pixels = np.asarray(opaque(image))
    # Damage is noted once the picture has been handed over.
    next(shown, None)
    if frames.is_damaged:
        raise MediaError("unreadable_media", DAMAGED)
    return pixels


def _frames_in(piece: bytes) -> Iterator[AudioFrame]:
    try:
        with av.open(io.BytesIO(piece), "r", options=_GUARDS, metadata_errors="replace") as file:
            if not file.streams.audio:
                raise MediaError("unreadable_media", "The piece has no audio track.")
            decoded = failed = 0
            for packet in file.demux(file.streams.audio[0]):
                try:
                    yield from packet.decode()
                    decoded += packet.size
                except av.InvalidDataError:
                    failed += packet.size
    except READ_ERRORS:
        raise MediaError("unreadable_media", "The audio is damaged or cut off.") from None
    # A piece that was cut from a stream may begin or end inside a packet.
    if failed > decoded / 10:
        raise MediaError("unreadable_media", "The audio is damaged.")


def _to_mono(frames: Iterator[AudioFrame]) -> Samples:
    blocks, stereo = StereoBlocks(SAMPLE_RATE), []
    for frame in frames:
        stereo += [block for _, block in blocks.add(frame, None)]
        if blocks.end > LONGEST_SECONDS:
            raise MediaError("piece_too_long", f"A piece holds at most {LONGEST_SECONDS} seconds.")
    stereo += [block for _, block in blocks.flush()]
    if not stereo:
        raise MediaError("unreadable_media", "The audio holds no samples.")
    sources = [sound.samples for sound in Listener("").hear(0, np.concatenate(stereo))]
    # Two parties may have a channel each.
    return np.clip(np.sum(sources, axis=0), -1, 1)


def _sounds_like_pcm(pcm: NDArray[np.int16]) -> bool:
    """Any bytes can be read as PCM. Text then lies far off zero, and packed data is loud hiss."""
    if len(pcm) < 16:
        return False
    levels = pcm / 32768
    return bool(abs(levels.mean()) < 0.2 and np.abs(np.diff(levels)).mean() < 0.4)
