"""Opens a file with FFmpeg so that nothing in it can reach another file or an address."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import av
from av.container import InputContainer

from detection.errors import MediaError
from detection.media.leading_tags import open_untagged, untagged_head
from detection.media.refusals import MAX_PIXELS, read_head, refusal, refuse_if_too_large

# The only demuxers that may read an upload, with their MIME types. Each holds its own media:
# playlists, concat scripts, SDP and image sequences only point at some.
FORMATS = {
    "mov": "video/mp4",
    "matroska": "video/x-matroska",
    "avi": "video/x-msvideo",
    "asf": "video/x-ms-asf",
    "flv": "video/x-flv",
    "live_flv": "video/x-flv",
    "mpeg": "video/mpeg",
    "mpegts": "video/mp2t",
    "mpegvideo": "video/mpeg",
    "ogg": "video/ogg",
    "rm": "application/vnd.rn-realmedia",
    "mxf": "application/mxf",
    "dv": "video/dv",
    "h264": "video/h264",
    "hevc": "video/h265",
    "mjpeg": "video/x-motion-jpeg",
    "mp3": "audio/mpeg",
    "aac": "audio/aac",
    "wav": "audio/wav",
    "flac": "audio/flac",
    "aiff": "audio/aiff",
    "amr": "audio/amr",
    "ac3": "audio/ac3",
    "eac3": "audio/eac3",
    "au": "audio/basic",
    "caf": "audio/x-caf",
} | dict.fromkeys(
    "ape av1 dhav dsf dts h263 ivf loas m4v mpc mpc8 nut obu tak truehd tta vc1 voc vvc w64 wtv wv "  # noqa: SIM905
    "yuv4mpegpipe".split(),
    "application/octet-stream",
)

# The file object passes on what the system says to a seek that a damaged index asked for.
READ_ERRORS = (av.FFmpegError, OSError, ValueError, OverflowError)

_GUARDS = {
    "format_whitelist": ",".join(FORMATS),
    # With no protocol allowed, a demuxer can open nothing beyond the file object that it is given.
    "protocol_whitelist": "none",
    "max_pixels": str(MAX_PIXELS),
}
# These list no tracks up front, and PyAV hides any that FFmpeg meets after probing.
_TRACKS_MAY_START_LATE = {"mpegts", "mpeg", "flv", "live_flv"}
_PROBE_TO_THE_END = {
    "probesize": str(2**62),
    "analyzeduration": str(2**62),
    "scan_all_pmts": "1",
    "fflags": "+nobuffer+genpts",
}


def format_of(container: InputContainer) -> str:
    return container.format.name.split(",")[0]


@contextmanager
def open_container(path: Path) -> Iterator[InputContainer]:
    read_head(path)  # Refuses what is no file.
    head = untagged_head(path)
    with open_untagged(path) as file:
        container = _open(file, head, {})
        try:
            if format_of(container) in _TRACKS_MAY_START_LATE:
                is_flv = "flv" in format_of(container)
                container.close()
                # After the rewind, what precedes a late track would pass for a wrapped clock.
                unwrapped = {"correct_ts_overflow": "0"} if is_flv else {}
                container = _open(file, head, _PROBE_TO_THE_END | unwrapped)
                # The MPEG demuxers rewind by themselves after probing.
                if is_flv:
                    container.seek(0, unsupported_byte_offset=True)
            yield container
        finally:
            container.close()


def refuse_oversized_video(path: Path) -> None:
    """A decoder that refuses a size forgets it, so this reads the header with none allowed."""
    with open_untagged(path) as file:
        options = {"codec_whitelist": "none", "max_pixels": str(2**31 - 1)}
        with _open(file, untagged_head(path), options) as container:
            for stream in container.streams.video:
                if stream.codec_context:
                    refuse_if_too_large(stream.codec_context.width, stream.codec_context.height)


def _open(file: BinaryIO, head: bytes, options: dict[str, str]) -> InputContainer:
    file.seek(0)
    try:
        return av.open(
            file, "r", options=_GUARDS | options, metadata_errors="replace", buffer_size=1 << 18
        )
    except READ_ERRORS as error:
        cause = refusal(head)
        # FFmpeg answers EINVAL for a format that it knows and the allow-list leaves out.
        if isinstance(error, av.error.ArgumentError) and "known format" in cause.message:
            cause = MediaError("unsupported_format", "The file's format is not supported.")
        raise cause from None
