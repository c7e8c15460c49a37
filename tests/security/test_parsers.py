"""A bounded fuzz of the parsers that we wrote: each gives a value, or an error of its own kind."""

import codecs
import contextlib
import io

import httpx
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from hypothesis import given
from hypothesis import strategies as st

from detection import tables
from detection.errors import MediaError
from detection.live.flv import steady_runs
from detection.media import framing
from detection.media.mending import mended
from detection.media.motion_photos import embedded_clip_at
from tasks_api import links, outbound
from tasks_api.calls import inbound, tokens
from tasks_api.errors import Refusal
from tasks_api.jobs.playlists import Playlist, byte_span
from tasks_api.json_input import read_json
from tasks_api.rooms import addresses, rtsp
from tasks_api.search.words import read_query
from tasks_api.term_files.reading import Choices, read_terms
from tasks_api.vendors.tencent_ci.documents import read_xml
from tasks_api.vendors.tencent_vod.signatures import verify_client_signature
from tests.support.media import Audio, Video, card, write_media
from tests.support.web import answer_on
from tests.vendors.tencent_support import InProcess

AWKWARD = [b"\0", b"\xff" * 4, b"\0" * 4, b"\r\n", b'"', b",", b"[", b"]", b"%", b"-", b":", b"@"]
AWKWARD += [b"9" * 30, b"9" * 5000, b"\\ud800", "²".encode(), codecs.BOM_UTF16, b"{", b"}", b"<"]
edits = st.lists(
    st.tuples(
        st.integers(0, 10_000), st.integers(0, 8), st.sampled_from(AWKWARD) | st.binary(max_size=4)
    ),
    min_size=1,
    max_size=4,
)


def damaged(sample, changes):
    for place, length, put in changes:
        at = place % (len(sample) + 1)
        sample = sample[:at] + put + sample[at + length :]
    return sample


def as_text(parse):
    return lambda raw: parse(raw.decode(errors="replace"))


def read_piece(raw):
    message = inbound.read_message(raw)
    for read in (inbound.read_frame, inbound.read_pcm_format, inbound.read_text):
        with contextlib.suppress(Refusal):
            read(message)
    inbound.read_control(message)


def picture(kind):
    card("", (16, 16)).save(file := io.BytesIO(), kind)
    return file.getvalue()


PLAYLIST = b"""#EXTM3U
#EXT-X-TARGETDURATION:6
#EXT-X-KEY:METHOD=AES-128,URI="k",IV=0x01
#EXT-X-BYTERANGE:10@2
#EXTINF:6,
a.ts
#EXT-X-ENDLIST
"""
PARSERS = {
    "json": (read_json, b'{"a": [1, 2.5e3, "\\u732b", null], "b": {"c": true}}'),
    "xml": (
        lambda raw: read_xml(raw, "Request"),
        b'<?xml version="1.0" encoding="gbk"?><Request><A>1</A><A><B>&amp;</B></A></Request>',
    ),
    "terms": (
        lambda raw: read_terms(SimpleUploadedFile("terms.csv", raw), Choices("ad")),
        'term,label,suggestion\n"mango, lottery",ad,block\n菠萝,scam,\n'.encode(),
    ),
    "manifest": (
        lambda raw: tables.read_table(tables.decode_text(raw), ["path"]),
        b'path;label\n"a b.mp4";ad\n',
    ),
    "piece": (read_piece, b'{"type":"audio","data":"data:a;base64,/9j/4AAQ","sample_rate":8000}'),
    "url": (as_text(outbound.without_secrets), b"https://u:p@xn--bcher-kva.test:8443/a%20b?c#d"),
    "stream address": (as_text(addresses.check_address), b"rtsp://u:p@[2001:db8::1]:554/a?b"),
    "stream template": (as_text(addresses.check_template), b"rtmp://a.test/{room}/{user}"),
    "retry-after": (as_text(outbound.retry_after), b"Thu, 01 Jan 2032 00:00:00 GMT"),
    "playlist": (lambda raw: Playlist.parse(httpx.URL("http://a.test/"), [raw]), PLAYLIST),
    "byte range": (as_text(lambda text: byte_span(text, 0)), b"10@2"),
    "rtsp": (
        lambda raw: list(rtsp.without_redirects(io.BufferedReader(io.BytesIO(raw)))),
        b"RTSP/1.0 200 OK\r\nCSeq: 1\r\nContent-Length: 2\r\n\r\nab$\0\0\x08abcdefgh",
    ),
    "search": (as_text(read_query), '"mango lot*" 菠萝 カジノ'.encode()),
    "link": (as_text(links.read_link), b"WyJhIiwiYiIsMV0:c2lnbmF0dXJl"),
    "call token": (as_text(tokens.read_token), b"eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.c2ln"),
    "upload signature": (as_text(verify_client_signature), b"A" * 27 + b"BzZWNyZXRJZD1h"),
    **{
        kind: (lambda raw: mended(io.BytesIO(raw)), picture(kind))
        for kind in ("JPEG", "GIF", "WEBP")
    },
}
OWN_ERRORS = (Refusal, outbound.OutboundError, tables.TableError, MediaError)


@pytest.mark.parametrize("name", PARSERS)
@given(edits)
def test_damaged_input_raises_only_the_parsers_own_error(db, name, changes):
    parse, sample = PARSERS[name]
    try:
        parse(damaged(sample, changes))
    except OWN_ERRORS as error:
        message = str(error)
    else:
        return
    assert message


CONTAINERS = {
    "mov": ("mp4", Video, "libx264"),
    "matroska": ("mkv", Video, "libx264"),
    "avi": ("avi", Video, "libx264"),
    "flv": ("flv", Video, "libx264"),
    "mpegts": ("ts", Video, "libx264"),
    "mpeg": ("mpg", Audio, "mp2"),
    "asf": ("wma", Audio, "wmav2"),
    "ogg": ("ogg", Audio, "libopus"),
    "mp3": ("mp3", Audio, "libmp3lame"),
    "aac": ("aac", Audio, "aac"),
    "aiff": ("aiff", Audio, "pcm_s16be"),
}


@pytest.mark.parametrize("demuxer", CONTAINERS)
def test_walking_a_damaged_container_ends_with_offsets_inside_it(tmp_path, demuxer):
    suffix, kind, codec = CONTAINERS[demuxer]
    track = Video(codec, [(card("", (32, 32)), 0.5)]) if kind is Video else Audio(codec)
    sample = write_media(path := tmp_path / f"a.{suffix}", track).read_bytes()[:8000]

    @given(edits)
    def walk(changes):
        path.write_bytes(raw := damaged(sample, changes))
        assert all(0 <= offset <= len(raw) for offset in framing.flaws_in(path, demuxer))
        assert embedded_clip_at(path) is None
        if demuxer == "flv":
            with contextlib.suppress(MediaError):
                assert all(b"".join(run).startswith(b"FLV") for run in steady_runs([raw]))

    walk()


HEADS = [
    (
        "/",
        "TC3-HMAC-SHA256 Credential=A/2030-01-01/vod/tc3_request, SignedHeaders=host, Signature=0",
    ),
    (
        "/?Action=StopDetection",
        "HMAC-SHA256 Credential=A/2/r/rtc/request, SignedHeaders=a, Signature=0",
    ),
    ("/v3/projects", "SDK-HMAC-SHA256 Access=A, SignedHeaders=host, Signature=0"),
    ("/k", "q-sign-algorithm=sha1&q-ak=A&q-sign-time=1;2&q-key-time=1;2&q-signature=0"),
    ("/api/v1/tasks", "Bearer sr_a"),
    ("/api/users/me", "Bearer a.b.c"),
]


@given(st.sampled_from(HEADS), edits)
def test_a_damaged_authorization_is_refused_without_a_crash(db, head, changes):
    path, header = head
    headers = {"Authorization": damaged(header.encode(), changes).decode("latin-1")}
    answer = InProcess.django.get(path, headers=headers)
    assert answer.status_code < 500
    assert (
        answer.status_code != 200 or answer.json()["Response"]["Error"]["Code"] != "InternalError"
    )


@pytest.mark.parametrize(
    "charset", ["punycode", "idna", "hex", "rot13", "undefined", "utf-16", "x"]
)
@pytest.mark.parametrize("kind", ["application/json", "application/x-www-form-urlencoded"])
def test_a_charset_that_is_none_crashes_nothing(web, charset, kind):
    for path in ("/?a=%41", "/login/?a=%41", "/api/users/login"):
        headers = {"Content-Type": f"{kind}; charset={charset}", "Content-Length": 5}
        with contextlib.closing(web.begin("POST", path, headers)) as connection:
            connection.sendall(b"a=%41")
            assert answer_on(connection)[0] in (400, 403, 405, 415)
