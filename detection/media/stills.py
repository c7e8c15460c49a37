"""Samples picture files: every page of a still, and an animation like a video."""

import math
import threading
from collections.abc import Collection, Generator, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image

from detection.media.images import DAMAGED, ImageFrames, opaque
from detection.media.pixels import Pixels, flattened
from detection.media.sampling import Sampler
from detection.options import Sampling
from detection.results import Gap, Loss, MediaInfo
from detection.samples import Picture, Sample
from detection.vocabulary import Medium

_SHOWN_BY_BROWSERS = ("JPEG", "PNG", "GIF", "WEBP", "BMP")
_MOST_PAGES = 200
# A short animation repeats until every moment of it has been seen, so it is sampled closely.
_SHORT_LOOP, _LOOP_STEP = 5.0, 0.25


class ImageSource:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._info: MediaInfo | None = None
        self._size = (0, 0)
        self._frames = 0
        self.progress = 0.0
        self.duration = 0.0

    def read(
        self, needed: Collection[Medium], sampling: Sampling, called_off: threading.Event
    ) -> Generator[Sample | Loss, None, None]:
        with self._path.open("rb") as file:
            frames = ImageFrames(file)
            seen = self._watched(frames, file, called_off)
            if frames.is_animated:
                items = self._animation(seen, sampling, frames.has_poster)
            else:
                items = self._pages(seen)
            yield from (item for item in items if Medium.PICTURE in needed)
            if frames.is_damaged:
                yield Loss(None, Gap(self.duration, math.inf, DAMAGED))
            self._info = self._describe(frames)

    def info(self) -> MediaInfo:
        assert self._info is not None, "read the file first"
        return self._info

    def frame_at(self, seconds: float) -> Pixels | None:
        return None

    def _watched(
        self, frames: ImageFrames, file: BinaryIO, called_off: threading.Event
    ) -> Iterator[tuple[Image.Image, float]]:
        size = self._path.stat().st_size
        for frame, stay in frames:
            if called_off.is_set():
                return
            self._size = self._size if self._frames else frame.size
            self._frames += 1
            self.progress = file.tell() / size if frames.format == "GIF" else 0.0
            yield frame, stay

    def _pages(self, frames: Iterator[tuple[Image.Image, float]]) -> Iterator[Sample | Loss]:
        for number, (page, _) in enumerate(frames, 1):
            if number > _MOST_PAGES:
                reason = f"Only the first {_MOST_PAGES} pages are checked."
                yield Loss(Medium.PICTURE, Gap(0.0, 0.0, reason))
                return
            yield from _still(page, f"picture {number}")

    def _animation(
        self, frames: Iterator[tuple[Image.Image, float]], sampling: Sampling, has_poster: bool
    ) -> Iterator[Sample | Loss]:
        if has_poster:
            yield from _still(next(frames)[0], "cover 1")
        length = self._measure(has_poster, to_the_end=sampling.mode == "average")
        if sampling.count is None and length <= _SHORT_LOOP:
            step = 1 / sampling.fps if sampling.mode == "fps" else sampling.interval
            sampling = Sampling(interval=min(step, _LOOP_STEP), start=sampling.start)
        sampler = Sampler(sampling, "video 1", length)
        for frame, stay in frames:
            yield from sampler.show(self.duration, partial(_rendered, frame))
            self.duration += stay
        yield from sampler.end(self.duration)
        yield from (Loss(Medium.PICTURE, gap) for gap in sampler.gaps(self.duration))

    def _measure(self, has_poster: bool, *, to_the_end: bool) -> float:
        length = 0.0
        with self._path.open("rb") as file:
            for _, stay in islice(ImageFrames(file), int(has_poster), None):
                length += stay
                if length > _SHORT_LOOP and not to_the_end:
                    break
        return length

    def _describe(self, frames: ImageFrames) -> MediaInfo:
        is_plain = not (frames.is_animated or frames.is_damaged)
        return MediaInfo(
            kind="video" if frames.is_animated else "picture",
            container=frames.format.lower(),
            mime_type=Image.MIME.get(frames.format, "application/octet-stream"),
            width=self._size[0],
            height=self._size[1],
            frame_rate=round(self._frames / self.duration, 3) if self.duration else None,
            browser_ready=is_plain and frames.format in _SHOWN_BY_BROWSERS,
        )


def cover_pictures(file: BinaryIO, track: str) -> Iterator[Sample | Loss]:
    frames = ImageFrames(file)
    yield from _still(next(iter(frames))[0], track)
    if frames.is_damaged:
        yield Loss(Medium.PICTURE, Gap(0.0, 0.0, f"The track {track} is damaged."))


def _rendered(frame: Image.Image) -> Pixels:
    return np.asarray(opaque(frame))


def _still(image: Image.Image, track: str) -> Iterator[Picture]:
    # A light page and a dark one each reveal something else of a transparent picture.
    views = [flattened(image, 255), flattened(image, 0)] if image.mode == "RGBA" else [image]
    for view in views:
        yield Picture(0.0, 0.0, np.asarray(view), track)
