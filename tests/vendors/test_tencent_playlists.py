"""HLS playlists given by URL, which only Tencent's two APIs follow."""

from ipaddress import ip_network

import pytest
from cryptography.hazmat.primitives import padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from tasks_api import storage
from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.media import read_blob
from tasks_api.actions.tasks import Source, Submission, submit_task
from tests.support.http import LoopbackSite
from tests.support.media import (
    TERM,
    Audio,
    Video,
    is_whole,
    loud_stretches,
    noise,
    times,
    watch,
    write_media,
)
from tests.vendors.tencent_support import download_next

# Made-up segments begin with a G, as MPEG-TS does.
KEY = b"0123456789abcdef"


def playlist(*lines, end="#EXT-X-ENDLIST"):
    tagged = [line if line.startswith("#") else f"#EXTINF:2,\r\n{line}" for line in lines]
    return "\r\n".join(["#EXTM3U", *tagged, end]).encode()


def encrypted(content, number):
    padder = padding.PKCS7(128).padder()
    encryptor = Cipher(algorithms.AES(KEY), modes.CBC(number.to_bytes(16))).encryptor()
    return encryptor.update(padder.update(content) + padder.finalize()) + encryptor.finalize()


@pytest.fixture
def fetch(project, site, settings):
    settings.ALLOW_NETWORKS = [ip_network("127.0.0.1/32")]

    def fetched(files, origin="tencent_ci"):
        for path, content in files.items():
            site.routes[path] = (200, {}, content) if isinstance(content, bytes) else content
        source = Source.from_url(site.url + next(iter(files)))
        task, _ = submit_task(project, Submission(source, origin), actor=SYSTEM)
        download_next()
        task.refresh_from_db()
        return task

    return fetched


def content_of(task):
    assert task.blob, task.error_message
    return b"".join(read_blob(task.blob))


def test_the_best_variant_is_followed_through_a_redirect_keys_and_ranges(fetch):
    def ranged(handler):
        first, last = map(int, handler.headers["Range"].removeprefix("bytes=").split("-"))
        return 206, {}, b"..Ghead Gthree G4.."[first : last + 1]

    master = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlow\n#EXT-X-STREAM-INF:BANDWIDTH=2\nhigh/list"
    task = fetch({
        "/start": (302, {"Location": "/hls/master"}, b""),
        "/hls/master": master.encode("utf-8-sig"),
        "/hls/high/list": playlist(
            "#EXT-X-MEDIA-SEQUENCE:7",
            '#EXT-X-MAP:URI="all",BYTERANGE="6@2"',
            '#EXT-X-KEY:METHOD=AES-128,URI="../key"',
            "one.ts?token=1",
            '#EXT-X-KEY:METHOD=AES-128,URI="../key",IV=0x2A',
            "/two.ts",
            "#EXT-X-KEY:METHOD=NONE",
            "#EXT-X-BYTERANGE:7@8",
            "all",
            "#EXT-X-BYTERANGE:2",
            "all",
        ),
        "/hls/key": KEY,
        "/hls/high/one.ts": encrypted(b"G1 ", 7),
        "/two.ts": encrypted(b"G2 ", 42),
        "/hls/high/all": ranged,
    })  # fmt: skip
    assert content_of(task) == b"Ghead G1 G2 Gthree G4"


@pytest.mark.parametrize(
    "container", [{"muxer": "mpegts"}, {"muxer": "mp4", "movflags": "frag_keyframe+empty_moov"}]
)
def test_sound_and_subtitles_kept_apart_are_checked_with_the_picture(fetch, tmp_path, container):
    video = write_media(tmp_path / "v", Video(scenes=noise()), **container).read_bytes()
    sound = write_media(tmp_path / "a", Audio(), **container).read_bytes()
    cut = video.rindex(b"moof") - 4 if container["muxer"] == "mp4" else 188 * 20
    master = b"""#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="English",URI="a"
#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="English",URI="s"
#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO="a",SUBTITLES="s"
v"""
    task = fetch({
        "/master": master,
        "/v": playlist("v1", "v2"),
        "/v1": video[:cut],
        "/v2": video[cut:],
        "/a": playlist("a1"),
        "/a1": sound,
        "/s": playlist("s1"),
        "/s1": f"WEBVTT\r\n\r\n1\r\n00:04.000 --> 00:05.000 line:0\r\n<i>{TERM}</i>".encode(),
    })  # fmt: skip
    assert task.blob, task.error_message
    with storage.local_path(task.blob.storage_name) as path:
        report, pictures, sounds = watch(path, checks=["terms"])
    assert is_whole(report)
    assert len(pictures) in (6, 7)
    assert loud_stretches(sounds) == [pytest.approx((2, 4), abs=0.3)]
    assert times(report) == [pytest.approx((4, 5), abs=0.3)]


@pytest.mark.parametrize(
    ("listed", "words"),
    [
        (playlist("a", end=""), "live stream"),
        (playlist(), "lists 0 segments"),
        (playlist(*["a"] * 20_001), "1 to 20000"),
        (playlist("a", "gone"), "404"),
        (playlist("png", "a"), "not all MPEG-TS"),
        (playlist("a", "png"), "not all MPEG-TS"),
        (playlist("mp4", "mp4"), "not all MPEG-TS"),
        (playlist("file:///a.ts"), "not HTTP"),
        (playlist("#EXT-X-BYTERANGE:1@0", "a"), "request for a range"),
        (playlist('#EXT-X-KEY:METHOD=SAMPLE-AES,URI="a"', "a"), "DRM"),
        (playlist('#EXT-X-KEY:METHOD=AES-128,URI="a"', "a"), "does not decrypt"),
        (playlist('#EXT-X-MAP:URI="a"', "a", '#EXT-X-MAP:URI="b"', "a"), "EXT-X-MAP"),
        (playlist("#EXT-X-MEDIA-SEQUENCE:x", "a"), "malformed"),
        (b"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlist", "lists 0 segments"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_playlist_that_cannot_be_had_whole_fails_with_its_cause(fetch, listed, words):
    task = fetch({"/list": listed, "/a": b"G", "/png": b"\x89PNG G", "/mp4": b"....ftyp"})
    assert (task.state, task.blob, words in task.error_message) == ("FAILED", None, True)


def test_the_size_limit_holds_across_segments(fetch, settings):
    settings.MAX_FILE_BYTES = 1000
    assert fetch({"/list": playlist("a", "a"), "/a": b"G" * 600}).error_code == "file_too_large"


def test_segments_and_keys_meet_the_outbound_guard(fetch):
    with LoopbackSite("127.0.0.2") as barred:
        key = f'#EXT-X-KEY:METHOD=AES-128,URI="{barred.url}/key"'
        for listed in (playlist(f"{barred.url}/a"), playlist(key, "a")):
            assert fetch({"/list": listed, "/a": b"x"}).error_code == "address_not_allowed"
        assert barred.received == []


def test_another_api_follows_no_playlist(fetch, site):
    task = fetch({"/list": playlist("a"), "/a": b"segment"}, origin="api")
    assert (content_of(task), len(site.received)) == (playlist("a"), 1)
