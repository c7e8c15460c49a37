"""The shapes in which a live stream's media arrives. None of them lets FFmpeg open anything."""

import contextlib
import io
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import av
from av.container import InputContainer

from detection.errors import MediaError
from detection.live.flv import steady_runs
from detection.media.containers import READ_ERRORS
from detection.media.refusals import MAX_PIXELS

# Whatever probing reads is decoded later all the same, so a short probe only saves delay.
PROBING = {"analyzeduration": "300000", "fpsprobesize": "0", "max_pixels": str(MAX_PIXELS)}
_GUARDS = {
    "format_whitelist": "flv,mpegts,matroska,mov,ogg,aac,mp3,ac3,eac3",
    "protocol_whitelist": "none",
}
_HEAD_BYTES = 12


@dataclass(frozen=True)
class Run:
    """Packets of one set of tracks. The container is closed when the next arrival is asked for."""

    container: InputContainer
    # It follows on from the run before with nothing lost, however late it has come.
    is_seamless: bool = False
    # Long waits between runs are usual.
    is_segment: bool = False


@dataclass(frozen=True)
class Shot:
    """A JPEG or PNG, and the Unix time at which it came."""

    came_at: float
    content: bytes


@dataclass(frozen=True)
class Snippet:
    """A whole piece of sound, as a call sends it."""

    came_at: float
    content: bytes
    pcm_format: dict[str, int]


@dataclass(frozen=True)
class Break:
    """The media has stopped. If it resumes, this is why the time between went unchecked."""

    reason: str


Arrival = Run | Shot | Snippet | Break


def runs_in(chunks: Iterable[bytes]) -> Iterator[Run]:
    """The runs of an endless body. An error of `chunks` is raised once its media has been read."""
    chunks, head = iter(chunks), b""
    while len(head) < _HEAD_BYTES and (chunk := next(chunks, None)) is not None:
        head += chunk
    if not head:
        return
    body, is_flv = itertools.chain([head], chunks), head.startswith(b"FLV")
    for part in steady_runs(body) if is_flv else [body]:
        pipe = _Pipe(part)
        try:
            with _opened(pipe, "flv" if is_flv else None) as container:
                yield Run(container)
        except MediaError:
            # The first tags of an FLV can be too few to open, when its second track follows.
            if not (pipe.error or (is_flv and pipe.has_ended)):
                raise
        if pipe.error:
            raise pipe.error


def run_of_segment(content: bytes, *, is_seamless: bool) -> Iterator[Run]:
    with _opened(io.BytesIO(content), None) as container:
        yield Run(container, is_seamless, is_segment=True)


@contextlib.contextmanager
def _opened(file: Any, format_name: str | None) -> Iterator[InputContainer]:
    try:
        container = av.open(file, "r", format_name, _GUARDS | PROBING, metadata_errors="replace")
    except READ_ERRORS:
        message = "The stream is not FLV, MPEG-TS, WebM, fragmented MP4, Ogg, AAC or MP3."
        raise MediaError("unsupported_format", message) from None
    with container:
        yield container


class _Pipe:
    """A file that cannot seek. It ends at an error, so that FFmpeg gives up what it holds."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")
        self.has_ended = False
        self.error: Exception | None = None

    def read(self, size: int) -> bytes:
        while not (self._rest or self.has_ended):
            try:
                self._rest = memoryview(next(self._chunks))
            except StopIteration:
                self.has_ended = True
            except Exception as error:
                self.has_ended, self.error = True, error
        given, self._rest = self._rest[:size], self._rest[size:]
        return bytes(given)
