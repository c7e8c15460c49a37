"""Reads still and animated pictures, as an image viewer shows them."""

import io
import math
import re
import threading
import warnings
from collections.abc import Collection, Generator, Iterator
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pillow_heif
from PIL import Image, ImageFile, ImageOps

from detection.errors import MediaError
from detection.media.pixels import Pixels, flattened, telling_ground
from detection.media.refusals import refuse_if_too_large, too_large
from detection.media.sampling import Sampler
from detection.options import Sampling
from detection.results import Gap, Loss, MediaInfo
from detection.samples import Picture, Sample
from detection.vocabulary import Medium

pillow_heif.register_heif_opener()

# Pillow's other formats stay shut: one of them hands the file to Ghostscript.
_FORMATS = ("JPEG", "PNG", "GIF", "WEBP", "AVIF", "HEIF", "TIFF", "BMP", "ICO", "JPEG2000", "PPM")
_SIGNATURE = re.compile(
    rb"\xff\xd8\xff|\x89PNG|GIF8[79]a|RIFF....WEBP|II[*+]\0|MM\0[*+]|BM.{12}[\x0c-\x7c]\0\0\0"
    rb"|....ftyp(avi[fs]|hei[cxms]|hev[cxms]|m[is]f1)|\0\0\x01\0[^\0]\0...\0[\0\x01]\0"
    rb"|\0\0\0\x0cjP  |\xff\x4f\xff\x51|P[1-6]\s+[#\d]",
    re.DOTALL,
)
_ANIMATED = ("GIF", "PNG", "WEBP", "AVIF")
_SHOWN_BY_BROWSERS = ("JPEG", "PNG", "GIF", "WEBP", "BMP")
_MOST_PAGES = 200
_DAMAGED = "The picture is cut off or damaged."


def is_image(head: bytes, path: Path) -> bool:
    if head.startswith(b"\xff\xd8\xff"):
        # Motion JPEG is pictures back to back. A photo may trail a depth map and a gain map.
        with path.open("rb") as file:
            return file.read(1 << 23).count(b"\xff\xd9" + head[:24]) < 3
    return bool(_SIGNATURE.match(head))


class ImageFrames:
    """The frames or pages of a picture file, for as far as they can be read."""

    def __init__(self, file: BinaryIO) -> None:
        self.is_damaged = False
        self._image = self._open(file)
        self.format = "JPEG" if self._image.format == "MPO" else str(self._image.format)
        self.is_animated = False
        if self.format in _ANIMATED:
            try:
                self.is_animated = bool(getattr(self._image, "is_animated", False))
            except Exception:
                self.is_damaged = True
        # An APNG may open with a picture that is shown only where animation is not.
        self.has_poster = self.is_animated and bool(self._image.info.get("default_image"))

    def __iter__(self) -> Iterator[tuple[Image.Image, float]]:
        """Each frame upright, in RGB or RGBA, with the seconds that it stays."""
        for index in count():
            try:
                self._image.seek(index)
                refuse_if_too_large(*self._image.size)
                is_whole = self._load()
                frame = _in_eight_bits(_upright(self._image))
            # Pillow's plug-ins raise errors of every kind on bad input.
            except Exception as error:
                if index == 0:
                    raise MediaError("unreadable_media", _DAMAGED) from None
                is_past_end = isinstance(error, EOFError) and index >= self._stated_frames()
                self.is_damaged = self.is_damaged or not is_past_end
                return
            milliseconds = float(self._image.info.get("duration") or 0)
            # Browsers slow down frames that ask for no time at all.
            yield frame, milliseconds / 1000 if milliseconds > 10 else 0.1
            if not is_whole:
                self.is_damaged = True
                return

    def _stated_frames(self) -> int:
        return int(getattr(self._image, "n_frames", 0)) if self.format == "PNG" else 0

    def _open(self, file: BinaryIO) -> ImageFile.ImageFile:
        try:
            with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
                image = Image.open(self._mended(file), formats=_FORMATS)
        except Image.DecompressionBombError:
            raise too_large() from None
        except Exception:
            raise MediaError("unreadable_media", _DAMAGED) from None
        refuse_if_too_large(*image.size)
        return image

    def _mended(self, file: BinaryIO) -> BinaryIO:
        """Notice a cut-off, and close the file where its decoder would otherwise show nothing."""
        head = file.read(12)
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        if head.startswith(b"\xff\xd8"):
            data = file.read()
            scan = _first_scan(data)
            if data.find(b"\xff\xd9", scan) < 0:
                self.is_damaged = True
                return io.BytesIO(data + b"\xff\xd9")
        elif head[8:] == b"WEBP" and int.from_bytes(head[4:8], "little") + 8 > size:
            self.is_damaged = True
            return io.BytesIO(_whole_webp_chunks(file.read()))
        elif head.startswith(b"GIF"):
            file.seek(max(0, size - 4096))
            self.is_damaged = b"\0;" not in file.read().rstrip(b"\0\r\n ")[-2:]
        file.seek(0)
        return file

    def _load(self) -> bool:
        try:
            self._image.load()
        except (OSError, SyntaxError):
            if self.format not in ("JPEG", "PNG", "GIF", "BMP", "PPM"):
                raise
            # With nothing left to decode, the rows that were read stay as the picture.
            self._image.tile = []
            return False
        return True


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
                yield Loss(None, Gap(self.duration, math.inf, _DAMAGED))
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
        length = self._measure(has_poster) if sampling.mode == "average" else 0.0
        sampler = Sampler(sampling, "video 1", length)
        for frame, stay in frames:
            yield from sampler.show(self.duration, partial(_rendered, frame))
            self.duration += stay
        yield from sampler.end(self.duration)
        yield from (Loss(Medium.PICTURE, gap) for gap in sampler.gaps(self.duration))

    def _measure(self, has_poster: bool) -> float:
        with self._path.open("rb") as file:
            return sum([stay for _, stay in ImageFrames(file)][has_poster:])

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


def opaque(frame: Image.Image) -> Image.Image:
    return flattened(frame, telling_ground(frame)) if frame.mode == "RGBA" else frame


def _rendered(frame: Image.Image) -> Pixels:
    return np.asarray(opaque(frame))


def _still(image: Image.Image, track: str) -> Iterator[Picture]:
    # A light page and a dark one each reveal something else of a transparent picture.
    views = [flattened(image, 255), flattened(image, 0)] if image.mode == "RGBA" else [image]
    for view in views:
        yield Picture(0.0, 0.0, np.asarray(view), track)


def _upright(image: Image.Image) -> Image.Image:
    # Broken EXIF is common, and viewers show the picture regardless.
    with suppress(Exception):
        return ImageOps.exif_transpose(image)
    return image.copy()


def _in_eight_bits(image: Image.Image) -> Image.Image:
    if image.mode.startswith(("I", "F")):
        # Pillow's own conversion clips, which turns a 16-bit picture white.
        levels = np.nan_to_num(np.asarray(image, np.float32))
        span = float(np.ptp(levels)) or 1.0
        image = Image.fromarray(((levels - levels.min()) * (255 / span)).astype(np.uint8))
    if image.has_transparency_data:
        image = image.convert("RGBA")
        if image.getchannel("A").getextrema() != (255, 255):
            return image
    return image.convert("RGB")


def _first_scan(jpeg: bytes) -> int:
    """Where the compressed picture begins, past any thumbnail in the metadata."""
    offset = 2
    while jpeg[offset : offset + 1] == b"\xff" and jpeg[offset + 1 : offset + 2] != b"\xda":
        offset += 2 + int.from_bytes(jpeg[offset + 2 : offset + 4])
    return offset if offset < len(jpeg) else 0


def _whole_webp_chunks(data: bytes) -> bytes:
    end = 12
    while True:
        length = int.from_bytes(data[end + 4 : end + 8], "little")
        following = end + 8 + length + length % 2
        if following > len(data):
            return b"RIFF" + (end - 8).to_bytes(4, "little") + data[8:end]
        end = following
