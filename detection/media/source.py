"""What the pipeline asks of a file, and the choice of reader for it."""

import threading
from collections.abc import Collection, Generator
from pathlib import Path
from typing import Protocol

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
