"""Careless taggers put ID3 before any file. Players skip it; FFmpeg does so only for some."""

import io
import mmap
import os
import re
from pathlib import Path
from typing import Any, BinaryIO, cast

_TAG = re.compile(rb"ID3[\x02-\x04].(.)([\0-\x7f]{4})", re.DOTALL)
_HAS_FOOTER = 0x10
_CONTAINER = re.compile(
    rb"RIFF|RF64|FORM|OggS|caff|FLV\x01|\x1a\x45\xdf\xa3|\x30\x26\xb2\x75|....ftyp", re.DOTALL
)
_MOST_TAGS = 16


class _Rest(io.RawIOBase):
    """A file from some offset on, which passes for the whole of it."""

    def __init__(self, file: BinaryIO, start: int) -> None:
        self._file, self._start = file, start
        file.seek(start)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return cast(io.BufferedReader, self._file).readinto(buffer)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        shift = self._start if whence == os.SEEK_SET else 0
        return self._file.seek(offset + shift, whence) - self._start

    def close(self) -> None:
        self._file.close()
        super().close()


def skipped_bytes(path: Path) -> int:
    """The length of the tags that hide a container's header, or else 0."""
    offset = 0
    with path.open("rb") as file:
        for _ in range(_MOST_TAGS):
            if not (tag := _TAG.match(file.read(10))):
                break
            size = sum(byte << shift for byte, shift in zip(tag[2], (21, 14, 7, 0), strict=True))
            offset = file.seek(offset + 10 + size + (10 if tag[1][0] & _HAS_FOOTER else 0))
        file.seek(offset)
        return offset if _CONTAINER.match(file.read(8)) else 0


def open_untagged(path: Path) -> BinaryIO:
    start = skipped_bytes(path)
    # Opened by descriptor, so that FFmpeg has no name to guess a format or a sibling from.
    file = os.fdopen(os.open(path, os.O_RDONLY), "rb")
    return cast(BinaryIO, io.BufferedReader(_Rest(file, start))) if start else file


def untagged_head(path: Path) -> bytes:
    with open_untagged(path) as file:
        return file.read(4096)


def skips_a_picture(path: Path) -> bool:
    if not (length := skipped_bytes(path)):
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), length, access=mmap.ACCESS_READ) as tags:
        return re.search(rb"APIC[\0-\x1f]|PIC...[\0\x01]", tags, re.DOTALL) is not None
