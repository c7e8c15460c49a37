"""Notices that a picture file is cut off, and closes it so that its first part still shows."""

import io
from typing import BinaryIO


def mended(file: BinaryIO) -> tuple[BinaryIO, bool]:
    """The file to decode, and whether it is cut off. Decoders notice that in other formats."""
    head = file.read(12)
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    is_cut_off = False
    if head.startswith(b"\xff\xd8"):
        data = file.read()
        if data.find(b"\xff\xd9", _first_scan(data)) < 0:
            return io.BytesIO(data + b"\xff\xd9"), True
    elif head[8:] == b"WEBP" and int.from_bytes(head[4:8], "little") + 8 > size:
        return io.BytesIO(_whole_webp_chunks(file.read())), True
    elif head.startswith(b"GIF"):
        is_cut_off = not _reaches_gif_trailer(file.read())
    file.seek(0)
    return file, is_cut_off


def _reaches_gif_trailer(gif: bytes) -> bool:
    def palette_length(flags_at: int) -> int:
        flags = int.from_bytes(gif[flags_at : flags_at + 1])
        return 3 << (flags & 7) + 1 if flags & 0x80 else 0

    offset = 13 + palette_length(10)
    while (kind := gif[offset : offset + 1]) in (b"!", b",", b"\0"):
        if kind != b"\0":
            offset += 2 if kind == b"!" else 11 + palette_length(offset + 9)
            while offset < len(gif) and gif[offset]:
                offset += 1 + gif[offset]
        offset += 1
    return kind == b";"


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
