"""Opens still and animated picture files, and shows their frames as an image viewer does."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pillow_heif
from PIL import Image, ImageFile, ImageOps

from detection.errors import MediaError
from detection.media.mending import mended
from detection.media.pixels import flattened, telling_ground
from detection.media.refusals import refuse_if_too_large, too_large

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
DAMAGED = "The picture is cut off or damaged."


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
                    raise MediaError("unreadable_media", DAMAGED) from None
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
                file, self.is_damaged = mended(file)
                image = Image.open(file, formats=_FORMATS)
        except Image.DecompressionBombError:
            raise too_large() from None
        except Exception:
            raise MediaError("unreadable_media", DAMAGED) from None
        refuse_if_too_large(*image.size)
        return image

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


def opaque(frame: Image.Image) -> Image.Image:
    return flattened(frame, telling_ground(frame)) if frame.mode == "RGBA" else frame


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
