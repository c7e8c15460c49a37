"""Walks the framing of a container, without decoding, to find where it breaks.

FFmpeg resumes after such a break and reports it only in its process-wide log.
"""

import os
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO, Literal

from detection.media.leading_tags import open_untagged

# More than this after the last unit of a stream was once media.
LONGEST_PADDING = 512
_MOST_FLAWS = 200
_SEARCH_BLOCK = 1 << 20


class _Bytes:
    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file = file
        self.size = size

    def at(self, offset: int, length: int) -> bytes:
        self._file.seek(min(max(offset, 0), self.size))
        return self._file.read(length)

    def number(self, offset: int, length: int, order: Literal["big", "little"] = "big") -> int:
        return int.from_bytes(self.at(offset, length), order)

    def find(self, pattern: bytes, offset: int) -> int:
        """Where a regular expression of a few bytes next matches, or the size if it does not."""
        block = 4096
        while offset < self.size:
            if match := re.search(pattern, self.at(offset, block + 1024), re.DOTALL):
                return offset + match.start()
            offset, block = offset + block, _SEARCH_BLOCK
        return self.size


def flaws_in(path: Path, demuxer: str) -> list[int]:
    """The offsets at which the framing breaks. The file's size among them means a cut-off."""
    if demuxer not in _WALKERS:
        return []
    with open_untagged(path) as file:
        data = _Bytes(file, file.seek(0, os.SEEK_END))
        return list(islice(_WALKERS[demuxer](data), _MOST_FLAWS))


def _chain(
    data: _Bytes, sync: bytes, length_at: Callable[[int], int], offset: int
) -> Iterator[int]:
    """Follow units that each begin with `sync` and state their length (0 for an invalid one)."""
    offset = data.find(sync, offset)
    while offset < data.size:
        length = length_at(offset)
        if not length:
            resumes = data.find(sync, offset + 1)
            while resumes < data.size and not length_at(resumes):
                resumes = data.find(sync, resumes + 1)
            # Tags and padding trail many sound files, but a long unreadable tail was once media.
            if resumes < data.size or not _is_trailer(data, offset):
                yield offset
            length = resumes - offset
        offset += length
    if offset > data.size:
        yield data.size


def _is_trailer(data: _Bytes, offset: int) -> bool:
    is_tag = data.at(offset, 3) in (b"TAG", b"APE", b"LYR", b"ID3")
    return is_tag or data.size - offset <= LONGEST_PADDING


def _is_blank_tail(data: _Bytes, offset: int) -> bool:
    """Download scripts often print a line break after the file."""
    return data.size - offset <= 16 and data.at(offset, 16).isspace()


def _boxes(data: _Bytes) -> Iterator[int]:
    offset, is_fragmented = 0, False
    while offset + 8 <= data.size and not _is_blank_tail(data, offset):
        length, kind = data.number(offset, 4), data.at(offset + 4, 4)
        length = data.number(offset + 8, 8) if length == 1 else length
        if not kind.replace(b" ", b"").isalnum() or 0 < length < 8:
            # Phones append trailers of their own, which harm nothing unless fragments follow.
            if is_fragmented:
                yield offset
            return
        is_fragmented = is_fragmented or kind == b"moof"
        if offset + length > data.size and kind in (b"moov", b"moof", b"mdat"):
            yield data.size
        offset = offset + length if length else data.size
    if is_fragmented and offset < data.size and not _is_blank_tail(data, offset):
        yield data.size


_SEGMENT, _CLUSTER = 0x18538067, 0x1F43B675
# The header, a segment's children, then a cluster's.
_MATROSKA_ELEMENTS = {
    *(0x1A45DFA3, _SEGMENT, 0xEC, 0xBF),
    *(0x114D9B74, 0x1549A966, 0x1654AE6B, 0x1C53BB6B, 0x1941A469, 0x1043A770, 0x1254C367, _CLUSTER),
    *(0xE7, 0xA7, 0xAB, 0xA3, 0xA0, 0xAF, 0x5854),
}


def _matroska(data: _Bytes) -> Iterator[int]:
    offset, segment_end = 0, None
    while offset < data.size and not _is_blank_tail(data, offset):
        head = data.at(offset, 12).ljust(12, b"\x80")
        id_width = 9 - head[0].bit_length()
        width = 9 - head[min(id_width, 4)].bit_length()
        element = int.from_bytes(head[:id_width])
        if element not in _MATROSKA_ELEMENTS or width > 8:
            resumes = data.find(re.escape(_CLUSTER.to_bytes(4)), offset + 1)
            if segment_end is None or offset < segment_end or resumes < data.size:
                yield offset
            offset = resumes
            continue
        unknown = (1 << 7 * width) - 1
        length = int.from_bytes(head[id_width : id_width + width]) & unknown
        offset += id_width + width
        if length != unknown and offset + length > data.size:
            yield data.size
        if element == _SEGMENT:
            segment_end = None if length == unknown else offset + length
        elif element != _CLUSTER:
            offset += length


def _riff(data: _Bytes) -> Iterator[int]:
    """AVI and WAV. A writer that could not seek back leaves lengths at 0 or near their maximum."""
    offset, end = 0, data.size
    while offset + 8 <= end:
        kind, length = data.at(offset, 4), data.number(offset + 4, 4, "little")
        is_unstated = length == 0 or length >= 0x7FFFF000
        if kind in (b"RIFF", b"RF64", b"LIST"):
            if kind == b"RIFF" and not is_unstated and offset + length > data.size:
                yield data.size
            offset += 12
        elif not re.fullmatch(rb"[\w ]{4}", kind):
            if not _is_trailer(data, offset):
                yield offset
            offset = data.find(rb"\d\d(?:d[bc]|wb)", offset + 1)
        elif kind == b"data" and is_unstated:
            return
        else:
            if offset + 8 + length > data.size:
                yield data.size
            # What follows the samples or the index is only tags, in every state of repair.
            if kind == b"data" or (kind == b"idx1" and data.at(offset + 8 + length, 4) != b"RIFF"):
                return
            offset += 8 + length + length % 2


def _aiff(data: _Bytes) -> Iterator[int]:
    if data.size < data.number(4, 4) < 0x7F000000:
        yield data.size


def _au(data: _Bytes) -> Iterator[int]:
    if data.size < data.number(4, 4) + data.number(8, 4) < 0x7F000000:
        yield data.size


def _motion_jpeg(data: _Bytes) -> Iterator[int]:
    if b"\xff\xd9" not in data.at(data.size - 16, 16):
        yield data.size


def _asf(data: _Bytes) -> Iterator[int]:
    properties = data.find(re.escape(bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")), 0)
    is_broadcast = data.number(properties + 88, 4, "little") & 1
    if not is_broadcast and data.number(properties + 40, 8, "little") > data.size:
        yield data.size
    offset, step = data.number(16, 8, "little"), data.number(properties + 92, 4, "little")
    end = min(offset + data.number(offset + 16, 8, "little"), data.size)
    if step and data.at(offset + 50, 3) == b"\x82\0\0":
        packets = range(offset + 50, end - 3, step)
        yield from (packet for packet in packets if data.at(packet, 3) != b"\x82\0\0")


def _flv(data: _Bytes) -> Iterator[int]:
    # A second file's header counts as a flaw, because FFmpeg stops there without a word.
    # FFmpeg moves on to a new track when the codec changes, and PyAV never shows that track.
    codecs: dict[tuple[int, int], int] = {}

    def length_at(offset: int) -> int:
        head = data.at(offset, 12)
        is_tag = head[0] & 0x1F in (8, 9, 18) and not any(head[8:11])
        if is_tag and len(head) == 12 and any(head[1:4]) and head[0] in (8, 9):
            is_extended_video = head[0] == 9 and head[11] & 0x80
            codec = head[11] >> 4 if head[0] == 8 else 0 if is_extended_video else head[11] & 0x0F
            codecs.setdefault((head[0], codec), offset)
        return 15 + int.from_bytes(head[1:4]) if is_tag else 0

    yield from _chain(data, rb"[\x08\x09\x12].{7}\0\0\0", length_at, data.number(5, 4) + 4)
    for kind in (8, 9):
        yield from [offset for (of_kind, _), offset in codecs.items() if of_kind == kind][1:]


def _ogg(data: _Bytes) -> Iterator[int]:
    def length_at(offset: int) -> int:
        if data.at(offset, 4) != b"OggS":
            return 0
        segments = data.number(offset + 26, 1)
        return 27 + segments + sum(data.at(offset + 27, segments))

    yield from _chain(data, b"OggS", length_at, 0)


def _transport_stream(data: _Bytes) -> Iterator[int]:
    starts = {step: data.find(rb"G(?:.{%d}G){3}" % (step - 1), 0) for step in (188, 192, 204)}
    step = min(starts, key=lambda step: starts[step])

    def length_at(offset: int) -> int:
        marks = data.at(offset, 64 * step)[::step]
        whole = len(marks) - len(marks.lstrip(b"G"))
        # A Blu-ray packet's four extra bytes come before it, so the last packet has none after.
        return whole * step - (4 if step == 192 and offset + whole * step == data.size + 4 else 0)

    return _chain(data, rb"G.{%d}G" % (step - 1), length_at, starts[step])


def _program_stream(data: _Bytes) -> Iterator[int]:
    def length_at(offset: int) -> int:
        head = data.at(offset, 32)
        if not head.startswith(b"\0\0\1") or head[3:4] < b"\xb9":
            # Video CDs pad their sound sectors with twenty zeros.
            return 20 if head.startswith(bytes(20) + b"\0\0\1") else 0
        head = head.ljust(14, b"\0")
        if head[3] == 0xBA:
            return 14 + (head[13] & 7) if head[4] >> 6 == 1 else 12
        return 4 if head[3] == 0xB9 else 6 + int.from_bytes(head[4:6])

    return _chain(data, rb"\0\0\x01[\xb9-\xff]", length_at, 0)


def _bare_video(data: _Bytes) -> Iterator[int]:
    """In H.264 and HEVC, three zeros may only lead to a start code."""
    offset = 0
    while (zeros := data.find(rb"\0\0\0[^\x01]", offset)) < data.size:
        offset = data.find(rb"[^\0]", zeros)
        if data.at(offset, 1) != b"\x01" and not _is_trailer(data, zeros):
            yield zeros


def _dv(data: _Bytes) -> Iterator[int]:
    # Every DV frame is a multiple of one of these sizes: NTSC's or PAL's.
    if data.size % 120_000 and data.size % 144_000:
        yield data.size


def _id3_length(data: _Bytes, offset: int) -> int:
    head = data.at(offset, 10)
    if head.startswith(b"TAG"):
        return min(128, data.size - offset)
    if not head.startswith(b"ID3") or len(head) < 10:
        return 0
    length = 10 + sum(byte << shift for byte, shift in zip(head[6:], (21, 14, 7, 0), strict=True))
    return max(length, data.find(rb"[^\0]", offset + length) - offset)


# Kilobits a second by index: MPEG-1 layer II, MPEG-1 layer III, and both in later versions.
_LAYER_2_RATES = (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 0)
_LAYER_3_RATES = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_LOW_RATES = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_MP3_SYNC = rb"\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd]"


def _mp3(data: _Bytes) -> Iterator[int]:
    def length_at(offset: int) -> int:
        head = data.at(offset, 3)
        if len(head) < 3 or not re.match(_MP3_SYNC, head) or head[2] & 0x0C == 0x0C:
            return _id3_length(data, offset)
        slowdown, is_layer_2 = {3: 1, 2: 2, 0: 4}[head[1] >> 3 & 3], bool(head[1] & 4)
        sample_rate = (44100, 48000, 32000)[head[2] >> 2 & 3] // slowdown
        rates = _LOW_RATES if slowdown > 1 else _LAYER_2_RATES if is_layer_2 else _LAYER_3_RATES
        samples = 1152 if is_layer_2 or slowdown == 1 else 576
        length = samples * 125 * rates[head[2] >> 4] // sample_rate
        return length + (head[2] >> 1 & 1) if length else 0

    start = _id3_length(data, 0)
    # The same demuxer reads layer I and free-format files, whose frames are not followed here.
    if not re.match(_MP3_SYNC, data.at(start, 2)) or not length_at(start):
        return
    yield from _chain(data, _MP3_SYNC, length_at, start)
    counts = re.search(
        rb"(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f].{4}(.{4})", data.at(start, 64), re.S
    )
    if counts and int.from_bytes(counts[1]) > data.size:
        yield data.size


def _adts(data: _Bytes) -> Iterator[int]:
    sync = rb"\xff[\xf0\xf1\xf8\xf9]"

    def length_at(offset: int) -> int:
        if not re.match(sync, data.at(offset, 2)):
            return _id3_length(data, offset)
        return data.number(offset + 3, 3) >> 5 & 0x1FFF

    return _chain(data, sync, length_at, _id3_length(data, 0))


_WALKERS: dict[str, Callable[[_Bytes], Iterator[int]]] = {
    "mov": _boxes,
    "matroska": _matroska,
    "avi": _riff,
    "wav": _riff,
    "aiff": _aiff,
    "au": _au,
    "mjpeg": _motion_jpeg,
    "asf": _asf,
    "flv": _flv,
    "live_flv": _flv,
    "ogg": _ogg,
    "mpegts": _transport_stream,
    "mpeg": _program_stream,
    "dv": _dv,
    "h264": _bare_video,
    "hevc": _bare_video,
    "mp3": _mp3,
    "aac": _adts,
}
