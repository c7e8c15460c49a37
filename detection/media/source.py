"""What the pipeline asks of a file, and the choice of reader for it."""

import threading
from collections.abc import Collection, Generator
from pathlib import Path
from typing import Protocol

import av

from detection.media.containers import open_container
from detection.media.images import is_image
from detection.media.motion_photos import MotionPhotoSource, embedded_clip_at
from detection.media.pixels import Pixels
from detection.media.recordings import RecordingSource
from detection.media.refusals import read_head
from detection.media.stills import ImageSource
from detection.options import Sampling
from detection.results import Loss, MediaInfo
from detection.samples import Sample
from detection.vocabulary import Medium

_BYTES_A_SECOND = 100_000


class Source(Protocol):
    # The share of the file that `read` has been through.
    progress: float
    # This and `info` are measured, so they are known only once `read` has ended.
    duration: float

    def read(
        self, needed: Collection[Medium], sampling: Sampling, called_off: threading.Event
    ) -> Generator[Sample | Loss, None, None]:
        """Yield the samples, and the stretches that gave none. Raises `MediaError`."""

    def info(self) -> MediaInfo: ...

    def frame_at(self, seconds: float) -> Pixels | None:
        """The main picture at that time, where it can be had cheaply."""


def open_source(path: Path) -> Source:
    """The content decides how a file is read. Its name plays no part."""
    if not is_image(read_head(path), path):
        return RecordingSource(path)
    offset = embedded_clip_at(path)
    return ImageSource(path) if offset is None else MotionPhotoSource(path, offset)


def stated_length(path: Path) -> float:
    """Quick, and fit only for planning: a header may lie, and without one the size is a guide."""
    if is_image(read_head(path), path):
        return 0.0
    with open_container(path) as container:
        return (container.duration or 0) / av.time_base or path.stat().st_size / _BYTES_A_SECOND


def unbroken_length(path: Path) -> float:
    """A recording's true length. 0 if it is spliced from several, whose phases each start anew."""
    clock = RecordingSource(path).measure(threading.Event())
    return 0.0 if clock.joins else clock.end
