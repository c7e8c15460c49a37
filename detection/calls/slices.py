"""Makes each slice of a browser's running recording into a file that decodes by itself.

MediaRecorder writes its header once, and Chromium cuts its slices in the middle of a block.
"""

import re

_EBML = b"\x1a\x45\xdf\xa3"
_SEGMENT = b"\x18\x53\x80\x67"
_CLUSTER = b"\x1f\x43\xb6\x75"
# Of unknown size, at time 0. Pieces are placed by their length and arrival, not by timestamps.
_OPEN_CLUSTER = _CLUSTER + b"\xff\xe7\x81\x00"
_BLOCKS = (b"\xa3", b"\xa0")
# Void, a checksum, a cluster's time, position and previous size, and the cues and tags at the end.
_SKIPPED = (b"\xec", b"\xbf", b"\xe7", b"\xa7", b"\xab", b"\x1c\x53\xbb\x6b", b"\x12\x54\xc3\x67")
_BLOCK_START = re.compile(rb"\xa3(?:[\x84-\xfe]|[\x40-\x7f].)[\x81-\x84]..[\0\x80]", re.DOTALL)
_MOST_TRIES = 16
_BLOCKS_TO_BE_SURE = 3
_LONGEST_HEADER = 64 * 1024
_LARGEST_BLOCK = 1024 * 1024
_FIRST_OGG_PAGE = re.compile(rb"OggS\0\x02")
# Header pages have the position 0, or all ones if no packet ends on them.
_OGG_PAGE_OF_SOUND = re.compile(rb"OggS\0[\0\x01\x04\x05](?!\0{8}|\xff{8})")
_MP4_FRAGMENT = re.compile(rb"....moof\0\0\0\x10mfhd", re.DOTALL)


class Stitcher:
    """Takes one sender's audio pieces in order. Whatever is no later slice passes unchanged."""

    def __init__(self, header: bytes = b"") -> None:
        # Of the latest recording. It holds no sound, and lets a new stitcher go on mid-stream.
        self.header = header
        self._cut_off = b""

    def whole(self, piece: bytes) -> bytes:
        if piece.startswith(_EBML):
            return self._first_webm(piece)
        if _FIRST_OGG_PAGE.match(piece):
            self._keep_header(piece, _OGG_PAGE_OF_SOUND.search(piece))
        elif piece[4:8] == b"ftyp":
            self._keep_header(piece, _MP4_FRAGMENT.search(piece))
        elif (piece[:4] == b"OggS" and self.header[:4] == b"OggS") or (
            _MP4_FRAGMENT.match(piece) and self.header[4:8] == b"ftyp"
        ):
            return self.header + piece
        elif self.header.startswith(_EBML) and not piece.startswith((b"RIFF", b"ID3")):
            return self._later_webm(piece)
        return piece

    def _keep_header(self, piece: bytes, sound: re.Match[bytes] | None) -> None:
        if sound and sound.start() <= _LONGEST_HEADER:
            self.header = piece[: sound.start()]

    def _first_webm(self, piece: bytes) -> bytes:
        position = 0
        while (element := _element_at(piece, position)) and element[0] != _CLUSTER:
            name, body, size = element
            position = body if name == _SEGMENT else body + size
        if position > min(len(piece), _LONGEST_HEADER):
            return piece
        self.header, self._cut_off = piece[:position], b""
        if read := _read_blocks(piece, position):
            return self._file_of(*read)
        return piece

    def _later_webm(self, piece: bytes) -> bytes:
        read = _read_blocks(self._cut_off + piece, 0)
        if read and read[0]:
            return self._file_of(*read)
        # The slice before this one never came, so a block's start has to be searched for.
        for _, found in zip(range(_MOST_TRIES), _BLOCK_START.finditer(piece), strict=False):
            read = _read_blocks(piece, found.start())
            if read and len(read[0]) >= _BLOCKS_TO_BE_SURE:
                return self._file_of(*read)
        return piece

    def _file_of(self, blocks: list[bytes], cut_off: bytes) -> bytes:
        self._cut_off = cut_off
        return b"".join([self.header, _OPEN_CLUSTER, *blocks])


def _read_blocks(data: bytes, position: int) -> tuple[list[bytes], bytes] | None:
    """The whole blocks from here on, and the start of one that is cut off. None if not WebM."""
    blocks = []
    while element := _element_at(data, position):
        name, body, size = element
        if name == _CLUSTER:
            position = body
            continue
        if name not in _BLOCKS + _SKIPPED or size > _LARGEST_BLOCK:
            return None
        if body + size > len(data):
            break
        if name in _BLOCKS:
            blocks.append(data[position : body + size])
        position = body + size
    return blocks, data[position:]


def _element_at(data: bytes, position: int) -> tuple[bytes, int, int] | None:
    """An EBML element's id, and its body's start and size. None if the data ends first."""
    if position >= len(data):
        return None
    size_at = position + _width(data[position])
    if size_at >= len(data) or (body := size_at + _width(data[size_at])) > len(data):
        return None
    size = int.from_bytes(data[size_at:body]) & ((1 << 7 * (body - size_at)) - 1)
    return data[position:size_at], body, size


def _width(first_byte: int) -> int:
    return 9 - first_byte.bit_length()
