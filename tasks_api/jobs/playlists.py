"""Turns an HLS playlist into one file. FFmpeg fetches nothing: each request passes our guard."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import httpx
import m3u8
from cryptography.hazmat.primitives import padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from tasks_api import outbound, storage
from tasks_api.actions.media import CHUNK_BYTES
from tasks_api.errors import Refusal
from tasks_api.jobs.downloads import Downloader

LARGEST_TEXT_BYTES = 8 * 1024**2
MOST_SEGMENTS = 20_000
MOST_RENDITIONS = 32
AES_BYTES = 16
PLAYLIST = re.compile(rb"(\xef\xbb\xbf)?\s*#EXTM3U")
_HEAD_BYTES = 256
# What can be laid end to end: how the first piece begins, and how each later one does.
_MPEG_TS = rb"G(?!IF8)(.{0,187}\Z|.{187}G)"
_PACKED_AUDIO = rb"ID3|\xff[\xe0-\xff]|\x0b\x77"
_JOINABLE = {
    _MPEG_TS: _MPEG_TS,
    _PACKED_AUDIO: _PACKED_AUDIO,
    rb"....(ftyp|moov)": rb"....(styp|sidx|moof|emsg|prft|free)",
}


def media_at(url: str, downloader: Downloader) -> Iterator[bytes]:
    """The body at the URL or, if that is a playlist, the media that it lists."""
    with downloader.open(url) as response:
        head, body = peek(downloader.read(response))
        if not PLAYLIST.match(head):
            yield from body
            return
        playlist = Playlist.parse(response.url, body)
    if playlist.content.playlists:
        yield from _of_master(playlist, downloader)
    else:
        yield from _joined(playlist.segments(downloader))


def _of_master(master: "Playlist", downloader: Downloader) -> Iterator[bytes]:
    """The best variant, with every sound, angle and subtitle that a player offers beside it."""
    best = max(master.content.playlists, key=lambda variant: variant.stream_info.bandwidth or 0)
    beside = {each.uri: each.type for each in best.media if each.uri and each.uri != best.uri}
    if len(beside) > MOST_RENDITIONS:
        raise _refusal(f"has over {MOST_RENDITIONS} renditions")
    if not beside:
        yield from _joined(master.follow(best.uri, downloader))
        return
    from tasks_api.jobs import renditions

    with storage.scratch_folder() as folder:
        recordings, subtitles = [], []
        for number, (uri, kind) in enumerate({best.uri: "VIDEO", **beside}.items()):
            segments = master.follow(uri, downloader)
            if kind == "SUBTITLES":
                subtitles.append([_text(segment) for segment in segments])
                if sum(len(text) for track in subtitles for text in track) > 8 * LARGEST_TEXT_BYTES:
                    raise _refusal("has too much subtitle text")
                continue
            recordings.append(folder / str(number))
            with recordings[-1].open("wb") as file:
                file.writelines(_joined(segments))
        renditions.join(recordings, subtitles, folder / "joined", downloader.check_in)
        with (folder / "joined").open("rb") as joined:
            yield from iter(partial(joined.read, CHUNK_BYTES), b"")


@dataclass(frozen=True)
class Playlist:
    # After redirects, which is what its addresses are relative to.
    url: httpx.URL
    content: Any

    @classmethod
    def parse(cls, url: httpx.URL, body: Iterable[bytes]) -> "Playlist":
        text = _text(body)
        try:
            return cls(url, m3u8.loads(text))
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
            raise _refusal(f"is malformed ({error})") from error

    def follow(self, uri: str, downloader: Downloader) -> Iterator[Iterator[bytes]]:
        with downloader.open(self.resolve(uri)) as response:
            listed = self.parse(response.url, downloader.read(response))
        return listed.segments(downloader)

    def segments(self, downloader: Downloader) -> Iterator[Iterator[bytes]]:
        """Each segment's bytes in turn, after those of the header that they share."""
        self._check_whole()
        keys: dict[str, bytes] = {}

        def fetch(part: Any, segment: Any, span: range | None) -> Iterator[bytes]:
            chunks, key = downloader.body(self.resolve(part.uri), span), segment.key
            if key is None or key.method == "NONE":
                return chunks
            if key.uri not in keys:
                body = downloader.body(self.resolve(key.uri))
                keys[key.uri] = outbound.at_most(body, AES_BYTES, "The HLS playlist's key")
            return decrypted(chunks, keys[key.uri], key.iv or hex(segment.media_sequence))

        first, offset = self.content.segments[0], 0
        if header := first.init_section:
            span = byte_span(header.byterange, 0)
            body = downloader.body(self.resolve(header.uri), span)
            plain = outbound.at_most(body, 1024**2, "The HLS playlist's header")
            # It is encrypted only if its key comes before it, which the parser does not tell.
            is_plain = plain[4:8] in (b"ftyp", b"moov") or len(plain) % AES_BYTES
            yield iter([plain]) if is_plain else fetch(header, first, span)
        for segment in self.content.segments:
            span = byte_span(segment.byterange, offset)
            offset = span.stop if span else 0
            yield fetch(segment, segment, span)

    def _check_whole(self) -> None:
        segments = self.content.segments
        if not 0 < len(segments) <= MOST_SEGMENTS:
            raise _refusal(f"lists {len(segments)} segments, and must list 1 to {MOST_SEGMENTS}")
        if not self.content.is_endlist and self.content.playlist_type != "vod":
            raise _refusal("has no EXT-X-ENDLIST, so it is a live stream and not a video")
        for key in filter(None, self.content.keys):
            refuse_drm(key)
        headers = {str(segment.init_section) for segment in segments}
        if len(headers) > 1:
            raise _refusal("changes its EXT-X-MAP midway, which is not supported")

    def resolve(self, uri: str | None) -> str:
        try:
            if uri:
                return str(outbound.parse_url(str(self.url.join(uri))))
        except (httpx.InvalidURL, ValueError, outbound.OutboundError):
            pass
        raise _refusal("lists an address that is empty or not HTTP")


def refuse_drm(key: Any) -> None:
    if key.method not in ("NONE", "AES-128") or key.keyformat not in (None, "identity"):
        raise _refusal(f"is protected by DRM ({key.method}), which is not supported")


def _joined(segments: Iterable[Iterator[bytes]]) -> Iterator[bytes]:
    """Players skip a picture put in front of a segment. A reader of one file would stop at it."""
    expected = _JOINABLE
    for segment in segments:
        head, body = peek(segment)
        later = next((b for a, b in expected.items() if re.match(a, head, re.DOTALL)), None)
        if later is None:
            raise _refusal("has segments that are not all MPEG-TS, fragmented MP4 or packed audio")
        expected = {later: later}
        yield from body


def peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first bytes, and all of them."""
    head = b""
    while len(head) < _HEAD_BYTES and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head, itertools.chain([head], chunks)


def byte_span(byte_range: str | None, after: int) -> range | None:
    if not byte_range:
        return None
    given = re.fullmatch(r"([1-9][0-9]{0,17})(?:@([0-9]{1,18}))?", byte_range.strip())
    if not given:
        raise _refusal("has a malformed byte range")
    start = int(given[2] or after)
    return range(start, start + int(given[1]))


def decrypted(chunks: Iterable[bytes], key: bytes, iv: str) -> Iterator[bytes]:
    try:
        mode = modes.CBC(int(iv, 16).to_bytes(AES_BYTES))
        decryptor = Cipher(algorithms.AES128(key), mode).decryptor()
        unpadder = padding.PKCS7(8 * AES_BYTES).unpadder()
        for chunk in chunks:
            yield unpadder.update(decryptor.update(chunk))
        yield unpadder.update(decryptor.finalize()) + unpadder.finalize()
    except (ValueError, OverflowError) as error:
        raise _refusal("has a segment that its key does not decrypt") from error


def _text(chunks: Iterable[bytes]) -> str:
    text = outbound.at_most(chunks, LARGEST_TEXT_BYTES, "The HLS playlist's text")
    return text.decode("utf-8-sig", "replace")


def _refusal(fault: str) -> Refusal:
    return Refusal("unsupported_playlist", f"The HLS playlist {fault}.")
