"""A phone's motion photo: a still with a short MP4 appended, which galleries play."""

import math
import mmap
import re
import shutil
import tempfile
import threading
from collections.abc import Collection, Generator
from pathlib import Path

from detection.errors import MediaError
from detection.media.recordings import RecordingSource
from detection.media.stills import ImageSource
from detection.options import Sampling
from detection.results import Gap, Loss
from detection.samples import Sample
from detection.vocabulary import Medium

_MP4_HEADER = re.compile(rb"ftyp(?:mp4[12]|iso[m2-9]|qt  |avc1)")


def embedded_clip_at(path: Path) -> int | None:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        found = _MP4_HEADER.search(data, 16)
        return found.start() - 4 if found else None


class MotionPhotoSource(ImageSource):
    def __init__(self, path: Path, offset: int) -> None:
        super().__init__(path)
        self._offset = offset

    def read(
        self, needed: Collection[Medium], sampling: Sampling, called_off: threading.Event
    ) -> Generator[Sample | Loss, None, None]:
        yield from super().read(needed, sampling, called_off)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "clip"
            with self._path.open("rb") as photo, path.open("wb") as copy:
                photo.seek(self._offset)
                shutil.copyfileobj(photo, copy)
            clip = RecordingSource(path)
            try:
                yield from clip.read(needed, sampling, called_off)
            except MediaError:
                yield Loss(None, Gap(0.0, math.inf, "The clip inside the photo cannot be read."))
            self.duration = max(self.duration, clip.duration)
