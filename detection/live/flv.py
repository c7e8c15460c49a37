"""Cuts a live FLV wherever its tracks change.

PyAV hides any track that begins after probing, so a camera that was switched on late would never
be seen. Each run is an FLV of its own, whose tracks are all there from its start.
"""

import itertools
from collections.abc import Iterable, Iterator

from detection.errors import MediaError

_AUDIO, _VIDEO = 8, 9
_FLAGS = {_AUDIO: 4, _VIDEO: 1}
_TAG_HEAD, _TAG_TAIL = 11, 4
_AAC, _ENHANCED_AUDIO = 10, 9
_WITH_SETUP = (7, 12)  # H.264, and H.265 as Chinese servers number it.
_COMMAND_FRAME = 5

# For each kind of track, its codec and the tag that sets up its decoder.
Tracks = tuple[tuple[int, bytes, bytes], ...]


def steady_runs(chunks: Iterable[bytes]) -> Iterator[Iterator[bytes]]:
    for tracks, tags in itertools.groupby(_media_tags(chunks), key=lambda pair: pair[0]):
        yield _as_file(tracks, (tag for _, tag in tags))


def _as_file(tracks: Tracks, tags: Iterator[bytes]) -> Iterator[bytes]:
    first = next(tags)
    flags = sum(_FLAGS[kind] for kind, _, _ in tracks)
    yield b"FLV\x01" + bytes([flags]) + (9).to_bytes(4) + bytes(4)
    for kind, _, setup in tracks:
        if setup:
            head = bytes([kind]) + len(setup).to_bytes(3) + first[4:_TAG_HEAD]
            yield head + setup + (_TAG_HEAD + len(setup)).to_bytes(_TAG_TAIL)
    yield first
    yield from tags


def _media_tags(chunks: Iterable[bytes]) -> Iterator[tuple[Tracks, bytes]]:
    known: dict[int, tuple[int, bytes, bytes]] = {}
    for tag in _tags(chunks):
        kind, body = tag[0] & 0x1F, tag[_TAG_HEAD:-_TAG_TAIL]
        if kind not in _FLAGS or len(body) < 2:
            continue
        if kind == _VIDEO and body[0] >> 4 & 7 == _COMMAND_FRAME:
            continue
        codec, is_setup = _codec_of(kind, body)
        if is_setup or kind not in known or known[kind][1] != codec:
            known[kind] = (kind, codec, body if is_setup else b"")
        if not is_setup:
            yield tuple(sorted(known.values())), tag


def _codec_of(kind: int, body: bytes) -> tuple[bytes, bool]:
    """Also says whether the tag sets up the decoder."""
    number = body[0] >> 4 if kind == _AUDIO else body[0] & 0x0F
    if number == _ENHANCED_AUDIO if kind == _AUDIO else body[0] & 0x80:
        return body[1:5], body[0] & 0x0F == 0
    has_setup = number == _AAC if kind == _AUDIO else number in _WITH_SETUP
    return bytes([number]), has_setup and body[1] == 0


def _tags(chunks: Iterable[bytes]) -> Iterator[bytes]:
    held, is_past_header = bytearray(), False
    for chunk in chunks:
        held += chunk
        while len(held) >= _TAG_HEAD + 2:
            if held.startswith(b"FLV\x01"):
                del held[: _TAG_HEAD + 2]
                is_past_header = True
                continue
            if not is_past_header or held[0] & 0xC0:
                raise MediaError("unreadable_media", "The FLV stream is damaged.")
            size = _TAG_HEAD + int.from_bytes(held[1:4]) + _TAG_TAIL
            if len(held) < size:
                break
            yield bytes(held[:size])
            del held[:size]
